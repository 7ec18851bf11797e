package set

import (
	"cmp"
	"iter"
	"slices"

	"github.com/holdfast-kv/holdfast/core/internal/value"
)

// In the functions of this file a nil set is an empty one, and the operands do
// not change.

// Intersection yields the members that all of the sets have. It reorders sets.
func Intersection(sets []*Set) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		if slices.Contains(sets, nil) {
			return
		}
		// The smallest set has the fewest candidates, and the next rejects the most.
		slices.SortStableFunc(sets, func(a, b *Set) int { return cmp.Compare(a.Len(), b.Len()) })
		for member := range sets[0].All() {
			lacks := func(s *Set) bool { return !s.Has(member) }
			if !slices.ContainsFunc(sets[1:], lacks) && !yield(member) {
				return
			}
		}
	}
}

// Collect returns a new set of the members.
func Collect(limits *value.Limits, members iter.Seq[[]byte]) *Set {
	result := New(limits)
	for member := range members {
		result.Add(member)
	}
	return result
}

// Union returns a new set of the members that any of the sets has.
func Union(limits *value.Limits, sets []*Set) *Set {
	result := New(limits)
	for _, s := range present(sets) {
		result.Expect(s.Len())
		for member := range s.All() {
			result.Add(member)
		}
	}
	return result
}

// Difference returns a new set of the members of first that none of the others has.
func Difference(limits *value.Limits, first *Set, others []*Set) *Set {
	if first == nil {
		return New(limits)
	}
	others = present(others)
	total := 0
	for _, s := range others {
		total += s.Len()
	}
	// Many small sets are cheaper to merge once than to probe for every member.
	const insertCostInProbes = 4
	if first.Len()*len(others) > first.Len()+insertCostInProbes*total {
		others = []*Set{Union(limits, others)}
	}
	result := New(limits)
	for member := range first.All() {
		if !slices.ContainsFunc(others, func(s *Set) bool { return s.Has(member) }) {
			result.Add(member)
		}
	}
	return result
}

func present(sets []*Set) []*Set {
	return slices.DeleteFunc(slices.Clone(sets), func(s *Set) bool { return s == nil })
}
