package hll

import (
	"fmt"
	"math"
	"testing"
)

func TestBothEncodingsHoldTheSameRegistersAndCountWell(t *testing.T) {
	var want Registers
	sketch := Empty()
	for n := 1; n <= 50_000; n++ {
		element := [][]byte{fmt.Append(nil, n)}
		if want.Add(element[0]); sketch.Dense() {
			sketch.AddDense(element)
		} else if grown, err := sketch.AddSparse(element, 3000); err != nil {
			t.Fatal(err)
		} else if grown != nil {
			sketch = grown
		}
		if n&(n-1) != 0 {
			continue
		}
		var got Registers
		if err := got.Merge(sketch); err != nil || got != want || !Valid(sketch) || sketch.Dense() != (n > 1024) {
			t.Fatalf("after %d elements the registers differ, or the encoding is wrong: %v", n, err)
		}
		if count := got.Count(); math.Abs(float64(count)/float64(n)-1) > 0.03 {
			t.Errorf("%d elements are counted as %d", n, count)
		}
	}
}

func FuzzSketch(f *testing.F) {
	f.Add([]byte(Empty()))
	f.Add(append([]byte(header(false)), 0x83, 0x7f, 0xfb))
	f.Fuzz(func(t *testing.T, text []byte) {
		var registers, again Registers
		if !Valid(text) || registers.Merge(text) != nil {
			return
		}
		registers.Count()
		if err := again.Merge(registers.Encode(text, 3000)); err != nil || again != registers {
			t.Fatalf("the registers changed in encoding: %v", err)
		}
	})
}
