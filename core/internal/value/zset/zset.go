// Package zset is the sorted-set value: distinct members in the order of their
// scores, and of their bytes where scores are equal.
//
// A small set is one listpack of members and scores. A large one is a hash table
// from member to score, and a B+tree that keeps the order and counts its entries,
// so that a rank costs no more than a search. The tree's leaves hold no pointers.
// A clone shares both structures, and each side copies only what it changes.
package zset

import (
	"bytes"
	"encoding/binary"
	"math"

	"github.com/holdfast-kv/holdfast/core/internal/listpack"
	"github.com/holdfast-kv/holdfast/core/internal/value"
	"github.com/holdfast-kv/holdfast/core/internal/value/table"
)

// maxPackedSize keeps a listpack within its format, whatever the limits allow.
const maxPackedSize = 1 << 30

// ZSet is a sorted set. A score is never NaN. Ranks count from 0. A member
// passed in must not be a slice of the set.
type ZSet struct {
	limits *value.Limits
	packed pairs
	// tree is nil while the set is packed.
	tree *tree
}

// New returns an empty sorted set.
func New(limits *value.Limits) *ZSet { return &ZSet{limits: limits} }

// Type implements value.Collection.
func (*ZSet) Type() value.Type { return value.ZSet }

// Reset implements value.Collection.
func (z *ZSet) Reset(limits *value.Limits, packed value.Packed) {
	*z = ZSet{limits: limits, packed: packed.Data}
}

// Packed implements value.Collection.
func (z *ZSet) Packed() (value.Packed, bool) { return value.Packed{Data: z.packed}, z.tree == nil }

// Len implements value.Collection.
func (z *ZSet) Len() int {
	if z.tree != nil {
		return z.tree.root.count
	}
	return z.packed.count()
}

// Encoding implements value.Collection. The large form goes by Redis's name.
func (z *ZSet) Encoding() string {
	if z.tree != nil {
		return "skiplist"
	}
	return "listpack"
}

// Bytes implements value.Collection.
func (z *ZSet) Bytes() int64 {
	if z.tree != nil {
		return z.tree.footprint()
	}
	return int64(len(z.packed))
}

// Clone implements value.Collection.
func (z *ZSet) Clone() value.Collection {
	if z.tree != nil {
		return &ZSet{limits: z.limits, tree: z.tree.clone()}
	}
	return &ZSet{limits: z.limits, packed: bytes.Clone(z.packed)}
}

// Score returns the score of member.
func (z *ZSet) Score(member []byte) (score float64, ok bool) {
	if z.tree != nil {
		stored, ok := z.tree.scores.Get(member)
		if !ok {
			return 0, false
		}
		return decodeScore(stored), true
	}
	p := z.packed.find(member)
	if p == listpack.None {
		return 0, false
	}
	return z.packed.scoreOf(p), true
}

// Expect prepares for count members to be added. The number may be untrusted.
func (z *ZSet) Expect(count int) {
	if z.tree == nil && count > z.limits.ZSetMaxListpackEntries {
		z.unpack(count)
	}
}

// Add adds a member, unless it is there already.
func (z *ZSet) Add(member []byte, score float64) (added bool) {
	if z.tree == nil {
		if z.packed.find(member) != listpack.None {
			return false
		}
		if z.Len() < z.limits.ZSetMaxListpackEntries && len(member) <= z.limits.ZSetMaxListpackValue &&
			len(z.packed)+len(member) < maxPackedSize {
			z.packed = z.packed.insert(key{score, member})
			return true
		}
		z.unpack(z.Len() + 1)
	}
	stored := encodeScore(score)
	if !z.tree.scores.Add(member, stored[:]) {
		return false
	}
	z.tree.insert(key{score, member})
	return true
}

// Move gives a new score to a member whose score is from.
func (z *ZSet) Move(member []byte, from, to float64) {
	if z.tree == nil {
		z.packed = z.packed.remove(z.packed.find(member), 1).insert(key{to, member})
		return
	}
	stored := encodeScore(to)
	z.tree.remove(key{from, member})
	z.tree.scores.Set(member, stored[:])
	z.tree.insert(key{to, member})
}

// Remove removes a member, and reports whether it was there.
func (z *ZSet) Remove(member []byte) bool {
	if z.tree == nil {
		p := z.packed.find(member)
		z.packed = z.packed.remove(p, 1)
		return p != listpack.None
	}
	score, ok := z.Score(member)
	if ok {
		z.tree.remove(key{score, member})
		z.tree.scores.Delete(member)
	}
	return ok
}

// RemoveSpan removes the members of a span.
func (z *ZSet) RemoveSpan(span Span) {
	switch {
	case span.Len() == 0:
	case span.Len() == z.Len():
		z.packed, z.tree = nil, nil
	case z.tree == nil:
		z.packed = z.packed.remove(z.packed.seek(span.From), span.Len())
	default:
		z.tree.removeSpan(span)
	}
}

func (z *ZSet) unpack(expected int) {
	small := *z
	z.packed, z.tree = nil, &tree{scores: table.New(expected), expected: expected}
	for member, score := range small.All() {
		z.Add(member, score)
	}
}

const scoreSize = 8

func encodeScore(score float64) (stored [scoreSize]byte) {
	binary.LittleEndian.PutUint64(stored[:], math.Float64bits(score))
	return stored
}

func decodeScore(stored []byte) float64 {
	return math.Float64frombits(binary.LittleEndian.Uint64(stored))
}

// key is a place in the order.
type key struct {
	score  float64
	member []byte
}
