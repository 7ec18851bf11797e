package list

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/holdfast-kv/holdfast/core/internal/listpack"
	"github.com/holdfast-kv/holdfast/core/internal/value"
)

func withNodeSize(setting int) *List { return New(&value.Limits{ListMaxListpackSize: setting}) }

// mirror is a list beside a plain slice that it must equal.
type mirror struct {
	*List
	model []string
	rng   *rand.Rand
}

func (m *mirror) element() string {
	switch n := m.rng.IntN(400); {
	case n == 0:
		return strings.Repeat("L", 4000+m.rng.IntN(9000))
	case n < 40:
		return strings.Repeat("m", m.rng.IntN(300))
	case n < 200:
		return strconv.Itoa(m.rng.IntN(9) << m.rng.IntN(3) * 3000)
	}
	return string(rune('a' + m.rng.IntN(8)))
}

// change makes one random change, which tends towards a length of goal.
func (m *mirror) change(goal int) error {
	end, length := End(m.rng.IntN(2) == 0), len(m.model)
	switch op := m.rng.IntN(20); {
	case length == 0 || op < 10 && length < goal:
		for range 1 + m.rng.IntN(12) {
			element := m.element()
			m.Push(end, []byte(element))
			m.model = slices.Insert(m.model, nth(end, 0, len(m.model)+1), element)
		}
	case op < 12:
		count := min(m.rng.IntN(1<<m.rng.IntN(6)), length)
		m.Drop(end, count)
		first := min(nth(end, 0, length), length-count)
		m.model = slices.Delete(m.model, first, first+count)
	case op < 14:
		index, element := m.rng.IntN(length), m.element()
		m.Set(index, []byte(element))
		m.model[index] = element
	case op < 18:
		// Inserts crowd near one place, so that its run overflows.
		index, element := min(m.rng.IntN(length+1), length/3), m.element()
		m.Insert(index, []byte(element))
		m.model = slices.Insert(m.model, index, element)
	case op < 19:
		lp := listpack.New(nil)
		for range m.rng.IntN(6) {
			element := m.element()
			lp, m.model = listpack.Append(lp, []byte(element)), append(m.model, element)
		}
		m.AppendNode(lp)
	default:
		return m.remove(m.element(), end, 1+m.rng.IntN(1<<m.rng.IntN(8)))
	}
	return nil
}

func (m *mirror) remove(element string, from End, limit int) error {
	var want []int
	for i := range m.model {
		if index := nth(from, i, len(m.model)); m.model[index] == element {
			want = append(want, index)
		}
	}
	if got := slices.Collect(m.Matches([]byte(element), from, len(m.model))); !slices.Equal(got, want) {
		return fmt.Errorf("Matches = %v, want %v", got, want)
	}
	want = want[:min(limit, len(want))]
	slices.Sort(want)
	for _, index := range slices.Backward(want) {
		m.model = slices.Delete(m.model, index, index+1)
	}
	if got := m.Remove([]byte(element), from, limit); got != len(want) {
		return fmt.Errorf("Remove = %d, want %d", got, len(want))
	}
	return nil
}

// verify reads the list in every way.
func (m *mirror) verify() error {
	length := len(m.model)
	if m.Len() != length {
		return fmt.Errorf("Len = %d, want %d", m.Len(), length)
	}
	var scratch listpack.Scratch
	for _, end := range []End{Head, Tail} {
		for _, skip := range []int{0, m.rng.IntN(length + 1)} {
			i := skip
			for element := range m.Walk(end, skip, length-skip) {
				if string(element) != m.model[nth(end, i, length)] {
					return fmt.Errorf("element %d from the tail=%v differs", i, end)
				}
				i++
			}
			if i != length || skip < length && string(m.At(skip, &scratch)) != m.model[skip] {
				return fmt.Errorf("a walk from %d ended at %d of %d, or At differs", skip, i, length)
			}
		}
		if length > 0 && string(m.Peek(end, &scratch)) != m.model[nth(end, 0, length)] {
			return fmt.Errorf("Peek at the tail=%v differs", end)
		}
	}
	return m.verifyNodes()
}

