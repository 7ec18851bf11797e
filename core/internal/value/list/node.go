package list

import (
	"bytes"
	"slices"

	"github.com/holdfast-kv/holdfast/core/internal/listpack"
)

// A node is a listpack with room to grow on either side:
//
//	buf:  | room at the head | listpack | room at the tail |
//	      0                start     len(buf)          cap(buf)
type node struct {
	buf   []byte
	start uint32
	count int32
	// shared means that a clone may be reading buf.
	shared bool
}

// newNode copies lp.
func newNode(lp []byte) node { return nodeOf(bytes.Clone(lp)) }

// nodeOf keeps lp.
func nodeOf(lp []byte) node { return node{buf: lp, count: int32(listpack.Len(lp))} }

func (n *node) listpack() []byte { return n.buf[n.start:] }

func (n *node) size() int { return len(n.buf) - int(n.start) }

func (n *node) room(end End) int {
	switch {
	case n.shared:
		return 0
	case end == Head:
		return int(n.start)
	}
	return cap(n.buf) - len(n.buf)
}

// makeRoom puts all spare room at one end, in a buffer of at least total bytes.
func (n *node) makeRoom(end End, total int) {
	lp, buf := n.listpack(), n.buf
	if n.shared || cap(buf) < total {
		buf = slices.Grow([]byte(nil), total)
	}
	start := 0
	if end == Head {
		start = cap(buf) - len(lp)
	}
	n.buf, n.start, n.shared = buf[:start+len(lp)], uint32(start), false
	copy(n.buf[start:], lp)
}

// push needs enough room at that end.
func (n *node) push(end End, element []byte) {
	if end == Head {
		n.start = uint32(listpack.GrowFront(n.buf, int(n.start), element))
	} else {
		n.buf = n.buf[:int(n.start)+len(listpack.Append(n.listpack(), element))]
	}
	n.count++
}

// drop removes some, but not all, of the elements.
func (n *node) drop(end End, count int) {
	if n.shared {
		*n = newNode(n.listpack())
	}
	if end == Head {
		n.start = uint32(listpack.ShrinkFront(n.buf, int(n.start), count))
	} else {
		n.buf = n.buf[:int(n.start)+len(listpack.DeleteRange(n.listpack(), -count, count))]
	}
	n.count -= int32(count)
}

// trim gives up the spare room, if there is more than the allocator's rounding.
func (n *node) trim() {
	if size := n.size(); cap(n.buf) > size+size/6+16 {
		*n = newNode(n.listpack())
	}
}

// divide copies an overfull listpack into nodes. It aims for halves, which leave
// room for further inserts.
func divide(lp []byte, limit capacity) []node {
	var pieces []node
	half := (listpack.Len(lp) + 1) / 2
	for p := listpack.First(lp); p != listpack.None; {
		first, count, size := p, 0, listpack.EmptySize
		for ; p != listpack.None && count < half; p = listpack.Next(lp, p) {
			grown := size + listpack.Size(lp, p)
			if count > 0 && !limit.holds(count+1, grown) {
				break
			}
			count, size = count+1, grown
		}
		pieces = append(pieces, nodeOf(listpack.AppendFrom(slices.Grow([]byte(nil), size), lp, first, count)))
	}
	return pieces
}

// join copies two neighbours into one node.
func join(left, right *node) node {
	lp := append(slices.Grow([]byte(nil), left.size()+right.size()-listpack.EmptySize), left.listpack()...)
	return nodeOf(listpack.AppendFrom(lp, right.listpack(), listpack.First(right.listpack()), int(right.count)))
}
