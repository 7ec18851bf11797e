package listpack

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
)

func build(elements ...string) []byte {
	lp := New(nil)
	for _, e := range elements {
		lp = Append(lp, []byte(e))
	}
	return lp
}

// elements reads lp in both directions, and fails if they disagree.
func elements(t *testing.T, lp []byte) []string {
	t.Helper()
	var scratch Scratch
	var all []string
	for p := First(lp); p != None; {
		var s []byte
		s, p = Read(lp, p, &scratch)
		all = append(all, string(s))
	}
	i := len(all)
	for p := Last(lp); p != None; p = Prev(lp, p) {
		if i--; !Equal(lp, p, []byte(all[i])) {
			t.Fatalf("element %d differs when read backwards", i)
		}
	}
	if i != 0 || Len(lp) != len(all) {
		t.Fatalf("%d elements forwards, %d backwards, Len %d", len(all), len(all)-i, Len(lp))
	}
	return all
}

func TestBytesAreRedisLayout(t *testing.T) {
	want := []byte("\x1e\x00\x00\x00\x06\x00" + "\x82ab\x03" + "\x07\x01" + "\xdf\xff\x02" +
		"\xf1\x00\x10\x03" + "\xf2\x00\x00\xff\x04" + "\x83007\x04" + "\xff")
	if got := build("ab", "7", "-1", "4096", "-65536", "007"); !bytes.Equal(got, want) {
		t.Fatalf("got % x\nwant % x", got, want)
	}
}

func randomElement(rng *rand.Rand) string {
	switch rng.IntN(10) {
	case 0:
		sizes := []int{0, 63, 64, 125, 126, 4095, 4096, 16377, 16378, 16379}
		return strings.Repeat("x", sizes[rng.IntN(len(sizes))])
	case 1, 2, 3:
		return strconv.FormatInt(int64(rng.Uint64())>>rng.IntN(64), 10)
	case 4:
		return strconv.FormatInt((int64(rng.IntN(2))*2-1)<<rng.IntN(64)-int64(rng.IntN(2)), 10)
	}
	return "f" + strconv.Itoa(rng.IntN(20))
}

func TestEditsMatchSlice(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 100 {
		var lp []byte
		var model []string
		for range 60 {
			e, i := randomElement(rng), rng.IntN(len(model)+1)
			switch op := rng.IntN(8); {
			case op == 0 && i < len(model):
				lp, model[i] = Replace(lp, Seek(lp, i-len(model)), []byte(e)), e
			case op == 1:
				n := rng.IntN(4)
				lp, model = DeleteRange(lp, i, n), slices.Delete(model, i, min(i+n, len(model)))
			case op == 2:
				lp, model = Prepend(lp, []byte(e)), slices.Insert(model, 0, e)
			case op == 3:
				src := build("a", e, "b")
				lp, model = AppendFrom(lp, src, Seek(src, 1), 5), append(model, e, "b")
			default:
				want := max(len(lp), EmptySize) + SizeOf([]byte(e))
				lp, model = Insert(lp, Seek(lp, i), []byte(e)), slices.Insert(model, i, e)
				if len(lp) != want {
					t.Fatalf("size %d, SizeOf promised %d", len(lp), want)
				}
			}
			if n, err := Validate(lp); lp != nil && (err != nil || n != len(model)) {
				t.Fatalf("Validate = %d, %v; want %d", n, err, len(model))
			}
			if !slices.Equal(elements(t, lp), model) {
				t.Fatal("elements differ from the model")
			}
			skip, want := rng.IntN(3), None
			for j := 0; j < len(model) && want == None; j += skip + 1 {
				if model[j] == e {
					want = Seek(lp, j)
				}
			}
			if got := Find(lp, First(lp), []byte(e), skip); got != want {
				t.Fatalf("Find = %d, want %d", got, want)
			}
		}
	}
}

func TestCountPastHeaderRange(t *testing.T) {
	var lp []byte
	for i := range 70000 {
		lp = AppendInt(lp, int64(i))
	}
	if n, _ := Int(lp, Seek(lp, 69000)); Len(lp) != 70000 || n != 69000 {
		t.Fatalf("Len = %d, element 69000 = %d", Len(lp), n)
	}
	lp = DeleteRange(lp, 10, 69000)
	if n, err := Validate(lp); n != 1000 || err != nil || Len(lp) != 1000 {
		t.Fatalf("Validate = %d, %v; Len = %d", n, err, Len(lp))
	}
}

func TestEditsWithinCapacityDoNotAllocate(t *testing.T) {
	buf, s := make([]byte, 0, 64), []byte("field")
	allocs := testing.AllocsPerRun(10, func() {
		var scratch Scratch
		lp := AppendInt(Append(buf, s), 1234)
		lp = Replace(lp, First(lp), Bytes(lp, Last(lp), &scratch))
		DeleteRange(lp, 0, 1)
	})
	if allocs != 0 {
		t.Fatalf("%v allocations", allocs)
	}
}

func FuzzParseInt(f *testing.F) {
	for _, s := range []string{"", "-", "-0", "0", "01", "+1", " 1", "9223372036854775807", "9223372036854775808", "-9223372036854775808", "-9223372036854775809"} {
		f.Add(s)
	}
	f.Fuzz(func(t *testing.T, s string) {
		want, err := strconv.ParseInt(s, 10, 64)
		canonical := err == nil && strconv.FormatInt(want, 10) == s
		if got, ok := ParseInt([]byte(s)); ok != canonical || ok && got != want {
			t.Fatalf("ParseInt(%q) = %d, %v", s, got, ok)
		}
	})
}

func FuzzValidate(f *testing.F) {
	sound := build("a", "1", "-5000", strings.Repeat("x", 130), "99999999999")
	for i := range sound {
		damaged := bytes.Clone(sound)
		damaged[i] ^= 0x71
		f.Add(damaged)
	}
	f.Fuzz(func(t *testing.T, lp []byte) {
		if n, err := Validate(lp); err == nil && len(elements(t, lp)) != n {
			t.Fatalf("Validate counted %d", n)
		}
	})
}
