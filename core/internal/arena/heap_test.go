package arena

import (
	"bytes"
	"math/rand/v2"
	"testing"
)

func TestClassesFitTheirSizes(t *testing.T) {
	for size := 1; size <= maxBlock; size++ {
		class := classOf(size)
		if class >= classCount || classSize(class) < size || class > 0 && classSize(class-1) >= size {
			t.Fatalf("size %d is in class %d, of %d bytes", size, class, classSize(class))
		}
	}
}

func TestBlocksNeverOverlapAndAllMemoryComesBack(t *testing.T) {
	var pool Pool
	defer pool.Close()
	heap, random := NewHeap(&pool), rand.New(rand.NewPCG(1, 2))
	type block struct {
		ref     Ref
		content []byte
	}
	var blocks []block
	free := func(i int) {
		b := blocks[i]
		if !bytes.HasPrefix(heap.From(b.ref), b.content) {
			t.Fatalf("a block of %d bytes was overwritten", len(b.content))
		}
		heap.Free(b.ref)
		blocks[i] = blocks[len(blocks)-1]
		blocks = blocks[:len(blocks)-1]
	}
	for step := range 30_000 {
		if len(blocks) > 0 && random.IntN(5) < 2 {
			free(random.IntN(len(blocks)))
			continue
		}
		content := bytes.Repeat([]byte{byte(step)}, 1+random.IntN(2<<random.IntN(16)))
		ref := heap.Alloc(len(content))
		copy(heap.From(ref), content)
		blocks = append(blocks, block{ref, content})
		pool.Trim(1)
	}
	for len(blocks) > 0 {
		free(0)
	}
	heap.Alloc(100)
	heap.Alloc(maxBlock + 1)
	heap.Release()
	for pool.Trim(100) {
		continue
	}
	if pool.Live() != 0 || pool.Active() != 0 || pool.Resident() > keptPages*pageSize {
		t.Errorf("live %d, active %d, resident %d", pool.Live(), pool.Active(), pool.Resident())
	}
}
