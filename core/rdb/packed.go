package rdb

import (
	"bytes"
	"fmt"
	"hash/maphash"
	"math/bits"
	"slices"

	"github.com/holdfast-kv/holdfast/core/internal/listpack"
)

func (r *Reader) hasTriples() bool {
	return r.encoding == encHashTriples || r.encoding == encHashTriplesDraft
}

// acceptListpack checks lp as the whole of the current value, and puts it in the
// record if it can be used as it is.
func (r *Reader) acceptListpack(lp []byte) {
	rec := &r.record
	width := 1
	switch {
	case r.hasTriples():
		width = 3
	case rec.Type == Hash || rec.Type == ZSet:
		width = 2
	}
	count, err := listpack.Validate(lp)
	if err == nil && count%width != 0 {
		err = fmt.Errorf("%s ends in the middle of an element", rec.Type)
	}
	if err == nil && rec.Type != List && count > width {
		err = r.checkDistinct(lp, count/width, width)
	}
	usable := true
	switch {
	case err != nil:
	case rec.Type == ZSet:
		// Redis loads members that are out of order, so we do, one by one.
		usable, err = checkScores(lp)
	case width == 3:
		usable, err = false, checkFieldExpiries(lp)
	}
	if err != nil {
		r.in.fail(err)
		return
	}
	r.blob, rec.Len = lp, count/width
	if usable {
		rec.Form, rec.Value = FormListpack, lp
	}
}

var hashSeed = maphash.MakeSeed()

// checkDistinct looks for a repeat among every width-th element, of which lp has
// n. It keeps their positions in an open-addressed table.
func (r *Reader) checkDistinct(lp []byte, n, width int) error {
	size := 2 << bits.Len(uint(n))
	r.seenElements = slices.Grow(r.seenElements[:0], size)[:size]
	seen, mask := r.seenElements, uint64(size-1)
	clear(seen)
	var scratch listpack.Scratch
	for p := listpack.First(lp); n > 0; n-- {
		member := listpack.Bytes(lp, p, &scratch)
		slot := maphash.Bytes(hashSeed, member) & mask
		for ; seen[slot] != 0; slot = (slot + 1) & mask {
			if listpack.Equal(lp, int(seen[slot]), member) {
				return repeatedError(r.record.Type, member)
			}
		}
		seen[slot] = uint32(p)
		for range width {
			p += listpack.Size(lp, p)
		}
	}
	return nil
}

func repeatedError(t Type, member []byte) error {
	return fmt.Errorf("%s holds %.100q twice", t, string(member))
}

// checkScores also reports whether the members are in a sorted set's order.
func checkScores(lp []byte) (sorted bool, err error) {
	var a, b listpack.Scratch
	sorted = true
	previous, previousScore := listpack.None, 0.0
	for p := listpack.First(lp); p != listpack.None; {
		at := listpack.Next(lp, p)
		score, ok := scoreAt(lp, at)
		if !ok {
			return false, errBadScore
		}
		if previous != listpack.None && (score < previousScore || score == previousScore &&
			bytes.Compare(listpack.Bytes(lp, p, &a), listpack.Bytes(lp, previous, &b)) < 0) {
			sorted = false
		}
		previous, previousScore, p = p, score, listpack.Next(lp, at)
	}
	return sorted, nil
}

func checkFieldExpiries(lp []byte) error {
	for p := listpack.First(lp); p != listpack.None; p = listpack.Next(lp, p) {
		p = listpack.Next(lp, listpack.Next(lp, p))
		if at, ok := listpack.Int(lp, p); !ok || at < 0 || at > maxFieldExpiry {
			return errBadFieldExpiry
		}
	}
	return nil
}
