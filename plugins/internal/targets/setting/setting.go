// Package setting reads the URL and the options of a built-in target. Its errors
// never quote a URL or a secret.
package setting

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"os"
	"os/user"
	"path/filepath"
	"slices"
	"strings"
)

// ParseURL parses a URL that must have one of the schemes. form shows the user
// what is expected.
func ParseURL(raw, form string, schemes []string) (*url.URL, error) {
	u, err := url.Parse(raw)
	if err != nil || u.Opaque != "" || !slices.Contains(schemes, u.Scheme) {
		// The parser's own message would repeat the URL.
		return nil, fmt.Errorf("the URL must look like %s, with %%25 for a percent sign", form)
	}
	if _, set := u.User.Password(); set {
		return nil, errors.New("the URL must not hold a password")
	}
	if strings.ContainsAny(raw, "?#") {
		return nil, errors.New("the URL must not hold ? or #: options follow it as key=value words, and in a path these are written %3F and %23")
	}
	if strings.ContainsRune(u.Path, 0) {
		return nil, errors.New("the URL's path must not hold a NUL")
	}
	return u, nil
}

// Options are the key=value words of a target.
type Options map[string]string

// Check refuses an empty value, and a key that is not known.
func (o Options) Check(known ...string) error {
	for _, key := range slices.Sorted(maps.Keys(o)) {
		switch {
		case len(known) == 0:
			return fmt.Errorf("unknown option %q: this target has no options of its own, only timeout and retries", key)
		case !slices.Contains(known, key):
			nearest := slices.MinFunc(known, func(a, b string) int { return distance(key, a) - distance(key, b) })
			return fmt.Errorf("unknown option %q: the nearest is %q", key, nearest)
		case o[key] == "":
			return fmt.Errorf("option %s has no value", key)
		}
	}
	return nil
}

// distance counts the bytes to insert and delete to turn a into b. Leaving out
// substitutions favours a name that contains the other one.
func distance(a, b string) int {
	a = strings.ToLower(a)
	common := make([]int, len(b)+1)
	for i := range len(a) {
		diagonal := 0
		for j := range len(b) {
			longest := max(common[j], common[j+1])
			if a[i] == b[j] {
				longest = diagonal + 1
			}
			diagonal, common[j+1] = common[j+1], longest
		}
	}
	return len(a) + len(b) - 2*common[len(b)]
}

// Choice returns the one of choices that the option names in any letter case, or
// "" if it is not set.
func (o Options) Choice(key string, choices ...string) (string, error) {
	if o[key] == "" {
		return "", nil
	}
	for _, choice := range choices {
		if strings.EqualFold(o[key], choice) {
			return choice, nil
		}
	}
	return "", fmt.Errorf("option %s is %q, but must be one of %s", key, o[key], strings.Join(choices, ", "))
}

// Path returns an option that names a local file, with a leading ~/ expanded.
func (o Options) Path(key string) string {
	if rest, ok := strings.CutPrefix(o[key], "~/"); ok {
		return InHome(rest)
	}
	return o[key]
}

// InHome returns a path inside the user's home folder.
func InHome(path string) string {
	home, err := os.UserHomeDir()
	if err != nil {
		// A service manager may leave HOME unset.
		home = "~"
		if account, err := user.Current(); err == nil {
			home = account.HomeDir
		}
	}
	return filepath.Join(home, path)
}

// SecretKeys returns the options through which [Options.Secret] takes each key.
func SecretKeys(keys ...string) []string {
	var all []string
	for _, key := range keys {
		all = append(all, key, key+"-file", key+"-env")
	}
	return all
}

// Secret returns the value of KEY, the line in the file that KEY-file names, or
// the variable that KEY-env names. It is "" only if none of them is set.
func (o Options) Secret(key string) (string, error) {
	given := slices.DeleteFunc(SecretKeys(key), func(k string) bool { return o[k] == "" })
	if len(given) == 0 {
		return "", nil
	}
	if len(given) > 1 {
		return "", fmt.Errorf("options %s and %s exclude each other", given[0], given[1])
	}
	secret := o[key]
	switch option := given[0]; option {
	case key + "-env":
		if secret = os.Getenv(o[option]); secret == "" {
			return "", fmt.Errorf("option %s: the variable %s is not set", option, o[option])
		}
	case key + "-file":
		text, err := ReadText(o.Path(option))
		if err != nil {
			return "", fmt.Errorf("option %s: %w", option, err)
		}
		if secret = strings.TrimRight(string(text), "\r\n"); secret == "" {
			return "", fmt.Errorf("option %s: %s is empty", option, o[option])
		}
	}
	return secret, nil
}

// ReadText reads a file without the byte order mark that some editors add.
func ReadText(path string) ([]byte, error) {
	text, err := os.ReadFile(path)
	return bytes.TrimPrefix(text, []byte("\uFEFF")), err
}
