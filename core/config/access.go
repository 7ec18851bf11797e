package config

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/holdfast-kv/holdfast/core/internal/glob"
)

// Setting is a directive's name and its value, as CONFIG GET and CONFIG SET spell them.
type Setting struct {
	Name, Value string
}

// Get returns the settings whose names or aliases match any of the patterns.
// Secrets in Holdfast's own directives are redacted. Redis's are not, as in Redis.
func (c *Config) Get(patterns ...string) []Setting {
	var settings []Setting
	for _, d := range table {
		for _, name := range d.names() {
			matches := func(pattern string) bool {
				return strings.EqualFold(pattern, name) || !d.is(hidden) && glob.Match([]byte(pattern), []byte(name), true)
			}
			if !d.is(fileOnly) && slices.ContainsFunc(patterns, matches) {
				settings = append(settings, Setting{name, d.show(c)})
			}
		}
	}
	return settings
}

func (d *directive) show(c *Config) string {
	var shown []string
	for _, args := range d.lines(c) {
		if d.kind.redact != nil {
			args = d.kind.redact(args)
		}
		if len(args) == 1 {
			shown = append(shown, args[0])
		} else {
			shown = append(shown, joinWords(args))
		}
	}
	// What CONFIG SET can take back is one line.
	if d.is(live) {
		return strings.Join(shown, " ")
	}
	return strings.Join(shown, "\n")
}

// Circumstances limit what [Config.Set] may change.
type Circumstances struct {
	// Trusted is set if enable-protected-configs admits the client.
	Trusted bool
	// Loading is set while the server reads its data.
	Loading bool
}

// ErrLoading is the refusal of a directive that cannot change while the data loads.
var ErrLoading = errors.New("not while the dataset is loading")

// SetError is the refusal of a change. Its text is Redis's reply, after "ERR ".
type SetError struct {
	Name  string
	Cause error
}

func (e *SetError) Error() string {
	return fmt.Sprintf("CONFIG SET failed (possibly related to argument '%s') - %v", e.Name, e.Cause)
}

func (e *SetError) Unwrap() error { return e.Cause }

// Set makes all of the changes or, with an error whose text is Redis's, none.
func (c *Config) Set(changes []Setting, when Circumstances) error {
	directives := make([]*directive, len(changes))
	for i, change := range changes {
		d := lookup(change.Name)
		if d == nil || d.is(fileOnly) {
			return fmt.Errorf("Unknown option or number of arguments for CONFIG SET - '%s'", change.Name)
		}
		err := d.checkAccess(when)
		if err == nil && slices.Contains(directives[:i], d) {
			err = errors.New("duplicate parameter")
		}
		if err != nil {
			return &SetError{change.Name, err}
		}
		directives[i] = d
	}
	values := make([]any, len(changes))
	for i, d := range directives {
		var err error
		if values[i], err = d.replacement(c, changes[i].Value); err != nil {
			return &SetError{strings.ToLower(changes[i].Name), err}
		}
	}
	for i, d := range directives {
		d.store(c, values[i])
		c.places[d.name] = Place{Source: "CONFIG SET"}
		delete(c.fromEnv, d.name)
		c.justSet = append(c.justSet, d.name)
	}
	return nil
}

// JustSet names the directives given to [Config.Set] since c was cloned, even with
// the values that they had. That is how an operator asks for a file to be read again.
func (c *Config) JustSet() []string { return slices.Clone(c.justSet) }

func (d *directive) checkAccess(when Circumstances) error {
	switch {
	case !d.is(live):
		return errors.New("can't set immutable config")
	case d.is(protected) && !when.Trusted:
		return errors.New("can't set protected config")
	case d.is(notWhileLoading) && when.Loading:
		return ErrLoading
	}
	return nil
}

// replacement parses a value for CONFIG SET.
func (d *directive) replacement(c *Config, text string) (any, error) {
	old := d.load(c)
	if d.kind.cumulative {
		old = d.kind.zero
	}
	value, err := d.parse(old, []string{text}, Place{})
	switch {
	case err != nil:
		return nil, err
	case d.status == unbuilt && !d.isDefault(value):
		return nil, errUnbuilt
	case d.name == "dir":
		return value, checkFolder(value.(string))
	}
	return value, nil
}

// IsSecret reports whether a directive's value must stay out of logs, MONITOR and the slow log.
func IsSecret(directive string) bool {
	if d := lookup(directive); d != nil {
		return d.is(secret)
	}
	// A misspelt directive has the same password. This is cheaper than nearest, since
	// it runs for each argument of a command.
	const slips = 2
	return slices.ContainsFunc(secretNames(), func(name string) bool {
		return max(len(name)-len(directive), len(directive)-len(name)) <= slips && editDistance(strings.ToLower(directive), name) <= slips
	})
}

// secretNames are those that CONFIG SET takes.
var secretNames = sync.OnceValue(func() (names []string) {
	for _, d := range table {
		if d.is(secret) && !d.is(fileOnly) {
			names = append(names, d.name)
		}
	}
	return names
})
