package zset

import (
	"bytes"
	"encoding/binary"
	"hash/maphash"
	"slices"

	"github.com/holdfast-kv/holdfast/core/internal/value/table"
)

// A leaf's page has slots in order at its start, and their records in any order
// at its end:
//
//	page:    slot ... | free | record ...
//	slot:    score (8) | distance of its record from the end of the page (2)
//	record:  length (1) | member
//	         0xFF | handle in the table (8) | second hash (8)
//
// A long member is stored only in the table, since holding it twice would take
// more memory than Redis does. Two hashes with secret seeds identify it.
const (
	maxPage  = 2048
	slotSize = scoreSize + 2

	maxInline  = 40
	longMark   = 0xFF
	longRecord = 17
)

var secondSeed = maphash.MakeSeed()

// appendRecord appends the record that stands for member.
func (t *tree) appendRecord(dst, member []byte) []byte {
	if len(member) <= maxInline {
		return append(append(dst, byte(len(member))), member...)
	}
	dst = binary.LittleEndian.AppendUint64(append(dst, longMark), uint64(t.scores.Handle(member)))
	return binary.LittleEndian.AppendUint64(dst, maphash.Bytes(secondSeed, member))
}

func (t *tree) member(leaf *node, i int) []byte {
	record := leaf.record(i)
	if record[0] != longMark {
		return record[1:]
	}
	return t.longMember(record)
}

func (t *tree) longMember(record []byte) []byte {
	for member := range t.scores.Resolve(table.Handle(binary.LittleEndian.Uint64(record[1:]))) {
		if maphash.Bytes(secondSeed, member) == binary.LittleEndian.Uint64(record[9:]) {
			return member
		}
	}
	panic("zset: a member is in the tree but not in the table")
}

// searchLeaf counts the entries of a leaf that come before k.
func (t *tree) searchLeaf(leaf *node, k key) int {
	low, high := 0, leaf.count
	for low < high {
		middle := int(uint(low+high) / 2)
		if score := leaf.score(middle); score < k.score || score == k.score && bytes.Compare(t.member(leaf, middle), k.member) < 0 {
			low = middle + 1
		} else {
			high = middle
		}
	}
	return low
}

func (n *node) score(i int) float64 { return decodeScore(n.page[i*slotSize:]) }

func (n *node) record(i int) []byte {
	record := n.page[len(n.page)-int(binary.LittleEndian.Uint16(n.page[i*slotSize+scoreSize:])):]
	size := 1 + int(record[0])
	if record[0] == longMark {
		size = longRecord
	}
	return record[:size:size]
}

// used counts the bytes that a leaf needs.
func (n *node) used() int { return n.count*slotSize + int(n.recordBytes-n.deadBytes) }

func (n *node) free() int { return len(n.page) - n.count*slotSize - int(n.recordBytes) }

// put inserts an entry in a leaf that has room for it.
func (n *node) put(i int, score float64, record []byte) {
	n.recordBytes += uint16(len(record))
	copy(n.page[len(n.page)-int(n.recordBytes):], record)
	slots := n.page[i*slotSize : (n.count+1)*slotSize]
	copy(slots[slotSize:], slots)
	*(*[scoreSize]byte)(slots) = encodeScore(score)
	binary.LittleEndian.PutUint16(slots[scoreSize:], n.recordBytes)
	n.count++
}

// cut removes entries of a leaf. Their records stay until it is next rebuilt.
func (n *node) cut(span Span) {
	n.deadBytes += uint16(n.recordSizes(span))
	copy(n.page[span.From*slotSize:], n.page[span.To*slotSize:n.count*slotSize])
	n.count -= span.Len()
}

func (n *node) recordSizes(span Span) (total int) {
	for i := span.From; i < span.To; i++ {
		total += len(n.record(i))
	}
	return total
}

// take appends entries of another leaf.
func (n *node) take(from *node, span Span) {
	for i := span.From; i < span.To; i++ {
		n.put(n.count, from.score(i), from.record(i))
	}
}

// newLeaf returns an empty leaf with a page of at least size bytes.
func (t *tree) newLeaf(low key, size int) node {
	page := slices.Grow([]byte(nil), min(size, maxPage))
	t.bytes += cap(page)
	return node{low: low, page: page[:cap(page)]}
}

// withSlack is the size of page for a leaf that needs so many bytes now.
func withSlack(need int) int { return need + need/4 }

// resize moves a leaf to a new page, without its dead records.
func (t *tree) resize(leaf *node, size int) {
	fresh := t.newLeaf(leaf.low, size)
	if leaf.deadBytes > 0 {
		fresh.take(leaf, Span{0, leaf.count})
	} else {
		records := leaf.page[len(leaf.page)-int(leaf.recordBytes):]
		copy(fresh.page, leaf.page[:leaf.count*slotSize])
		copy(fresh.page[len(fresh.page)-len(records):], records)
		fresh.count, fresh.recordBytes = leaf.count, leaf.recordBytes
	}
	t.bytes -= len(leaf.page)
	*leaf = fresh
}

// copyOf returns a new leaf with some entries of another, and room for more.
func (t *tree) copyOf(leaf *node, span Span) node {
	part := t.newLeaf(leaf.low, withSlack(span.Len()*slotSize+leaf.recordSizes(span)))
	part.take(leaf, span)
	return part
}
