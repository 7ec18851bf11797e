package hll

import (
	"iter"
	"slices"
)

const (
	maxSparseRank = 32
	maxRankRun    = 4
	maxShortRun   = 64
)

// register is one that is not zero.
type register struct {
	index int
	rank  uint8
}

// Run is one opcode of a sparse sketch.
type Run struct {
	Rank   uint8
	Length int
	// Wide marks the two-byte form of a run of zeros.
	Wide bool
}

// Runs yields the opcodes of a sparse sketch. One that is cut short has a
// length that no sketch can have.
func (s Sketch) Runs() iter.Seq[Run] {
	return func(yield func(Run) bool) {
		for i := headerSize; i < len(s); i++ {
			run := Run{Length: int(s[i]&0x3f) + 1}
			switch {
			case s[i]&0x80 != 0:
				run = Run{Rank: s[i]>>2&0x1f + 1, Length: int(s[i]&3) + 1}
			case s[i]&0x40 != 0 && i+1 < len(s):
				run = Run{Length: int(s[i]&0x3f)<<8 + int(s[i+1]) + 1, Wide: true}
				i++
			case s[i]&0x40 != 0:
				run.Length = Size + 1
			}
			if !yield(run) {
				return
			}
		}
	}
}

func (s Sketch) decodeSparse() ([]register, error) {
	used, index := make([]register, 0, min(len(s), Size)), 0
	for run := range s.Runs() {
		if index+run.Length > Size {
			return nil, ErrCorrupt
		}
		for i := 0; run.Rank > 0 && i < run.Length; i++ {
			used = append(used, register{index + i, run.Rank})
		}
		index += run.Length
	}
	if index != Size {
		return nil, ErrCorrupt
	}
	return used, nil
}

// encodeSparse appends the runs of used, or returns nil if a rank is too high for them.
func encodeSparse(s Sketch, used []register) Sketch {
	next := 0
	for len(used) > 0 {
		first, length := used[0], 1
		if first.rank > maxSparseRank {
			return nil
		}
		for length < min(len(used), maxRankRun) && used[length] == (register{first.index + length, first.rank}) {
			length++
		}
		s = append(appendZeros(s, first.index-next), 0x80|(first.rank-1)<<2|byte(length-1))
		next, used = first.index+length, used[length:]
	}
	return appendZeros(s, Size-next)
}

func appendZeros(s Sketch, count int) Sketch {
	switch {
	case count == 0:
		return s
	case count <= maxShortRun:
		return append(s, byte(count-1))
	}
	return append(s, 0x40|byte((count-1)>>8), byte(count-1))
}

// AddSparse returns a sparse sketch with elements counted in, or nil if they
// change nothing. The result is dense if it would outgrow sparseLimit.
func (s Sketch) AddSparse(elements [][]byte, sparseLimit int) (Sketch, error) {
	used, err := s.decodeSparse()
	if err != nil {
		return nil, err
	}
	changed := false
	for _, element := range elements {
		index, rank := position(element)
		at, found := slices.BinarySearchFunc(used, index, func(r register, index int) int { return r.index - index })
		if !found {
			used, changed = slices.Insert(used, at, register{index, rank}), true
		} else if used[at].rank < rank {
			used[at].rank, changed = rank, true
		}
	}
	if !changed {
		return nil, nil
	}
	return encode(s, used, max(sparseLimit, len(s))), nil
}
