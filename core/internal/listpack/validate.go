package listpack

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// Validate checks every byte of an untrusted listpack that the other functions
// rely on, and returns the number of elements. It refuses a nil slice.
func Validate(lp []byte) (count int, err error) {
	if len(lp) < EmptySize {
		return 0, fmt.Errorf("listpack of %d bytes is shorter than its header", len(lp))
	}
	if claimed := binary.LittleEndian.Uint32(lp); uint64(claimed) != uint64(len(lp)) {
		return 0, fmt.Errorf("listpack of %d bytes claims to have %d", len(lp), claimed)
	}
	end := len(lp) - 1
	if lp[end] != terminator {
		return 0, errors.New("listpack has no end mark")
	}
	for p := headerSize; p < end; count++ {
		size := int(shortSizes[lp[p]])
		if size == 0 {
			size = checkedLongSize(lp[p:end])
		} else if size > end-p || int(lp[p+size-1]) != size-1 {
			size = 0
		}
		if size == 0 {
			return 0, fmt.Errorf("listpack element %d, at its byte %d, is malformed", count, p)
		}
		p += size
	}
	if claimed := int(binary.LittleEndian.Uint16(lp[4:])); claimed != unknownCount && claimed != count {
		return 0, fmt.Errorf("listpack of %d elements claims to have %d", count, claimed)
	}
	return count, nil
}

// checkedLongSize returns the size of the long string that starts rest, or 0 if
// no sound one does.
func checkedLongSize(rest []byte) int {
	var claimed uint64
	switch {
	case rest[0]&0xF0 == tagString12 && len(rest) >= 2:
		claimed = 2 + (uint64(rest[0]&0x0F)<<8 | uint64(rest[1]))
	case rest[0] == tagString32 && len(rest) >= 5:
		claimed = 5 + uint64(binary.LittleEndian.Uint32(rest[1:]))
	default:
		return 0
	}
	if claimed >= uint64(len(rest)) {
		return 0
	}
	head := int(claimed)
	var buf [5]byte
	want := buf[:backLenSize(head)]
	putBackLen(want, head)
	size := head + len(want)
	if size > len(rest) || string(rest[head:size]) != string(want) {
		return 0
	}
	return size
}
