package rdb

import "bytes"

// Detach passes over the current set, sorted set or hash of FormLarge, and returns
// a Reader and a record for that value alone, which another goroutine may use. Only
// its Elements and Fail may be called.
//
// It returns nil, and leaves the value unread, if that is of another kind or takes
// more than about limit bytes. It also returns nil if r has failed.
func (r *Reader) Detach(limit int) (*Reader, *Record) {
	in := &r.in
	if t := r.record.Type; !r.unread || t != Set && t != ZSet && t != Hash {
		return nil, nil
	}
	in.holding, in.held = true, in.pos
	var e Element
	left := r.parts
	for ; left > 0 && in.pos-in.held <= limit && in.err == nil; left-- {
		r.readElement(&e)
	}
	if in.holding = false; in.err != nil {
		return nil, nil
	} else if left > 0 {
		in.pos = in.held
		return nil, nil
	}
	part := &Reader{
		in:      input{buf: bytes.Clone(in.buf[in.held:in.pos]), dropped: in.dropped + int64(in.held)},
		version: r.version, valkey: r.valkey, record: r.record, inKey: true,
		encoding: r.encoding, unread: true, parts: r.parts, firstExpiry: r.firstExpiry,
	}
	part.record.Key = bytes.Clone(r.record.Key)
	r.unread, r.parts = false, 0
	return part, &part.record
}
