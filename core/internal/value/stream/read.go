package stream

import (
	"bytes"
	"iter"

	"github.com/holdfast-kv/holdfast/core/internal/listpack"
)

// Entry is the entry that an iteration has reached.
type Entry struct {
	layout
	record
	scratch listpack.Scratch
}

// ID returns the entry's ID.
func (e *Entry) ID() ID { return e.id }

// Len counts fields and values together.
func (e *Entry) Len() int { return 2 * e.fields }

// Each visits the fields and values in turn. A text is good only during its visit.
func (e *Entry) Each(visit func(text []byte)) {
	var text []byte
	names, body := e.names, e.body
	for range e.fields {
		if e.flags&flagSharedNames != 0 {
			text, names = listpack.Read(e.lp, names, &e.scratch)
		} else {
			text, body = listpack.Read(e.lp, body, &e.scratch)
		}
		visit(text)
		text, body = listpack.Read(e.lp, body, &e.scratch)
		visit(text)
	}
}

// Pairs returns a copy of the fields and values.
func (e *Entry) Pairs() [][]byte {
	pairs := make([][]byte, 0, e.Len())
	e.Each(func(text []byte) { pairs = append(pairs, bytes.Clone(text)) })
	return pairs
}

// forward yields the node's live entries from position p up to ID last, and
// reports whether the next node is wanted.
func (e *Entry) forward(p int, last ID, yield func(*Entry) bool) bool {
	for ; p < e.end(); p = e.after(&e.record) {
		if e.read(p, &e.record); !e.deleted() && (last.Before(e.id) || !yield(e)) {
			return false
		}
	}
	return true
}

// backward is forward for the entries between positions p and stop, down to ID first.
func (e *Entry) backward(p, stop int, first ID, yield func(*Entry) bool) bool {
	for p > stop {
		p = e.before(p)
		if e.read(p, &e.record); !e.deleted() && (e.id.Before(first) || !yield(e)) {
			return false
		}
	}
	return true
}

// seek is layout.seek for the node at p. Readers that keep up ask for the end of
// the last node.
func (s *Stream) seek(p place, l *layout, id ID) int {
	it := s.nodes.at(p)
	*l = layoutOf(it.key, it.value.lp)
	return l.seek(&it.value, id, p == s.nodes.last() && s.firstID.Before(id))
}

// Range yields the entries from first to last, both included.
func (s *Stream) Range(first, last ID) iter.Seq[*Entry] {
	return func(yield func(*Entry) bool) {
		if s.length == 0 || s.LastID.Before(first) {
			return
		}
		p := s.nodes.floor(first)
		if !s.nodes.valid(p) {
			p = place{}
		}
		e := new(Entry)
		for s.nodes.valid(p) && e.forward(s.seek(p, &e.layout, first), last, yield) {
			p = s.nodes.next(p)
		}
	}
}

// Backward is Range in the opposite order.
func (s *Stream) Backward(first, last ID) iter.Seq[*Entry] {
	return func(yield func(*Entry) bool) {
		e := new(Entry)
		within := func(e *Entry) bool { return last.Before(e.id) || yield(e) }
		for p := s.nodes.floor(last); s.nodes.valid(p); p = s.nodes.previous(p) {
			it := s.nodes.at(p)
			e.layout = layoutOf(it.key, it.value.lp)
			if !e.backward(e.end(), e.entries+it.value.passed, first, within) {
				return
			}
		}
	}
}

// locate finds the node of a live entry, and its position in there.
func (s *Stream) locate(id ID) (p place, position int, found bool) {
	if p = s.nodes.floor(id); !s.nodes.valid(p) {
		return p, 0, false
	}
	var l layout
	var r record
	for position = s.seek(p, &l, id); position < l.end(); position = l.after(&r) {
		if l.read(position, &r); !r.deleted() {
			return p, position, r.id == id
		}
	}
	return p, 0, false
}

// Has reports whether there is an entry with this ID.
func (s *Stream) Has(id ID) bool {
	_, _, found := s.locate(id)
	return found
}

// HasAfter reports whether any entry comes after id.
func (s *Stream) HasAfter(id ID) bool {
	if s.length == 0 || !id.Before(s.LastID) {
		return false
	}
	tail := s.nodes.at(s.nodes.last())
	l := layoutOf(tail.key, tail.value.lp)
	var r record
	for p := l.end(); ; {
		p = l.before(p)
		if l.read(p, &r); !r.deleted() {
			return id.Before(r.id)
		}
	}
}
