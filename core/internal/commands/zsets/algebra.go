package zsets

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"math"
	"slices"

	"github.com/holdfast-kv/holdfast/core/internal/value/set"
	"github.com/holdfast-kv/holdfast/core/internal/value/table"
	"github.com/holdfast-kv/holdfast/core/internal/value/zset"
)

// input is a sorted set, or a plain set in which every score is 1.
type input struct {
	sorted *zset.ZSet
	plain  *set.Set
	weight float64
}

func (in input) size() int {
	if in.plain != nil {
		return in.plain.Len()
	}
	return in.sorted.Len()
}

func (in input) score(member []byte) (float64, bool) {
	if in.plain != nil {
		return 1, in.plain.Has(member)
	}
	return in.sorted.Score(member)
}

func (in input) all(yield func(member []byte, score float64) bool) {
	if in.plain != nil {
		in.plain.All()(func(member []byte) bool { return yield(member, 1) })
	} else {
		in.sorted.All()(yield)
	}
}

// weigh rounds its product, so that no processor fuses it with a later sum.
func (in input) weigh(score float64) float64 { return float64(in.weight * score) }

// orZero gives 0 for what infinities leave undefined.
func orZero(score float64) float64 {
	if math.IsNaN(score) {
		return 0
	}
	return score
}

func sum(total, score float64) float64 { return orZero(total + score) }

// least and greatest pass over a NaN, which the built-in functions would keep.
func least(total, score float64) float64 {
	if score < total {
		return score
	}
	return total
}

func greatest(total, score float64) float64 {
	if score > total {
		return score
	}
	return total
}

// smallestFirst also fixes the order of sums, and so their rounding, as Redis's.
func (r *combination) smallestFirst() []input {
	slices.SortStableFunc(r.inputs, func(a, b input) int { return cmp.Compare(a.size(), b.size()) })
	return r.inputs
}

func (r *combination) union() []Entry {
	inputs := r.smallestFirst()
	largest := inputs[len(inputs)-1].size()
	// places maps a member to its index in scores.
	places, scores := table.New(largest), make([]float64, 0, largest)
	for _, in := range inputs {
		for member, score := range in.all {
			score = orZero(in.weigh(score))
			if place, seen := places.Get(member); seen {
				total := &scores[binary.LittleEndian.Uint64(place)]
				*total = r.aggregate(*total, score)
				continue
			}
			var place [8]byte
			binary.LittleEndian.PutUint64(place[:], uint64(len(scores)))
			places.Add(member, place[:])
			scores = append(scores, score)
		}
	}
	entries := make([]Entry, len(scores))
	for member, place := range places.All() {
		i := binary.LittleEndian.Uint64(place)
		entries[i] = Entry{member, scores[i]}
	}
	return entries
}

// common yields the members that are in every input, with their combined scores.
func (r *combination) common(yield func(member []byte, score float64) bool) {
	inputs := r.smallestFirst()
members:
	for member, score := range inputs[0].all {
		total := orZero(inputs[0].weigh(score))
		for _, other := range inputs[1:] {
			score, present := other.score(member)
			if !present {
				continue members
			}
			total = r.aggregate(total, other.weigh(score))
		}
		if !yield(member, total) {
			return
		}
	}
}

func (r *combination) intersection() (entries []Entry) {
	for member, score := range r.common {
		entries = append(entries, Entry{bytes.Clone(member), score})
	}
	return entries
}

func (r *combination) difference() (entries []Entry) {
	first, others := r.inputs[0], r.inputs[1:]
	// The small inputs are merged, so that many of them cost one look-up a member.
	merged := table.New(0)
	var large []input
	for _, in := range others {
		if in.size() >= first.size() || len(others) == 1 {
			large = append(large, in)
			continue
		}
		for member := range in.all {
			merged.Add(member, nil)
		}
	}
	for member, score := range first.all {
		has := func(in input) bool {
			_, present := in.score(member)
			return present
		}
		if !merged.Has(member) && !slices.ContainsFunc(large, has) {
			entries = append(entries, Entry{bytes.Clone(member), score})
		}
	}
	return entries
}

func inOrder(entries []Entry) []Entry {
	slices.SortFunc(entries, func(a, b Entry) int {
		if order := cmp.Compare(a.Score, b.Score); order != 0 {
			return order
		}
		return bytes.Compare(a.Member, b.Member)
	})
	return entries
}
