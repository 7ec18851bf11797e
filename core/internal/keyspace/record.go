package keyspace

import (
	"encoding/binary"

	"github.com/holdfast-kv/holdfast/core/internal/value"
)

// record is one key and its value in arena memory. The slice may run past its end.
//
//	0      kind: the value.Type, and the flags below
//	1..3   access word, for eviction
//	4..5   key length
//	6..7   payload length
//	[8]    expiry in Unix milliseconds, with flagExpires
//	[4]    key length, with flagLongKey
//	key, payload
//
// The payload is a string, a packed collection, or the number of a box.
type record []byte

const (
	typeMask   = 0x07
	flagBoxed  = 0x08
	flagIntset = 0x10
	// flagEdited marks a string changed in place, which Redis calls raw.
	flagEdited  = 0x20
	flagExpires = 0x40
	flagLongKey = 0x80

	layoutFlags = flagExpires | flagLongKey
	headerSize  = 8
	maxShortKey = 1<<16 - 1

	// maxPayload is the largest value kept inline. Past it, sharing a value with
	// a snapshot is worth more than hiding it from the collector.
	maxPayload = 16 << 10
)

var le = binary.LittleEndian

func recordSize(key []byte, payloadLen int, expireAt int64) int {
	size := headerSize + len(key) + payloadLen
	if expireAt != NoExpiry {
		size += 8
	}
	if len(key) > maxShortKey {
		size += 4
	}
	return size
}

// init lays out a new record, all but its payload.
func (r record) init(key []byte, kind byte, access uint32, payloadLen int, expireAt int64) {
	pos := headerSize
	if expireAt != NoExpiry {
		kind |= flagExpires
		le.PutUint64(r[pos:], uint64(expireAt))
		pos += 8
	}
	if len(key) > maxShortKey {
		kind |= flagLongKey
		le.PutUint32(r[pos:], uint32(len(key)))
		pos += 4
	}
	le.PutUint64(r, uint64(kind)|uint64(access&AccessMask)<<8|uint64(uint16(len(key)))<<32|uint64(payloadLen)<<48)
	copy(r[pos:], key)
}

func (r record) valueType() value.Type { return value.Type(r[0] & typeMask) }
func (r record) kind() byte            { return r[0] &^ layoutFlags }
func (r record) has(flag byte) bool    { return r[0]&flag != 0 }
func (r record) access() uint32        { return le.Uint32(r) >> 8 }
func (r record) payloadLen() int       { return int(le.Uint16(r[6:])) }
func (r record) boxNumber() uint32     { return le.Uint32(r.payload()) }

func (r record) setAccess(access uint32) { le.PutUint32(r, uint32(r[0])|access<<8) }

func (r record) expireAt() int64 {
	if !r.has(flagExpires) {
		return NoExpiry
	}
	return int64(le.Uint64(r[headerSize:]))
}

func (r record) keyBounds() (start, end int) {
	start = headerSize + int(r[0]&flagExpires)>>3
	if r.has(flagLongKey) {
		return start + 4, start + 4 + int(le.Uint32(r[start:]))
	}
	return start, start + int(le.Uint16(r[4:]))
}

func (r record) key() []byte {
	start, end := r.keyBounds()
	return r[start:end:end]
}

func (r record) payload() []byte {
	_, start := r.keyBounds()
	end := start + r.payloadLen()
	return r[start:end:end]
}

func (r record) size() int {
	_, end := r.keyBounds()
	return end + r.payloadLen()
}

// value decodes the record, given its box if it has one.
func (r record) value(b *box) Value {
	v, data := Value{Type: r.valueType()}, r.payload()
	if b != nil {
		v.Collection, data = b.collection, b.text
	}
	if v.Type == value.String {
		v.String = data
	} else {
		v.Packed = value.Packed{Data: data, Intset: r.has(flagIntset)}
	}
	return v
}
