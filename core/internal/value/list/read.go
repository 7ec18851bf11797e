package list

import (
	"iter"

	"github.com/holdfast-kv/holdfast/core/internal/listpack"
)

// Peek returns the element at one end, as a slice of the list or of scratch. The
// list must not be empty.
func (l *List) Peek(end End, scratch *listpack.Scratch) []byte {
	lp := l.packed
	if l.chain != nil {
		r := l.chain.runs[nth(end, 0, len(l.chain.runs))]
		lp = r.nodes[nth(end, 0, len(r.nodes))].listpack()
	}
	return listpack.Bytes(lp, edge(lp, end), scratch)
}

// At returns the element at index, as a slice of the list or of scratch.
func (l *List) At(index int, scratch *listpack.Scratch) []byte {
	lp := l.packed
	if l.chain != nil {
		r, n, offset := l.chain.locate(index)
		lp, index = l.chain.runs[r].nodes[n].listpack(), offset
	}
	return listpack.Bytes(lp, listpack.Seek(lp, index), scratch)
}

// Walk yields count elements, going inwards from one end after passing over skip
// of them. There must be that many. An element is good until the next is yielded.
func (l *List) Walk(from End, skip, count int) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		var scratch listpack.Scratch
		left := count
		l.nodesFrom(from, skip, func(lp []byte, p int) bool {
			for ; p != listpack.None && left > 0; left-- {
				var element []byte
				if from == Head {
					element, p = listpack.Read(lp, p, &scratch)
				} else {
					element, p = listpack.Bytes(lp, p, &scratch), listpack.Prev(lp, p)
				}
				if !yield(element) {
					return false
				}
			}
			return left > 0
		})
	}
}

// Matches yields the indexes of the elements equal to element, among the first
// within of them from one end.
func (l *List) Matches(element []byte, from End, within int) iter.Seq[int] {
	return func(yield func(int) bool) {
		length, seen := l.Len(), 0
		l.nodesFrom(from, 0, func(lp []byte, p int) bool {
			for ; p != listpack.None && seen < within; p, seen = step(lp, p, from), seen+1 {
				if listpack.Equal(lp, p, element) && !yield(nth(from, seen, length)) {
					return false
				}
			}
			return seen < within
		})
	}
}

// nodesFrom visits each listpack with the position to start from, going inwards
// from one end after passing over skip elements, until visit returns false.
func (l *List) nodesFrom(from End, skip int, visit func(lp []byte, p int) bool) {
	if skip >= l.Len() {
		return
	}
	index := nth(from, skip, l.Len())
	if l.chain == nil {
		visit(l.packed, listpack.Seek(l.packed, index))
		return
	}
	runs := l.chain.runs
	r, n, offset := l.chain.locate(index)
	lp := runs[r].nodes[n].listpack()
	for p := listpack.Seek(lp, offset); visit(lp, p); p = edge(lp, from) {
		switch {
		case from == Head && n+1 < len(runs[r].nodes):
			n++
		case from == Head && r+1 < len(runs):
			r, n = r+1, 0
		case from == Tail && n > 0:
			n--
		case from == Tail && r > 0:
			r, n = r-1, len(runs[r-1].nodes)-1
		default:
			return
		}
		lp = runs[r].nodes[n].listpack()
	}
}

// NodeCount is the number of listpacks that Nodes yields.
func (l *List) NodeCount() int {
	if l.chain != nil {
		return l.chain.nodes
	}
	return min(l.Len(), 1)
}

// Nodes yields the list from the head as valid listpacks, none of them empty.
func (l *List) Nodes() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		l.nodesFrom(Head, 0, func(lp []byte, _ int) bool { return yield(lp) })
	}
}

// nth is the index of the item that is n steps from one end of length items.
func nth(from End, n, length int) int {
	if from == Head {
		return n
	}
	return length - 1 - n
}

// edge is the position of the element at one end of a listpack.
func edge(lp []byte, end End) int {
	if end == Head {
		return listpack.First(lp)
	}
	return listpack.Last(lp)
}

// step moves a position away from one end.
func step(lp []byte, p int, from End) int {
	if from == Head {
		return listpack.Next(lp, p)
	}
	return listpack.Prev(lp, p)
}
