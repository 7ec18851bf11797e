package hash

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/holdfast-kv/holdfast/core/internal/listpack"
	"github.com/holdfast-kv/holdfast/core/internal/value"
)

type entry struct {
	val    string
	expiry int64
}

type model map[string]entry

func (m model) nextExpiry() (next int64) {
	for _, e := range m {
		if e.expiry != 0 && (next == 0 || e.expiry < next) {
			next = e.expiry
		}
	}
	return next
}

func differs(h *Hash, want model) error {
	got := model{}
	for field, val := range h.All() {
		got[string(field)] = entry{string(val), h.Expiry(field)}
	}
	if h.Len() != len(want) || !maps.Equal(got, want) {
		return fmt.Errorf("%s of %d holds %v, want %v", h.Encoding(), h.Len(), got, want)
	}
	if h.NextExpiry() != want.nextExpiry() {
		return fmt.Errorf("next expiry is %d, want %d", h.NextExpiry(), want.nextExpiry())
	}
	packed, ok := h.Packed()
	if ok && want.nextExpiry() != 0 {
		return fmt.Errorf("packed although a field expires at %d", want.nextExpiry())
	}
	if ok && packed.Data != nil {
		_, err := listpack.Validate(packed.Data)
		return err
	}
	return nil
}

// lend moves a packed hash into fresh memory, as the keyspace does for each
// command, and spoils the memory that was lent before.
func lend(h *Hash, lent []byte, spare int) []byte {
	packed, ok := h.Packed()
	var next []byte
	if ok && packed.Data != nil {
		next = append(make([]byte, 0, len(packed.Data)+spare), packed.Data...)
		h.Reset(h.limits, value.Packed{Data: next})
	}
	clear(lent[:cap(lent)])
	return next
}

// step makes one random change to both, and reports whether the hash answered right.
func step(rng *rand.Rand, h *Hash, want model, fields int, expiring bool) bool {
	name := []string{"", "f"}[rng.IntN(2)] + strconv.Itoa(rng.IntN(fields/2))
	field, val := []byte(name), []string{"", "-7", "007", "text", strings.Repeat("v", 64)}[rng.IntN(5)]
	old, had := want[name]
	switch op := rng.IntN(100); {
	case op < 15:
		want[name] = entry{val: val}
		return h.Set(field, []byte(val)) != had
	case op < 45:
		want[name] = entry{val, old.expiry}
		return h.Update(field, []byte(val)) != had
	case op < 52:
		delete(want, name)
		return h.Delete(field) == had
	case op < 57 && had:
		want[name] = entry{val: old.val}
		return h.Persist(field) == (old.expiry != 0)
	case op < 90 && had && expiring:
		want[name] = entry{old.val, 1 + rng.Int64N(500)}
		h.SetExpiry(field, want[name].expiry)
		return true
	case op == 99:
		return expire(h, want, rng.Int64N(40), 1+rng.IntN(5))
	default:
		var scratch listpack.Scratch
		got, ok := h.Get(field, &scratch)
		return ok == had && h.Has(field) == had && string(got) == old.val
	}
}

func expire(h *Hash, want model, now int64, limit int) bool {
	removed := h.RemoveExpired(now, limit)
	for _, field := range removed {
		if at := want[string(field)].expiry; at == 0 || at >= now {
			return false
		}
		delete(want, string(field))
	}
	next := want.nextExpiry()
	return len(removed) == limit || len(removed) < limit && (next == 0 || next >= now)
}

func TestAgainstModelInLentMemoryWithClonesReadConcurrently(t *testing.T) {
	var readers sync.WaitGroup
	defer readers.Wait()
	for seed := range uint64(18) {
		rng := rand.New(rand.NewPCG(seed, 4))
		fields := []int{4, 100, 4000}[seed%3]
		h, want := New(value.DefaultLimits()), model{}
		var lent []byte
		steps := 1000 + 5*fields
		for i := range steps {
			lent = lend(h, lent, rng.IntN(30))
			if !step(rng, h, want, fields, seed%2 == 0) {
				t.Fatalf("seed %d: wrong answer at step %d", seed, i)
			}
			if i%(steps/5) == 0 {
				clone, frozen := h.Clone().(*Hash), maps.Clone(want)
				readers.Go(func() {
					if err := differs(clone, frozen); err != nil {
						t.Errorf("seed %d, clone at step %d: %v", seed, i, err)
					}
					if !expire(clone, frozen, 1000, fields) {
						t.Errorf("seed %d: clone at step %d lost its expiry times", seed, i)
					}
				})
			}
		}
		if err := differs(h, want); err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
	}
}

func filled(limits *value.Limits, n int) (*Hash, model) {
	h, want := New(limits), model{}
	for i := range n {
		want[strconv.Itoa(i)] = entry{val: strconv.Itoa(-i)}
		h.Set([]byte(strconv.Itoa(i)), []byte(strconv.Itoa(-i)))
	}
	return h, want
}

func TestEncodingAtEachLimit(t *testing.T) {
	limits := &value.Limits{HashMaxListpackEntries: 3, HashMaxListpackValue: 4}
	for _, c := range []struct{ field, val, want string }{
		{"0", "four", "listpack"},
		{"0", "fives", "hashtable"},
		{"3", "", "hashtable"},
	} {
		h, _ := filled(limits, 3)
		if h.Set([]byte(c.field), []byte(c.val)); h.Encoding() != c.want {
			t.Errorf("after %q=%q: %s, want %s", c.field, c.val, h.Encoding(), c.want)
		}
	}
	h, _ := filled(limits, 1)
	if h.SetExpiry([]byte("0"), 5); h.Encoding() != "listpackex" {
		t.Errorf("with an expiry time: %s", h.Encoding())
	}
	if h.Set([]byte("fives"), nil); h.Encoding() != "hashtable" || h.NextExpiry() != 5 {
		t.Errorf("after a long field: %s, next expiry %d", h.Encoding(), h.NextExpiry())
	}
}

func TestEveryFieldCanBeDrawnOrScanned(t *testing.T) {
	for _, n := range []int{9, 600} {
		h, _ := filled(value.DefaultLimits(), n)
		into := func(m model) func(field, val []byte) {
			return func(field, val []byte) { m[string(field)] = entry{val: string(val)} }
		}
		drawn, sampled, scanned := model{}, model{}, model{}
		draw := h.Drawer()
		for range 50 * n {
			into(drawn)(draw())
		}
		for range 20 * n {
			sample := model{}
			if h.Sample(3, into(sample)); len(sample) != 3 {
				t.Fatalf("%s: sample of 3 is %v", h.Encoding(), sample)
			}
			maps.Copy(sampled, sample)
		}
		for cursor := h.Scan(0, 5, into(scanned)); cursor != 0; {
			cursor = h.Scan(cursor, 5, into(scanned))
		}
		for _, seen := range []model{drawn, sampled, scanned} {
			if err := differs(h, seen); err != nil {
				t.Error(err)
			}
		}
	}
}
