package glob

import "testing"

func FuzzSet(f *testing.F) {
	f.Add("user:*:na?e*z", []byte("user:1:namez"))
	f.Fuzz(func(t *testing.T, pattern string, subject []byte) {
		got := len(NewSet([]string{pattern}).AppendMatches(nil, subject)) == 1
		if got != Match([]byte(pattern), subject, false) {
			t.Errorf("the set says %v, and Match does not", got)
		}
	})
}
