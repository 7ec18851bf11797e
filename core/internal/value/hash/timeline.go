package hash

import (
	"cmp"
	"slices"

	"github.com/holdfast-kv/holdfast/core/internal/value/table"
)

// maxRun bounds the marks that one change moves or copies.
const maxRun = 256

// mark says when a field expires.
type mark struct {
	at    int64
	field table.Handle
}

func compareMarks(a, b mark) int {
	return cmp.Or(cmp.Compare(a.at, b.at), cmp.Compare(a.field, b.field))
}

// timeline is a sorted sequence of marks, cut into runs that are never empty.
type timeline []run

type run struct {
	marks []mark
	// shared is set while a clone may be reading marks.
	shared bool
}

func (r *run) own() {
	if r.shared {
		*r = run{marks: slices.Clone(r.marks)}
	}
}

func (t timeline) first() mark { return t[0].marks[0] }

// locate returns the run where m is or belongs, made writable, and its place there.
func (t timeline) locate(m mark) (index, place int) {
	index, _ = slices.BinarySearchFunc(t[:len(t)-1], m, func(r run, m mark) int {
		return compareMarks(r.marks[len(r.marks)-1], m)
	})
	t[index].own()
	place, _ = slices.BinarySearchFunc(t[index].marks, m, compareMarks)
	return index, place
}

func (t timeline) insert(m mark) timeline {
	if len(t) == 0 {
		return append(t, run{marks: []mark{m}})
	}
	index, place := t.locate(m)
	marks := slices.Insert(t[index].marks, place, m)
	if len(marks) < maxRun {
		t[index].marks = marks
		return t
	}
	t[index].marks = slices.Clone(marks[:maxRun/2])
	return slices.Insert(t, index+1, run{marks: slices.Clone(marks[maxRun/2:])})
}

// remove takes out a mark that is present.
func (t timeline) remove(m mark) timeline {
	index, place := t.locate(m)
	marks := slices.Delete(t[index].marks, place, place+1)
	switch {
	case len(marks) == 0:
		return slices.Delete(t, index, index+1)
	case index > 0 && len(t[index-1].marks)+len(marks) < maxRun/2:
		t[index-1] = run{marks: slices.Concat(t[index-1].marks, marks)}
		return slices.Delete(t, index, index+1)
	case 4*len(marks) < cap(marks):
		marks = slices.Clone(marks)
	}
	t[index].marks = marks
	return t
}

func (t timeline) clone() timeline {
	for i := range t {
		t[i].shared = true
	}
	return slices.Clone(t)
}
