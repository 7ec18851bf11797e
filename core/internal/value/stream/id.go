package stream

import (
	"math"
	"strconv"
)

// ID identifies an entry. No entry has the zero ID.
type ID struct{ Millis, Seq uint64 }

// MaxID is the last possible ID.
var MaxID = ID{math.MaxUint64, math.MaxUint64}

// IDText has room for the text of any ID.
type IDText [2*len("18446744073709551615") + 1]byte

// Text spells the ID in buf, as in "1526919030474-0".
func (id ID) Text(buf *IDText) []byte {
	return strconv.AppendUint(append(strconv.AppendUint(buf[:0], id.Millis, 10), '-'), id.Seq, 10)
}

// Before reports whether id comes before other.
func (id ID) Before(other ID) bool {
	return id.Millis < other.Millis || id.Millis == other.Millis && id.Seq < other.Seq
}

// Next returns the ID after this one, which MaxID lacks.
func (id ID) Next() (next ID, ok bool) {
	if id.Seq == math.MaxUint64 {
		return ID{id.Millis + 1, 0}, id != MaxID
	}
	return ID{id.Millis, id.Seq + 1}, true
}

// Previous returns the ID before this one, which the zero ID lacks.
func (id ID) Previous() (previous ID, ok bool) {
	if id.Seq == 0 {
		return ID{id.Millis - 1, math.MaxUint64}, id.Millis != 0
	}
	return ID{id.Millis, id.Seq - 1}, true
}
