package glob

import (
	"bytes"
	"strings"
)

// compiled is a pattern prepared for matching many subjects. Its literal parts
// settle most of them, without a walk through the pattern.
type compiled struct {
	pattern []byte
	// Every match starts with prefix, ends with suffix, and has inner between them.
	prefix, suffix string
	inner          []byte
	// settled means that nothing more is needed.
	settled bool
}

func compile(pattern string) compiled {
	c := compiled{pattern: []byte(pattern), prefix: pattern}
	first := strings.IndexAny(pattern, `*?[\`)
	if first < 0 {
		return c
	}
	if c.prefix = pattern[:first]; strings.ContainsAny(pattern, `[\`) {
		return c
	}
	last := strings.LastIndexAny(pattern, "*?")
	c.suffix = pattern[last+1:]
	middle := pattern[first : last+1]
	for part := range strings.FieldsFuncSeq(middle, func(r rune) bool { return r == '*' || r == '?' }) {
		if len(part) > len(c.inner) {
			c.inner = []byte(part)
		}
	}
	c.settled = middle == "*" || middle == "*"+string(c.inner)+"*"
	return c
}

func (c *compiled) match(subject []byte) bool {
	start, end := len(c.prefix), len(subject)-len(c.suffix)
	if end < start || start > 0 && string(subject[:start]) != c.prefix ||
		c.suffix != "" && string(subject[end:]) != c.suffix || c.inner != nil && !bytes.Contains(subject[start:end], c.inner) {
		return false
	}
	return c.settled || Match(c.pattern, subject, false)
}

// Set matches each subject against many patterns, with regard to case. A
// subject's first and last bytes rule most of them out without a comparison.
type Set struct {
	patterns []compiled
	// byFirst has the patterns that a subject with that first byte may match.
	byFirst [256][]candidate
}

type candidate struct {
	index int
	// last is the byte that a match ends with, if hasLast is set.
	last    byte
	hasLast bool
}

// NewSet prepares the patterns.
func NewSet(patterns []string) *Set {
	s := &Set{}
	for i, pattern := range patterns {
		c, entry := compile(pattern), candidate{index: i}
		if s.patterns = append(s.patterns, c); c.suffix != "" {
			entry.last, entry.hasLast = c.suffix[len(c.suffix)-1], true
		}
		for first := range s.byFirst {
			if c.prefix == "" || c.prefix[0] == byte(first) {
				s.byFirst[first] = append(s.byFirst[first], entry)
			}
		}
	}
	return s
}

// AppendMatches appends the index of each pattern that subject fits, in order.
func (s *Set) AppendMatches(indexes []int, subject []byte) []int {
	var first, last byte
	if len(subject) > 0 {
		first, last = subject[0], subject[len(subject)-1]
	}
	for _, c := range s.byFirst[first] {
		if (!c.hasLast || c.last == last) && s.patterns[c.index].match(subject) {
			indexes = append(indexes, c.index)
		}
	}
	return indexes
}
