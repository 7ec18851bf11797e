package hash

import (
	"iter"
	"math/rand/v2"

	"github.com/holdfast-kv/holdfast/core/internal/listpack"
)

// Draws yields count fields, each drawn afresh from the whole hash, which must
// not be empty.
func (h *Hash) Draws(count int) iter.Seq2[[]byte, []byte] {
	return func(yield func(field, val []byte) bool) {
		var draw func() (field, val []byte)
		if h.table != nil {
			draw = h.table.Random
		} else {
			draw = h.listpackDrawer()
		}
		for range count {
			if !yield(draw()) {
				return
			}
		}
	}
}

// listpackDrawer walks the listpack once, so that each draw need not.
func (h *Hash) listpackDrawer() func() (field, val []byte) {
	positions := make([]int, 0, h.Len())
	for p := listpack.First(h.pairs); p != listpack.None; p = listpack.Next(h.pairs, listpack.Next(h.pairs, p)) {
		positions = append(positions, p)
	}
	var scratch pairScratch
	return func() (field, val []byte) {
		field, val, _ = h.pairAt(positions[rand.IntN(len(positions))], &scratch)
		return field, val
	}
}

// Sample visits count different random fields, or all if there are no more.
func (h *Hash) Sample(count int, visit func(field, val []byte)) {
	if h.table != nil {
		h.table.Sample(count, visit)
		return
	}
	left := h.Len()
	for field, val := range h.All() {
		if rand.IntN(left) < count {
			visit(field, val)
			count--
		}
		left--
	}
}
