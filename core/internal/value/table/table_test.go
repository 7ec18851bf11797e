package table

import (
	"bytes"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"strconv"
	"sync"
	"testing"
)

func numbered(i int) []byte { return strconv.AppendInt([]byte("member:"), int64(i), 10) }

func filled(n int) *Table {
	t := New(0)
	for i := range n {
		t.Set(numbered(i), nil)
	}
	return t
}

// differs compares a table with its model and checks its bookkeeping.
func differs(t *Table, model map[string]string) error {
	got := make(map[string]string, t.Len())
	for key, value := range t.All() {
		got[string(key)] = string(value)
	}
	if t.Len() != len(model) || !maps.Equal(got, model) {
		return fmt.Errorf("table of %d yields %d entries that are not the model's %d", t.Len(), len(got), len(model))
	}
	for key, want := range model {
		if value, ok := t.Get([]byte(key)); !ok || string(value) != want {
			return fmt.Errorf("Get(%q) = %q, %v, want %q", key, value, ok, want)
		}
	}
	var held int64
	deepest := 0
	for _, c := range t.chunks {
		held += c.footprint()
		for _, e := range c.outside {
			if e.data != nil {
				held += e.footprint()
			}
		}
		if c.depth == t.depth {
			deepest++
		}
		if len(c.slots) > t.widest || cap(c.data) > maxData {
			return fmt.Errorf("chunk of %d slots and %d bytes is too large", len(c.slots), cap(c.data))
		}
	}
	if held != t.bytes || deepest != t.deepest {
		return fmt.Errorf("counted %d bytes and %d deepest chunks, found %d and %d", t.bytes, t.deepest, held, deepest)
	}
	return nil
}

func TestAgainstModelWithClonesReadConcurrently(t *testing.T) {
	for seed, longest := range []int{0, 12, 300, 1000} {
		t.Run(fmt.Sprint("values up to ", longest), func(t *testing.T) {
			rng := rand.New(rand.NewPCG(uint64(seed), 1))
			table, model := New(seed*3000), map[string]string{}
			var readers sync.WaitGroup
			defer readers.Wait()
			for _, deletePercent := range []int{5, 50, 98, 10, 100} {
				for step := range 30000 {
					key := numbered(rng.IntN(8000))
					if rng.IntN(50) == 0 {
						key = bytes.Repeat([]byte{0xFF}, rng.IntN(300))
					}
					value := bytes.Repeat([]byte{byte(step)}, rng.IntN(longest+1))
					change(t, table, model, key, value, rng.IntN(100) < deletePercent, rng.IntN(4) == 0)
					if step%10000 == 0 {
						// Either side must be free to go on changing.
						frozen, want := table.Clone(), maps.Clone(model)
						if rng.IntN(2) == 0 {
							table, frozen = frozen, table
						}
						readers.Go(func() {
							if err := differs(frozen, want); err != nil {
								t.Error("clone:", err)
							}
						})
						t.Cleanup(func() {
							if err := differs(frozen, want); err != nil {
								t.Error("clone at the end:", err)
							}
						})
					}
				}
				if err := differs(table, model); err != nil {
					t.Fatal(err)
				}
			}
		})
	}
}

func change(t *testing.T, table *Table, model map[string]string, key, value []byte, remove, keep bool) {
	_, present := model[string(key)]
	saw := table.Has(key)
	var found bool
	switch {
	case remove:
		found = table.Delete(key)
		delete(model, string(key))
	case keep:
		found = !table.Add(key, value)
		if !present {
			model[string(key)] = string(value)
		}
	default:
		found = !table.Set(key, value)
		model[string(key)] = string(value)
	}
	if saw != present || found != present {
		t.Fatalf("%q: Has says %v and the change %v, want %v", key, saw, found, present)
	}
}

func TestScanSeesEveryLastingEntryThroughGrowthAndShrinking(t *testing.T) {
	const lasting, passing = 700, 20000
	table := filled(lasting)
	seen := map[string]bool{}
	for cursor, call := uint64(0), 0; ; call++ {
		cursor = table.Scan(cursor, 150, func(key, _ []byte) { seen[string(key)] = true })
		if cursor == 0 {
			break
		}
		for i := lasting; i < lasting+passing; i++ {
			if call%2 == 0 {
				table.Set(numbered(i), nil)
			} else {
				table.Delete(numbered(i))
			}
		}
	}
	for i := range lasting {
		if !seen[string(numbered(i))] {
			t.Fatalf("the scan missed %s", numbered(i))
		}
	}
}

