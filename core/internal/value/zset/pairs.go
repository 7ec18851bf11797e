package zset

import (
	"bytes"
	"strconv"

	"github.com/holdfast-kv/holdfast/core/internal/listpack"
	"github.com/holdfast-kv/holdfast/core/internal/number"
)

// pairs is a listpack in which each member is followed by its score, as an
// integer or as text. The position of a pair is that of its member.
type pairs []byte

func (lp pairs) count() int { return listpack.Len(lp) / 2 }

func (lp pairs) find(member []byte) int { return listpack.Find(lp, listpack.First(lp), member, 1) }

func (lp pairs) seek(rank int) int { return listpack.Seek(lp, 2*rank) }

func (lp pairs) scoreOf(p int) float64 {
	text, n, isInt := listpack.Get(lp, p+listpack.Size(lp, p))
	if isInt {
		return float64(n)
	}
	score, _ := strconv.ParseFloat(string(text), 64) // checked when it was loaded
	return score
}

// advance passes over count pairs. It may stop on the end mark.
func (lp pairs) advance(p, count int) int {
	for range 2 * count {
		p += listpack.Size(lp, p)
	}
	return p
}

// search counts the pairs before k, and returns the position of the next, or None.
// It bisects, because passing over a score is much cheaper than parsing it.
func (lp pairs) search(k key) (rank, p int) {
	var scratch listpack.Scratch
	total := lp.count()
	p = listpack.First(lp)
	for left := total; left > 0; {
		half := left / 2
		middle := lp.advance(p, half)
		score := lp.scoreOf(middle)
		if score < k.score || score == k.score && bytes.Compare(listpack.Bytes(lp, middle, &scratch), k.member) < 0 {
			p, rank, left = lp.advance(middle, 1), rank+half+1, left-half-1
		} else {
			left = half
		}
	}
	if rank == total {
		return rank, listpack.None
	}
	return rank, p
}

func (lp pairs) insert(k key) pairs {
	_, p := lp.search(k)
	lp = listpack.Insert(lp, p, k.member)
	if p != listpack.None {
		p = listpack.Next(lp, p)
	}
	// As in Redis, this stores -0 as 0.
	if whole := int64(k.score); -1<<62 <= k.score && k.score <= 1<<62 && float64(whole) == k.score {
		return listpack.InsertInt(lp, p, whole)
	}
	var text [32]byte
	return listpack.Insert(lp, p, number.AppendFloat(text[:0], k.score))
}

func (lp pairs) remove(p, count int) pairs {
	lp, _ = listpack.Delete(lp, p, 2*count)
	return lp
}

func (lp pairs) walk(span Span, reverse, withScores bool, yield func([]byte, float64) bool) {
	var scratch listpack.Scratch
	p := lp.seek(span.nth(0, reverse))
	for range span.Len() {
		score := 0.0
		if withScores {
			score = lp.scoreOf(p)
		}
		if !yield(listpack.Bytes(lp, p, &scratch), score) {
			return
		}
		if reverse {
			p = listpack.Prev(lp, listpack.Prev(lp, p))
		} else {
			p = lp.advance(p, 1)
		}
	}
}
