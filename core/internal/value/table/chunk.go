package table

import (
	"bytes"
	"encoding/binary"
	"slices"
)

// A chunk's data is a run of records in one of two forms:
//
//	inline:   key length (1) | value length (1) | key | value
//	outside:  0xFF | index into chunk.outside (2) | hash of the key (8)
//
// Large entries live outside so that copying, compacting or splitting a chunk
// neither moves them nor hashes them again.
const (
	maxInline     = 254
	inlineHeader  = 2
	outsideMark   = 0xFF
	outsideRecord = 11

	// A chunk splits at either limit. They bound the pause of any operation, and
	// keep both arrays within the allocator's small size classes.
	maxEntries = 1024
	maxData    = 32 << 10

	tagBits = 16
)

// A slot holds a tag in its high half and a record's offset, plus one, in its
// low half. The tag is the bits of the hash that follow the chunk's prefix.
type slot uint32

const vacant slot = 0

func makeSlot(tag uint32, offset int) slot { return slot(tag<<tagBits | uint32(offset+1)) }

func (s slot) tag() uint32 { return uint32(s >> tagBits) }
func (s slot) offset() int { return int(uint16(s)) - 1 }

// chunk holds the entries whose hashes start with the depth bits of prefix.
type chunk struct {
	// slots is probed linearly from a home that rises with the tag, so a range of
	// hashes is a range of slots. Some slots are always vacant.
	slots      []slot
	data       []byte
	depth      uint8
	prefix     uint32
	generation uint64
	count      int
	// live counts the bytes of data that slots still refer to.
	live    int
	outside []outsideEntry
}

// outsideEntry is a key followed by its value. Clones share the bytes, which
// therefore never change.
type outsideEntry struct {
	data   []byte
	keyLen int
}

// newOutsideEntry leaves data the capacity that the allocator rounds it up to,
// so that footprint counts what it really takes.
func newOutsideEntry(key, value []byte) outsideEntry {
	data := slices.Grow([]byte(nil), len(key)+len(value))
	return outsideEntry{data: append(append(data, key...), value...), keyLen: len(key)}
}

func (e outsideEntry) footprint() int64 {
	const entryBytes = 48 // with its share of the spare room in chunk.outside
	return entryBytes + int64(cap(e.data))
}

func recordSize(key, value []byte) int {
	if n := len(key) + len(value); n <= maxInline {
		return inlineHeader + n
	}
	return outsideRecord
}

func (c *chunk) tag(hash uint64) uint32 { return uint32(hash << c.depth >> (64 - tagBits)) }

func (c *chunk) home(tag uint32) int { return int(tag) * len(c.slots) >> tagBits }

func (c *chunk) next(at int) int {
	if at++; at == len(c.slots) {
		return 0
	}
	return at
}

// find returns the slot that holds key, or else the one that would.
func (c *chunk) find(hash uint64, key []byte) (at int, found bool) {
	tag := c.tag(hash)
	for at = c.home(tag); c.slots[at] != vacant; at = c.next(at) {
		if s := c.slots[at]; s.tag() == tag {
			if stored, _ := c.entry(s); bytes.Equal(stored, key) {
				return at, true
			}
		}
	}
	return at, false
}

func (c *chunk) vacancy(tag uint32) int {
	at := c.home(tag)
	for c.slots[at] != vacant {
		at = c.next(at)
	}
	return at
}

func (c *chunk) record(s slot) []byte {
	r := c.data[s.offset():]
	if r[0] == outsideMark {
		return r[:outsideRecord]
	}
	return r[:inlineHeader+int(r[0])+int(r[1])]
}

func outsideIndex(record []byte) uint16 { return binary.LittleEndian.Uint16(record[1:]) }
func outsideHash(record []byte) uint64  { return binary.LittleEndian.Uint64(record[3:]) }

