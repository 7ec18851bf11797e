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
