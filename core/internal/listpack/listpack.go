// Package listpack reads and edits Redis's listpack, a sequence of strings and
// integers in one byte slice.
//
//	total bytes: u32 | count: u16 | element ... | 0xFF       (little-endian)
//	element = head | back length
//
//	0xxxxxxx                   integer, 0 to 127
//	10xxxxxx bytes             string of up to 63 bytes
//	110xxxxx xxxxxxxx          integer, 13 bits, high bits first
//	1110xxxx xxxxxxxx bytes    string of up to 4095 bytes
//	0xF0 u32 bytes             string
//	0xF1, 0xF2, 0xF3, 0xF4     integer of 2, 3, 4 or 8 bytes
//
// The back length is the size of the head in groups of 7 bits, read from right
// to left. A count of 65535 means that the elements must be counted.
//
// A position is the byte offset of an element. An edit moves the elements
// behind it, and leaves earlier positions good. A nil slice is an empty
// listpack. Every function but Validate trusts its input. Edits work in place
// and allocate only when the slice's capacity is too small, so, as with append,
// the caller keeps the result.
package listpack

import (
	"encoding/binary"
	"strconv"
)

const (
	// None is the position of no element.
	None = -1
	// EmptySize is the size of a listpack with no elements.
	EmptySize = headerSize + 1
	// maxIntLen is the longest decimal form of an integer element.
	maxIntLen = 20

	headerSize   = 6
	terminator   = 0xFF
	unknownCount = 65535

	tagString6  = 0x80
	tagInt13    = 0xC0
	tagString12 = 0xE0
	tagString32 = 0xF0
	tagInt16    = 0xF1
	tagInt24    = 0xF2
	tagInt32    = 0xF3
	tagInt64    = 0xF4
)

// Scratch holds the decimal form of an integer element that is read as bytes.
type Scratch [maxIntLen]byte

// Len counts the elements, in constant time below 65535 of them. It never
// writes to lp, which a snapshot may be sharing.
func Len(lp []byte) int {
	if len(lp) == 0 {
		return 0
	}
	if n := binary.LittleEndian.Uint16(lp[4:]); n != unknownCount {
		return int(n)
	}
	return walkCount(lp)
}

func walkCount(lp []byte) int {
	n := 0
	for p := headerSize; lp[p] != terminator; p += Size(lp, p) {
		n++
	}
	return n
}

// First returns the position of the first element, or None.
func First(lp []byte) int {
	if len(lp) <= EmptySize {
		return None
	}
	return headerSize
}

// Last returns the position of the last element, or None.
func Last(lp []byte) int {
	return Prev(lp, len(lp)-1)
}

// Next returns the position of the element after the one at p, or None.
func Next(lp []byte, p int) int {
	return orNone(lp, p+Size(lp, p))
}

func orNone(lp []byte, p int) int {
	if p >= len(lp)-1 {
		return None
	}
	return p
}

// Prev returns the position of the element before the one at p, or None.
func Prev(lp []byte, p int) int {
	if p <= headerSize {
		return None
	}
	head := 0
	for shift := 0; ; shift += 7 {
		p--
		b := lp[p]
		head |= int(b&0x7F) << shift
		if b < 0x80 {
			return p - head
		}
	}
}

// Seek returns the position of the element at index, or None. A negative index
// counts from the end, where -1 is the last element.
func Seek(lp []byte, index int) int {
	n := Len(lp)
	if index < 0 {
		index += n
	}
	if index < 0 || index >= n {
		return None
	}
	if index > n/2 {
		p := len(lp) - 1
		for ; n > index; n-- {
			p = Prev(lp, p)
		}
		return p
	}
	p := headerSize
	for ; index > 0; index-- {
		p += Size(lp, p)
	}
	return p
}

// shortSizes gives the size of an element from its first byte, or 0 where that
// byte alone does not tell.
var shortSizes = func() (sizes [256]uint8) {
	for b := range sizes {
		switch {
		case b < tagString6:
			sizes[b] = 2
		case b < tagInt13:
			sizes[b] = uint8(b&0x3F) + 2
		case b < tagString12:
			sizes[b] = 3
		}
	}
	sizes[tagInt16], sizes[tagInt24], sizes[tagInt32], sizes[tagInt64] = 4, 5, 6, 10
	return sizes
}()

// Size returns the number of bytes that the element at p takes up.
func Size(lp []byte, p int) int {
	if n := shortSizes[lp[p]]; n != 0 {
		return int(n)
	}
	return longSize(lp, p)
}

//go:noinline
func longSize(lp []byte, p int) int {
	var head int
	if lp[p] == tagString32 {
		head = 5 + int(binary.LittleEndian.Uint32(lp[p+1:]))
	} else {
		head = 2 + (int(lp[p]&0x0F)<<8 | int(lp[p+1]))
	}
	return head + backLenSize(head)
}

