package rdb

import (
	"errors"
	"fmt"
	"math"
	"strconv"

	"github.com/holdfast-kv/holdfast/core/internal/intset"
	"github.com/holdfast-kv/holdfast/core/internal/listpack"
)

const (
	// maxPackedSize leaves room below the 32 bits of a listpack's size field.
	maxPackedSize = math.MaxUint32 - 64
	// builtNodeSize is the size of the nodes that ListNodes makes from a linked list.
	builtNodeSize = 4096
)

// An Element is one item of a list, set, sorted set or hash. It and its slices
// are good only during the call that receives it.
type Element struct {
	// Member is a list element, a member, or the name of a hash field.
	Member []byte
	// Value and ExpireAt are a hash field's.
	Value    []byte
	ExpireAt int64
	// Score is a sorted-set member's. It is never NaN.
	Score float64
}

// readValue reads a small value whole, and of a large one only its size.
func (r *Reader) readValue(code byte) {
	in, rec := &r.in, &r.record
	r.encoding = encoding(code)
	if r.encoding == encString {
		rec.Value = in.string()
		return
	}
	if r.valkey && r.encoding > encStream3 {
		r.encoding += valkeyShift
	}
	var ok bool
	if rec.Type, ok = r.encoding.valueType(); !ok {
		r.refuseValue(code)
		return
	}
	rec.Form = FormLarge
	switch r.encoding {
	case encIntset:
		r.readIntset()
	case encSetListpack, encHashListpack, encZSetListpack, encHashTriplesDraft:
		r.acceptListpack(in.string())
	case encHashTriples:
		in.int64() // the earliest expiry, which the fields repeat
		r.acceptListpack(in.string())
	case encListZiplist, encHashZiplist, encZSetZiplist:
		r.acceptListpack(r.convert(appendZiplist))
	case encHashZipmap:
		r.acceptListpack(r.convert(appendZipmap))
	case encQuicklist, encQuicklistZiplists:
		if r.parts = in.count(); r.parts == 1 {
			r.acceptListpack(r.readListNode())
		} else {
			r.unread = true
		}
	case encStream1, encStream2, encStream3, encStream4, encStream5:
		r.parts, r.unread = in.count(), true
	case encHashExpiry:
		r.firstExpiry = in.int64()
		fallthrough
	default:
		r.parts, r.unread = in.count(), true
		rec.Len = r.parts
	}
}

func (r *Reader) readIntset() {
	set := r.in.string()
	n, err := intset.Validate(set)
	if err != nil {
		r.in.fail(err)
		return
	}
	r.blob = set
	r.record.Form, r.record.Value, r.record.Len = FormIntset, set, n
}

// convert reads a string in one of the older packed forms as a listpack.
func (r *Reader) convert(appendElements func(lp, old []byte) ([]byte, error)) []byte {
	lp, err := appendElements(listpack.New(r.converted), r.in.string())
	if err != nil {
		r.in.fail(err)
		return nil
	}
	r.converted = lp
	return lp
}

// readListNode returns the next node of a quicklist as an unchecked listpack.
func (r *Reader) readListNode() []byte {
	if r.encoding == encQuicklistZiplists {
		return r.convert(appendZiplist)
	}
	switch kind := r.in.length(); kind {
	case nodePacked:
		return r.in.string()
	case nodePlain:
		r.converted = listpack.New(r.converted)
		r.addListElement()
		return r.converted
	default:
		r.in.failf("list node is of unknown kind %d", kind)
		return nil
	}
}

// addListElement reads a string into the listpack r.converted.
func (r *Reader) addListElement() {
	s := r.in.string()
	if uint64(len(r.converted)+len(s)) > maxPackedSize {
		r.refuse("a list element of %d bytes", len(s))
		return
	}
	r.converted = listpack.Append(r.converted, s)
}

// begin checks that the current value has not been consumed, and is of a type
// that the calling method handles.
func (r *Reader) begin(method string, rightType bool) error {
	if r.in.err == nil && (!rightType || !r.unread && r.blob == nil) {
		r.in.failf("%s does not suit the current record, or its value was already read", method)
	}
	r.unread = false
	return r.status()
}

// discardValue reads the current value only to check it. Errors stay in r.in.
func (r *Reader) discardValue() {
	switch r.record.Type {
	case Stream:
		_, _ = r.Stream(func(StreamNode) error { return nil })
	case List:
		_ = r.ListNodes(func([]byte, int) error { return nil })
	default:
		_ = r.Elements(func(*Element) error { return nil })
	}
}

// ListNodes calls visit with the current list in pieces, each a checked listpack
// of count elements, at least one. A piece is good only during the call. An
// error from visit stops the Reader.
func (r *Reader) ListNodes(visit func(lp []byte, count int) error) error {
	if err := r.begin("ListNodes", r.record.Type == List); err != nil {
		return err
	}
	if r.blob != nil {
		r.visitListNode(r.blob, visit)
		return r.status()
	}
	for r.parts > 0 && r.in.err == nil {
		if r.encoding != encLinkedList {
			r.parts--
			r.visitListNode(r.readListNode(), visit)
			continue
		}
		r.converted = listpack.New(r.converted)
		for ; r.parts > 0 && len(r.converted) < builtNodeSize && r.in.err == nil; r.parts-- {
			r.addListElement()
		}
		r.visitListNode(r.converted, visit)
	}
	return r.status()
}

