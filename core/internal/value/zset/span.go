package zset

import (
	"bytes"
	"math"
	"sort"

	"github.com/holdfast-kv/holdfast/core/internal/listpack"
)

// Span is the ranks from From up to, but not including, To.
type Span struct{ From, To int }

// Len counts the ranks.
func (s Span) Len() int { return s.To - s.From }

// Slice returns up to count ranks after the first skip, which in reverse are the
// highest. Neither number may be negative.
func (s Span) Slice(skip, count int, reverse bool) Span {
	skip = min(skip, s.Len())
	count = min(count, s.Len()-skip)
	if reverse {
		return Span{s.To - skip - count, s.To - skip}
	}
	return Span{s.From + skip, s.From + skip + count}
}

func (s Span) nth(n int, reverse bool) int {
	if reverse {
		return s.To - 1 - n
	}
	return s.From + n
}

// ScoreBound is one end of a range of scores.
type ScoreBound struct {
	Score     float64
	Exclusive bool
}

// ScoreSpan returns the ranks of the members whose scores are within bounds.
func (z *ZSet) ScoreSpan(low, high ScoreBound) Span {
	from := z.countScores(low.Score, low.Exclusive)
	return Span{from, max(from, z.countScores(high.Score, !high.Exclusive))}
}

// countScores counts the scores below a limit, or with orEqual not above it.
func (z *ZSet) countScores(limit float64, orEqual bool) int {
	switch {
	case !orEqual && math.IsInf(limit, -1):
		return 0
	case !orEqual:
		return z.Rank(nil, limit)
	case math.IsInf(limit, 1):
		return z.Len()
	}
	return z.Rank(nil, math.Nextafter(limit, math.Inf(1)))
}

// LexBound is one end of a range of members.
type LexBound struct {
	Member    []byte
	Exclusive bool
	// Infinite is -1 for a bound below all members, and 1 for one above them all.
	Infinite int
}

// compare is negative if member is below the bound.
func (b LexBound) compare(member []byte) int {
	if b.Infinite != 0 {
		return -b.Infinite
	}
	return bytes.Compare(member, b.Member)
}

func (b LexBound) admitsAsLow(member []byte) bool {
	order := b.compare(member)
	return order > 0 || order == 0 && !b.Exclusive
}

func (b LexBound) admitsAsHigh(member []byte) bool {
	order := b.compare(member)
	return order < 0 || order == 0 && !b.Exclusive
}

// LexSpan returns the ranks of the members that are within bounds. That is well
// defined only if all scores are equal. Otherwise the answer may depend on the
// direction of reading, but never on the set's form or history, so that a replay
// gives the same one.
func (z *ZSet) LexSpan(low, high LexBound, reverse bool) Span {
	const walkUpTo = 128
	length := z.Len()
	if length == 0 {
		return Span{}
	}
	var scratch [2]listpack.Scratch
	first, lowest := z.At(0, &scratch[0])
	last, highest := z.At(length-1, &scratch[1])
	var from, to int
	switch {
	case !low.admitsAsLow(last) || !high.admitsAsHigh(first):
	case lowest == highest:
		from, to = z.countMembers(low, low.Exclusive, lowest), z.countMembers(high, !high.Exclusive, lowest)
	case length <= walkUpTo:
		return z.firstRunWithin(low, high, reverse)
	default:
		memberAt := func(rank int) []byte {
			member, _ := z.At(rank, &scratch[0])
			return member
		}
		from = sort.Search(length, func(rank int) bool { return low.admitsAsLow(memberAt(rank)) })
		to = sort.Search(length, func(rank int) bool { return !high.admitsAsHigh(memberAt(rank)) })
	}
	return Span{from, max(from, to)}
}

// countMembers is countScores for the members of a set in which all have one score.
func (z *ZSet) countMembers(limit LexBound, orEqual bool, score float64) int {
	switch {
	case limit.Infinite < 0:
		return 0
	case limit.Infinite > 0:
		return z.Len()
	case orEqual:
		return z.Rank(append(bytes.Clone(limit.Member), 0), score)
	}
	return z.Rank(limit.Member, score)
}

// firstRunWithin gives Redis's answer for a small set with mixed scores: the
// members from the first that passes the near bound, for as long as they pass
// the far one.
func (z *ZSet) firstRunWithin(low, high LexBound, reverse bool) Span {
	all := Span{0, z.Len()}
	skip, count := 0, 0
	for member := range z.Members(all, reverse) {
		near, far := low.admitsAsLow(member), high.admitsAsHigh(member)
		if reverse {
			near, far = far, near
		}
		switch {
		case (near || count > 0) && !far:
			return all.Slice(skip, count, reverse)
		case near || count > 0:
			count++
		default:
			skip++
		}
	}
	return all.Slice(skip, count, reverse)
}
