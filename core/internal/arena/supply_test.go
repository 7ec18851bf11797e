package arena

import "testing"

func fill(pool *Pool, bytes int) (*Heap, []Ref) {
	const block = 1024
	heap, refs := NewHeap(pool), make([]Ref, bytes/block)
	for i := range refs {
		refs[i] = heap.Alloc(block)
		Words(heap.From(refs[i]))[0] = uint64(i)
	}
	return heap, refs
}

func TestSuppliedMemoryIsUsedAndGivenBack(t *testing.T) {
	var pool Pool
	defer pool.Close()
	done := pool.ExpectGrowth()
	heap, refs := fill(&pool, regionSize+regionSize/4)
	if pool.Trim(pagesPerRegion); pool.Resident() != 2*regionSize {
		t.Errorf("%d bytes are resident while growth is expected", pool.Resident())
	}
	done()
	if pool.Trim(pagesPerRegion); pool.Resident() != pool.Active()+keptPages*pageSize {
		t.Errorf("%d bytes are resident for %d", pool.Resident(), pool.Active())
	}
	fill(&pool, regionSize)
	for i, ref := range refs {
		if got := Words(heap.From(ref))[0]; got != uint64(i) {
			t.Fatalf("block %d holds %d", i, got)
		}
	}
}

func BenchmarkFill(b *testing.B) {
	for _, name := range []string{"unexpected", "expected"} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				var pool Pool
				if name == "expected" {
					pool.ExpectGrowth()
				}
				for heap := NewHeap(&pool); heap.Live() < 16*regionSize; {
					clear(heap.From(heap.Alloc(32))[:32])
				}
				pool.Close()
			}
		})
	}
}
