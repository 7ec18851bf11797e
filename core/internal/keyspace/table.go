package keyspace

import (
	"bytes"
	"hash/maphash"
	"math/rand/v2"

	"github.com/holdfast-kv/holdfast/core/internal/arena"
)

// A slot is 0 when empty, or
//
//	bit 63       stamp, see snapshot.go
//	bits 40..62  tag: the low bits of the key's hash
//	bits 0..39   the arena.Ref of the record
//
// The top bits of the hash choose a segment. The low bits of the tag choose the
// home slot there, from which a key is found by linear probing.
const (
	stampBit = 1 << 63
	refMask  = 1<<arena.RefBits - 1
	tagMask  = stampBit - 1 - refMask

	segmentSlots = 1024
	slotMask     = segmentSlots - 1
	splitAt      = segmentSlots * 4 / 5
	mergeBelow   = segmentSlots / 4

	// A SCAN step covers this many home slots of one segment.
	scanGroup = 8

	cacheLine = 64
)

var hashSeed = maphash.MakeSeed()

func hashKey(key []byte) uint64 { return maphash.Bytes(hashSeed, key) }

func tagOf(hash uint64) uint64    { return hash << arena.RefBits & tagMask }
func refOf(slot uint64) arena.Ref { return arena.Ref(slot & refMask) }
func homeOf(slot uint64) uint64   { return slot >> arena.RefBits & slotMask }

// table is an extendible hash table of records. It grows and shrinks by one
// segment at a time, so no operation on it takes long.
type table struct {
	heap *arena.Heap
	// directory has 1<<depth entries, or none. A segment of lesser depth fills
	// several neighbouring ones.
	directory []segment
	depth     uint8
	count     int
}

// segment has its slots one load away from the directory.
type segment struct {
	slots *[segmentSlots]uint64
	*segmentState
}

type segmentState struct {
	block arena.Ref
	count int
	depth uint8
}

func (t *table) segmentFor(hash uint64) segment { return t.directory[hash>>(64-t.depth)] }

// next returns the first hash after the segment that holds hash, 0 at the end.
func (s segment) next(hash uint64) uint64 {
	width := uint64(1) << (64 - s.depth)
	return hash&^(width-1) + width
}

func (t *table) record(slot uint64) record { return t.heap.From(refOf(slot)) }

// find returns the slot of key, good until the next insert or remove.
func (t *table) find(hash uint64, key []byte) *uint64 {
	if t.count == 0 {
		return nil
	}
	slots, tag := t.segmentFor(hash).slots, tagOf(hash)
	for i := hash; ; i++ {
		slot := &slots[i&slotMask]
		if *slot == 0 {
			return nil
		}
		if *slot&tagMask == tag && bytes.Equal(t.record(*slot).key(), key) {
			return slot
		}
	}
}

// locate returns the position of a record that is known to be in the table.
func (t *table) locate(hash uint64, ref arena.Ref) (segment, uint64) {
	s := t.segmentFor(hash)
	i := hash & slotMask
	for refOf(s.slots[i]) != ref {
		i = (i + 1) & slotMask
	}
	return s, i
}

// repoint follows a record that has moved.
func (t *table) repoint(hash uint64, from, to arena.Ref) {
	s, i := t.locate(hash, from)
	s.slots[i] = s.slots[i]&^refMask | uint64(to)
}

// insert adds a record whose key is not in the table.
func (t *table) insert(hash uint64, ref arena.Ref, stamp uint64) {
	if t.directory == nil {
		t.reserve(0)
	}
	for t.segmentFor(hash).count >= splitAt {
		t.split(hash)
	}
	t.segmentFor(hash).place(stamp | tagOf(hash) | uint64(ref))
	t.count++
}

func (s segment) place(slot uint64) {
	i := homeOf(slot)
	for s.slots[i] != 0 {
		i = (i + 1) & slotMask
	}
	s.slots[i] = slot
	s.count++
}

// remove takes a record out, and closes the gap so that no tombstone is needed.
func (t *table) remove(hash uint64, ref arena.Ref) {
	s, gap := t.locate(hash, ref)
	for i := (gap + 1) & slotMask; s.slots[i] != 0; i = (i + 1) & slotMask {
		if (i-homeOf(s.slots[i]))&slotMask >= (i-gap)&slotMask {
			s.slots[gap], gap = s.slots[i], i
		}
	}
	s.slots[gap] = 0
	s.count--
	t.count--
	if s.count < mergeBelow {
		t.merge(hash)
	}
}

