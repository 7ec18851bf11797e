package sequence

import (
	"math"
	"strconv"
	"testing"
)

func TestLooseFloat(t *testing.T) {
	for text, want := range map[string]float64{"": 0, " 1.5": 1.5, "2\x00x": 2, "0x10": 16, "1e999": math.Inf(1), "1e-999": 0} {
		if got, ok := LooseFloat([]byte(text), true); !ok || got != want {
			t.Errorf("%q is %v, %v", text, got, ok)
		}
	}
	for _, text := range []string{" ", "1 ", "nan", "1_0", "x"} {
		if got, ok := LooseFloat([]byte(text), true); ok {
			t.Errorf("%q is %v", text, got)
		}
	}
	if got, ok := LooseFloat([]byte("1e999"), false); ok {
		t.Errorf("an overflow is %v", got)
	}
}

func FuzzIndexesStayWithinTheSequence(f *testing.F) {
	f.Add(int64(0), int64(-1), uint8(3))
	f.Add(int64(math.MinInt64), int64(math.MaxInt64), uint8(200))
	f.Add(int64(0), int64(-9), uint8(0))
	f.Fuzz(func(t *testing.T, start, stop int64, length uint8) {
		indexes, err := ParseIndexes(strconv.AppendInt(nil, start, 10), strconv.AppendInt(nil, stop, 10))
		if err != nil {
			t.Fatal(err)
		}
		first, count := indexes.Within(int(length))
		for i := int64(-1); i <= int64(length); i++ {
			fromEnd := i - int64(length)
			want := i >= 0 && fromEnd < 0 && (start >= 0 && i >= start || start < 0 && fromEnd >= start) && (stop >= 0 && i <= stop || stop < 0 && fromEnd <= stop)
			if got := first <= int(i) && int(i) < first+count; got != want {
				t.Fatalf("index %d: in the range = %v", i, got)
			}
		}
	})
}
