// Package dump carries values between their forms in memory and the RDB format.
// It touches no keyspace, so it can run on any goroutine.
//
// Strings and small collections pass through as bytes. Every other value goes
// through the codec of its type, which has a file of its own here.
package dump

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/holdfast-kv/holdfast/core/internal/value"
	"github.com/holdfast-kv/holdfast/core/rdb"
)

// A Value is what one key holds. If Type is value.String it is in String;
// otherwise it is in Collection or, if that is nil, in Packed. The bytes of
// String and Packed are borrowed, and must not be changed.
type Value struct {
	Type       value.Type
	String     []byte
	Packed     value.Packed
	Collection value.Collection
}

// ErrEmpty reports a list, set, sorted set or hash with no elements. Old versions
// of Redis wrote such keys by mistake. The Reader can go on to the next record.
var ErrEmpty = errors.New("collection is empty")

// A codec handles the values of one type that cannot pass through as bytes.
type codec struct {
	// read builds the current value of r, which may be of any rdb.Form, in memory
	// of its own and in the form that limits call for. It refuses a repeated
	// member. r has checked all else, and Read adds offset and key to errors.
	read func(r *rdb.Reader, rec *rdb.Record, limits *value.Limits) (value.Collection, error)
	// write writes a collection that is not packed. Errors stay in w. It must not
	// change c, which the executor may be sharing.
	write func(w *rdb.Writer, c value.Collection)
}

// codecs is filled by the file of each type.
var codecs [value.TypeCount]codec

var valueTypes = [...]value.Type{
	rdb.String: value.String, rdb.List: value.List, rdb.Set: value.Set,
	rdb.ZSet: value.ZSet, rdb.Hash: value.Hash, rdb.Stream: value.Stream,
}

var rdbTypes = [value.TypeCount]rdb.Type{
	value.String: rdb.String, value.List: rdb.List, value.Set: rdb.Set,
	value.ZSet: rdb.ZSet, value.Hash: rdb.Hash, value.Stream: rdb.Stream,
}

// Read returns the value of rec, the key record that r has just given. Borrowed
// bytes are good until r's next record. A Collection is the caller's to keep,
// holds on to limits, and includes any fields whose expiry time has passed.
func Read(r *rdb.Reader, rec *rdb.Record, limits *value.Limits) (Value, error) {
	t := valueTypes[rec.Type]
	switch {
	case rec.Form == rdb.FormString:
		return Value{Type: t, String: rec.Value}, nil
	case rec.Form != rdb.FormLarge && rec.Len == 0:
		return Value{}, ErrEmpty
	case rec.Form != rdb.FormLarge && staysPacked(rec, limits):
		return Value{Type: t, Packed: value.Packed{Data: rec.Value, Intset: rec.Form == rdb.FormIntset}}, nil
	case codecs[t].read == nil:
		return Value{}, r.Fail(fmt.Errorf("this server cannot hold a value of type %s: %w", t, errors.ErrUnsupported))
	}
	c, err := codecs[t].read(r, rec, limits)
	if err != nil {
		return Value{}, r.Fail(err)
	}
	if c.Len() == 0 && t != value.Stream {
		return Value{}, ErrEmpty
	}
	if packed, ok := c.Packed(); ok {
		return Value{Type: t, Packed: packed}, nil
	}
	return Value{Type: t, Collection: c}, nil
}

// staysPacked reports whether packed data is within limits. As in Redis, the
// length of single elements is not held against data that is already packed.
func staysPacked(rec *rdb.Record, limits *value.Limits) bool {
	switch {
	case rec.Form == rdb.FormIntset:
		return rec.Len <= limits.SetMaxIntsetEntries
	case rec.Type == rdb.Set:
		return rec.Len <= limits.SetMaxListpackEntries
	case rec.Type == rdb.ZSet:
		return rec.Len <= limits.ZSetMaxListpackEntries
	case rec.Type == rdb.Hash:
		return rec.Len <= limits.HashMaxListpackEntries
	}
	// A list's limit is a count, within 8 KB, or from -1 to -5 a size of 4 to 64 KB.
	limit := limits.ListMaxListpackSize
	if limit >= 0 {
		return rec.Len <= max(limit, 1) && len(rec.Value) <= 8<<10
	}
	return len(rec.Value) <= 2<<10<<min(-limit, 5)
}

// Write writes one key. expireAt is in Unix milliseconds, or 0 for none.
func Write(w *rdb.Writer, key []byte, expireAt int64, v Value) error {
	w.Key(key, expireAt)
	return writeValue(w, v)
}

func writeValue(w *rdb.Writer, v Value) error {
	if v.Type == value.String {
		w.String(v.String)
		return w.Err()
	}
	packed, isPacked := v.Packed, true
	if v.Collection != nil {
		packed, isPacked = v.Collection.Packed()
	}
	switch {
	case isPacked && packed.Intset:
		w.Intset(packed.Data)
	case isPacked:
		w.Listpack(rdbTypes[v.Type], packed.Data)
	case codecs[v.Type].write == nil:
		return fmt.Errorf("this server cannot save a value of type %s: %w", v.Type, errors.ErrUnsupported)
	default:
		codecs[v.Type].write(w, v.Collection)
	}
	return w.Err()
}

// ReadPayload returns the value in a DUMP payload, as Read does. Borrowed bytes
// may be those of payload. A bad version or checksum gives rdb.ErrPayload.
func ReadPayload(payload []byte, limits *value.Limits) (Value, error) {
	r, err := rdb.NewPayloadReader(payload)
	if err != nil {
		return Value{}, err
	}
	rec, err := r.Next()
	if errors.Is(err, io.EOF) || err == nil && rec.Kind != rdb.KindKey {
		err = errors.New("payload holds no value")
	}
	if err != nil {
		return Value{}, err
	}
	return Read(r, rec, limits)
}

// Payload returns v as DUMP gives it.
func Payload(v Value, compress bool) ([]byte, error) {
	w := rdb.NewPayloadWriter(compress)
	if err := writeValue(w, v); err != nil {
		return nil, err
	}
	return w.Payload()
}

// Portable returns a payload for v that Redis 7.0 accepts, if there can be one.
// That is payload itself, from which v was read, unless its version is too new.
func Portable(payload []byte, v Value, compress bool) ([]byte, error) {
	const portableVersion, footerSize = 10, 2 + 8
	if binary.LittleEndian.Uint16(payload[len(payload)-footerSize:]) <= portableVersion {
		return payload, nil
	}
	return Payload(v, compress)
}
