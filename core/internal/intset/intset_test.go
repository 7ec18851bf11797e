package intset

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestBytesAreRedisLayout(t *testing.T) {
	set, _ := Add(nil, 5)
	set, _ = Add(set, -2)
	if want := []byte{2, 0, 0, 0, 2, 0, 0, 0, 0xFE, 0xFF, 5, 0}; !bytes.Equal(set, want) {
		t.Fatalf("got % x, want % x", set, want)
	}
}

func TestEditsMatchSortedSlice(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 200 {
		var set []byte
		var model []int64
		for step := range 60 {
			n := int64(rng.Uint64()) >> (63 - rng.IntN(step+4))
			index, found := slices.BinarySearch(model, n)
			var changed bool
			if rng.IntN(3) == 0 {
				if set, changed = Remove(set, n); changed != found {
					t.Fatalf("Remove(%d) = %v in %v", n, changed, model)
				}
				model = slices.DeleteFunc(model, func(m int64) bool { return m == n })
			} else {
				if set, changed = Add(set, n); changed == found {
					t.Fatalf("Add(%d) = %v in %v", n, changed, model)
				}
				if !found {
					model = slices.Insert(model, index, n)
				}
			}
			if count, err := Validate(set); set != nil && (err != nil || count != len(model)) {
				t.Fatalf("Validate = %d, %v; want %d", count, err, len(model))
			}
			for i, want := range model {
				if Get(set, i) != want || !Contains(set, want) {
					t.Fatalf("member %d is %d, want %d", i, Get(set, i), want)
				}
			}
		}
	}
}

func TestValidateRefusesDamage(t *testing.T) {
	for name, set := range map[string][]byte{
		"short":    {2, 0, 0},
		"width":    {3, 0, 0, 0, 1, 0, 0, 0, 1, 2, 3},
		"count":    {2, 0, 0, 0, 2, 0, 0, 0, 1, 0},
		"repeated": {2, 0, 0, 0, 2, 0, 0, 0, 1, 0, 1, 0},
		"unsorted": {2, 0, 0, 0, 2, 0, 0, 0, 2, 0, 1, 0},
	} {
		if _, err := Validate(set); err == nil {
			t.Errorf("%s: accepted", name)
		}
	}
}

func FuzzValidate(f *testing.F) {
	f.Add([]byte{2, 0, 0, 0, 2, 0, 0, 0, 0xFE, 0xFF, 5, 0})
	f.Fuzz(func(t *testing.T, set []byte) {
		count, err := Validate(set)
		if err != nil {
			return
		}
		for i := range count {
			if index, found := search(set, Get(set, i)); !found || index != i {
				t.Fatalf("member %d is found at %d, %v", i, index, found)
			}
		}
	})
}
