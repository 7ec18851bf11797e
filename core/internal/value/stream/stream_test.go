package stream

import (
	"bytes"
	"fmt"
	"iter"
	"maps"
	"math/rand/v2"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/core/internal/listpack"
	"github.com/holdfast-kv/holdfast/core/internal/value"
	"github.com/holdfast-kv/holdfast/core/rdb"
)

type modelEntry struct {
	id    ID
	pairs string
}

// twin is a stream, and the same in plain slices and maps.
type twin struct {
	*Stream
	entries []modelEntry
	groups  map[string]map[ID]Delivery
}

func newTwin(limits *value.Limits) *twin {
	return &twin{Stream: New(limits), groups: map[string]map[ID]Delivery{}}
}

func (w *twin) clone() *twin {
	c := &twin{w.Clone().(*Stream), slices.Clone(w.entries), map[string]map[ID]Delivery{}}
	for name, pending := range w.groups {
		c.groups[name] = maps.Clone(pending)
	}
	return c
}

func compareIDs(a, b ID) int { return rdb.StreamID(a).Compare(rdb.StreamID(b)) }

func joined(pairs [][]byte) string { return string(bytes.Join(pairs, []byte("|"))) }

func collect(entries iter.Seq[*Entry]) (all []modelEntry) {
	for e := range entries {
		all = append(all, modelEntry{e.ID(), joined(e.Pairs())})
	}
	return all
}

// nearID is the ID of an entry, or one close to it.
func (w *twin) nearID(r *rand.Rand) ID {
	if len(w.entries) == 0 {
		return w.LastID
	}
	id := w.entries[r.IntN(len(w.entries))].id
	if r.IntN(4) == 0 {
		id.Seq += uint64(r.IntN(3) - 1)
	}
	return id
}

func (w *twin) add(r *rand.Rand) {
	id, _ := w.LastID.Next()
	if r.IntN(3) == 0 {
		id = ID{id.Millis + 1<<r.IntN(40), uint64(r.IntN(200))}
	}
	var pairs [][]byte
	for range 1 + r.IntN(8)/7 {
		field := []string{"f", "f", "f", "f", "12", ""}[r.IntN(6)]
		text := []string{strconv.Itoa(r.IntN(1 << r.IntN(40))), strings.Repeat("v", r.IntN(1<<r.IntN(9)))}[r.IntN(2)]
		pairs = append(pairs, []byte(field), []byte(text))
	}
	w.Add(id, pairs)
	w.entries = append(w.entries, modelEntry{id, joined(pairs)})
}

func (w *twin) changeEntries(t *testing.T, r *rand.Rand) {
	switch n := r.IntN(100); {
	case n < 75:
		w.add(r)
	case n < 92:
		id := w.nearID(r)
		if n > 88 && len(w.entries) > 0 {
			id = w.entries[len(w.entries)-1].id
		}
		before := len(w.entries)
		w.entries = slices.DeleteFunc(w.entries, func(e modelEntry) bool { return e.id == id })
		if got := w.Delete(id); got != (len(w.entries) < before) {
			t.Fatalf("Delete(%v) = %v", id, got)
		}
	case len(w.entries) == 0:
	case n < 95: // as XSETID may, which puts deleted entries out of order
		w.LastID = w.entries[len(w.entries)-1].id
	default:
		most := min(r.IntN(1<<r.IntN(5)), len(w.entries)-1)
		trim := Trim{MaxLen: int64(len(w.entries) - most), MinID: w.entries[most].id, ByID: r.IntN(2) == 0, WholeNodes: r.IntN(3) == 0}
		got := w.Trim(trim)
		if got > most || got < most && !trim.WholeNodes {
			t.Fatalf("%+v removed %d of %d", trim, got, most)
		}
		w.entries = w.entries[got:]
	}
}

func (w *twin) changeGroups(t *testing.T, r *rand.Rand) {
	groupName, consumerName := strconv.Itoa(r.IntN(2)), strconv.Itoa(r.IntN(1+r.IntN(150)))
	g, added := w.AddGroup([]byte(groupName))
	if added {
		w.groups[groupName] = map[ID]Delivery{}
	}
	pending, id := w.groups[groupName], ID{uint64(r.IntN(1500)), 1}
	switch n := r.IntN(3000); {
	case n == 0:
		w.RemoveGroup([]byte(groupName))
		delete(w.groups, groupName)
	case n < 60:
		before := len(pending)
		maps.DeleteFunc(pending, func(_ ID, d Delivery) bool { return d.Consumer == consumerName })
		if got, _ := g.RemoveConsumer([]byte(consumerName)); got != before-len(pending) {
			t.Fatalf("RemoveConsumer counted %d, want %d", got, before-len(pending))
		}
	case n < 150:
		for range r.IntN(100) {
			if _, want := pending[id]; g.Acknowledge(id) != want {
				t.Fatalf("Acknowledge(%v) is not %v", id, want)
			}
			delete(pending, id)
			id.Millis++
		}
	default:
		c, _ := g.AddConsumer([]byte(consumerName), 1)
		g.Deliver(id, c, int64(n), 2)
		pending[id] = Delivery{consumerName, int64(n), 2}
	}
}

