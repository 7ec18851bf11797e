package stream

import (
	"iter"
	"slices"
	"sync/atomic"
)

// An owner is one stream between two clonings. Memory that is marked with another
// owner may be shared, and is copied before it is changed.
type owner uint64

var owners atomic.Uint64

func newOwner() owner { return owner(owners.Add(1)) }

const chunkItems = 64

type key[K any] interface {
	comparable
	Before(other K) bool
}

// name is the key of a group or consumer.
type name string

func (n name) Before(other name) bool { return n < other }

// index is a sorted map in chunks. Assigning one copies it, as long as neither
// side is changed under the old owner again. That holds for indexes in its values too.
type index[K key[K], V any] struct {
	chunks []chunk[K, V] // none is empty
	owner  owner         // of the list of chunks
	len    int
}

type chunk[K, V any] struct {
	items []item[K, V]
	owner owner
}

type item[K, V any] struct {
	value V // first, as a trailing empty struct would be padded
	key   K
}

// place is the position of an item until the next insertion or removal.
type place struct{ chunk, item int }

func (x *index[K, V]) at(p place) *item[K, V] { return &x.chunks[p.chunk].items[p.item] }

// last needs an index that is not empty.
func (x *index[K, V]) last() place {
	c := len(x.chunks) - 1
	return place{c, len(x.chunks[c].items) - 1}
}

func (x *index[K, V]) valid(p place) bool { return 0 <= p.chunk && p.chunk < len(x.chunks) }

func (x *index[K, V]) next(p place) place {
	if p.item+1 < len(x.chunks[p.chunk].items) {
		return place{p.chunk, p.item + 1}
	}
	return place{p.chunk + 1, 0}
}

func (x *index[K, V]) previous(p place) place {
	switch {
	case p.item > 0:
		return place{p.chunk, p.item - 1}
	case p.chunk > 0:
		return place{p.chunk - 1, len(x.chunks[p.chunk-1].items) - 1}
	}
	return place{-1, 0}
}

// seek returns the place of the first key that is not before k, which is not
// valid if there is none.
func (x *index[K, V]) seek(k K) (p place, found bool) {
	if x.len == 0 || x.at(x.last()).key.Before(k) {
		return place{len(x.chunks), 0}, false
	}
	for high := len(x.chunks) - 1; p.chunk < high; {
		middle := (p.chunk + high) / 2
		if items := x.chunks[middle].items; items[len(items)-1].key.Before(k) {
			p.chunk = middle + 1
		} else {
			high = middle
		}
	}
	items := x.chunks[p.chunk].items
	for high := len(items) - 1; p.item < high; {
		if middle := (p.item + high) / 2; items[middle].key.Before(k) {
			p.item = middle + 1
		} else {
			high = middle
		}
	}
	return p, items[p.item].key == k
}

// floor is seek for the last key that is not after k.
func (x *index[K, V]) floor(k K) place {
	p, found := x.seek(k)
	if found {
		return p
	}
	return x.previous(p)
}

// get returns the value of k for reading, or nil.
func (x *index[K, V]) get(k K) *V {
	if p, found := x.seek(k); found {
		return &x.at(p).value
	}
	return nil
}

// from yields the items from k on, for reading.
func (x *index[K, V]) from(k K) iter.Seq2[K, *V] {
	return func(yield func(K, *V) bool) {
		for p, _ := x.seek(k); x.valid(p); p = x.next(p) {
			if it := x.at(p); !yield(it.key, &it.value) {
				return
			}
		}
	}
}

func (x *index[K, V]) ownList(o owner) {
	if x.owner != o {
		x.chunks, x.owner = slices.Clone(x.chunks), o
	}
}

func (x *index[K, V]) ownChunk(o owner, i int) *chunk[K, V] {
	x.ownList(o)
	c := &x.chunks[i]
	if c.owner != o {
		c.items, c.owner = slices.Clone(c.items), o
	}
	return c
}

// edit returns the item at p for changing its value.
func (x *index[K, V]) edit(o owner, p place) *item[K, V] {
	return &x.ownChunk(o, p.chunk).items[p.item]
}

// put returns the value of k for changing, after adding a zero one if need be.
func (x *index[K, V]) put(o owner, k K) (v *V, added bool) {
	p, found := x.seek(k)
	if found {
		return &x.edit(o, p).value, false
	}
	if !x.valid(p) {
		p = x.placeAtEnd(o)
	} else if len(x.chunks[p.chunk].items) == chunkItems {
		p = x.split(o, p)
	}
	c := x.ownChunk(o, p.chunk)
	c.items = slices.Insert(c.items, p.item, item[K, V]{key: k})
	x.len++
	return &c.items[p.item].value, true
}

// placeAtEnd leaves a full chunk whole, since keys mostly arrive in order.
func (x *index[K, V]) placeAtEnd(o owner) place {
	n := len(x.chunks)
	if n > 0 && len(x.chunks[n-1].items) < chunkItems {
		return place{n - 1, len(x.chunks[n-1].items)}
	}
	x.ownList(o)
	x.chunks = append(x.chunks, chunk[K, V]{make([]item[K, V], 0, min(x.len+1, chunkItems)), o})
	return place{n, 0}
}

// split halves the chunk of p, and returns where p is then.
func (x *index[K, V]) split(o owner, p place) place {
	const half = chunkItems / 2
	c := x.ownChunk(o, p.chunk)
	upper := chunk[K, V]{slices.Clone(c.items[half:]), o}
	c.items = slices.Delete(c.items, half, chunkItems)
	x.chunks = slices.Insert(x.chunks, p.chunk+1, upper)
	if p.item >= half {
		return place{p.chunk + 1, p.item - half}
	}
	return p
}

// take removes k, and returns its value.
func (x *index[K, V]) take(o owner, k K) (v V, found bool) {
	p, found := x.seek(k)
	if found {
		v = x.at(p).value
		x.remove(o, p)
	}
	return v, found
}

func (x *index[K, V]) remove(o owner, p place) {
	c := x.ownChunk(o, p.chunk)
	c.items = slices.Delete(c.items, p.item, p.item+1)
	x.len--
	if len(c.items) == 0 {
		x.dropChunk(p.chunk)
	} else if !x.merge(o, p.chunk-1) {
		x.merge(o, p.chunk)
	}
}

// merge joins chunk i and the next if they are sparse, so that a few stragglers
// do not hold a chunk each.
func (x *index[K, V]) merge(o owner, i int) bool {
	if i < 0 || i+1 >= len(x.chunks) || len(x.chunks[i].items)+len(x.chunks[i+1].items) > chunkItems/2 {
		return false
	}
	c := x.ownChunk(o, i)
	c.items = append(c.items, x.chunks[i+1].items...)
	x.dropChunk(i + 1)
	return true
}

// dropChunk moves the shorter side, as queues shrink from the front.
func (x *index[K, V]) dropChunk(i int) {
	if i >= len(x.chunks)/2 {
		x.chunks = slices.Delete(x.chunks, i, i+1)
		return
	}
	copy(x.chunks[1:], x.chunks[:i])
	x.chunks[0] = chunk[K, V]{}
	x.chunks = x.chunks[1:]
}
