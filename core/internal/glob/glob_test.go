package glob

import (
	"strings"
	"testing"
)

func TestMatch(t *testing.T) {
	for _, test := range []struct {
		pattern, subject string
		want             bool
	}{
		{"", "", true}, {"*", "", true}, {"?", "", false}, {"a*b*c", "aXbXbc", true}, {"a*b", "aXbX", false},
		{"h[ae]llo", "hallo", true}, {"h[^e]llo", "hello", false}, {"[z-a]", "m", true}, {`[\]]`, "]", true}, {"[]", "a", false},
		{"[ab", "b", true}, {`\*`, "*", true}, {`\*`, "a", false}, {`a\`, `a\`, true}, {"A", "a", false}, {"?", "é", false},
		{strings.Repeat("a*", 200) + "b", strings.Repeat("a", 1000), false},
	} {
		if got := Match([]byte(test.pattern), []byte(test.subject), false); got != test.want {
			t.Errorf("%.20q on %.20q: got %v", test.pattern, test.subject, got)
		}
	}
	if !Match([]byte("Max[A-Z]*"), []byte("maxmemory"), true) {
		t.Error("case is not ignored")
	}
}

// exhaustive tries every length for every star.
func exhaustive(pattern, subject []byte) bool {
	switch {
	case len(pattern) == 0:
		return len(subject) == 0
	case pattern[0] == '*':
		return exhaustive(pattern[1:], subject) || len(subject) > 0 && exhaustive(pattern, subject[1:])
	case len(subject) == 0:
		return false
	}
	width, ok := matchOne(pattern, subject[0], false)
	return ok && exhaustive(pattern[width:], subject[1:])
}

func FuzzMatch(f *testing.F) {
	f.Add([]byte(`*a[^b-d]*\?`), []byte("xaaez?"))
	f.Fuzz(func(t *testing.T, pattern, subject []byte) {
		pattern, subject = pattern[:min(len(pattern), 12)], subject[:min(len(subject), 10)]
		if got := Match(pattern, subject, false); got != exhaustive(pattern, subject) {
			t.Fatalf("got %v", got)
		}
	})
}