func (c *chunk) entry(s slot) (key, value []byte) {
	r := c.data[s.offset():]
	if r[0] == outsideMark {
		e := c.outside[outsideIndex(r)]
		return e.data[:e.keyLen:e.keyLen], slices.Clip(e.data[e.keyLen:])
	}
	keyEnd := inlineHeader + int(r[0])
	end := keyEnd + int(r[1])
	return r[inlineHeader:keyEnd:keyEnd], r[keyEnd:end:end]
}

// hasRoom reports whether one more record of this size fits as things are.
func (c *chunk) hasRoom(size int) bool {
	return c.hasFreeSlot() && size <= cap(c.data)-len(c.data)
}

func (c *chunk) hasFreeSlot() bool {
	return c.count < maxEntries && 4*(c.count+1) <= 3*len(c.slots)
}

// insert fills a vacant slot and returns the memory taken outside the chunk.
func (c *chunk) insert(at int, hash uint64, key, value []byte) (taken int64) {
	offset := len(c.data)
	if len(key)+len(value) <= maxInline {
		c.data = append(c.data, byte(len(key)), byte(len(value)))
		c.data = append(append(c.data, key...), value...)
	} else {
		e := newOutsideEntry(key, value)
		c.appendOutside(hash, e)
		taken = e.footprint()
	}
	c.occupy(at, c.tag(hash), offset)
	return taken
}

// adopt copies in the entry that slot s of another chunk refers to.
func (c *chunk) adopt(from *chunk, s slot, tag uint32) {
	offset := len(c.data)
	if r := from.record(s); r[0] == outsideMark {
		c.appendOutside(outsideHash(r), from.outside[outsideIndex(r)])
	} else {
		c.data = append(c.data, r...)
	}
	c.occupy(c.vacancy(tag), tag, offset)
}

func (c *chunk) appendOutside(hash uint64, e outsideEntry) {
	c.data = append(c.data, outsideMark)
	c.data = binary.LittleEndian.AppendUint16(c.data, uint16(len(c.outside)))
	c.data = binary.LittleEndian.AppendUint64(c.data, hash)
	c.outside = append(c.outside, e)
}

// occupy points a slot at the last record, which starts at offset.
func (c *chunk) occupy(at int, tag uint32, offset int) {
	c.slots[at] = makeSlot(tag, offset)
	c.live += len(c.data) - offset
	c.count++
}

// overwrite replaces an inline value of the same length where it lies.
func (c *chunk) overwrite(s slot, value []byte) bool {
	r := c.record(s)
	if r[0] == outsideMark || int(r[1]) != len(value) {
		return false
	}
	copy(r[len(r)-len(value):], value)
	return true
}

// remove vacates a slot and returns the memory freed outside the chunk. The
// record stays in data until the chunk is next rebuilt.
func (c *chunk) remove(hole int) (freed int64) {
	r := c.record(c.slots[hole])
	if r[0] == outsideMark {
		e := &c.outside[outsideIndex(r)]
		freed = e.footprint()
		*e = outsideEntry{}
	}
	c.live -= len(r)
	c.count--

	// Later slots of the run move back if the hole would hide them from a probe.
	for at := c.next(hole); c.slots[at] != vacant; at = c.next(at) {
		if c.distance(c.home(c.slots[at].tag()), at) >= c.distance(hole, at) {
			c.slots[hole] = c.slots[at]
			hole = at
		}
	}
	c.slots[hole] = vacant
	return freed
}

// distance counts the probe steps between two slots.
func (c *chunk) distance(from, to int) int {
	if to < from {
		to += len(c.slots)
	}
	return to - from
}

func (c *chunk) copyFor(generation uint64) *chunk {
	private := *c
	private.generation = generation
	private.slots = slices.Clone(c.slots)
	private.data = append(make([]byte, 0, cap(c.data)), c.data...)
	private.outside = slices.Clone(c.outside)
	return &private
}

// footprint leaves out the entries that live outside.
func (c *chunk) footprint() int64 {
	const chunkBytes = 112
	return int64(chunkBytes + 4*len(c.slots) + cap(c.data))
}
