package listpack

import (
	"encoding/binary"
	"slices"
)

// New returns an empty listpack in buf's memory, or in new memory if buf is too small.
func New(buf []byte) []byte {
	return append(buf[:0], EmptySize, 0, 0, 0, 0, 0, terminator)
}

// SizeOf returns the number of bytes that s would add to a listpack.
func SizeOf(s []byte) int {
	if n, ok := ParseInt(s); ok {
		return sizeOfInt(n)
	}
	return stringSize(len(s))
}

// sizeOfInt returns the number of bytes that n would add to a listpack.
func sizeOfInt(n int64) int {
	switch {
	case 0 <= n && n <= 127:
		return 2
	case -1<<12 <= n && n < 1<<12:
		return 3
	case -1<<15 <= n && n < 1<<15:
		return 4
	case -1<<23 <= n && n < 1<<23:
		return 5
	case -1<<31 <= n && n < 1<<31:
		return 6
	}
	return 10
}

func stringSize(n int) int {
	switch {
	case n < 1<<6:
		return n + 2
	case n < 1<<12:
		return n + 2 + backLenSize(n+2)
	}
	return n + 5 + backLenSize(n+5)
}

// Append adds s at the end.
func Append(lp, s []byte) []byte { return Insert(lp, None, s) }

// AppendInt adds n at the end.
func AppendInt(lp []byte, n int64) []byte { return InsertInt(lp, None, n) }

// Prepend adds s at the start. s must not be a slice of lp.
func Prepend(lp, s []byte) []byte { return Insert(lp, headerSize, s) }

// Insert adds s before the element at p, so that s is then at p. If p is None
// it adds s at the end; otherwise s must not be a slice of lp.
func Insert(lp []byte, p int, s []byte) []byte {
	if n, ok := ParseInt(s); ok {
		return InsertInt(lp, p, n)
	}
	size := stringSize(len(s))
	lp, p = open(lp, p, size, 1)
	putString(lp[p:p+size], s)
	return lp
}

// InsertInt is Insert for an integer.
func InsertInt(lp []byte, p int, n int64) []byte {
	size := sizeOfInt(n)
	lp, p = open(lp, p, size, 1)
	putInt(lp[p:p+size], n)
	return lp
}

// Replace makes the element at p be s, which must not be a slice of lp.
func Replace(lp []byte, p int, s []byte) []byte {
	if n, ok := ParseInt(s); ok {
		return ReplaceInt(lp, p, n)
	}
	size := stringSize(len(s))
	lp = resize(lp, p, Size(lp, p), size)
	putString(lp[p:p+size], s)
	return lp
}

// ReplaceInt is Replace for an integer.
func ReplaceInt(lp []byte, p int, n int64) []byte {
	size := sizeOfInt(n)
	lp = resize(lp, p, Size(lp, p), size)
	putInt(lp[p:p+size], n)
	return lp
}

// Delete removes count elements from p on, or as many as there are. It also
// returns the position of the element that followed them, which is p or None.
// Removing every element leaves a listpack of EmptySize bytes, not nil.
func Delete(lp []byte, p, count int) (result []byte, next int) {
	if p == None {
		return lp, None
	}
	end, removed := p, 0
	for ; removed < count && lp[end] != terminator; removed++ {
		end += Size(lp, end)
	}
	lp = resize(lp, p, end-p, 0)
	addCount(lp, -removed)
	return lp, orNone(lp, p)
}

// DeleteRange removes count elements from index on, where index is as for Seek.
func DeleteRange(lp []byte, index, count int) []byte {
	lp, _ = Delete(lp, Seek(lp, index), count)
	return lp
}

// AppendFrom adds count elements of src from p on, or as many as there are, to
// the end of lp in one copy. It serves to split and to merge. p may be None.
func AppendFrom(lp, src []byte, p, count int) []byte {
	if p == None {
		return lp
	}
	end, added := p, 0
	for ; added < count && src[end] != terminator; added++ {
		end += Size(src, end)
	}
	lp, at := open(lp, None, end-p, added)
	copy(lp[at:], src[p:end])
	return lp
}

// open makes a gap of size bytes for count new elements at p, or at the end.
func open(lp []byte, p, size, count int) (result []byte, gap int) {
	if len(lp) == 0 {
		lp = New(slices.Grow(lp, EmptySize+size))
	}
	if p == None {
		p = len(lp) - 1
		lp = slices.Grow(lp, size)[:len(lp)+size]
		lp[len(lp)-1] = terminator
		binary.LittleEndian.PutUint32(lp, uint32(len(lp)))
	} else {
		lp = resize(lp, p, 0, size)
	}
	addCount(lp, count)
	return lp, p
}

// resize turns the oldSize bytes at p into newSize bytes, for the caller to fill.
func resize(lp []byte, p, oldSize, newSize int) []byte {
	if oldSize == newSize {
		return lp
	}
	oldLen := len(lp)
	newLen := oldLen + newSize - oldSize
	if newLen > cap(lp) {
		lp = slices.Grow(lp, newLen-oldLen)
	}
	copy(lp[p+newSize:newLen], lp[p+oldSize:oldLen])
	binary.LittleEndian.PutUint32(lp, uint32(newLen))
	return lp[:newLen]
}

func addCount(lp []byte, delta int) {
	n := int(binary.LittleEndian.Uint16(lp[4:]))
	switch {
	case n != unknownCount:
		n += delta
	case delta < 0:
		n = walkCount(lp) // so that Len is quick again once the count fits
	}
	binary.LittleEndian.PutUint16(lp[4:], uint16(min(n, unknownCount)))
}

// putInt fills dst, which has sizeOfInt(n) bytes.
func putInt(dst []byte, n int64) {
	switch len(dst) {
	case 2:
		dst[0] = byte(n)
	case 3:
		dst[0], dst[1] = tagInt13|byte(n>>8)&0x1F, byte(n)
	case 4:
		dst[0] = tagInt16
		binary.LittleEndian.PutUint16(dst[1:], uint16(n))
	case 5:
		binary.LittleEndian.PutUint32(dst, uint32(n)<<8|tagInt24)
	case 6:
		dst[0] = tagInt32
		binary.LittleEndian.PutUint32(dst[1:], uint32(n))
	default:
		dst[0] = tagInt64
		binary.LittleEndian.PutUint64(dst[1:], uint64(n))
	}
	dst[len(dst)-1] = byte(len(dst) - 1)
}

// putString fills dst, which has stringSize(len(s)) bytes.
func putString(dst, s []byte) {
	var head int
	switch n := len(s); {
	case n < 1<<6:
		dst[0] = tagString6 | byte(n)
		dst[n+1] = byte(n + 1)
		copy(dst[1:], s)
		return
	case n < 1<<12:
		dst[0], dst[1] = tagString12|byte(n>>8), byte(n)
		head = 2 + copy(dst[2:], s)
	default:
		dst[0] = tagString32
		binary.LittleEndian.PutUint32(dst[1:], uint32(n))
		head = 5 + copy(dst[5:], s)
	}
	putBackLen(dst[head:], head)
}

// putBackLen fills dst, which has backLenSize(head) bytes.
func putBackLen(dst []byte, head int) {
	for i := len(dst) - 1; i > 0; i-- {
		dst[i] = byte(head) | 0x80
		head >>= 7
	}
	dst[0] = byte(head)
}
