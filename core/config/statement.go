package config

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// statement is one use of a directive.
type statement struct {
	directive *directive
	args      []string
	at        Place
	// comment is the remark at the end of its line, with the space before it.
	comment string
}

// includeDirective is not in the table, since it is a step in reading and has no value.
var includeDirective = row("include", working, path, "", fileOnly, "")

// apply gives c the statement's value, or leaves c as it is.
func (s statement) apply(c *Config) error {
	d := s.directive
	if d == includeDirective {
		_, err := d.parse("", s.args, s.at)
		return s.explain(err)
	}
	old := d.load(c)
	if _, given := c.places[d.name]; d.kind.cumulative && !given {
		old = d.kind.zero
	}
	value, err := d.parse(old, s.args, s.at)
	if err != nil {
		return s.explain(err)
	}
	d.store(c, value)
	c.places[d.name] = s.at
	return nil
}

// explain adds to a fault where it is and what was written.
func (s statement) explain(err error) error {
	if err == nil {
		return nil
	}
	d := s.directive
	written := d.name
	if !d.is(secret) && len(s.args) > 0 {
		written = fmt.Sprintf("%s %.200s", d.name, joinWords(s.args))
	}
	if errors.Is(err, errArgumentCount) && d.kind.syntax == "TEXT" && len(s.args) > 1 {
		return fmt.Errorf("%s: %s: %w; put a value that has spaces in quotes", s.at, written, err)
	}
	if errors.Is(err, errArgumentCount) {
		return fmt.Errorf("%s: %s: %w; the form is: %s %s", s.at, written, err, d.name, d.kind.syntax)
	}
	if errors.Is(err, errNotSize) {
		return fmt.Errorf("%s: %s: %w, which is a whole number with an optional k, kb, m, mb, g or gb", s.at, written, err)
	}
	return fmt.Errorf("%s: %s: %w", s.at, written, err)
}

func newStatement(name string, args []string, at Place) (statement, error) {
	d := lookup(name)
	if strings.EqualFold(name, includeDirective.name) {
		d = includeDirective
	}
	if d == nil {
		return statement{}, fmt.Errorf("%s: %w", at, errUnknown(name))
	}
	return statement{directive: d, args: args, at: at}, nil
}

// applyLine reads a line and applies it to c. It returns no directive for a line without one.
//
// A line that Redis accepts must keep Redis's meaning. So the line is tried whole,
// then without more and more of what could be a comment, and only then with
// no-break spaces and the like as separators.
func applyLine(c *Config, line string, at Place) (s statement, err error) {
	for _, space := range []spaceFunc{redisSpace, pastedSpace} {
		words, quoteErr := scanWords(line, space)
		if len(words) == 0 || line[words[0].start] == '#' {
			return statement{}, nil
		}
		for _, length := range readings(line, words) {
			if length == len(words) && quoteErr != nil {
				err = fmt.Errorf("%s: %w", at, quoteErr)
				continue
			}
			if s, err = newStatement(words[0].text, texts(words[1:length]), at); err != nil {
				break
			}
			if length < len(words) {
				s.comment = line[words[length-1].end:]
			}
			if err = s.apply(c); err == nil {
				return s, nil
			}
		}
	}
	return statement{}, err
}

// readings returns how many of the words may be the directive and its arguments, longest first.
func readings(line string, words []word) []int {
	// A bound on the work for a line that is all hashes.
	const mostReadings = 8
	var lengths []int
	for i := 2; i < len(words) && len(lengths) < mostReadings; i++ {
		if line[words[i].start] == '#' {
			lengths = append(lengths, i)
		}
	}
	lengths = append(lengths, len(words))
	slices.Reverse(lengths)
	return lengths
}

// errUnknown names an unknown directive, and the nearest known one.
func errUnknown(name string) error {
	// What follows the sign in requirepass=... is a secret.
	if i := strings.IndexAny(name, "=:"); i > 0 {
		if name = name[:i]; lookup(name) != nil {
			return fmt.Errorf("write a space after %s, with no '=' or ':'", strings.ToLower(name))
		}
	}
	if near := nearest(strings.ToLower(name)); near != "" {
		return fmt.Errorf("unknown directive %.60q; did you mean %s?", name, near)
	}
	return fmt.Errorf("unknown directive %.60q", name)
}

func nearest(name string) (best string) {
	const longestName = 64
	if len(name) > longestName {
		return ""
	}
	least := max(2, len(name)/3) + 1
	for _, d := range append(slices.Clip(table), includeDirective) {
		for _, known := range d.names() {
			if distance := editDistance(name, known); distance < least {
				best, least = known, distance
			}
		}
	}
	return best
}

// editDistance is Levenshtein's.
func editDistance(a, b string) int {
	costs := make([]int, len(b)+1)
	for j := range costs {
		costs[j] = j
	}
	for i := range len(a) {
		diagonal := costs[0]
		costs[0] = i + 1
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, costs[j+1] = costs[j+1], min(diagonal, costs[j]+1, costs[j+1]+1)
		}
	}
	return costs[len(b)]
}
