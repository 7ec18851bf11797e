package glob

import (
	"math/rand/v2"
	"testing"
)

func TestCompiledAgreesWithMatch(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	draw := func(alphabet string) []byte {
		text := make([]byte, random.IntN(7))
		for i := range text {
			text[i] = alphabet[random.IntN(len(alphabet))]
		}
		return text
	}
	for range 200_000 {
		pattern, subject := draw("aaabb****?[]\\^-\xff"), draw("aaabb*]\xff")
		compiled := Compile(string(pattern))
		if got, want := compiled.Match(subject), Match(pattern, subject, false); got != want {
			t.Fatalf("%q against %q: got %t", subject, pattern, got)
		}
	}
}

func BenchmarkFivePatterns(b *testing.B) {
	patterns := []Compiled{Compile("key:*"), Compile("order:*"), Compile("*:session"), Compile("user:*:cart"), Compile("payment:*")}
	key := []byte("key:000000123456")
	for b.Loop() {
		for i := range patterns {
			patterns[i].Match(key)
		}
	}
}