func (m *mirror) verifyNodes() error {
	nodes, held := 0, 0
	for lp := range m.Nodes() {
		count, err := listpack.Validate(lp)
		if nodes++; err != nil || count == 0 {
			return fmt.Errorf("node %d has %d elements: %w", nodes, count, err)
		}
	}
	if nodes != m.NodeCount() {
		return fmt.Errorf("NodeCount = %d, want %d", m.NodeCount(), nodes)
	}
	if m.chain == nil {
		return nil
	}
	for _, r := range m.chain.runs {
		for _, n := range r.nodes {
			held += cap(n.buf)
		}
	}
	if held != m.chain.bytes {
		return fmt.Errorf("%d bytes counted, %d held", m.chain.bytes, held)
	}
	return nil
}

// Each clone is checked and changed by another goroutine while the original goes on.
func TestListAndItsClonesMatchSlices(t *testing.T) {
	for _, setting := range []int{1, 3, 16, -1, -2} {
		m := &mirror{List: withNodeSize(setting), rng: rand.New(rand.NewPCG(1, uint64(setting)))}
		var readers sync.WaitGroup
		for step := range 12000 {
			err := m.change([]int{5, 2500, 40, 600}[step/3000])
			if err == nil && (step%40 == 0 || len(m.model) < 50) {
				err = m.verify()
			}
			if err != nil {
				t.Errorf("node size %d, step %d: %v", setting, step, err)
				break
			}
			if step%301 == 0 {
				clone := &mirror{m.Clone().(*List), slices.Clone(m.model), rand.New(rand.NewPCG(2, uint64(step)))}
				readers.Go(func() {
					for range 20 {
						if err := errors.Join(clone.verify(), clone.change(500)); err != nil {
							t.Errorf("node size %d, clone from step %d: %v", setting, step, err)
							return
						}
					}
				})
			}
		}
		readers.Wait()
	}
}

func TestFormChangesAtTheLimitAndBackAtHalfOfIt(t *testing.T) {
	l := withNodeSize(8)
	for length := 1; length <= 9; length++ {
		if l.Push(Tail, []byte("x")); (l.Encoding() == "quicklist") != (length > 8) {
			t.Fatalf("%s on the way up at %d", l.Encoding(), length)
		}
	}
	for length := 8; length > 0; length-- {
		if l.Drop(Tail, 1); (l.Encoding() == "quicklist") != (length > 4) {
			t.Fatalf("%s on the way down at %d", l.Encoding(), length)
		}
	}
}

func TestLargeListKeepsNothingOfLentMemory(t *testing.T) {
	lent := listpack.Append(make([]byte, 0, 64), []byte("first"))
	l := new(List)
	l.Reset(&value.Limits{ListMaxListpackSize: 1}, value.Packed{Data: lent})
	l.Push(Tail, []byte("second"))
	clear(lent[:cap(lent)])
	if got := l.At(0, new(listpack.Scratch)); string(got) != "first" {
		t.Fatalf("the first element is %q", got)
	}
}

func TestOversizedNodeIsDividedOnLoad(t *testing.T) {
	m := &mirror{List: withNodeSize(-2), rng: rand.New(rand.NewPCG(1, 1))}
	var lp []byte
	for i := range 70000 {
		lp, m.model = listpack.AppendInt(lp, int64(i)), append(m.model, strconv.Itoa(i))
	}
	m.AppendNode(lp)
	if err := m.verify(); err != nil || m.NodeCount() < len(lp)/defaultNode {
		t.Fatalf("%d nodes: %v", m.NodeCount(), err)
	}
}

func filled(count int) *List {
	l, element := withNodeSize(-2), make([]byte, 64)
	for range count {
		l.Push(Head, element)
	}
	return l
}

func BenchmarkPushHeadPopHead(b *testing.B) {
	l := filled(b.N)
	for range b.N {
		l.Peek(Head, new(listpack.Scratch))
		l.Drop(Head, 1)
	}
}

func BenchmarkCloneThenWrite(b *testing.B) {
	l := filled(5_000_000)
	for b.Loop() {
		l.Clone()
		l.Set(l.Len()/2, []byte("changed"))
	}
}
