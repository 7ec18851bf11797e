package config

import (
	"errors"
	"fmt"
	"net"
	"net/url"
	"slices"
	"strconv"
	"strings"
)

// This file has the kinds of Holdfast's own directives. Their errors never quote
// an argument that could be a secret.

const redacted = "(redacted)"

// checkName accepts what is safe as part of a file name or an object's name.
func checkName(name string) error {
	const longest = 64
	if name == "" || len(name) > longest || !isAlphanumeric(rune(name[0])) ||
		strings.ContainsFunc(name, func(r rune) bool { return !isAlphanumeric(r) && !strings.ContainsRune("._-", r) }) {
		return fmt.Errorf("a name starts with a letter or digit, and has up to %d letters, digits, '.', '_' and '-'", longest)
	}
	return nil
}

func parseOptions(args []string) (Options, error) {
	var options Options
	for i, arg := range args {
		key, value, found := strings.Cut(arg, "=")
		if !found || checkName(key) != nil {
			return nil, fmt.Errorf("option %d is not key=value; quote a value that has spaces", i+1)
		}
		if key != "recipient" && options.All(key) != nil {
			return nil, fmt.Errorf("option %s is given twice", key)
		}
		options = append(options, Option{key, value})
	}
	return options, nil
}

func (o Options) after(args ...string) []string {
	for _, option := range o {
		args = append(args, option.Key+"="+option.Value)
	}
	return args
}

// publicOptions are known to hold no secret. Only a plugin knows what its other
// options are, so CONFIG GET shows none of their values.
var publicOptions = []string{
	"identity", "keep", "keep-for", "known-hosts", "path-style", "recipient", "region", "sha256", "storage-class", "targets",
}

// hidingOptions makes CONFIG GET redact the options, which follow the given number of arguments.
func hidingOptions(k kind, positional int) kind {
	k.redact = func(args []string) []string {
		args = slices.Clone(args)
		for i, arg := range args {
			key, _, _ := strings.Cut(arg, "=")
			switch {
			case i < positional && strings.Contains(arg, "://"):
				args[i] = redactURL(arg, true)
			case i >= positional && !slices.Contains(publicOptions, key) && !strings.HasSuffix(key, "-file"):
				args[i] = key + "=" + redacted
			}
		}
		return args
	}
	return k
}

// redactURL drops the password and the query, and the path too unless it is public.
func redactURL(raw string, publicPath bool) string {
	u, err := url.Parse(raw)
	if err != nil {
		return redacted
	}
	if !publicPath {
		return u.Scheme + "://" + u.Host + "/" + redacted
	}
	shown := url.URL{Scheme: u.Scheme, Host: u.Host, Path: u.Path}
	// Over HTTP, a user name alone is often a token.
	if u.User != nil && (u.Scheme == "scp" || u.Scheme == "sftp") {
		shown.User = url.User(u.User.Username())
	}
	return shown.String()
}

func parseNamed(args []string, at Place, check func(string) error) (Named, error) {
	if err := check(args[0]); err != nil {
		return Named{}, err
	}
	options, err := parseOptions(args[1:])
	return Named{args[0], options, at}, err
}

// named makes the kind NAME [key=value ...]. Each of keywords is a name in any case.
func named(syntax string, check func(string) error, keywords ...string) kind {
	return hidingOptions(compound(syntax,
		func(_ Named, args []string, at Place) (Named, error) {
			if word := strings.ToLower(args[0]); slices.Contains(keywords, word) {
				args = append([]string{word}, args[1:]...)
			}
			n, err := parseNamed(args, at, check)
			if err == nil && n.Name == "" && n.Options != nil {
				err = errors.New("options need a name before them")
			}
			return n, err
		},
		func(n Named) [][]string { return oneLine(n.Options.after(n.Name)) }), 1)
}

var strategy = named("auto|rdb|aof|hybrid|none|NAME [key=value ...]", checkName, "auto", "rdb", "aof", "hybrid", "none")

var formerStrategy = named("rdb|aof|hybrid|NAME [key=value ...]", func(name string) error {
	switch name {
	case "":
		return nil
	case "auto", "none":
		return errors.New("name the strategy that holds the data: rdb, aof, hybrid or a plugin")
	}
	return checkName(name)
}, "auto", "rdb", "aof", "hybrid", "none")

