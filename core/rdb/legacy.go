package rdb

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/holdfast-kv/holdfast/core/internal/listpack"
)

const (
	legacyEnd     = 0xFF
	legacyLongLen = 0xFE // a u32 follows
)

// appendZiplist checks a ziplist, the packed form of versions 2 to 9, and adds
// its elements to lp.
//
//	total bytes: u32 | offset of last entry: u32 | count: u16 | entry ... | 0xFF
//	entry = size of previous entry: u8, or 0xFE u32 | element
func appendZiplist(lp, zl []byte) ([]byte, error) {
	const header, unknownCount = 10, 65535
	if len(zl) <= header || uint64(binary.LittleEndian.Uint32(zl)) != uint64(len(zl)) || zl[len(zl)-1] != legacyEnd {
		return nil, errors.New("ziplist has a wrong size or no end mark")
	}
	count, last, previousSize := 0, header, 0
	for p, end := header, len(zl)-1; p < end; count++ {
		claimed, rest, ok := cutLegacyLength(zl[p:end])
		if ok = ok && claimed == uint64(previousSize); ok {
			lp, rest, ok = appendZiplistElement(lp, rest)
		}
		if !ok {
			return nil, fmt.Errorf("ziplist element %d, at its byte %d, is malformed", count, p)
		}
		last, previousSize = p, end-len(rest)-p
		p += previousSize
	}
	if claimed := int(binary.LittleEndian.Uint16(zl[8:])); claimed != unknownCount && claimed != count {
		return nil, fmt.Errorf("ziplist of %d elements claims to have %d", count, claimed)
	}
	if count > 0 && int(binary.LittleEndian.Uint32(zl[4:])) != last {
		return nil, errors.New("ziplist has a wrong offset for its last element")
	}
	return lp, nil
}

// appendZiplistElement moves the element at the start of b to lp.
//
//	00xxxxxx | 01xxxxxx xxxxxxxx | 0x80 u32    a string's length, big-endian
//	0xFE, 0xC0, 0xF0, 0xD0, 0xE0               an integer of 1, 2, 3, 4 or 8 bytes
//	0xF1 to 0xFD                               the integers 0 to 12
func appendZiplistElement(lp, b []byte) (result, rest []byte, ok bool) {
	if len(b) == 0 {
		return nil, nil, false
	}
	tag, b := b[0], b[1:]
	var size uint64
	switch {
	case tag < 0x40:
		size = uint64(tag)
	case tag < 0x80 && len(b) >= 1:
		size, b = uint64(tag&0x3F)<<8|uint64(b[0]), b[1:]
	case tag == 0x80 && len(b) >= 4:
		size, b = uint64(binary.BigEndian.Uint32(b)), b[4:]
	case 0xF1 <= tag && tag <= 0xFD:
		return listpack.AppendInt(lp, int64(tag-0xF1)), b, true
	default:
		width := int(ziplistIntWidths[tag])
		if width == 0 || width > len(b) {
			return nil, nil, false
		}
		var wide [8]byte
		copy(wide[8-width:], b)
		n := int64(binary.LittleEndian.Uint64(wide[:])) >> (64 - 8*width)
		return listpack.AppendInt(lp, n), b[width:], true
	}
	if size > uint64(len(b)) {
		return nil, nil, false
	}
	return listpack.Append(lp, b[:size]), b[size:], true
}

var ziplistIntWidths = [256]uint8{0xFE: 1, 0xC0: 2, 0xF0: 3, 0xD0: 4, 0xE0: 8}

func cutLegacyLength(b []byte) (n uint64, rest []byte, ok bool) {
	switch {
	case len(b) >= 1 && b[0] < legacyLongLen:
		return uint64(b[0]), b[1:], true
	case len(b) >= 5 && b[0] == legacyLongLen:
		return uint64(binary.LittleEndian.Uint32(b[1:])), b[5:], true
	}
	return 0, nil, false
}

// appendZipmap checks a zipmap, the packed hash of versions 2 and 3, and adds its
// fields and values to lp.
//
//	count: u8, unknown from 254 up | pair ... | 0xFF
//	pair = length | field | length | spare: u8 | value | spare bytes
func appendZipmap(lp, zm []byte) ([]byte, error) {
	if len(zm) < 2 || zm[len(zm)-1] != legacyEnd {
		return nil, errors.New("zipmap has no end mark")
	}
	count := 0
	for b := zm[1 : len(zm)-1]; len(b) > 0; count++ {
		size, rest, ok := cutLegacyLength(b)
		if !ok || size > uint64(len(rest)) {
			return nil, fmt.Errorf("zipmap field %d is malformed", count)
		}
		lp = listpack.Append(lp, rest[:size])
		size, rest, ok = cutLegacyLength(rest[size:])
		if !ok || len(rest) == 0 || 1+size+uint64(rest[0]) > uint64(len(rest)) {
			return nil, fmt.Errorf("zipmap value %d is malformed", count)
		}
		lp = listpack.Append(lp, rest[1:1+size])
		b = rest[1+size+uint64(rest[0]):]
	}
	if zm[0] < legacyLongLen && int(zm[0]) != count {
		return nil, fmt.Errorf("zipmap of %d fields claims to have %d", count, zm[0])
	}
	return lp, nil
}