// reserve sizes an unused table for count records.
func (t *table) reserve(count int) {
	if t.directory != nil {
		return
	}
	for count>>t.depth > splitAt*15/16 {
		t.depth++
	}
	t.directory = make([]segment, 1<<t.depth)
	for i := range t.directory {
		t.directory[i] = t.newSegment(t.depth)
	}
}

func (t *table) newSegment(depth uint8) segment {
	block := t.heap.Alloc(segmentSlots * 8)
	slots := (*[segmentSlots]uint64)(arena.Words(t.heap.From(block)))
	clear(slots[:])
	return segment{slots, &segmentState{block: block, depth: depth}}
}

// install points at s all the directory entries that share its prefix with hash.
func (t *table) install(hash uint64, s segment) {
	width := uint64(1) << (t.depth - s.depth)
	first := hash >> (64 - t.depth) &^ (width - 1)
	for i := range width {
		t.directory[first+i] = s
	}
}

func (t *table) split(hash uint64) {
	low := t.segmentFor(hash)
	if low.depth == t.depth {
		doubled := make([]segment, 2*len(t.directory))
		for i := range doubled {
			doubled[i] = t.directory[i/2]
		}
		t.directory = doubled
		t.depth++
	}
	t.warm(low, 1)
	old := *low.slots
	clear(low.slots[:])
	low.count = 0
	low.depth++
	high, bit := t.newSegment(low.depth), uint64(1)<<(64-low.depth)
	for _, slot := range &old {
		switch {
		case slot == 0:
		case hashKey(t.record(slot).key())&bit == 0:
			low.place(slot)
		default:
			high.place(slot)
		}
	}
	t.install(hash|bit, high)
}

// merge joins the segment of hash with its sibling while both are nearly empty.
func (t *table) merge(hash uint64) {
	s := t.segmentFor(hash)
	for s.depth > 0 {
		sibling := t.segmentFor(hash ^ 1<<(64-s.depth))
		if sibling.depth != s.depth || s.count+sibling.count >= mergeBelow {
			return
		}
		for _, slot := range sibling.slots {
			if slot != 0 {
				s.place(slot)
			}
		}
		t.heap.Free(sibling.block)
		s.depth--
		t.install(hash, s)
	}
	if t.depth > 0 {
		t.directory, t.depth = []segment{s}, 0
	}
}

// warm reads from the first cache lines of each record in s. These loads depend
// neither on each other nor on a branch, so the processor overlaps their misses.
//
//go:noinline
func (t *table) warm(s segment, lines int) (sum byte) {
	var used [segmentSlots]uint64
	count := 0
	for _, slot := range s.slots {
		used[count&slotMask] = slot
		count += int((slot | -slot) >> 63)
	}
	for line := range lines {
		for _, slot := range used[:count] {
			r := t.record(slot)
			sum += r[min(line*cacheLine, len(r)-1)]
		}
	}
	return sum
}

// scan visits one group of home slots in one segment, and returns the next
// cursor, 0 at the end. A cursor is a group and a hash prefix. That orders keys
// by their hash alone, so splits and merges cannot make a scan miss one.
func (t *table) scan(cursor uint64, visit func(slot uint64)) uint64 {
	group, hash := cursor>>32, cursor<<32
	if t.count == 0 || group >= segmentSlots/scanGroup {
		return 0
	}
	s := t.segmentFor(hash)
	for i := group * scanGroup; ; i++ {
		slot := s.slots[i&slotMask]
		if slot == 0 && i >= (group+1)*scanGroup-1 {
			break
		}
		if slot != 0 && homeOf(slot)/scanGroup == group {
			visit(slot)
		}
	}
	if hash = s.next(hash); hash == 0 {
		group = (group + 1) % (segmentSlots / scanGroup)
	}
	return group<<32 | hash>>32
}

// all yields every slot in use. The table must not change meanwhile.
func (t *table) all(yield func(slot uint64) bool) {
	for i := 0; i < len(t.directory); i += 1 << (t.depth - t.directory[i].depth) {
		t.warm(t.directory[i], 1)
		for _, slot := range t.directory[i].slots {
			if slot != 0 && !yield(slot) {
				return
			}
		}
	}
}

// random returns a slot in use, or 0 if there is none.
func (t *table) random() uint64 {
	if t.count == 0 {
		return 0
	}
	s := t.segmentFor(rand.Uint64())
	for s.count == 0 {
		s = t.segmentFor(rand.Uint64())
	}
	for range 8 {
		if slot := s.slots[rand.IntN(segmentSlots)]; slot != 0 {
			return slot
		}
	}
	for i, skip := 0, rand.IntN(s.count); ; i++ {
		if s.slots[i] != 0 {
			if skip == 0 {
				return s.slots[i]
			}
			skip--
		}
	}
}
