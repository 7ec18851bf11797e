package zset

import (
	"iter"
	"math/rand/v2"

	"github.com/holdfast-kv/holdfast/core/internal/listpack"
)

// Rank counts the members before one that has this score.
func (z *ZSet) Rank(member []byte, score float64) int {
	if z.tree != nil {
		return z.tree.rank(key{score, member})
	}
	rank, _ := z.packed.search(key{score, member})
	return rank
}

// At returns the member of a rank, as a slice of the set or of scratch.
func (z *ZSet) At(rank int, scratch *listpack.Scratch) (member []byte, score float64) {
	if z.tree != nil {
		leaf, i := z.tree.leafAt(rank)
		return z.tree.member(leaf, i), leaf.score(i)
	}
	p := z.packed.seek(rank)
	return listpack.Bytes(z.packed, p, scratch), z.packed.scoreOf(p)
}

// All yields every member with its score, in order.
func (z *ZSet) All() iter.Seq2[[]byte, float64] { return z.Walk(Span{0, z.Len()}, false) }

// Walk yields the members of a span with their scores. A member is good until
// the next is yielded, and the set must not change meanwhile.
func (z *ZSet) Walk(span Span, reverse bool) iter.Seq2[[]byte, float64] {
	return func(yield func([]byte, float64) bool) { z.walk(span, reverse, true, yield) }
}

// Members is Walk without the cost of reading scores.
func (z *ZSet) Members(span Span, reverse bool) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		z.walk(span, reverse, false, func(member []byte, _ float64) bool { return yield(member) })
	}
}

func (z *ZSet) walk(span Span, reverse, withScores bool, yield func([]byte, float64) bool) {
	if z.tree != nil {
		z.tree.walk(span, reverse, yield)
	} else if span.Len() > 0 {
		z.packed.walk(span, reverse, withScores, yield)
	}
}

// Scan visits about count members from cursor on, and returns the next cursor,
// which is 0 at the end. A whole scan visits every member that stays throughout.
func (z *ZSet) Scan(cursor uint64, count int, visit func(member []byte, score float64)) (next uint64) {
	if z.tree != nil {
		return z.tree.scores.Scan(cursor, count, func(member, stored []byte) { visit(member, decodeScore(stored)) })
	}
	for member, score := range z.All() {
		visit(member, score)
	}
	return 0
}

// Sample visits count different random members, or all if there are no more.
func (z *ZSet) Sample(count int, visit func(member []byte, score float64)) {
	left := z.Len()
	if z.tree != nil && count < left {
		z.tree.scores.Sample(count, func(member, stored []byte) { visit(member, decodeScore(stored)) })
		return
	}
	// Redis gives a whole set from the highest score down.
	for member, score := range z.Walk(Span{0, left}, count >= left) {
		if rand.IntN(left) < count {
			visit(member, score)
			count--
		}
		left--
	}
}
