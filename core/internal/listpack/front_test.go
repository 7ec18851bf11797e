package listpack

import (
	"bytes"
	"math/rand/v2"
	"testing"
)

func TestFrontEditsGiveTheSameBytesAsMovingOnes(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	buf := make([]byte, 4<<20)
	start := len(buf) - EmptySize
	New(buf[start:])
	want := New(nil)
	for range 500 {
		if count := rng.IntN(4); rng.IntN(3) == 0 && count <= Len(want) {
			start, want = ShrinkFront(buf, start, count), DeleteRange(want, 0, count)
		} else {
			element := []byte(randomElement(rng))
			start, want = GrowFront(buf, start, element), Prepend(want, element)
		}
		if !bytes.Equal(buf[start:], want) {
			t.Fatalf("the listpacks differ at %d elements", Len(want))
		}
	}
}
