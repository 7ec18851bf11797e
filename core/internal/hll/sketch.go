// Package hll reads and writes HyperLogLog sketches in Redis's string format.
//
//	"HYLL" | encoding: 0 dense, 1 sparse | 3 unused | cached count: u64 LE, top bit = stale
//
//	dense   16384 registers of 6 bits, least significant bits first
//	sparse  runs of registers:  00nnnnnn            n+1 zeros
//	                            01nnnnnn nnnnnnnn   n+1 zeros
//	                            1vvvvvnn            n+1 registers of value v+1
package hll

import (
	"encoding/binary"
	"errors"
	"math/bits"
)

const (
	indexBits = 14
	// Size is the number of registers.
	Size     = 1 << indexBits
	maxRank  = 64 - indexBits + 1
	rankBits = 6

	headerSize = 16
	denseSize  = headerSize + Size*rankBits/8
	staleBit   = 0x80
)

// ErrCorrupt means that the runs of a sparse sketch do not cover its registers.
var ErrCorrupt = errors.New("corrupt HyperLogLog")

// Sketch is the bytes of a string that [Valid] has accepted.
type Sketch []byte

// Registers is a sketch unpacked.
type Registers [Size]uint8

// Valid reports whether text has a sketch's header, and a length to match.
func Valid(text []byte) bool {
	return len(text) >= headerSize && string(text[:4]) == "HYLL" && (text[4] == 1 || text[4] == 0 && len(text) == denseSize)
}

// Empty returns a sketch that has seen nothing.
func Empty() Sketch { return encodeSparse(header(false), nil) }

func header(dense bool) Sketch {
	s := append(make(Sketch, 0, 64), "HYLL\x01\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00"...)
	if dense {
		s[4] = 0
	}
	return s
}

// Dense reports which encoding the sketch has.
func (s Sketch) Dense() bool { return s[4] == 0 }

// Cached returns the count stored in the header, if that is current.
func (s Sketch) Cached() (count uint64, current bool) {
	return binary.LittleEndian.Uint64(s[8:]), s[15]&staleBit == 0
}

// SetCached stores a count in the header.
func (s Sketch) SetCached(count uint64) { binary.LittleEndian.PutUint64(s[8:], count) }

// MarkStale says that the stored count is out of date.
func (s Sketch) MarkStale() { s[15] |= staleBit }

// position returns the register that an element falls into, and its rank there.
func position(element []byte) (index int, rank uint8) {
	hash := murmur64(element)
	return int(hash % Size), uint8(bits.TrailingZeros64(hash>>indexBits|1<<(maxRank-1))) + 1
}

// murmur64 is Austin Appleby's MurmurHash64A, with the seed that the format fixes.
func murmur64(data []byte) uint64 {
	const multiplier, shift, seed = 0xc6a4a7935bd1e995, 47, 0xadc83b19
	hash := seed ^ uint64(len(data))*multiplier
	for ; len(data) >= 8; data = data[8:] {
		word := binary.LittleEndian.Uint64(data) * multiplier
		hash = (hash ^ (word^word>>shift)*multiplier) * multiplier
	}
	if len(data) > 0 {
		var tail [8]byte
		copy(tail[:], data)
		hash = (hash ^ binary.LittleEndian.Uint64(tail[:])) * multiplier
	}
	hash = (hash ^ hash>>shift) * multiplier
	return hash ^ hash>>shift
}

// Three bytes hold four whole registers.
func (s Sketch) group(index int) (bytes []byte, word uint32, shift int) {
	bytes = s[headerSize+index/4*3:][:3]
	return bytes, uint32(bytes[0]) | uint32(bytes[1])<<8 | uint32(bytes[2])<<16, index % 4 * rankBits
}

func (s Sketch) rank(index int) uint8 {
	_, word, shift := s.group(index)
	return uint8(word >> shift & (1<<rankBits - 1))
}

// raise sets a register of a dense sketch to rank, if it is lower.
func (s Sketch) raise(index int, rank uint8) (changed bool) {
	old := s.rank(index)
	if old < rank {
		bytes, word, shift := s.group(index)
		word ^= uint32(old^rank) << shift
		bytes[0], bytes[1], bytes[2] = byte(word), byte(word>>8), byte(word>>16)
	}
	return old < rank
}

// AddDense counts elements into a dense sketch, in place.
func (s Sketch) AddDense(elements [][]byte) (changed bool) {
	for _, element := range elements {
		changed = s.raise(position(element)) || changed
	}
	return changed
}

// Merge raises each register to the sketch's.
func (r *Registers) Merge(s Sketch) error {
	if s.Dense() {
		for index := range r {
			r[index] = max(r[index], s.rank(index))
		}
		return nil
	}
	used, err := s.decodeSparse()
	for _, register := range used {
		r[register.index] = max(r[register.index], register.rank)
	}
	return err
}

// Encode packs the registers, with the cached count of like. The result is sparse
// if that takes at most sparseLimit bytes.
func (r *Registers) Encode(like Sketch, sparseLimit int) Sketch {
	var used []register
	for index, rank := range r {
		if rank > 0 {
			used = append(used, register{index, rank})
		}
	}
	return encode(like, used, sparseLimit)
}

func encode(like Sketch, used []register, sparseLimit int) Sketch {
	s := encodeSparse(header(false), used)
	if s == nil || len(s) > sparseLimit {
		s = append(header(true), make([]byte, denseSize-headerSize)...)
		for _, register := range used {
			s.raise(register.index, register.rank)
		}
	}
	copy(s[8:headerSize], like[8:])
	return s
}
