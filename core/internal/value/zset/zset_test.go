package zset

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sort"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/holdfast-kv/holdfast/core/internal/listpack"
	"github.com/holdfast-kv/holdfast/core/internal/value"
)

type entry struct {
	score  float64
	member string
}

func compareEntries(a, b entry) int {
	return cmp.Or(cmp.Compare(a.score, b.score), strings.Compare(a.member, b.member))
}

// mirror is a sorted set beside a sorted slice that it must equal.
type mirror struct {
	*ZSet
	model []entry
	rng   *rand.Rand
	// scores is how many different ones there are. With one, order is by bytes alone.
	scores int
}

func newMirror(packedUpTo, scores int) *mirror {
	limits := &value.Limits{ZSetMaxListpackEntries: packedUpTo, ZSetMaxListpackValue: 400}
	return &mirror{ZSet: New(limits), rng: rand.New(rand.NewPCG(uint64(packedUpTo), uint64(scores))), scores: scores}
}

func (m *mirror) member() string {
	name := strconv.Itoa(m.rng.IntN(100_000))
	switch m.rng.IntN(8) {
	case 0:
		return name
	case 1:
		return strings.Repeat("p", 36+m.rng.IntN(2)*300) + name
	case 2:
		return strings.Repeat("\x00", m.rng.IntN(3))
	}
	return strings.Repeat("m", 30) + name
}

func (m *mirror) score() float64 {
	n := m.rng.IntN(m.scores)
	if special := []float64{0, math.Inf(1), math.Inf(-1), 1e300, -5e-324, 1 << 63, -1 << 63}; n < len(special) {
		return special[n]
	}
	return float64(n-m.scores/2) / 10
}

func (m *mirror) record(e entry) {
	at, _ := slices.BinarySearchFunc(m.model, e, compareEntries)
	m.model = slices.Insert(m.model, at, e)
}

// change makes one random change, which tends towards a length of goal.
func (m *mirror) change(goal int) error {
	length := len(m.model)
	if length == 0 || length < goal && m.rng.IntN(10) > 0 {
		e := entry{m.score(), m.member()}
		if _, present := m.Score([]byte(e.member)); m.Add([]byte(e.member), e.score) == present {
			return fmt.Errorf("Add and Score disagree about %q", e.member)
		} else if !present {
			m.record(e)
		}
		return nil
	}
	at := m.rng.IntN(length)
	e, span := m.model[at], Span{at, at + 1}
	switch op := m.rng.IntN(20); {
	case op < 9:
		to := m.score()
		m.Move([]byte(e.member), e.score, to)
		defer m.record(entry{to, e.member})
	case op < 19:
		if !m.Remove([]byte(e.member)) || m.Remove([]byte(e.member)) {
			return fmt.Errorf("%q was not removed exactly once", e.member)
		}
	default:
		span.To = min(at+m.rng.IntN(1<<m.rng.IntN(9)), length)
		m.RemoveSpan(span)
	}
	m.model = slices.Delete(m.model, span.From, span.To)
	return nil
}

// probe checks one random member and one random range.
func (m *mirror) probe() error {
	if m.Len() != len(m.model) {
		return fmt.Errorf("Len = %d, want %d", m.Len(), len(m.model))
	}
	if m.Len() == 0 {
		return nil
	}
	rank := m.rng.IntN(m.Len())
	want := m.model[rank]
	member, score := m.At(rank, new(listpack.Scratch))
	if found, _ := m.Score(member); (entry{score, string(member)}) != want || found != score || m.Rank(member, score) != rank {
		return fmt.Errorf("rank %d has %q, scored %v and %v; want %v", rank, member, score, found, want)
	}
	other := entry{m.score(), m.member()}
	lowOpen, highOpen := m.rng.IntN(2) == 0, m.rng.IntN(2) == 0
	got := m.ScoreSpan(ScoreBound{other.score, lowOpen}, ScoreBound{want.score, highOpen})
	order := func(a, b entry) int { return cmp.Compare(a.score, b.score) }
	if m.scores == 1 {
		low, high := LexBound{Member: []byte(other.member), Exclusive: lowOpen}, LexBound{Member: member, Exclusive: highOpen}
		got, order = m.LexSpan(low, high, false), compareEntries
	}
	from := sort.Search(m.Len(), func(i int) bool { o := order(m.model[i], other); return o > 0 || o == 0 && !lowOpen })
	to := sort.Search(m.Len(), func(i int) bool { o := order(m.model[i], want); return o > 0 || o == 0 && highOpen })
	if from < to && got != (Span{from, to}) || from >= to && got.Len() != 0 {
		return fmt.Errorf("the range from %v to %v is %v, want %d to %d", other, want, got, from, to)
	}
	return nil
}

// verify reads the whole set.
func (m *mirror) verify() error {
	var forwards, backwards, scanned []entry
	for member, score := range m.All() {
		forwards = append(forwards, entry{score, string(member)})
	}
	for member, score := range m.Walk(Span{0, m.Len()}, true) {
		backwards = append(backwards, entry{score, string(member)})
	}
	for cursor, more := uint64(0), true; more; more = cursor != 0 {
		cursor = m.Scan(cursor, 100, func(member []byte, score float64) { scanned = append(scanned, entry{score, string(member)}) })
	}
	slices.Reverse(backwards)
	slices.SortFunc(scanned, compareEntries)
	if !slices.Equal(forwards, m.model) || !slices.Equal(backwards, m.model) || !slices.Equal(scanned, m.model) {
		return fmt.Errorf("%d forwards, %d backwards and %d scanned are not the %d wanted", len(forwards), len(backwards), len(scanned), len(m.model))
	}
	if m.tree != nil {
		if held := heldBelow(&m.tree.root); held != m.tree.bytes {
			return fmt.Errorf("%d bytes counted, %d held", m.tree.bytes, held)
		}
	}
	return nil
}