// backLenSize keeps the format's uneven boundaries: 16383 would fit in two
// bytes, but every Redis reader expects three.
func backLenSize(head int) int {
	switch {
	case head <= 127:
		return 1
	case head < 1<<14-1:
		return 2
	case head < 1<<21-1:
		return 3
	case head < 1<<28-1:
		return 4
	}
	return 5
}

// Get returns the element at p as it is stored: a slice of lp, or an integer.
func Get(lp []byte, p int) (s []byte, n int64, isInt bool) {
	b := lp[p]
	var start, end int
	switch {
	case b < tagString6:
		return nil, int64(b), true
	case b < tagInt13:
		start = p + 1
		end = start + int(b&0x3F)
	case b < tagString12:
		return nil, int64(int16(uint16(b)<<11|uint16(lp[p+1])<<3) >> 3), true
	case b < tagString32:
		start = p + 2
		end = start + (int(b&0x0F)<<8 | int(lp[p+1]))
	case b == tagString32:
		start = p + 5
		end = start + int(binary.LittleEndian.Uint32(lp[p+1:]))
	case b == tagInt16:
		return nil, int64(int16(binary.LittleEndian.Uint16(lp[p+1:]))), true
	case b == tagInt24:
		return nil, int64(int32(binary.LittleEndian.Uint32(lp[p:])) >> 8), true
	case b == tagInt32:
		return nil, int64(int32(binary.LittleEndian.Uint32(lp[p+1:]))), true
	default:
		return nil, int64(binary.LittleEndian.Uint64(lp[p+1:])), true
	}
	return lp[start:end:end], 0, false
}

// Bytes returns the element at p as a slice of lp or, for an integer, of scratch.
func Bytes(lp []byte, p int, scratch *Scratch) []byte {
	s, n, isInt := Get(lp, p)
	if isInt {
		return strconv.AppendInt(scratch[:0], n, 10)
	}
	return s
}

// Read is Bytes and Next in one call.
func Read(lp []byte, p int, scratch *Scratch) (s []byte, next int) {
	if b := lp[p]; b&0xC0 == tagString6 {
		end := p + 1 + int(b&0x3F)
		return lp[p+1 : end : end], orNone(lp, end+1)
	}
	return Bytes(lp, p, scratch), Next(lp, p)
}

// Int returns the element at p as an integer, if it is one or spells one.
func Int(lp []byte, p int) (int64, bool) {
	s, n, isInt := Get(lp, p)
	if isInt {
		return n, true
	}
	return ParseInt(s)
}

// Equal reports whether the element at p is s.
func Equal(lp []byte, p int, s []byte) bool {
	stored, n, isInt := Get(lp, p)
	if !isInt {
		return string(stored) == string(s)
	}
	want, ok := ParseInt(s)
	return ok && want == n
}

// Find returns the position of the first element from p on that is s, or None.
// After each comparison it passes over skip elements, so a skip of 1 searches
// the fields of a hash. p may be None.
func Find(lp []byte, p int, s []byte, skip int) int {
	if p == None {
		return None
	}
	want, wantInt := ParseInt(s)
	for end := len(lp) - 1; p < end; {
		if b := lp[p]; b&0xC0 == tagString6 {
			// Fields tend to share a prefix, so the last byte rules most of them out.
			n := int(b & 0x3F)
			if n == len(s) && (n == 0 || lp[p+n] == s[n-1] && string(lp[p+1:p+1+n]) == string(s)) {
				return p
			}
			p += n + 2
		} else {
			stored, n, isInt := Get(lp, p)
			if isInt && wantInt && n == want || !isInt && string(stored) == string(s) {
				return p
			}
			p += Size(lp, p)
		}
		for i := 0; i < skip && p < end; i++ {
			p += Size(lp, p)
		}
	}
	return None
}

// ParseInt returns the integer whose one decimal spelling is s: no plus sign,
// leading zero or space. Only such strings are stored as integers.
func ParseInt(s []byte) (int64, bool) {
	if len(s) == 0 || s[0] > '9' {
		return 0, false
	}
	negative := s[0] == '-'
	if negative {
		s = s[1:]
	}
	if len(s) == 0 || len(s) > 19 || s[0] == '0' && (negative || len(s) > 1) {
		return 0, false
	}
	var n uint64
	for _, c := range s {
		if c -= '0'; c > 9 {
			return 0, false
		}
		n = n*10 + uint64(c)
	}
	switch {
	case negative && n <= 1<<63:
		return int64(-n), true
	case !negative && n < 1<<63:
		return int64(n), true
	}
	return 0, false
}