func TestScanOfAStillTableVisitsEachEntryOnceInSmallSteps(t *testing.T) {
	for _, n := range []int{0, 1, 5, 1000, 20000} {
		for _, count := range []int{1, 10, 2000, math.MaxInt} {
			table := filled(n)
			seen, visits := map[string]bool{}, 0
			for cursor := uint64(0); ; {
				before := visits
				cursor = table.Scan(cursor, count, func(key, _ []byte) { seen[string(key)] = true; visits++ })
				if step := visits - before; step/2-20 > count || cursor >= 1<<cursorBits {
					t.Fatalf("count %d gave %d entries and cursor %d", count, step, cursor)
				}
				if cursor == 0 {
					break
				}
			}
			if len(seen) != n || visits != n {
				t.Errorf("count %d: %d visits to %d of %d entries", count, visits, len(seen), n)
			}
		}
	}
}

func TestSamplingIsFairWhenChunksAreUneven(t *testing.T) {
	// Thinning half of the hash range leaves sparse chunks beside full ones.
	table := filled(4000)
	var half [][]byte
	table.Scan(0, 2000, func(key, _ []byte) { half = append(half, key) })
	for i, key := range half {
		if i%20 != 0 {
			table.Delete(key)
		}
	}
	sample := func(count int) func(func(key, value []byte)) {
		return func(visit func(key, value []byte)) {
			distinct := map[string]bool{}
			table.Sample(count, func(key, value []byte) { distinct[string(key)] = true; visit(key, value) })
			if len(distinct) != count {
				t.Fatalf("Sample(%d) gave %d different entries", count, len(distinct))
			}
		}
	}
	for name, draw := range map[string]func(func(key, value []byte)){
		"Random":       func(visit func(key, value []byte)) { visit(table.Random()) },
		"small sample": sample(20),
		"large sample": sample(400),
	} {
		hits, total := map[string]float64{}, 0
		for total < 50*table.Len() {
			draw(func(key, _ []byte) { hits[string(key)]++; total++ })
		}
		n := float64(table.Len())
		mean, chiSquared := float64(total)/n, 0.0
		for key := range table.All() {
			chiSquared += math.Pow(hits[string(key)]-mean, 2) / mean
		}
		// A fair draw is this far out less than once in a trillion runs.
		if limit := n + 9*math.Sqrt(2*n); chiSquared > limit {
			t.Errorf("%s: chi-squared is %.0f, over %.0f", name, chiSquared, limit)
		}
	}
}

func TestEmptyingReturnsMemory(t *testing.T) {
	table := filled(50000)
	for i := 1; i < 50000; i++ {
		table.Delete(numbered(i))
	}
	if len(table.chunks) != 1 || len(table.directory) != 1 || table.Bytes() > 2048 {
		t.Errorf("one entry holds %d chunks and %d bytes", len(table.chunks), table.Bytes())
	}
}

func TestBytesCountsWhatTheAllocatorRoundsUpTo(t *testing.T) {
	const entries, size = 10, 32<<10 + 1
	rounded := int64(cap(append([]byte(nil), make([]byte, size)...)))
	table := New(0)
	for i := range entries {
		table.Set(numbered(i), make([]byte, size))
	}
	if table.Bytes() < entries*rounded {
		t.Errorf("counts %d bytes for %d blocks of %d", table.Bytes(), entries, rounded)
	}
}

func TestAClaimedSizeAllocatesNothingAhead(t *testing.T) {
	claimed := New(math.MaxInt)
	for i := range 100 {
		claimed.Set(numbered(i), nil)
	}
	if honest := filled(100); claimed.Bytes() > 5*honest.Bytes() {
		t.Errorf("holds %d bytes, against %d without the claim", claimed.Bytes(), honest.Bytes())
	}
}

func TestLargeValuesStayPutWhenNeighboursChange(t *testing.T) {
	table := New(0)
	table.Set([]byte("large"), make([]byte, 1<<20))
	before, _ := table.Get([]byte("large"))
	table.Clone()
	for i := range 5000 {
		table.Set(numbered(i), nil)
	}
	if after, _ := table.Get([]byte("large")); &after[0] != &before[0] {
		t.Error("the value was copied")
	}
}

func BenchmarkFill(b *testing.B) {
	const entries = 1_000_000
	for _, expected := range []int{0, entries} {
		b.Run(fmt.Sprint("expected=", expected), func(b *testing.B) {
			var table *Table
			key := []byte("element:")
			for b.Loop() {
				table = New(expected)
				for i := range entries {
					key = strconv.AppendInt(key[:8], 1e11+int64(i), 10)
					table.Add(key, nil)
				}
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N)/entries, "ns/entry")
			b.ReportMetric(float64(table.Bytes())/entries, "B/entry")
		})
	}
}

func BenchmarkCloneAndWriteFiveMillion(b *testing.B) {
	table := filled(5_000_000)
	for i := 0; b.Loop(); i++ {
		table.Clone()
		table.Set(numbered(i), []byte("x"))
	}
}
