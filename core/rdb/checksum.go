package rdb

import (
	"encoding/binary"
	"hash/crc64"
)

// jonesPolynomial is Redis's CRC64 polynomial, with its bits reversed.
const jonesPolynomial = 0x95AC9329AC4BC9B5

// crcTables[k][b] is the checksum of the byte b followed by k zero bytes.
var crcTables = func() *[16][256]uint64 {
	t := new([16][256]uint64)
	t[0] = *crc64.MakeTable(jonesPolynomial)
	for k := 1; k < len(t); k++ {
		for b, crc := range t[k-1] {
			t[k][b] = t[0][byte(crc)] ^ crc>>8
		}
	}
	return t
}()

// tableCRC takes 16 bytes a step. hash/crc64 takes 8, and for this polynomial it
// rebuilds its tables on every call.
func tableCRC(crc uint64, p []byte) uint64 {
	t := crcTables
	for ; len(p) >= 16; p = p[16:] {
		// The second half does not depend on crc, so it is off the critical path.
		high := t[7][p[8]] ^ t[6][p[9]] ^ t[5][p[10]] ^ t[4][p[11]] ^
			t[3][p[12]] ^ t[2][p[13]] ^ t[1][p[14]] ^ t[0][p[15]]
		a := crc ^ binary.LittleEndian.Uint64(p)
		crc = ((high ^ t[15][byte(a)]) ^ (t[14][byte(a>>8)] ^ t[13][byte(a>>16)])) ^
			((t[12][byte(a>>24)] ^ t[11][byte(a>>32)]) ^ (t[10][byte(a>>40)] ^ t[9][byte(a>>48)])) ^
			t[8][a>>56]
	}
	for _, b := range p {
		crc = t[0][byte(crc)^b] ^ crc>>8
	}
	return crc
}
