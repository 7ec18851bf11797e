// Package list is the list value.
//
// A small list is one listpack. A large one is a chain of listpacks, called
// nodes, which load and save as copies. A node keeps its spare room at the end
// that grows, so a push or a pop moves no other element. Nodes are grouped in
// runs, so that a clone or a search for an index steps over many at a time.
package list

import (
	"bytes"
	"errors"

	"github.com/holdfast-kv/holdfast/core/internal/listpack"
	"github.com/holdfast-kv/holdfast/core/internal/value"
)

// End is one of the two ends of a list.
type End bool

// The head is the left end, where index 0 is.
const (
	Head End = false
	Tail End = true
)

// List is a sequence of byte strings. Indexes count from 0 and must be in range.
// An element passed in must not be a slice of the list.
type List struct {
	limits *value.Limits
	packed []byte
	// chain is nil while the list is packed.
	chain *chain
}

// maxElement leaves room for a node's other elements within a listpack's 32-bit size.
const maxElement = 1<<32 - 1<<20

// CheckSizes refuses elements that a list cannot hold. Only a raised
// proto-max-bulk-len lets them arrive.
func CheckSizes(elements ...[]byte) error {
	for _, element := range elements {
		if int64(len(element)) > maxElement {
			return errors.New("a list element must be smaller than 4 GB")
		}
	}
	return nil
}

// New returns an empty list.
func New(limits *value.Limits) *List { return &List{limits: limits} }

// Type implements value.Collection.
func (*List) Type() value.Type { return value.List }

// Reset implements value.Collection.
func (l *List) Reset(limits *value.Limits, packed value.Packed) {
	*l = List{limits: limits, packed: packed.Data}
}

// Packed implements value.Collection.
func (l *List) Packed() (value.Packed, bool) { return value.Packed{Data: l.packed}, l.chain == nil }

// Len implements value.Collection.
func (l *List) Len() int {
	if l.chain != nil {
		return l.chain.count
	}
	return listpack.Len(l.packed)
}

// Encoding implements value.Collection.
func (l *List) Encoding() string {
	if l.chain != nil {
		return "quicklist"
	}
	return "listpack"
}

// Bytes implements value.Collection.
func (l *List) Bytes() int64 {
	if l.chain != nil {
		return l.chain.footprint()
	}
	return int64(len(l.packed))
}

// Clone implements value.Collection.
func (l *List) Clone() value.Collection {
	if l.chain != nil {
		return &List{limits: l.limits, chain: l.chain.clone()}
	}
	return &List{limits: l.limits, packed: bytes.Clone(l.packed)}
}

// Push adds each element in turn at one end.
func (l *List) Push(end End, elements ...[]byte) {
	l.expect(elements...)
	for _, element := range elements {
		switch {
		case l.chain != nil:
			l.chain.push(end, element, l.capacity())
		case end == Head:
			l.packed = listpack.Prepend(l.packed, element)
		default:
			l.packed = listpack.Append(l.packed, element)
		}
	}
}

// Drop removes count elements from one end. There must be that many.
func (l *List) Drop(end End, count int) {
	switch {
	case count == 0:
	case l.chain != nil:
		l.chain.drop(end, count)
		l.packIfSmall()
	case end == Head:
		l.packed = listpack.DeleteRange(l.packed, 0, count)
	default:
		l.packed = listpack.DeleteRange(l.packed, -count, count)
	}
}

// Set replaces the element at index.
func (l *List) Set(index int, element []byte) {
	l.editAt(index, element, func(lp []byte, p int) []byte { return listpack.Replace(lp, p, element) })
	l.packIfSmall()
}

// Insert adds an element so that it is at index, which may be Len.
func (l *List) Insert(index int, element []byte) {
	if index == l.Len() {
		l.Push(Tail, element)
		return
	}
	l.editAt(index, element, func(lp []byte, p int) []byte { return listpack.Insert(lp, p, element) })
}

