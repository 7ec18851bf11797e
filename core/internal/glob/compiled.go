package glob

import (
	"bytes"
	"strings"
)

// Compiled is a pattern prepared for matching many subjects. Its literal parts
// settle most of them, without a walk through the pattern.
type Compiled struct {
	pattern []byte
	// Every match starts with prefix, ends with suffix, and has inner between them.
	prefix, suffix string
	inner          []byte
	// settled means that nothing more is needed.
	settled bool
}

// Compile prepares a pattern for matching with regard to case.
func Compile(pattern string) Compiled {
	c := Compiled{pattern: []byte(pattern), prefix: pattern}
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

// Match is the package's Match.
func (c *Compiled) Match(subject []byte) bool {
	start, end := len(c.prefix), len(subject)-len(c.suffix)
	if end < start || start > 0 && (subject[0] != c.prefix[0] || string(subject[:start]) != c.prefix) ||
		c.suffix != "" && string(subject[end:]) != c.suffix || c.inner != nil && !bytes.Contains(subject[start:end], c.inner) {
		return false
	}
	return c.settled || Match(c.pattern, subject, false)
}