func (r *Reader) visitListNode(lp []byte, visit func([]byte, int) error) {
	count, err := listpack.Validate(lp)
	if err == nil && r.in.err == nil && count > 0 {
		err = visit(lp, count)
	}
	if err != nil {
		r.in.fail(err)
	}
}

// Elements calls visit with each element of the current list, set, sorted set or
// hash, in the file's order. It is for the caller to notice a repeated member in
// a value of FormLarge. An error from visit stops the Reader.
func (r *Reader) Elements(visit func(*Element) error) error {
	var e Element
	t := r.record.Type
	if t == List {
		return r.ListNodes(func(lp []byte, _ int) error { return r.walkListpack(lp, &e, visit) })
	}
	if err := r.begin("Elements", t == Set || t == ZSet || t == Hash); err != nil {
		return err
	}
	var err error
	switch {
	case r.encoding == encIntset:
		for i := 0; i < r.record.Len && err == nil; i++ {
			e.Member = strconv.AppendInt(e.Member[:0], intset.Get(r.blob, i), 10)
			err = visit(&e)
		}
	case r.blob != nil:
		err = r.walkListpack(r.blob, &e, visit)
	default:
		for ; r.parts > 0 && err == nil; r.parts-- {
			r.readElement(&e)
			if err = r.in.err; err == nil {
				err = visit(&e)
			}
		}
	}
	if err != nil {
		return r.Fail(err)
	}
	return nil
}

// walkListpack visits the elements of a listpack that has been checked.
func (r *Reader) walkListpack(lp []byte, e *Element, visit func(*Element) error) error {
	var member, value listpack.Scratch
	for p := listpack.First(lp); p != listpack.None; {
		e.Member, p = listpack.Read(lp, p, &member)
		switch r.record.Type {
		case ZSet:
			e.Score, _ = scoreAt(lp, p)
			p = listpack.Next(lp, p)
		case Hash:
			e.Value, p = listpack.Read(lp, p, &value)
			if r.hasTriples() {
				e.ExpireAt, _ = listpack.Int(lp, p)
				p = listpack.Next(lp, p)
			}
		}
		if err := visit(e); err != nil {
			return err
		}
	}
	return nil
}

// readElement reads one element of a set, sorted set or hash that is not packed.
func (r *Reader) readElement(e *Element) {
	in := &r.in
	switch r.encoding {
	case encSet:
		e.Member = in.string()
		return
	case encHashExpiry:
		// 0 is no expiry, and 1 the earliest.
		if e.ExpireAt = int64(in.count()); e.ExpireAt != 0 {
			e.ExpireAt += r.firstExpiry - 1
		}
	case encHashExpiryDraft:
		e.ExpireAt = int64(in.count())
	}
	r.member = in.keptString(r.member)
	e.Member = r.member
	switch r.encoding {
	case encZSet:
		e.Score = math.Float64frombits(uint64(in.int64()))
	case encZSetText:
		e.Score = r.readTextScore()
	case encValkeyHashExpiry:
		r.converted = in.keptString(r.converted)
		e.Value = r.converted
		// Valkey allows later times than Redis's limit, which is in the year 10889.
		e.ExpireAt = min(expiry(in.int64()), maxFieldExpiry)
	default:
		e.Value = in.string()
	}
	if math.IsNaN(e.Score) {
		in.fail(errBadScore)
	}
	if e.ExpireAt < 0 || e.ExpireAt > maxFieldExpiry {
		in.fail(fmt.Errorf("%w: %d", errBadFieldExpiry, e.ExpireAt))
	}
}

var (
	errBadScore       = errors.New("sorted set has a score that is not a number")
	errBadFieldExpiry = errors.New("hash field has an impossible expiry time")
)

// readTextScore reads a score as versions before 8 store it, or NaN.
func (r *Reader) readTextScore() float64 {
	const notANumber, infinity, minusInfinity = 253, 254, 255
	switch n := r.in.uint8(); n {
	case notANumber:
		return math.NaN()
	case infinity:
		return math.Inf(1)
	case minusInfinity:
		return math.Inf(-1)
	default:
		score, _ := parseScore(r.in.take(int(n)))
		return score
	}
}

// parseScore returns NaN and false for text that is not a number.
func parseScore(text []byte) (float64, bool) {
	score, err := strconv.ParseFloat(string(text), 64)
	if err != nil && !errors.Is(err, strconv.ErrRange) {
		return math.NaN(), false
	}
	return score, !math.IsNaN(score)
}

func scoreAt(lp []byte, p int) (float64, bool) {
	text, n, isInt := listpack.Get(lp, p)
	if isInt {
		return float64(n), true
	}
	return parseScore(text)
}