func (w *twin) checkEntries(t *testing.T, r *rand.Rand) {
	var stored []modelEntry
	reloaded := New(w.limits)
	for base, lp := range w.Nodes() {
		_, err := listpack.Validate(lp)
		if err == nil {
			err = rdb.StreamNode{Base: rdb.StreamID(base), Listpack: lp}.Entries(func(id rdb.StreamID, pairs [][]byte) error {
				stored = append(stored, modelEntry{ID(id), joined(pairs)})
				return nil
			})
		}
		if err != nil {
			t.Fatal(err)
		}
		reloaded.AppendNode(base, lp)
	}
	if !slices.Equal(stored, w.entries) || !slices.Equal(collect(reloaded.Range(ID{}, MaxID)), w.entries) || w.Len() != len(w.entries) {
		t.Fatalf("the nodes hold %d entries and Len is %d, want %d", len(stored), w.Len(), len(w.entries))
	}
	if first := append(stored, modelEntry{})[0].id; w.FirstID() != first || reloaded.FirstID() != first {
		t.Fatalf("FirstID is %v, want %v", w.FirstID(), first)
	}
	for range 4 {
		first, last := w.nearID(r), w.nearID(r)
		want := slices.DeleteFunc(slices.Clone(w.entries), func(e modelEntry) bool { return e.id.Before(first) || last.Before(e.id) })
		backward := collect(w.Backward(first, last))
		if slices.Reverse(backward); !slices.Equal(collect(w.Range(first, last)), want) || !slices.Equal(backward, want) {
			t.Fatalf("wrong entries from %v to %v", first, last)
		}
		if w.Has(first) != slices.ContainsFunc(w.entries, func(e modelEntry) bool { return e.id == first }) ||
			w.HasAfter(first) != slices.ContainsFunc(w.entries, func(e modelEntry) bool { return first.Before(e.id) }) {
			t.Fatalf("Has or HasAfter is wrong about %v", first)
		}
	}
}

func (w *twin) checkGroups(t *testing.T) {
	if w.GroupCount() != len(w.groups) {
		t.Fatalf("%d groups, want %d", w.GroupCount(), len(w.groups))
	}
	for name, g := range w.Groups() {
		var order []ID
		for id := range g.Pending(nil, ID{}) {
			order = append(order, id)
		}
		want, owned := w.groups[name], map[ID]Delivery{}
		for c := range g.Consumers() {
			for id, d := range g.Pending(c, ID{}) {
				if owned[id] = d; d.Consumer != c.Name {
					t.Fatalf("%q lists %v, which %q has", c.Name, id, d.Consumer)
				}
			}
		}
		if !slices.Equal(order, slices.SortedFunc(maps.Keys(want), compareIDs)) || !maps.Equal(owned, want) || g.PendingCount() != len(want) {
			t.Fatalf("group %s has the wrong pending entries", name)
		}
	}
}

func TestAgainstAModel(t *testing.T) {
	for seed, limits := range []value.Limits{
		{StreamNodeMaxEntries: 1}, {StreamNodeMaxEntries: 5}, {StreamNodeMaxBytes: 300}, {StreamNodeMaxEntries: 300}, *value.DefaultLimits(),
	} {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			r := rand.New(rand.NewPCG(uint64(seed), 1))
			// Originals and clones both go on changing, and must not see each other.
			twins := []*twin{newTwin(&limits), newTwin(&limits), newTwin(&limits)}
			for step := range 9000 {
				w := twins[r.IntN(len(twins))]
				w.changeEntries(t, r)
				if w.changeGroups(t, r); step%150 == 0 {
					for _, each := range twins {
						each.checkEntries(t, r)
						each.checkGroups(t)
					}
					twins[r.IntN(len(twins))] = w.clone()
				}
			}
			w := twins[0]
			w.Trim(Trim{})
			for name := range w.groups {
				w.RemoveGroup([]byte(name))
			}
			if want := New(&limits).Bytes(); w.Bytes() != want {
				t.Errorf("an emptied stream counts %d bytes, want %d", w.Bytes(), want)
			}
		})
	}
}

func TestAChangeAfterCloningCopiesLittle(t *testing.T) {
	s, pairs := New(value.DefaultLimits()), [][]byte{[]byte("f"), []byte("v")}
	g, _ := s.AddGroup(nil)
	c, _ := g.AddConsumer(nil, 0)
	for i := range uint64(100_000) {
		s.Add(ID{i, 1}, pairs)
		g.Deliver(ID{i, 1}, c, 0, 1)
	}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	clone := s.Clone().(*Stream)
	g, _ = s.EditGroup(nil)
	g.Acknowledge(ID{500, 1})
	s.Delete(ID{500, 1})
	runtime.ReadMemStats(&after)
	if copied := int64(after.TotalAlloc - before.TotalAlloc); copied > s.Bytes()/20 {
		t.Errorf("%d of %d bytes were copied", copied, s.Bytes())
	}
	if _, pending := clone.Group(nil).Delivery(ID{500, 1}); !pending || !clone.Has(ID{500, 1}) {
		t.Error("the clone changed")
	}
}

func TestNodesWithMisleadingBasesAreRebuilt(t *testing.T) {
	s, pairs := New(value.DefaultLimits()), [][]byte{[]byte("f"), []byte("v")}
	for _, ids := range [][]uint64{{9, 5, 20}, {10, 21, 22}} { // the base, then the entries
		base, n := ID{ids[0], 0}, node{lp: startNode(nil, pairs)}
		for _, millis := range ids[1:] {
			n.add(base, ID{millis, 0}, pairs)
		}
		s.AppendNode(base, n.lp)
	}
	for _, millis := range []uint64{5, 20, 21, 22} {
		if !s.Has(ID{millis, 0}) {
			t.Errorf("entry %d is not found", millis)
		}
	}
}

func BenchmarkAdd(b *testing.B) {
	s, pairs := New(value.DefaultLimits()), [][]byte{[]byte("field"), []byte("some value")}
	for id := (ID{1, 0}); b.Loop(); id.Seq++ {
		s.Add(id, pairs)
		s.Trim(Trim{MaxLen: 10_000})
	}
}
