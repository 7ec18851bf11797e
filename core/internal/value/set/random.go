package set

import (
	"bytes"
	"math/rand/v2"

	"github.com/holdfast-kv/holdfast/core/internal/listpack"
)

// Random returns one member, each with the same chance, as a slice of the set
// or of scratch. The set must not be empty.
func (s *Set) Random(scratch *listpack.Scratch) []byte {
	switch {
	case s.table != nil:
		member, _ := s.table.Random()
		return member
	case s.packed.Intset:
		return s.integerAt(rand.IntN(s.Len()), scratch)
	default:
		return listpack.Bytes(s.packed.Data, listpack.Seek(s.packed.Data, rand.IntN(s.Len())), scratch)
	}
}

// Sample visits count different random members, or all if there are no more.
func (s *Set) Sample(count int, visit func(member []byte)) {
	if s.table != nil {
		s.table.Sample(count, func(member, _ []byte) { visit(member) })
		return
	}
	left := s.Len()
	for member := range s.All() {
		if rand.IntN(left) < count {
			visit(member)
			count--
		}
		left--
	}
}

// Pop removes and returns a random member, which stays good whatever happens to
// the set. The set must not be empty.
func (s *Set) Pop() []byte {
	var member []byte
	if s.table != nil {
		member, _ = s.table.Random()
	} else {
		var scratch listpack.Scratch
		member = bytes.Clone(s.Random(&scratch))
	}
	s.Remove(member)
	return member
}
