package rdb

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"strconv"

	"github.com/holdfast-kv/holdfast/core/internal/listpack"
)

// StreamID identifies a stream entry.
type StreamID struct{ Millis, Seq uint64 }

// String returns the form that commands use, such as "1526919030474-0".
func (id StreamID) String() string {
	return strconv.FormatUint(id.Millis, 10) + "-" + strconv.FormatUint(id.Seq, 10)
}

// Compare returns -1, 0 or 1 as id is before, equal to or after other.
func (id StreamID) Compare(other StreamID) int {
	return cmp.Or(cmp.Compare(id.Millis, other.Millis), cmp.Compare(id.Seq, other.Seq))
}

const rawIDSize = 16

func parseRawID(b []byte) StreamID {
	return StreamID{binary.BigEndian.Uint64(b), binary.BigEndian.Uint64(b[8:])}
}

func appendRawID(b []byte, id StreamID) []byte {
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(b, id.Millis), id.Seq)
}

// A StreamNode is a run of stream entries in one listpack, whose elements are:
//
//	live count | deleted count | n | n shared field names | 0 | entry ...
//	entry = flags | ID minus Base: millis, seq | body | number of elements before this one
//	body  = n values, if flags has bit 1 | count, then that many fields and values
//
// Bit 0 of flags marks a deleted entry.
type StreamNode struct {
	Base     StreamID
	Listpack []byte
}

const (
	entryDeleted      = 1
	entrySharedFields = 2
)

var errBadStreamNode = errors.New("stream node is malformed")

// Entries calls visit with each entry that is not deleted: its ID, and its fields
// and values in turn, which are good only during the call. It stops at the first
// error. The node must come from a Reader.
func (n StreamNode) Entries(visit func(id StreamID, fieldsAndValues [][]byte) error) error {
	var pairs [][]byte
	var digits []byte
	lp := n.Listpack
	add := func(p int) (next int) {
		s, number, isInt := listpack.Get(lp, p)
		if isInt {
			start := len(digits)
			digits = strconv.AppendInt(digits, number, 10)
			s = digits[start:len(digits):len(digits)]
		}
		pairs = append(pairs, s)
		return listpack.Next(lp, p)
	}
	return n.walk(func(e entryPlace) error {
		pairs, digits = pairs[:0], digits[:0]
		for range e.fieldCount {
			if e.names != listpack.None {
				e.names = add(e.names)
			} else {
				e.body = add(e.body)
			}
			e.body = add(e.body)
		}
		return visit(e.id, pairs)
	})
}

// entryPlace locates an entry in its node's listpack.
type entryPlace struct {
	id         StreamID
	fieldCount int64
	names      int // the shared names, or None if the body has its own
	body       int
}

// walk checks the structure inside a valid listpack, and visits the live entries.
func (n StreamNode) walk(visit func(entryPlace) error) error {
	c := nodeCursor{lp: n.Listpack, p: listpack.First(n.Listpack)}
	live, deleted, sharedCount := c.int(), c.int(), c.int()
	sharedNames := c.p
	c.skip(sharedCount)
	if c.int() != 0 {
		return errBadStreamNode
	}
	for c.p != listpack.None && !c.bad {
		flags, millis, seq := c.int(), c.int(), c.int()
		e := entryPlace{
			id:         StreamID{n.Base.Millis + uint64(millis), n.Base.Seq + uint64(seq)},
			fieldCount: sharedCount, names: sharedNames, body: c.p,
		}
		elements := 3 + sharedCount
		if flags&entrySharedFields == 0 {
			e.fieldCount = c.int()
			e.names, e.body, elements = listpack.None, c.p, 4+2*e.fieldCount
			c.skip(e.fieldCount)
		}
		c.skip(e.fieldCount)
		if c.int() != elements || c.bad {
			return errBadStreamNode
		}
		if flags&entryDeleted != 0 {
			deleted--
			continue
		}
		live--
		if err := visit(e); err != nil {
			return err
		}
	}
	if c.bad || live != 0 || deleted != 0 {
		return fmt.Errorf("%w: its counts do not match its entries", errBadStreamNode)
	}
	return nil
}

// nodeCursor steps through a listpack, and notes any step that it cannot take.
type nodeCursor struct {
	lp  []byte
	p   int
	bad bool
}

func (c *nodeCursor) int() int64 {
	if c.p == listpack.None {
		c.bad = true
		return 0
	}
	n, ok := listpack.Int(c.lp, c.p)
	c.p, c.bad = listpack.Next(c.lp, c.p), c.bad || !ok
	return n
}

func (c *nodeCursor) skip(n int64) {
	for ; n > 0 && c.p != listpack.None; n-- {
		c.p = listpack.Next(c.lp, c.p)
	}
	c.bad = c.bad || n != 0
}
