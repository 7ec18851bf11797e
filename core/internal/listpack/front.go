package listpack

import "encoding/binary"

// The edits in this file move the header instead of the elements, so their cost
// does not depend on the size of the listpack.

// GrowFront is Prepend for the listpack buf[start:], which takes the SizeOf(s)
// bytes before it. It returns the new start.
func GrowFront(buf []byte, start int, s []byte) int {
	count := binary.LittleEndian.Uint16(buf[start+4:])
	end := start + headerSize
	if n, ok := ParseInt(s); ok {
		start -= sizeOfInt(n)
		putInt(buf[start+headerSize:end], n)
	} else {
		start -= stringSize(len(s))
		putString(buf[start+headerSize:end], s)
	}
	putHeader(buf[start:], count)
	addCount(buf[start:], 1)
	return start
}

// ShrinkFront removes the first count elements of the listpack buf[start:], which
// must have that many. It returns the new start.
func ShrinkFront(buf []byte, start, count int) int {
	before := binary.LittleEndian.Uint16(buf[start+4:])
	for range count {
		start += Size(buf, start+headerSize)
	}
	putHeader(buf[start:], before)
	addCount(buf[start:], -count)
	return start
}

func putHeader(lp []byte, count uint16) {
	binary.LittleEndian.PutUint32(lp, uint32(len(lp)))
	binary.LittleEndian.PutUint16(lp[4:], count)
}
