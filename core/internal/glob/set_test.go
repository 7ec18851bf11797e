package glob

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestSetAgreesWithMatch(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	draw := func(alphabet string) []byte {
		text := make([]byte, random.IntN(7))
		for i := range text {
			text[i] = alphabet[random.IntN(len(alphabet))]
		}
		return text
	}
	for range 500 {
		patterns := make([]string, 20)
		for i := range patterns {
			patterns[i] = string(draw("aaabb****?[]\\^-\xff\x00"))
		}
		set := NewSet(patterns)
		for range 50 {
			subject := draw("aaabb*]\xff\x00")
			var want []int
			for i, pattern := range patterns {
				if Match([]byte(pattern), subject, false) {
					want = append(want, i)
				}
			}
			if got := set.AppendMatches(nil, subject); !slices.Equal(got, want) {
				t.Fatalf("%q against %q: got %v, want %v", subject, patterns, got, want)
			}
		}
	}
}

func BenchmarkFivePatterns(b *testing.B) {
	set := NewSet([]string{"key:*", "order:*", "*:session", "user:*:cart", "payment:*"})
	key, matches := []byte("key:000000123456"), []int{}
	for b.Loop() {
		matches = set.AppendMatches(matches[:0], key)
	}
}
