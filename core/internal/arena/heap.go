package arena

import "encoding/binary"

// Ref names a block of a heap in RefBits bits: its page, then its offset in
// granules. No block is named 0.
type Ref uint64

// RefBits is how many low bits a Ref can occupy.
const RefBits = 40

const (
	offsetBits = 15
	offsetMask = 1<<offsetBits - 1
	noBlock    = ^uint32(0)
)

// Heap allocates blocks that can all be given up at once.
type Heap struct {
	pool *Pool
	// memory is kept apart from pages so that the table on the read path is small.
	memory  [][]byte
	pages   []page
	unused  []uint32 // page numbers
	classes [classCount]sizeClass
	live    int64
}

type page struct {
	region    *region
	blockSize int
	class     uint16
	blocks    uint16
	// Freed blocks form a list through their first four bytes. Blocks from
	// untouched on have never been handed out.
	freed, untouched uint32
	// Neighbours among the pages of this class that have room.
	prev, next uint32
}

type sizeClass struct {
	// Pages with room. Blocks come from the first, so pages further back drain.
	first, last   uint32
	pages, blocks int
}

// NewHeap returns an empty heap on pool.
func NewHeap(pool *Pool) *Heap {
	return &Heap{pool: pool, memory: make([][]byte, 1), pages: make([]page, 1)}
}

// Live is the size of all allocated blocks.
func (h *Heap) Live() int64 { return h.live }

// From returns memory from the start of a block on. It may run past the block.
func (h *Heap) From(ref Ref) []byte {
	return h.memory[ref>>offsetBits][(ref&offsetMask)*granule:]
}

// Size returns the usable size of a block, which may exceed the size asked for.
func (h *Heap) Size(ref Ref) int { return h.pages[ref>>offsetBits].blockSize }

// Alloc returns a block of at least size bytes, with arbitrary content. A block
// whose size is a power of two is aligned to that size.
func (h *Heap) Alloc(size int) Ref {
	if size > maxBlock {
		h.count(size)
		h.pool.inPages += int64(size)
		return Ref(h.addPage(make([]byte, size), page{blockSize: size, class: oversize})) << offsetBits
	}
	class := classOf(size)
	c := &h.classes[class]
	if c.first == 0 {
		f := h.pool.take()
		h.link(c, h.addPage(f.memory, page{region: f.region, blockSize: classSize(class), class: uint16(class), freed: noBlock}))
		c.pages++
	}
	number := c.first
	p := &h.pages[number]
	offset := p.freed
	if offset != noBlock {
		p.freed = binary.LittleEndian.Uint32(h.memory[number][offset:])
	} else {
		offset = p.untouched
		p.untouched += uint32(p.blockSize)
	}
	p.blocks++
	c.blocks++
	h.count(p.blockSize)
	if p.full() {
		h.unlink(c, number)
	}
	return Ref(number)<<offsetBits | Ref(offset/granule)
}

// Free makes a block available again.
func (h *Heap) Free(ref Ref) {
	number := uint32(ref >> offsetBits)
	p := &h.pages[number]
	h.count(-p.blockSize)
	if p.class == oversize {
		h.removePage(number)
		return
	}
	c := &h.classes[p.class]
	if p.full() {
		h.link(c, number)
	}
	binary.LittleEndian.PutUint32(h.From(ref), p.freed)
	p.freed = uint32(ref&offsetMask) * granule
	p.blocks--
	c.blocks--
	if p.blocks == 0 {
		h.unlink(c, number)
		c.pages--
		h.removePage(number)
	}
}

// Stranded reports whether moving a block's content to a new block would help
// to empty a page that is used less than others of its class.
func (h *Heap) Stranded(ref Ref) bool {
	number := uint32(ref >> offsetBits)
	p := &h.pages[number]
	if p.class == oversize || p.full() {
		return false
	}
	c := &h.classes[p.class]
	// The eighth of slack gets things moving when all pages are equally empty.
	return number != c.first && int(p.blocks)*c.pages <= c.blocks+c.blocks/8
}

// Release frees every block. The heap must not be used again.
func (h *Heap) Release() {
	for number, memory := range h.memory {
		if memory != nil {
			h.removePage(uint32(number))
		}
	}
	h.pool.live -= h.live
	*h = Heap{}
}

func (h *Heap) count(bytes int) {
	h.live += int64(bytes)
	h.pool.live += int64(bytes)
}

func (p *page) full() bool {
	return p.freed == noBlock && int(p.untouched)+p.blockSize > pageSize
}

func (h *Heap) addPage(memory []byte, p page) uint32 {
	if len(h.unused) > 0 {
		number := pop(&h.unused)
		h.memory[number], h.pages[number] = memory, p
		return number
	}
	h.memory, h.pages = append(h.memory, memory), append(h.pages, p)
	return uint32(len(h.pages) - 1)
}

func (h *Heap) removePage(number uint32) {
	if p := &h.pages[number]; p.class == oversize {
		h.pool.inPages -= int64(p.blockSize)
	} else {
		h.pool.give(frame{h.memory[number], p.region})
	}
	h.memory[number] = nil
	h.unused = append(h.unused, number)
}

func (h *Heap) link(c *sizeClass, number uint32) {
	h.pages[number].prev, h.pages[number].next = c.last, 0
	if c.last == 0 {
		c.first = number
	} else {
		h.pages[c.last].next = number
	}
	c.last = number
}

func (h *Heap) unlink(c *sizeClass, number uint32) {
	p := &h.pages[number]
	if p.prev == 0 {
		c.first = p.next
	} else {
		h.pages[p.prev].next = p.next
	}
	if p.next == 0 {
		c.last = p.prev
	} else {
		h.pages[p.next].prev = p.prev
	}
}
