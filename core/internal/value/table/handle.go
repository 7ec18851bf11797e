package table

import (
	"hash/maphash"
	"iter"
)

// Handle stands for a key in a table and in its clones, so that an index over
// the table need not hold the key again. Very rarely, two keys share one.
type Handle uint64

// Handle returns the handle of key, whether or not it is present.
func (t *Table) Handle(key []byte) Handle { return Handle(maphash.Bytes(t.seed, key)) }

// Resolve yields the entries whose keys have this handle.
func (t *Table) Resolve(handle Handle) iter.Seq2[[]byte, []byte] {
	return func(yield func(key, value []byte) bool) {
		hash := uint64(handle)
		c := t.chunks[t.chunkIndex(hash)]
		tag := c.tag(hash)
		for at := c.home(tag); c.slots[at] != vacant; at = c.next(at) {
			if s := c.slots[at]; s.tag() == tag && t.hashOf(c, s) == hash && !yield(c.entry(s)) {
				return
			}
		}
	}
}
