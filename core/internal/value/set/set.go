// Package set is the value behind the set commands. A set is an intset while
// it is small and all integers, a listpack while it is small, and otherwise a
// table. It never goes back to a smaller form.
package set

import (
	"bytes"
	"iter"
	"strconv"

	"github.com/holdfast-kv/holdfast/core/internal/intset"
	"github.com/holdfast-kv/holdfast/core/internal/listpack"
	"github.com/holdfast-kv/holdfast/core/internal/value"
	"github.com/holdfast-kv/holdfast/core/internal/value/table"
)

// maxPackedBytes keeps a packed set within its 32-bit size field, whatever the
// limits allow.
const maxPackedBytes = 1 << 30

// Set is a collection of distinct byte strings. A zero Set needs Reset.
type Set struct {
	limits *value.Limits
	packed value.Packed
	// table is nil while the set is packed.
	table *table.Table
}

var _ value.Collection = (*Set)(nil)

// New returns an empty set.
func New(limits *value.Limits) *Set { return &Set{limits: limits} }

// Type implements value.Collection.
func (*Set) Type() value.Type { return value.Set }

// Reset implements value.Collection.
func (s *Set) Reset(limits *value.Limits, packed value.Packed) {
	*s = Set{limits: limits, packed: packed}
}

// Packed implements value.Collection.
func (s *Set) Packed() (value.Packed, bool) { return s.packed, s.table == nil }

// Len implements value.Collection.
func (s *Set) Len() int {
	switch {
	case s.table != nil:
		return s.table.Len()
	case s.packed.Intset:
		return intset.Len(s.packed.Data)
	default:
		return listpack.Len(s.packed.Data)
	}
}

// Encoding implements value.Collection.
func (s *Set) Encoding() string {
	switch {
	case s.table != nil:
		return "hashtable"
	case s.packed.Intset:
		return "intset"
	default:
		return "listpack"
	}
}

// Bytes implements value.Collection.
func (s *Set) Bytes() int64 {
	if s.table != nil {
		return s.table.Bytes()
	}
	return int64(len(s.packed.Data))
}

// Clone implements value.Collection.
func (s *Set) Clone() value.Collection {
	clone := *s
	clone.packed.Data = bytes.Clone(s.packed.Data)
	if s.table != nil {
		clone.table = s.table.Clone()
	}
	return &clone
}

// Has reports whether member is in the set.
func (s *Set) Has(member []byte) bool {
	switch {
	case s.table != nil:
		return s.table.Has(member)
	case s.packed.Intset:
		n, ok := listpack.ParseInt(member)
		return ok && intset.Contains(s.packed.Data, n)
	default:
		return s.find(member) != listpack.None
	}
}

func (s *Set) find(member []byte) int {
	return listpack.Find(s.packed.Data, listpack.First(s.packed.Data), member, 0)
}

// Expect says that about count members are coming, so that a set that cannot
// stay packed goes straight to a table. The count may be untrusted.
func (s *Set) Expect(count int) {
	if s.table == nil && count > max(s.limits.SetMaxIntsetEntries, s.limits.SetMaxListpackEntries) {
		s.toTable(count)
	}
}

// Add puts member in the set and reports whether it is new.
func (s *Set) Add(member []byte) (added bool) {
	if s.table != nil {
		return s.table.Add(member, nil)
	}
	if s.packed.Intset || s.packed.Data == nil {
		if n, ok := listpack.ParseInt(member); ok {
			s.packed.Intset = true
			s.packed.Data, added = intset.Add(s.packed.Data, n)
			if added && (s.Len() > s.limits.SetMaxIntsetEntries || len(s.packed.Data) > maxPackedBytes) {
				s.toTable(0)
			}
			return added
		}
	} else if s.find(member) != listpack.None {
		return false
	}

	if !s.listpackCanTake(member) {
		s.toTable(0)
		return s.table.Add(member, nil)
	}
	if s.packed.Intset {
		s.intsetToListpack()
	}
	s.packed.Data = listpack.Append(s.packed.Data, member)
	return true
}

func (s *Set) listpackCanTake(member []byte) bool {
	count, longest := s.Len(), len(member)
	if s.packed.Intset && count > 0 {
		var scratch listpack.Scratch
		longest = max(longest, len(s.integerAt(0, &scratch)), len(s.integerAt(count-1, &scratch)))
	}
	return count < s.limits.SetMaxListpackEntries && longest <= s.limits.SetMaxListpackValue &&
		len(s.packed.Data)+len(member) <= maxPackedBytes
}

func (s *Set) integerAt(index int, scratch *listpack.Scratch) []byte {
	return strconv.AppendInt(scratch[:0], intset.Get(s.packed.Data, index), 10)
}

func (s *Set) intsetToListpack() {
	var lp []byte
	for i := range intset.Len(s.packed.Data) {
		lp = listpack.AppendInt(lp, intset.Get(s.packed.Data, i))
	}
	s.packed = value.Packed{Data: lp}
}

func (s *Set) toTable(expected int) {
	members := table.New(max(expected, s.Len()))
	for member := range s.All() {
		members.Add(member, nil)
	}
	s.table, s.packed = members, value.Packed{}
}

// Remove takes member out and reports whether it was there.
func (s *Set) Remove(member []byte) (removed bool) {
	switch {
	case s.table != nil:
		return s.table.Delete(member)
	case s.packed.Intset:
		if n, ok := listpack.ParseInt(member); ok {
			s.packed.Data, removed = intset.Remove(s.packed.Data, n)
		}
		return removed
	default:
		p := s.find(member)
		if p != listpack.None {
			s.packed.Data, _ = listpack.Delete(s.packed.Data, p, 1)
		}
		return p != listpack.None
	}
}

// All yields every member, each good until the next. The set must not change meanwhile.
func (s *Set) All() iter.Seq[[]byte] { return s.each }

func (s *Set) each(yield func(member []byte) bool) {
	if s.table != nil {
		for member := range s.table.All() {
			if !yield(member) {
				return
			}
		}
		return
	}
	var scratch listpack.Scratch
	if s.packed.Intset {
		for i := range intset.Len(s.packed.Data) {
			if !yield(s.integerAt(i, &scratch)) {
				return
			}
		}
		return
	}
	for p := listpack.First(s.packed.Data); p != listpack.None; {
		var member []byte
		if member, p = listpack.Read(s.packed.Data, p, &scratch); !yield(member) {
			return
		}
	}
}

// Scan is table.Table.Scan, except that a packed set is visited whole.
func (s *Set) Scan(cursor uint64, count int, visit func(member []byte)) (next uint64) {
	if s.table != nil {
		return s.table.Scan(cursor, count, func(member, _ []byte) { visit(member) })
	}
	for member := range s.All() {
		visit(member)
	}
	return 0
}
