// Package table is the hash table, from bytes to bytes, behind large hashes,
// sets and sorted sets.
//
// It uses extendible hashing. The leading bits of a key's hash index a
// directory, which names a chunk of at most about a thousand entries. A full
// chunk splits in two and sparse siblings merge, so no operation moves more
// than a chunk's worth of entries. A chunk is two pointer-free arrays, which
// the collector does not scan and which a clone shares until one side writes.
//
// Keys that a table returns are never overwritten, and stay good even after
// they are deleted. A returned value is good until its key is set again.
// Callers must not write to either.
package table

import (
	"hash/maphash"
	"iter"
	"slices"
	"sync/atomic"
)

// generations hands out the numbers that tie a chunk to the one table that may
// change it.
var generations atomic.Uint64

// Table maps byte strings to byte strings. Use New to make one. Methods that
// only read may run concurrently; Clone counts as a write.
type Table struct {
	seed maphash.Seed
	// directory has 1<<depth indexes into chunks. A chunk of a lesser depth
	// fills a run of neighbouring places.
	directory []uint32
	chunks    []*chunk
	depth     uint8
	// deepest counts the chunks whose depth is the directory's.
	deepest int
	// widest is at least the slot count of every chunk.
	widest     int
	generation uint64
	count      int
	expected   int
	bytes      int64
}

// New returns an empty table that expects to reach the given number of entries,
// or 0 if that is unknown. The table then grows in fewer, larger steps, but
// never to more than a few times what it holds, so the number may come from
// untrusted input.
func New(expected int) *Table {
	t := &Table{
		seed:       maphash.MakeSeed(),
		directory:  []uint32{0},
		deepest:    1,
		generation: generations.Add(1),
		expected:   expected,
	}
	t.chunks = []*chunk{t.newChunk(0, 0, 0, 0)}
	return t
}

// Len counts entries.
func (t *Table) Len() int { return t.count }

// Bytes estimates the memory held, counting shared chunks in full.
func (t *Table) Bytes() int64 {
	const tableBytes = 128
	return tableBytes + t.bytes + int64(4*cap(t.directory)+8*cap(t.chunks))
}

// Get returns the value of key.
func (t *Table) Get(key []byte) (value []byte, ok bool) {
	hash := maphash.Bytes(t.seed, key)
	c := t.chunks[t.chunkIndex(hash)]
	at, ok := c.find(hash, key)
	if !ok {
		return nil, false
	}
	_, value = c.entry(c.slots[at])
	return value, true
}

// Has reports whether key is present.
func (t *Table) Has(key []byte) bool {
	hash := maphash.Bytes(t.seed, key)
	_, ok := t.chunks[t.chunkIndex(hash)].find(hash, key)
	return ok
}

// Set stores copies of key and value, and reports whether the key is new.
func (t *Table) Set(key, value []byte) (added bool) {
	return t.put(key, value, true)
}

// Add is Set, except that a key that is present keeps its value.
func (t *Table) Add(key, value []byte) (added bool) {
	return t.put(key, value, false)
}

func (t *Table) put(key, value []byte, replace bool) (added bool) {
	hash := maphash.Bytes(t.seed, key)
	index := t.chunkIndex(hash)
	at, found := t.chunks[index].find(hash, key)
	if found && !replace {
		return false
	}
	c := t.writable(index)
	if found {
		if c.overwrite(c.slots[at], value) {
			return false
		}
		t.remove(c, at)
	}
	size := recordSize(key, value)
	if !c.hasRoom(size) {
		c = t.makeRoom(hash, size)
		at = c.vacancy(c.tag(hash))
	} else if found {
		at = c.vacancy(c.tag(hash))
	}
	t.bytes += c.insert(at, hash, key, value)
	t.count++
	return !found
}

// Delete removes key and reports whether it was present.
func (t *Table) Delete(key []byte) bool {
	hash := maphash.Bytes(t.seed, key)
	index := t.chunkIndex(hash)
	at, found := t.chunks[index].find(hash, key)
	if !found {
		return false
	}
	t.remove(t.writable(index), at)
	t.expected = 0
	t.shrink(hash)
	return true
}

func (t *Table) remove(c *chunk, at int) {
	t.bytes -= c.remove(at)
	t.count--
}

// All yields every key and value, in no particular order. The table must not
// change meanwhile.
func (t *Table) All() iter.Seq2[[]byte, []byte] {
	return func(yield func(key, value []byte) bool) {
		for _, c := range t.chunks {
			for _, s := range c.slots {
				if s != vacant && !yield(c.entry(s)) {
					return
				}
			}
		}
	}
}

// Clone returns an independent copy that shares every chunk with t. Another
// goroutine may use the copy while t changes.
func (t *Table) Clone() *Table {
	clone := *t
	clone.directory = slices.Clone(t.directory)
	clone.chunks = slices.Clone(t.chunks)
	// With new generations on both sides, neither owns any existing chunk.
	clone.generation = generations.Add(1)
	t.generation = generations.Add(1)
	return &clone
}

func (t *Table) chunkIndex(hash uint64) uint32 {
	return t.directory[hash>>(64-t.depth)]
}

// writable returns the chunk at index, after copying it if it may be shared.
func (t *Table) writable(index uint32) *chunk {
	c := t.chunks[index]
	if c.generation != t.generation {
		c = c.copyFor(t.generation)
		t.chunks[index] = c
	}
	return c
}
