// Package arena hands out blocks of memory that the garbage collector neither
// scans nor counts. It is the only package that uses unsafe.
//
// A [Pool] maps regions from the system and cuts them into pages. A [Heap] takes
// pages from a pool and cuts each into blocks of one size. Nothing here is safe
// for concurrent use.
package arena

import (
	"fmt"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	pageSize       = 128 << 10
	pagesPerRegion = 256
	regionSize     = pageSize * pagesPerRegion
	hugePageSize   = 2 << 20

	// keptPages stay resident when free, to absorb ordinary churn.
	keptPages = 32
)

// Pool owns the memory of any number of heaps. The zero value is ready.
type Pool struct {
	regions []*region
	// Free pages: dirty ones are resident, clean ones cost nothing.
	dirty, clean []frame

	live, inPages int64

	// growing counts the callers of ExpectGrowth that are not done.
	growing int
	supply  *supply
}

type region struct {
	mapping    []byte
	memory     []byte // the part of mapping that is aligned for huge pages
	cleanPages int
	huge       bool
}

// frame is the memory of one page.
type frame struct {
	memory []byte
	region *region
}

// Live is the size of all allocated blocks.
func (p *Pool) Live() int64 { return p.live }

// Active is the size of all pages that hold a block.
func (p *Pool) Active() int64 { return p.inPages }

// Resident adds the free pages that the system has not been given back.
func (p *Pool) Resident() int64 { return p.inPages + int64(len(p.dirty))*pageSize }

func (p *Pool) take() frame {
	p.inPages += pageSize
	if len(p.dirty) > 0 || len(p.clean) == 0 && p.takeSupplied() {
		return pop(&p.dirty)
	}
	if len(p.clean) == 0 {
		p.addRegion()
	}
	f := pop(&p.clean)
	// Huge pages speed up a large dataset, but would make a small one look large.
	if r := f.region; r.cleanPages == pagesPerRegion && r != p.regions[0] {
		r.huge = true
		adviseHugePages(r.memory, true)
	}
	f.region.cleanPages--
	return f
}

func (p *Pool) give(f frame) {
	p.inPages -= pageSize
	p.dirty = append(p.dirty, f)
}

func (p *Pool) addRegion() {
	r, err := mapRegion()
	if err != nil {
		// As when the Go heap cannot grow: no command could go on.
		panic(fmt.Sprintf("out of memory: mapping %d bytes: %v", regionSize, err))
	}
	r.cleanPages = pagesPerRegion
	p.regions, p.clean = append(p.regions, r), r.appendFrames(p.clean)
}

func mapRegion() (*region, error) {
	mapping, err := unix.Mmap(-1, 0, regionSize+hugePageSize, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err != nil {
		return nil, err
	}
	skip := -uintptr(unsafe.Pointer(&mapping[0])) % hugePageSize
	return &region{mapping: mapping, memory: mapping[skip : skip+regionSize]}, nil
}

func (r *region) unmap() {
	_ = unix.Munmap(r.mapping) // fails only for an address that is not mapped
}

// appendFrames stacks the pages so that the first is taken first.
func (r *region) appendFrames(frames []frame) []frame {
	for end := regionSize; end > 0; end -= pageSize {
		frames = append(frames, frame{r.memory[end-pageSize : end : end], r})
	}
	return frames
}

// Trim gives up to limit free pages back to the system, and reports whether
// more remain. It leaves them alone while growth is expected.
func (p *Pool) Trim(limit int) (more bool) {
	if p.growing > 0 {
		return false
	}
	for ; limit > 0 && len(p.dirty) > keptPages; limit-- {
		f := pop(&p.dirty)
		if f.region.huge {
			// Or the kernel would fill the hole again to rebuild its huge page.
			f.region.huge = false
			adviseHugePages(f.region.memory, false)
		}
		discard(f.memory)
		f.region.cleanPages++
		p.clean = append(p.clean, f)
	}
	return len(p.dirty) > keptPages
}

// Close unmaps everything. No block of the pool may be touched afterwards.
func (p *Pool) Close() {
	for _, r := range p.regions {
		r.unmap()
	}
	p.stopSupply()
	*p = Pool{}
}

// Words views a block of whole, aligned words as such.
func Words(block []byte) []uint64 {
	return unsafe.Slice((*uint64)(unsafe.Pointer(unsafe.SliceData(block))), len(block)/8)
}

func pop[T any](stack *[]T) T {
	top := (*stack)[len(*stack)-1]
	*stack = (*stack)[:len(*stack)-1]
	return top
}
