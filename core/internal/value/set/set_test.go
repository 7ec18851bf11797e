package set

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/holdfast-kv/holdfast/core/internal/intset"
	"github.com/holdfast-kv/holdfast/core/internal/listpack"
	"github.com/holdfast-kv/holdfast/core/internal/value"
)

type model map[string]bool

func differs(s *Set, want model) error {
	got := model{}
	for member := range s.All() {
		got[string(member)] = true
	}
	if s.Len() != len(want) || !maps.Equal(got, want) {
		return fmt.Errorf("%s of %d holds %v, want %v", s.Encoding(), s.Len(), got, want)
	}
	var err error
	if packed, ok := s.Packed(); ok && packed.Intset {
		_, err = intset.Validate(packed.Data)
	} else if ok && packed.Data != nil {
		_, err = listpack.Validate(packed.Data)
	}
	return err
}

// randomMember draws from a range of integers, with strings mixed in one time in oneIn.
func randomMember(rng *rand.Rand, spread, oneIn int) string {
	n := rng.IntN(spread) - spread/2
	if rng.IntN(oneIn) > 0 {
		return strconv.Itoa(n << (n & 3 * 16))
	}
	return []string{"", "-0", "007", "+1", "9223372036854775808", "m" + strconv.Itoa(n)}[rng.IntN(6)]
}

// lend moves a packed set into fresh memory, as the keyspace does for each
// command, and spoils the memory that was lent before.
func lend(s *Set, lent []byte, spare int) []byte {
	packed, ok := s.Packed()
	var next []byte
	if ok && packed.Data != nil {
		next = append(make([]byte, 0, len(packed.Data)+spare), packed.Data...)
		s.Reset(s.limits, value.Packed{Data: next, Intset: packed.Intset})
	}
	clear(lent[:cap(lent)])
	return next
}

func TestAgainstModelInLentMemoryWithClonesReadConcurrently(t *testing.T) {
	var readers sync.WaitGroup
	defer readers.Wait()
	encodings := map[string]bool{}
	for seed := range uint64(60) {
		rng := rand.New(rand.NewPCG(seed, 2))
		spread, oneIn := []int{20, 200, 3000}[seed%3], []int{2, 300, 1 << 30}[seed/3%3]
		s, want := New(value.DefaultLimits()), model{}
		var lent []byte
		for step := range 1500 {
			lent = lend(s, lent, rng.IntN(30))
			member := randomMember(rng, spread, oneIn)
			had, ok := want[member], true
			switch op := rng.IntN(20); {
			case op < 12:
				ok, want[member] = s.Add([]byte(member)) != had, true
			case op < 15:
				ok = s.Remove([]byte(member)) == had
				delete(want, member)
			case op < 19:
				ok = s.Has([]byte(member)) == had
			case len(want) > 0:
				member = string(s.Pop())
				ok = want[member]
				delete(want, member)
			}
			if !ok {
				t.Fatalf("seed %d, step %d: wrong answer about %q", seed, step, member)
			}
			if step%150 == 0 {
				clone, frozen := s.Clone().(*Set), maps.Clone(want)
				readers.Go(func() {
					if err := differs(clone, frozen); err != nil {
						t.Errorf("seed %d, clone at step %d: %v", seed, step, err)
					}
				})
			}
		}
		if err := differs(s, want); err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
		encodings[s.Encoding()] = true
	}
	if len(encodings) != 3 {
		t.Errorf("only reached %v", encodings)
	}
}

func sequence(prefix string, n int) []string {
	members := make([]string, n)
	for i := range members {
		members[i] = prefix + strconv.Itoa(i)
	}
	return members
}

func of(members ...string) *Set {
	s := New(value.DefaultLimits())
	for _, member := range members {
		s.Add([]byte(member))
	}
	return s
}

func TestEncodingAtEachLimit(t *testing.T) {
	for i, c := range []struct {
		members []string
		want    string
	}{
		{sequence("", 512), "intset"},
		{sequence("", 513), "hashtable"},
		{sequence("m", 128), "listpack"},
		{sequence("m", 129), "hashtable"},
		{append(sequence("", 127), "m"), "listpack"},
		{append(sequence("", 128), "m"), "hashtable"},
		{[]string{strings.Repeat("m", 64)}, "listpack"},
		{[]string{strings.Repeat("m", 65)}, "hashtable"},
		{[]string{"01"}, "listpack"},
	} {
		if got := of(c.members...).Encoding(); got != c.want {
			t.Errorf("case %d: %s, want %s", i, got, c.want)
		}
	}
}

func TestEveryMemberCanBeDrawnOrScanned(t *testing.T) {
	for _, members := range [][]string{sequence("", 9), sequence("m", 9), sequence("m", 200)} {
		s := of(members...)
		drawn, sampled, scanned := model{}, model{}, model{}
		var scratch listpack.Scratch
		for range 50 * len(members) {
			drawn[string(s.Random(&scratch))] = true
			sample := model{}
			if s.Sample(3, func(m []byte) { sample[string(m)] = true }); len(sample) != 3 {
				t.Fatalf("%s: sample of 3 is %v", s.Encoding(), sample)
			}
			maps.Copy(sampled, sample)
		}
		for cursor := uint64(0); ; {
			if cursor = s.Scan(cursor, 5, func(m []byte) { scanned[string(m)] = true }); cursor == 0 {
				break
			}
		}
		for _, seen := range []model{drawn, sampled, scanned} {
			if err := differs(s, seen); err != nil {
				t.Error(err)
			}
		}
	}
}

func TestAlgebraAgainstModel(t *testing.T) {
	limits := value.DefaultLimits()
	for seed := range uint64(300) {
		rng := rand.New(rand.NewPCG(seed, 3))
		sets := make([]*Set, 1+rng.IntN(5))
		holders, inFirst := map[string]int{}, model{}
		for i := range sets {
			if rng.IntN(10) == 0 {
				continue
			}
			sets[i] = New(limits)
			for range []int{3, 60, 700}[rng.IntN(3)] {
				if m := randomMember(rng, 300, 1+int(seed%2)*1000); sets[i].Add([]byte(m)) {
					holders[m]++
					inFirst[m] = inFirst[m] || i == 0
				}
			}
		}
		check := func(name string, got *Set, keep func(member string) bool) {
			want := model{}
			for member := range holders {
				if keep(member) {
					want[member] = true
				}
			}
			if err := differs(got, want); err != nil {
				t.Fatalf("seed %d, %s: %v", seed, name, err)
			}
		}
		check("union", Union(limits, sets), func(string) bool { return true })
		check("difference", Difference(limits, sets[0], sets[1:]), func(m string) bool { return inFirst[m] && holders[m] == 1 })
		check("intersection", Collect(limits, Intersection(slices.Clone(sets))), func(m string) bool { return holders[m] == len(sets) })
	}
}
