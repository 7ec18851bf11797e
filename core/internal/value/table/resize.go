package table

import (
	"hash/maphash"
	"slices"
)

const (
	// splitData is below maxData so that compacting a chunk always buys room for
	// many more writes.
	splitData = maxData * 7 / 8

	// Siblings merge well below the sizes at which they would split again.
	mergeEntries = maxEntries / 3
	mergeData    = maxData / 3

	minSlots = 4
	maxSlots = maxEntries * 3 / 2
)

// newChunk returns an empty chunk with room for count records that total size
// bytes, and for some more.
func (t *Table) newChunk(depth uint8, prefix uint32, count, size int) *chunk {
	c := &chunk{
		slots:      t.newSlots(count),
		data:       t.newData(size),
		depth:      depth,
		prefix:     prefix,
		generation: t.generation,
	}
	t.bytes += c.footprint()
	return c
}

func (t *Table) newSlots(count int) []slot {
	n := min(max(t.planFor(count, 1.5)*4/3+2, minSlots), maxSlots)
	slots := slices.Grow([]slot(nil), n)
	t.widest = max(t.widest, cap(slots))
	return slots[:cap(slots)]
}

func (t *Table) newData(size int) []byte {
	return slices.Grow([]byte(nil), min(t.planFor(size, 1.25), maxData))
}

// planFor scales a chunk's present need by the growth that is still expected of
// the table, or else by the usual factor.
func (t *Table) planFor(need int, usual float64) int {
	if t.expected <= t.count {
		return int(float64(need) * usual)
	}
	const margin, furthest = 1.08, 4
	return int(float64(need) * min(margin*float64(t.expected)/float64(t.count+1), furthest))
}

// makeRoom returns the chunk for hash once it can take a record of this size.
// That chunk must already be writable.
func (t *Table) makeRoom(hash uint64, size int) *chunk {
	for {
		index := t.chunkIndex(hash)
		switch c := t.chunks[index]; {
		case c.hasRoom(size):
			return c
		case c.count >= maxEntries || c.live+size > splitData:
			t.split(index)
		case c.live < len(c.data):
			t.compact(index, size)
		default:
			t.enlarge(c, size)
		}
	}
}

// enlarge grows whichever of a chunk's arrays is full. Records keep their offsets.
func (t *Table) enlarge(c *chunk, size int) {
	t.bytes -= c.footprint()
	if size > cap(c.data)-len(c.data) {
		c.data = append(t.newData(len(c.data)+size), c.data...)
	}
	if !c.hasFreeSlot() {
		old := c.slots
		c.slots = t.newSlots(c.count + 1)
		for _, s := range old {
			if s != vacant {
				c.slots[c.vacancy(s.tag())] = s
			}
		}
	}
	t.bytes += c.footprint()
}

// compact replaces a chunk by one without dead records, with room for extra bytes.
func (t *Table) compact(index uint32, extra int) {
	old := t.chunks[index]
	c := t.newChunk(old.depth, old.prefix, old.count+1, old.live+extra)
	for _, s := range old.slots {
		if s != vacant {
			c.adopt(old, s, s.tag())
		}
	}
	t.chunks[index] = c
	t.bytes -= old.footprint()
}

// split divides a chunk by the next bit of the hash, which leads each tag.
func (t *Table) split(index uint32) {
	old := t.chunks[index]
	if old.depth == t.depth {
		t.doubleDirectory()
	}
	var counts, sizes [2]int
	for _, s := range old.slots {
		if s != vacant {
			side := s.tag() >> (tagBits - 1)
			counts[side]++
			sizes[side] += len(old.record(s))
		}
	}
	var halves [2]*chunk
	for side := range halves {
		halves[side] = t.newChunk(old.depth+1, old.prefix<<1|uint32(side), counts[side], sizes[side])
	}
	for _, s := range old.slots {
		if s != vacant {
			half := halves[s.tag()>>(tagBits-1)]
			half.adopt(old, s, half.tag(t.hashOf(old, s)))
		}
	}
	t.chunks[index] = halves[0]
	t.chunks = append(t.chunks, halves[1])
	t.publish(uint32(len(t.chunks) - 1))
	t.bytes -= old.footprint()
	if old.depth+1 == t.depth {
		t.deepest += 2
	}
}

func (t *Table) hashOf(c *chunk, s slot) uint64 {
	r := c.record(s)
	if r[0] == outsideMark {
		return outsideHash(r)
	}
	return maphash.Bytes(t.seed, r[inlineHeader:inlineHeader+int(r[0])])
}

// shrink gives memory back after a deletion from the chunk for hash.
func (t *Table) shrink(hash uint64) {
	for t.mergeWithSibling(t.chunkIndex(hash)) {
	}
	const worthCompacting = 256
	index := t.chunkIndex(hash)
	if c := t.chunks[index]; cap(c.data) > 3*c.live+worthCompacting || len(c.slots) > 8*c.count+worthCompacting {
		t.compact(index, 0)
	}
	if len(t.chunks) == 1 {
		t.widest = len(t.chunks[0].slots)
	}
}

func (t *Table) mergeWithSibling(index uint32) bool {
	c := t.chunks[index]
	if c.depth == 0 || c.count > mergeEntries || c.live > mergeData {
		return false
	}
	siblingIndex := t.directory[(c.prefix^1)<<(t.depth-c.depth)]
	sibling := t.chunks[siblingIndex]
	count, size := c.count+sibling.count, c.live+sibling.live
	if sibling.depth != c.depth || count > mergeEntries || size > mergeData {
		return false
	}

	merged := t.newChunk(c.depth-1, c.prefix>>1, count, size)
	for _, half := range [...]*chunk{c, sibling} {
		for _, s := range half.slots {
			if s != vacant {
				merged.adopt(half, s, (half.prefix&1)<<(tagBits-1)|s.tag()>>1)
			}
		}
		t.bytes -= half.footprint()
	}
	t.chunks[index] = merged
	t.publish(index)
	t.dropChunk(siblingIndex)
	if c.depth == t.depth {
		if t.deepest -= 2; t.deepest == 0 {
			t.halveDirectory()
		}
	}
	return true
}

// dropChunk fills the place of a chunk that the directory no longer names.
func (t *Table) dropChunk(index uint32) {
	last := len(t.chunks) - 1
	if int(index) != last {
		t.chunks[index] = t.chunks[last]
		t.publish(index)
	}
	t.chunks[last] = nil
	t.chunks = t.chunks[:last]
}

// publish points the directory at the chunk at index, for all of its prefix.
func (t *Table) publish(index uint32) {
	c := t.chunks[index]
	spare := t.depth - c.depth
	run := t.directory[int(c.prefix)<<spare:][:1<<spare]
	for i := range run {
		run[i] = index
	}
}

func (t *Table) doubleDirectory() {
	doubled := make([]uint32, 2*len(t.directory))
	for i := range doubled {
		doubled[i] = t.directory[i/2]
	}
	t.directory = doubled
	t.depth++
	t.deepest = 0
}

func (t *Table) halveDirectory() {
	halved := make([]uint32, len(t.directory)/2)
	for i := range halved {
		halved[i] = t.directory[2*i]
	}
	t.directory = halved
	t.depth--
	t.chunks = slices.Clone(t.chunks)
	for _, c := range t.chunks {
		if c.depth == t.depth {
			t.deepest++
		}
	}
}
