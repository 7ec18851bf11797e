package stream

import (
	"bytes"

	"github.com/holdfast-kv/holdfast/core/internal/listpack"
)

// The flags of an entry.
const (
	flagDeleted     = 1
	flagSharedNames = 2
)

// A node is a run of entries, of which at least one is not deleted. The index
// holds it under its base ID. Only entries that are not deleted are sure to be in
// order, since XSETID can go back behind the others.
type node struct {
	lp    []byte
	owner owner
	// passed is a number of bytes, from the first entry on, that hold deleted
	// entries only. It spares a capped stream the walk over them.
	passed        int
	live, deleted int
}

// layout locates the parts of a node.
type layout struct {
	lp   []byte
	base ID
	// names is the position of the shared field names, and entries that of the first entry.
	names, nameCount, entries int
}

// readInt returns an element that is known to be a number, and the position after it.
func readInt(lp []byte, p int) (n int64, next int) {
	if lp[p] < 0x80 {
		return int64(lp[p]), p + 2
	}
	n, _ = listpack.Int(lp, p)
	return n, p + listpack.Size(lp, p)
}

func skip(lp []byte, p, elements int) int {
	for range elements {
		p += listpack.Size(lp, p)
	}
	return p
}

func layoutOf(base ID, lp []byte) layout {
	count, names := readInt(lp, skip(lp, listpack.First(lp), 2))
	return layout{lp, base, names, int(count), skip(lp, names, int(count)+1)}
}

// end is the position after the last entry.
func (l *layout) end() int { return len(l.lp) - 1 }

// record is an entry as its node stores it.
type record struct {
	id    ID
	flags int64
	// body is the position of the first of its fields or values.
	body, fields int
}

func (r *record) deleted() bool { return r.flags&flagDeleted != 0 }

// read decodes the entry at p.
func (l *layout) read(p int, r *record) {
	var millis, seq int64
	r.flags, p = readInt(l.lp, p)
	millis, p = readInt(l.lp, p)
	seq, p = readInt(l.lp, p)
	r.id = ID{l.base.Millis + uint64(millis), l.base.Seq + uint64(seq)}
	r.body, r.fields = p, l.nameCount
	if r.flags&flagSharedNames == 0 {
		count, body := readInt(l.lp, p)
		r.body, r.fields = body, int(count)
	}
}

// after returns the position of the entry that follows r, or the end.
func (l *layout) after(r *record) int {
	if r.flags&flagSharedNames == 0 {
		return skip(l.lp, r.body, 2*r.fields+1)
	}
	return skip(l.lp, r.body, r.fields+1)
}

// before returns the position of the entry that ends at p.
func (l *layout) before(p int) int {
	p = listpack.Prev(l.lp, p)
	elements, _ := readInt(l.lp, p)
	for range elements {
		p = listpack.Prev(l.lp, p)
	}
	return p
}

// seek returns the position from which on all live entries are id or later, and
// before which none is. It starts from the end that is likely to be nearer.
func (l *layout) seek(n *node, id ID, fromEnd bool) int {
	var r record
	first := l.entries + n.passed
	if fromEnd && l.base.Before(id) {
		for p := l.end(); p > first; {
			previous := l.before(p)
			if l.read(previous, &r); !r.deleted() && r.id.Before(id) {
				return p
			}
			p = previous
		}
		return first
	}
	for p := first; p < l.end(); p = l.after(&r) {
		if l.read(p, &r); !r.deleted() && !r.id.Before(id) {
			return p
		}
	}
	return l.end()
}

func (l *layout) sharesNames(pairs [][]byte) bool {
	if len(pairs) != 2*l.nameCount {
		return false
	}
	for i, p := 0, l.names; i < len(pairs); i, p = i+2, skip(l.lp, p, 1) {
		if !listpack.Equal(l.lp, p, pairs[i]) {
			return false
		}
	}
	return true
}

// startNode writes, in buf, the head of a node that shares the field names of pairs.
func startNode(buf []byte, pairs [][]byte) []byte {
	lp := listpack.AppendInt(listpack.AppendInt(listpack.New(buf), 0), 0)
	lp = listpack.AppendInt(lp, int64(len(pairs)/2))
	for i := 0; i < len(pairs); i += 2 {
		lp = listpack.Append(lp, pairs[i])
	}
	return listpack.AppendInt(lp, 0)
}

func (n *node) own(o owner) {
	if n.owner != o {
		n.lp, n.owner = bytes.Clone(n.lp), o
	}
}

func (n *node) add(base, id ID, pairs [][]byte) {
	l := layoutOf(base, n.lp)
	shared, fields := l.sharesNames(pairs), int64(len(pairs)/2)
	flags, elements := int64(0), 4+2*fields
	if shared {
		flags, elements = flagSharedNames, 3+fields
	}
	lp := listpack.AppendInt(n.lp, flags)
	lp = listpack.AppendInt(lp, int64(id.Millis-base.Millis))
	lp = listpack.AppendInt(lp, int64(id.Seq-base.Seq))
	if !shared {
		lp = listpack.AppendInt(lp, fields)
	}
	for i, text := range pairs {
		if !shared || i%2 == 1 {
			lp = listpack.Append(lp, text)
		}
	}
	n.live++
	n.lp = listpack.ReplaceInt(listpack.AppendInt(lp, elements), listpack.First(lp), int64(n.live))
}

// markDeleted flags the live entry r at p, and reads it again, as its body can
// move. storeCounts must follow.
func (n *node) markDeleted(l *layout, p int, r *record) {
	n.lp = listpack.ReplaceInt(n.lp, p, r.flags|flagDeleted)
	n.live--
	n.deleted++
	l.lp = n.lp
	l.read(p, r)
}

// storeCounts can move all entries.
func (n *node) storeCounts() {
	p := listpack.First(n.lp)
	n.lp = listpack.ReplaceInt(n.lp, p, int64(n.live))
	n.lp = listpack.ReplaceInt(n.lp, skip(n.lp, p, 1), int64(n.deleted))
}

func (n *node) bytes() int64 {
	const overhead = 72
	return overhead + int64(cap(n.lp))
}
