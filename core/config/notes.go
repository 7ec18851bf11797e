package config

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"
)

var errUnbuilt = errors.New("this version of Holdfast does not have that feature")

// checkStart refuses a value that would leave its user believing in something that does not happen.
func (d *directive) checkStart(c *Config) error {
	switch {
	case d.isDefault(d.load(c)):
		return nil
	case d.status == refused:
		return fmt.Errorf("%s: %s: %s", c.Place(d.name), d.name, d.summary)
	case d.status == unbuilt && d.is(vital):
		return fmt.Errorf("%s: %s: %w", c.Place(d.name), d.name, errUnbuilt)
	}
	return nil
}

// notes returns what an operator should hear about accepted statements, which are grouped by directive.
func notes(statements []statement) (notes []string) {
	names := map[status][]string{}
	for _, s := range statements {
		d := s.directive
		names[d.status] = append(names[d.status], d.name)
		if slices.ContainsFunc(s.args, looksPasted) {
			notes = append(notes, fmt.Sprintf("%s: the value of %s has a curly quote or an invisible character, which counts as part of it", s.at, d.name))
		}
		if !utf8.ValidString(strings.Join(s.args, " ")) {
			notes = append(notes, fmt.Sprintf("%s: the value of %s is not UTF-8, and is used byte for byte; if it is text, save the file as UTF-8", s.at, d.name))
		}
		if s.at == commandLine && d.is(secret) && !d.is(protected) && !isNone(s.args) {
			notes = append(notes, fmt.Sprintf("%s is on the command line, which other users of this machine can read; a file or the environment is safer", d.name))
		}
	}
	if inert := slices.Compact(names[noEffect]); inert != nil {
		notes = append(notes, "These directives tune parts of Redis that Holdfast does not have, and have no effect: "+strings.Join(inert, ", "))
	}
	if missing := slices.Compact(names[unbuilt]); missing != nil {
		notes = append(notes, "These directives belong to features that this version lacks, and have no effect: "+strings.Join(missing, ", "))
	}
	return notes
}

// looksPasted finds the marks of a word processor at either end of an argument.
func looksPasted(arg string) bool {
	first, _ := utf8.DecodeRuneInString(arg)
	last, _ := utf8.DecodeLastRuneInString(arg)
	return strings.ContainsFunc(string([]rune{first, last}), func(r rune) bool {
		return r >= utf8.RuneSelf && (strings.ContainsRune("“”‘’", r) || pastedSpace(string(r)) > 0)
	})
}
