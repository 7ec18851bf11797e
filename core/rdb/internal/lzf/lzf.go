// Package lzf is the LZF compression that RDB files use for strings.
//
//	000LLLLL bytes                 L+1 literal bytes
//	LLLddddd dddddddd              copy L+2 bytes from d+1 bytes back (L is 1 to 6)
//	111ddddd LLLLLLLL dddddddd     copy L+9 bytes from d+1 bytes back
package lzf

import (
	"encoding/binary"
	"errors"
	"math"
	"math/bits"
	"slices"
)

const (
	maxLiteral  = 32
	maxDistance = 1 << 13
	longMatch   = 9
	maxMatch    = longMatch + 255

	tableBits = 13
	// maxInput keeps positions within the table's 32 bits.
	maxInput = 1 << 30
	// trustedSize is the most that Decompress allocates on the caller's word alone.
	trustedSize = 64 << 10
)

// ErrCorrupt reports input that does not expand to the stated size.
var ErrCorrupt = errors.New("compressed string is malformed")

// A Compressor holds the match table. Its zero value is ready, and its output
// does not depend on earlier calls.
type Compressor struct {
	// Positions are stored with base added. Each call moves base out of reach of
	// all earlier entries, which saves clearing the table for every small string.
	base  uint32
	table [1 << tableBits]uint32
}

// Compress appends the compressed form of src to dst. It gives up, and returns
// dst and false, if that form would take more than limit bytes.
func (c *Compressor) Compress(dst, src []byte, limit int) ([]byte, bool) {
	if len(src) > maxInput {
		return dst, false
	}
	if c.base > math.MaxUint32-2*maxInput {
		*c = Compressor{}
	}
	base := c.base + maxDistance + 1
	c.base = base + uint32(len(src))

	start, literal := len(dst), 0
	for {
		i, distance := c.findMatch(src, literal, base)
		if distance == 0 {
			break
		}
		for i > literal && i > distance && src[i-1] == src[i-1-distance] {
			i--
		}
		n := matchLen(src[i:min(i+maxMatch, len(src))], src[i-distance:])
		if len(dst)-start+i-literal > limit {
			return dst[:start], false
		}
		dst = appendMatch(appendLiterals(dst, src[literal:i]), n, distance)
		literal = i + n
	}
	rest := len(src) - literal
	if len(dst)-start+rest+(rest+maxLiteral-1)/maxLiteral > limit {
		return dst[:start], false
	}
	return appendLiterals(dst, src[literal:]), true
}

// findMatch returns the first place from i on where three bytes repeat, and how
// far back they were, or 0. The longer nothing matches, the less often it looks.
func (c *Compressor) findMatch(src []byte, i int, base uint32) (at, distance int) {
	for misses := 0; i <= len(src)-4; misses++ {
		three := binary.LittleEndian.Uint32(src[i:i+4]) << 8
		slot := &c.table[three*0x9E3779B1>>(32-tableBits)]
		back := base + uint32(i) - *slot
		*slot = base + uint32(i)
		// back is 0 or wraps round when a match that was extended backwards ended
		// before places that are already in the table.
		if back-1 < maxDistance && binary.LittleEndian.Uint32(src[i-int(back):])<<8 == three {
			return i, int(back)
		}
		i += 1 + min(misses>>3, 62)
	}
	return 0, 0
}

// matchLen counts the bytes that a and b start with alike. b is the longer.
func matchLen(a, b []byte) int {
	n := 0
	for ; n+8 <= len(a); n += 8 {
		if diff := binary.LittleEndian.Uint64(a[n:]) ^ binary.LittleEndian.Uint64(b[n:]); diff != 0 {
			return n + bits.TrailingZeros64(diff)/8
		}
	}
	for n < len(a) && a[n] == b[n] {
		n++
	}
	return n
}

func appendLiterals(dst, s []byte) []byte {
	for len(s) > 0 {
		n := min(len(s), maxLiteral)
		dst = append(append(dst, byte(n-1)), s[:n]...)
		s = s[n:]
	}
	return dst
}

func appendMatch(dst []byte, n, distance int) []byte {
	d := distance - 1
	if n < longMatch {
		return append(dst, byte((n-2)<<5|d>>8), byte(d))
	}
	return append(dst, byte(7<<5|d>>8), byte(n-longMatch), byte(d))
}

// Decompress expands src, which must give exactly size bytes, into buf's memory
// or into new memory if buf is too small.
func Decompress(buf, src []byte, size int) ([]byte, error) {
	if size > cap(buf) && size > trustedSize && expandedSize(src) != size {
		return nil, ErrCorrupt
	}
	dst := slices.Grow(buf[:0], size)[:size]
	in, out := 0, 0
	for in < len(src) {
		control := int(src[in])
		in++
		if control < maxLiteral {
			n := control + 1
			switch {
			case in+maxLiteral <= len(src) && out+maxLiteral <= size:
				// A move of fixed size needs no call. The excess is overwritten later.
				chunk := [maxLiteral]byte(src[in:])
				*(*[maxLiteral]byte)(dst[out:]) = chunk
			case in+n <= len(src) && out+n <= size:
				copy(dst[out:], src[in:in+n])
			default:
				return nil, ErrCorrupt
			}
			in, out = in+n, out+n
			continue
		}
		n := control>>5 + 2
		if n == longMatch && in < len(src) {
			n += int(src[in])
			in++
		}
		if in == len(src) {
			return nil, ErrCorrupt
		}
		from := out - (control&0x1F<<8 | int(src[in])) - 1
		in++
		end := out + n
		if from < 0 || end > size {
			return nil, ErrCorrupt
		}
		if n <= 16 && from+n <= out && out+16 <= size {
			*(*[16]byte)(dst[out:]) = [16]byte(dst[from:])
			out = end
		}
		for out < end { // a match may overlap its own output
			out += copy(dst[out:end], dst[from:out])
		}
	}
	if out != size {
		return nil, ErrCorrupt
	}
	return dst, nil
}

// expandedSize adds up the lengths in src without producing any output.
func expandedSize(src []byte) int {
	size := 0
	for in := 0; in+1 < len(src); {
		control := int(src[in])
		switch {
		case control < maxLiteral:
			size, in = size+control+1, in+control+2
		case control>>5 == 7:
			size, in = size+longMatch+int(src[in+1]), in+3
		default:
			size, in = size+control>>5+2, in+2
		}
	}
	return size
}
