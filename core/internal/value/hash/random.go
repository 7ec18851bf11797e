package hash

import (
	"math/rand/v2"

	"github.com/holdfast-kv/holdfast/core/internal/listpack"
)

// Drawer returns a function that draws a field afresh from the whole hash at each
// call. The hash must not be empty, or change meanwhile.
func (h *Hash) Drawer() func() (field, val []byte) {
	if h.table != nil {
		return h.table.Random
	}
	// The listpack is walked once, so that each draw need not.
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
