package rdb

import "golang.org/x/sys/cpu"

const foldSize = 64

// foldFactors move the two halves of a 16-byte lane on by foldSize bytes. Each
// exponent is one short, because a product of bit-reversed values gains an x.
var foldFactors = [2]uint64{powerOfX(8*foldSize + 63), powerOfX(8*foldSize - 1)}

// powerOfX returns x to the n, modulo the polynomial, with its bits reversed.
func powerOfX(n int) uint64 {
	power := uint64(1) << 63
	for range n {
		power = power>>1 ^ power&1*jonesPolynomial
	}
	return power
}

// fold reduces crc and p, a multiple of foldSize long, to foldSize bytes that
// have the same checksum. It uses carry-less multiplication.
//
//go:noescape
func fold(out *[foldSize]byte, factors *[2]uint64, crc uint64, p []byte)

func updateCRC(crc uint64, p []byte) uint64 {
	for len(p) >= 2*foldSize && cpu.X86.HasPCLMULQDQ {
		// Assembly cannot be preempted, so it gets a bounded piece at a time.
		n := min(len(p), 1<<20) &^ (foldSize - 1)
		var folded [foldSize]byte
		fold(&folded, &foldFactors, crc, p[:n])
		crc, p = tableCRC(0, folded[:]), p[n:]
	}
	return tableCRC(crc, p)
}
