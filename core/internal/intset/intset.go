// Package intset reads and edits Redis's intset, a sorted array of distinct
// integers in one byte slice.
//
//	width: u32 (2, 4 or 8) | count: u32 | member ...        (little-endian)
//
// A nil slice is an empty set. Every function but Validate trusts its input.
// Edits work in place and allocate only when the slice's capacity is too small,
// so, as with append, the caller keeps the result.
package intset

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"
)

// emptySize is the size of an intset with no members.
const emptySize = 8

// Len counts the members.
func Len(set []byte) int {
	if len(set) == 0 {
		return 0
	}
	return int(binary.LittleEndian.Uint32(set[4:]))
}

// Get returns the member at index, counting from the smallest.
func Get(set []byte, index int) int64 {
	return get(set, int(set[0]), index)
}

func get(set []byte, width, index int) int64 {
	b := set[emptySize+index*width:]
	switch width {
	case 2:
		return int64(int16(binary.LittleEndian.Uint16(b)))
	case 4:
		return int64(int32(binary.LittleEndian.Uint32(b)))
	}
	return int64(binary.LittleEndian.Uint64(b))
}

func put(set []byte, width, index int, n int64) {
	b := set[emptySize+index*width:]
	switch width {
	case 2:
		binary.LittleEndian.PutUint16(b, uint16(n))
	case 4:
		binary.LittleEndian.PutUint32(b, uint32(n))
	default:
		binary.LittleEndian.PutUint64(b, uint64(n))
	}
}

func widthOf(n int64) int {
	switch {
	case math.MinInt16 <= n && n <= math.MaxInt16:
		return 2
	case math.MinInt32 <= n && n <= math.MaxInt32:
		return 4
	}
	return 8
}

// search returns the index that n has, or would have if it were added.
func search(set []byte, n int64) (index int, found bool) {
	count := Len(set)
	if count == 0 {
		return 0, false
	}
	width := int(set[0])
	if n > get(set, width, count-1) {
		return count, false // ids usually arrive in rising order
	}
	low, high := 0, count-1
	for low < high {
		if mid := int(uint(low+high) >> 1); get(set, width, mid) < n {
			low = mid + 1
		} else {
			high = mid
		}
	}
	return low, get(set, width, low) == n
}

// Contains reports whether n is a member.
func Contains(set []byte, n int64) bool {
	_, found := search(set, n)
	return found
}

// Add makes n a member, and reports whether it is new.
func Add(set []byte, n int64) (result []byte, added bool) {
	index, found := search(set, n)
	if found {
		return set, false
	}
	if len(set) == 0 {
		set = append(slices.Grow(set, emptySize+widthOf(n)), 2, 0, 0, 0, 0, 0, 0, 0)
	}
	count, oldWidth := Len(set), int(set[0])
	width := max(oldWidth, widthOf(n))
	size := emptySize + (count+1)*width
	set = slices.Grow(set, size-len(set))[:size]
	if width != oldWidth {
		// From the back, so that no member is overwritten before it is read.
		for i := count - 1; i >= 0; i-- {
			put(set, width, i, get(set, oldWidth, i))
		}
		set[0] = byte(width)
	}
	at := emptySize + index*width
	copy(set[at+width:], set[at:])
	put(set, width, index, n)
	binary.LittleEndian.PutUint32(set[4:], uint32(count+1))
	return set, true
}

// Remove takes n out, and reports whether it was a member. Removing the last
// member leaves an intset of emptySize bytes, not nil.
func Remove(set []byte, n int64) (result []byte, removed bool) {
	index, found := search(set, n)
	if !found {
		return set, false
	}
	return removeAt(set, index), true
}

// removeAt takes out the member at index.
func removeAt(set []byte, index int) []byte {
	width := int(set[0])
	at := emptySize + index*width
	copy(set[at:], set[at+width:])
	binary.LittleEndian.PutUint32(set[4:], uint32(Len(set)-1))
	return set[:len(set)-width]
}

// Validate checks an untrusted intset, the order of its members included, and
// returns their number. It refuses a nil slice.
func Validate(set []byte) (count int, err error) {
	if len(set) < emptySize {
		return 0, fmt.Errorf("intset of %d bytes is shorter than its header", len(set))
	}
	width, claimed := binary.LittleEndian.Uint32(set), binary.LittleEndian.Uint32(set[4:])
	if width != 2 && width != 4 && width != 8 {
		return 0, fmt.Errorf("intset has members of %d bytes", width)
	}
	if uint64(width)*uint64(claimed) != uint64(len(set)-emptySize) {
		return 0, fmt.Errorf("intset of %d bytes claims %d members of %d bytes", len(set), claimed, width)
	}
	count = int(claimed)
	for i := 1; i < count; i++ {
		if Get(set, i) <= Get(set, i-1) {
			return 0, fmt.Errorf("intset member %d is repeated or out of order", i)
		}
	}
	return count, nil
}