func heldBelow(n *node) int {
	held := len(n.page)
	for i := range n.children {
		held += nodeBytes + heldBelow(&n.children[i])
	}
	return held
}

// Each clone is checked and changed by another goroutine while the original goes on.
func TestSetAndItsClonesMatchSortedSlices(t *testing.T) {
	for _, c := range []struct{ packedUpTo, scores, peak int }{
		{128, 1, 100}, {128, 1000, 100}, {0, 30, 300}, {16, 1, 6000}, {16, 10, 6000}, {128, 100_000, 6000},
	} {
		m := newMirror(c.packedUpTo, c.scores)
		var readers sync.WaitGroup
		for step := range 3*c.peak + 2000 {
			goal := []int{c.peak, c.peak, 3, c.peak}[step/c.peak%4]
			if err := errors.Join(m.change(goal), m.probe()); err != nil {
				t.Errorf("%+v, step %d: %v", c, step, err)
				break
			}
			if step%(c.peak/3+100) == 0 {
				clone := &mirror{m.Clone().(*ZSet), slices.Clone(m.model), rand.New(rand.NewPCG(2, uint64(step))), c.scores}
				readers.Go(func() {
					err := clone.verify()
					for i := 0; i < 100 && err == nil; i++ {
						err = clone.change(clone.Len() + i%2)
					}
					if err := errors.Join(err, clone.verify()); err != nil {
						t.Errorf("%+v, clone from step %d: %v", c, step, err)
					}
				})
			}
		}
		if err := m.verify(); err != nil {
			t.Errorf("%+v: %v", c, err)
		}
		readers.Wait()
	}
}

func TestMembersThatArriveInOrderFillTheirPages(t *testing.T) {
	const count = 20000
	for _, direction := range []float64{1, -1} {
		m := newMirror(128, 1000)
		m.Expect(count)
		for i := range count {
			e := entry{direction * float64(i), fmt.Sprintf("member:%08d", i)}
			m.Add([]byte(e.member), e.score)
			m.model = append(m.model, e)
		}
		slices.SortFunc(m.model, compareEntries)
		if err := m.verify(); err != nil || m.tree.bytes > count*(slotSize+16)*9/8 {
			t.Fatalf("direction %v: %d bytes, %v", direction, m.tree.bytes, err)
		}
		// Thinning out must give the memory back.
		for m.Len() > count/100 {
			if err := errors.Join(m.change(0), m.probe()); err != nil {
				t.Fatal(err)
			}
		}
		if err := m.verify(); err != nil || m.tree.bytes > m.Len()*(slotSize+16)*5 {
			t.Fatalf("direction %v: %d bytes for %d members, %v", direction, m.tree.bytes, m.Len(), err)
		}
	}
}

func TestMixedScoresGiveOneLexicalRangeInBothForms(t *testing.T) {
	for _, count := range []int{20, 500} {
		packed, large := newMirror(1000, 5), newMirror(0, 5)
		for range count {
			member, score := []byte(packed.member()), packed.score()
			packed.Add(member, score)
			large.Add(member, score)
		}
		for i := range 200 {
			low, high := LexBound{Member: []byte(packed.member())}, LexBound{Member: []byte(packed.member())}
			if a, b := packed.LexSpan(low, high, i%2 == 0), large.LexSpan(low, high, i%2 == 0); a != b {
				t.Fatalf("%q to %q is %v packed and %v large", low.Member, high.Member, a, b)
			}
		}
		if all := large.LexSpan(LexBound{Infinite: -1}, LexBound{Infinite: 1}, false); all.Len() != large.Len() {
			t.Fatalf("the whole range is %v", all)
		}
	}
}

func TestFormChangesWithCountOrMemberSize(t *testing.T) {
	z := New(value.DefaultLimits())
	for i := 1; i <= 129; i++ {
		if z.Add([]byte(strconv.Itoa(i)), 0); (z.Encoding() == "skiplist") != (i > 128) {
			t.Fatalf("%s at %d members", z.Encoding(), i)
		}
	}
	for size, want := range map[int]string{64: "listpack", 65: "skiplist"} {
		z := New(value.DefaultLimits())
		if z.Add(make([]byte, size), 0); z.Encoding() != want {
			t.Fatalf("%s with a member of %d bytes", z.Encoding(), size)
		}
	}
}

func filled(count int, score func(i int) float64) *ZSet {
	z, prefix := New(value.DefaultLimits()), append(make([]byte, 0, 32), "element:0000"...)
	z.Expect(count)
	for i := range count {
		z.Add(strconv.AppendInt(prefix, int64(10_000_000+i), 10), score(i))
	}
	return z
}

func BenchmarkAddAtRandom(b *testing.B) {
	z := filled(b.N, func(int) float64 { return rand.Float64() })
	b.ReportMetric(float64(z.Bytes())/float64(b.N), "B/member")
}

func BenchmarkAddInFileOrder(b *testing.B) {
	z := filled(b.N, func(i int) float64 { return -float64(i) })
	b.ReportMetric(float64(z.Bytes())/float64(b.N), "B/member")
}

func BenchmarkCloneThenWrite(b *testing.B) {
	z := filled(5_000_000, func(i int) float64 { return float64(i) })
	for b.Loop() {
		z.Clone()
		z.Add([]byte("new"), 2_500_000)
		z.Remove([]byte("new"))
	}
}