var policy = named("FILE.lua|NAME [key=value ...]", func(name string) error {
	if name == "" || checkName(name) == nil {
		return nil
	}
	if strings.Contains(name, "=") || !strings.Contains(name, "/") && !strings.HasSuffix(strings.ToLower(name), ".lua") {
		return errors.New("the first argument must be a .lua file or the name of a built-in policy")
	}
	return checkPath(name)
})

var encryption = named("age recipient=KEY ...|gpg passphrase-file=FILE", func(method string) error {
	if method != "" && method != "age" && method != "gpg" {
		return errors.New("the method must be age or gpg")
	}
	return nil
}, "age", "gpg")

var optionalName = checked("NAME", func(name string) error {
	if name == "" {
		return nil
	}
	return checkName(name)
})

// parseEntry reads NAME ARGUMENT [key=value ...].
func parseEntry(args []string) (Options, error) {
	if len(args) < 2 {
		return nil, errArgumentCount
	}
	if err := checkName(args[0]); err != nil {
		return nil, err
	}
	return parseOptions(args[2:])
}

func errRepeatedName(name string, first Place) error {
	return fmt.Errorf("the name %s is already used at %s", name, first)
}

var backupTargets = hidingOptions(repeated("NAME URL [key=value ...]",
	func(earlier []BackupTarget, args []string, at Place) (BackupTarget, error) {
		options, err := parseEntry(args)
		if err != nil {
			return BackupTarget{}, err
		}
		if u, err := url.Parse(args[1]); err != nil || u.Scheme == "" || !strings.Contains(args[1], "://") {
			return BackupTarget{}, errors.New("the second argument must be a URL such as file:///var/backups or s3://bucket/prefix")
		}
		if i := slices.IndexFunc(earlier, func(t BackupTarget) bool { return t.Name == args[0] }); i >= 0 {
			return BackupTarget{}, errRepeatedName(args[0], earlier[i].Place)
		}
		return BackupTarget{args[0], args[1], options, at}, nil
	},
	func(t BackupTarget) []string { return t.Options.after(t.Name, t.URL) }), 2)

var backupSchedules = repeated(`NAME "CRON" [key=value ...]`,
	func(earlier []BackupSchedule, args []string, at Place) (BackupSchedule, error) {
		options, err := parseEntry(args)
		if err != nil && len(args) > 2 && !strings.Contains(args[1], " ") && !strings.Contains(args[2], "=") {
			return BackupSchedule{}, errors.New(`put the schedule in quotes, as in "30 2 * * *" or "@every 10m", and write options as key=value`)
		} else if err != nil {
			return BackupSchedule{}, err
		}
		if i := slices.IndexFunc(earlier, func(s BackupSchedule) bool { return s.Name == args[0] }); i >= 0 {
			return BackupSchedule{}, errRepeatedName(args[0], earlier[i].Place)
		}
		return BackupSchedule{args[0], args[1], options, at}, nil
	},
	func(s BackupSchedule) []string { return s.Options.after(s.Name, s.Cron) })

var backupStreams = repeated("TARGET [key=value ...]",
	func(earlier []Named, args []string, at Place) (Named, error) {
		if i := slices.IndexFunc(earlier, func(n Named) bool { return n.Name == args[0] }); i >= 0 {
			return Named{}, errRepeatedName(args[0], earlier[i].Place)
		}
		return parseNamed(args, at, checkName)
	},
	func(n Named) []string { return n.Options.after(n.Name) })

// webhook is a URL whose path is usually its only credential.
var webhook = func() kind {
	k := checked("URL", func(arg string) error {
		if u, err := url.Parse(arg); arg != "" && (err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https") {
			return errors.New("argument must be an http:// or https:// URL")
		}
		return nil
	})
	k.redact = func(args []string) []string {
		if isNone(args) {
			return args
		}
		return []string{redactURL(args[0], false)}
	}
	return k
}()

var listenAddress = checked("HOST:PORT", func(arg string) error {
	_, port, err := net.SplitHostPort(arg)
	if _, portErr := strconv.ParseUint(port, 10, 16); arg != "" && (err != nil || portErr != nil) {
		return errors.New("argument must be an address with a port, such as 127.0.0.1:9180")
	}
	return nil
})
