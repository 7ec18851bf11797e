package monitor

import (
	"cmp"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/holdfast-kv/holdfast/core/config"
)

// shortestSecret keeps an option such as retries=5 from blanking every 5.
const shortestSecret = 6

// hidden reports whether CONFIG GET redacts an option of a directive.
func hidden(cfg *config.Config, directive string, option config.Option) bool {
	return slices.ContainsFunc(cfg.Get(directive), func(s config.Setting) bool {
		return strings.Contains(s.Value, " "+option.Key+"=(redacted)")
	})
}

// newScrubber blanks the configuration's secrets. A plugin or a script may put one
// into an error, and unlike INFO the page asks for no password.
func newScrubber(configs ...*config.Config) *strings.Replacer {
	var secrets []string
	for _, cfg := range configs {
		if cfg == nil {
			continue
		}
		addOptions := func(directive string, options config.Options) {
			for _, option := range options {
				if hidden(cfg, directive, option) {
					secrets = append(secrets, option.Value)
				}
			}
		}
		secrets = append(secrets, cfg.RequirePass, cfg.MasterAuth)
		addOptions("persistence", cfg.Persistence.Options)
		addOptions("save-policy", cfg.SavePolicy.Options)
		for _, target := range cfg.BackupTargets {
			addOptions("backup-target", target.Options)
			if u, err := url.Parse(target.URL); err == nil {
				password, _ := u.User.Password()
				if secrets = append(secrets, password, u.RawQuery); !isSSH(u) {
					secrets = append(secrets, u.User.String(), u.User.Username())
				}
			}
		}
	}
	// A secret that starts with another must be tried first.
	slices.SortFunc(secrets, func(a, b string) int { return cmp.Compare(len(b), len(a)) })
	var pairs []string
	for _, secret := range secrets {
		if len(secret) >= shortestSecret {
			pairs = append(pairs, secret, "(redacted)")
		}
	}
	return strings.NewReplacer(pairs...)
}

func isSSH(u *url.URL) bool { return u.Scheme == "scp" || u.Scheme == "sftp" }

// publicURL leaves out the password and the query, and a user name that may be a token.
func publicURL(raw string) string {
	u, err := url.Parse(raw)
	if err != nil {
		return ""
	}
	shown := url.URL{Scheme: u.Scheme, Host: u.Host, Path: u.Path}
	if u.User != nil && isSSH(u) {
		shown.User = url.User(u.User.Username())
	}
	return shown.String()
}

var plainWord = regexp.MustCompile(`^[\w@%+=:,./-]+$`)

// shellLine quotes the words, so that a path pasted into a shell stays a path.
func shellLine(words ...string) string {
	quoted := make([]string, len(words))
	for i, word := range words {
		if quoted[i] = word; !plainWord.MatchString(word) {
			quoted[i] = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
		}
	}
	return strings.Join(quoted, " ")
}
