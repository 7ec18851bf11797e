package lzf

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
)

// patchwork mixes noise with repeats from up to twice as far back as LZF reaches.
func patchwork(rng *rand.Rand, size int) []byte {
	var b []byte
	for len(b) < size {
		if n := rng.IntN(1 << rng.IntN(10)); len(b) > 0 && rng.IntN(2) == 0 {
			for distance := 1 + rng.IntN(min(len(b), 2*maxDistance)); n > 0; n-- {
				b = append(b, b[len(b)-distance])
			}
		} else {
			for range n {
				b = append(b, byte(rng.Uint32()))
			}
		}
	}
	return b[:size]
}

func TestRoundTripDoesNotDependOnHistory(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	used := &Compressor{base: math.MaxUint32 - 2*maxInput - 1_000_000} // wraps on the way
	for range 500 {
		src := patchwork(rng, rng.IntN(1<<rng.IntN(18)))
		packed, ok := used.Compress(nil, src, math.MaxInt)
		if fresh, _ := new(Compressor).Compress(nil, src, math.MaxInt); !ok || !bytes.Equal(packed, fresh) {
			t.Fatalf("a used Compressor gives other output for %d bytes", len(src))
		}
		if got, err := Decompress(nil, packed, len(src)); err != nil || !bytes.Equal(got, src) {
			t.Fatalf("round trip of %d bytes: %v", len(src), err)
		}
		if _, ok := used.Compress(nil, src, len(packed)); !ok {
			t.Fatal("gave up within the limit")
		}
		if out, ok := used.Compress([]byte("kept"), src, len(packed)-1); ok || string(out) != "kept" {
			t.Fatal("went over the limit")
		}
	}
}

func TestRepeatsShrink(t *testing.T) {
	if _, ok := new(Compressor).Compress(nil, bytes.Repeat([]byte("abcdefgh"), 1000), 120); !ok {
		t.Fatal("8000 repeating bytes take more than 120")
	}
}

func TestDecompressRefusesDamage(t *testing.T) {
	for name, c := range map[string]struct {
		src  string
		size int
	}{
		"literal cut short":  {"\x05ab", 6},
		"match cut short":    {"\x00a\xe0\x01", 11},
		"match before start": {"\x00a\x20\x01", 4},
		"too much output":    {"\x00a\x20\x00", 3},
		"too little output":  {"\x00a", 2},
		"vast claim":         {"\x00a", math.MaxInt},
	} {
		if _, err := Decompress(nil, []byte(c.src), c.size); !errors.Is(err, ErrCorrupt) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func FuzzLZF(f *testing.F) {
	f.Add([]byte("\x01aa\xe0\x10\x00\x01aa"))
	f.Add(bytes.Repeat([]byte("abc"), 200))
	var c Compressor
	f.Fuzz(func(t *testing.T, b []byte) {
		if out, err := Decompress(nil, b, expandedSize(b)); err == nil && len(out) != expandedSize(b) {
			t.Fatalf("%d bytes came out", len(out))
		}
		packed, _ := c.Compress(nil, b, math.MaxInt)
		if got, err := Decompress(nil, packed, len(b)); err != nil || !bytes.Equal(got, b) {
			t.Fatalf("round trip: %v", err)
		}
	})
}

func BenchmarkText(b *testing.B) {
	var src []byte
	for i := range 200 {
		src = fmt.Appendf(src, `{"id":%d,"name":"user%d","ok":true}`, i*7919, i)
	}
	var c Compressor
	packed, _ := c.Compress(nil, src, len(src))
	buf := make([]byte, 0, len(src))
	b.Run("compress", func(b *testing.B) {
		b.SetBytes(int64(len(src)))
		for b.Loop() {
			c.Compress(buf, src, len(src))
		}
		b.ReportMetric(float64(len(packed))/float64(len(src)), "ratio")
	})
	b.Run("decompress", func(b *testing.B) {
		b.SetBytes(int64(len(src)))
		for b.Loop() {
			_, _ = Decompress(buf, packed, len(src))
		}
	})
}