func (l *List) editAt(index int, element []byte, edit func(lp []byte, p int) []byte) {
	if l.expect(element); l.chain == nil {
		l.packed = edit(l.packed, listpack.Seek(l.packed, index))
		return
	}
	r, n, offset := l.chain.locate(index)
	l.chain.edit(r, n, func(lp []byte) []byte { return edit(lp, listpack.Seek(lp, offset)) })
	l.chain.tidy(r, l.capacity())
}

// Remove removes the elements equal to element, up to limit of them, starting
// from one end. It returns how many it removed.
func (l *List) Remove(element []byte, from End, limit int) (removed int) {
	if l.chain == nil {
		l.packed, removed = removeMatches(l.packed, element, from, limit)
	} else if removed = l.chain.remove(element, from, limit, l.capacity()); removed > 0 {
		l.packIfSmall()
	}
	return removed
}

func removeMatches(lp, element []byte, from End, limit int) (result []byte, removed int) {
	p := edge(lp, from)
	for p != listpack.None && removed < limit {
		switch {
		case !listpack.Equal(lp, p, element):
			p = step(lp, p, from)
		case from == Head:
			lp, p = listpack.Delete(lp, p, 1)
			removed++
		default:
			previous := listpack.Prev(lp, p)
			lp, _ = listpack.Delete(lp, p, 1)
			p = previous
			removed++
		}
	}
	return lp, removed
}

// AppendNode adds a copy of the elements of a valid listpack at the tail.
func (l *List) AppendNode(lp []byte) {
	count, limit := listpack.Len(lp), l.capacity()
	switch {
	case count == 0:
	case l.Len() == 0 && limit.holds(count, len(lp)):
		l.packed = append(l.packed[:0], lp...)
	case count > 1 && len(lp) > largestNode:
		l.unpack()
		for _, piece := range divide(lp, limit) {
			l.chain.attach(Tail, piece)
		}
	default:
		l.unpack()
		l.chain.attach(Tail, newNode(lp))
	}
}

// expect leaves the packed form if the elements would not fit in it. To convert
// at the same point as Redis, it counts their bytes without any overhead.
func (l *List) expect(elements ...[]byte) {
	if l.chain != nil {
		return
	}
	size := max(len(l.packed), listpack.EmptySize)
	for _, element := range elements {
		size += max(len(element), 1)
	}
	if !l.capacity().holds(l.Len()+len(elements), size) {
		l.unpack()
	}
}

func (l *List) unpack() {
	if l.chain != nil {
		return
	}
	l.chain = new(chain)
	if listpack.Len(l.packed) > 0 {
		l.chain.attach(Tail, newNode(l.packed))
	}
	l.packed = nil
}

// packIfSmall waits for half the limit, so that a list near it does not change
// form with every push and pop.
func (l *List) packIfSmall() {
	switch c := l.chain; {
	case c == nil || c.nodes > 1:
	case c.nodes == 0:
		l.chain = nil
	default:
		if lp := c.runs[0].nodes[0].listpack(); l.capacity().halved().holds(c.count, len(lp)) {
			l.packed, l.chain = bytes.Clone(lp), nil
		}
	}
}

const (
	defaultNode = 8 << 10
	largestNode = 64 << 10
)

// capacity is what one listpack may hold.
type capacity struct{ count, size int }

// capacity reads list-max-listpack-size, which is a count, or from -1 to -5 a
// size of 4 to 64 KB.
func (l *List) capacity() capacity {
	setting := l.limits.ListMaxListpackSize
	if setting >= 0 {
		return capacity{count: max(setting, 1), size: defaultNode}
	}
	return capacity{count: largestNode, size: largestNode >> (5 + max(setting, -5))}
}

func (c capacity) holds(count, size int) bool { return count <= c.count && size <= c.size }

func (c capacity) halved() capacity { return capacity{c.count / 2, c.size / 2} }
