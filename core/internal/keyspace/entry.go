package keyspace

import (
	"github.com/holdfast-kv/holdfast/core/internal/arena"
	"github.com/holdfast-kv/holdfast/core/internal/value"
)

// NoExpiry is the expiry time of a key that has none.
const NoExpiry int64 = 0

// AccessMask covers the bits of an entry's access word.
const AccessMask = 1<<24 - 1

// Value is the content of a key, of any type. A string has String. A collection
// has Collection, or else Packed.
type Value struct {
	Type       value.Type
	String     []byte
	Packed     value.Packed
	Collection value.Collection
}

// StringValue returns text as a Value.
func StringValue(text []byte) Value { return Value{Type: value.String, String: text} }

// CollectionValue returns collection as a Value.
func CollectionValue(collection value.Collection) Value {
	return Value{Type: collection.Type(), Collection: collection}
}

// Clone returns a value that can be stored under a second key.
func (v Value) Clone() Value {
	if v.Collection != nil {
		v.Collection = v.Collection.Clone()
	}
	return v
}

// Entry is a key that was found, or the zero Entry for one that was not. It and
// the slices that it returns are good until that key is written or the keyspace
// settles, whichever is first. Deleting the key does not spoil the slices.
type Entry struct {
	db  *DB
	ref arena.Ref
}

func (e Entry) record() record { return e.db.heap.From(e.ref) }

// Exists reports whether the key was found.
func (e Entry) Exists() bool { return e.ref != 0 }

// Key returns the key.
func (e Entry) Key() []byte { return e.record().key() }

// Type returns the type of the value.
func (e Entry) Type() value.Type { return e.record().valueType() }

// ExpireAt returns the expiry in Unix milliseconds, or NoExpiry.
func (e Entry) ExpireAt() int64 { return e.record().expireAt() }

// Value returns the content, for reading.
func (e Entry) Value() Value {
	r := e.record()
	return r.value(e.db.boxOf(r))
}

// Text returns the content of a string, for reading.
func (e Entry) Text() []byte {
	r := e.record()
	if r.has(flagBoxed) {
		return e.db.boxOf(r).text
	}
	return r.payload()
}

// Edited reports whether a string was last changed in place.
func (e Entry) Edited() bool { return e.record().has(flagEdited) }

// NextFieldExpiry returns when the first field of a hash expires, or NoExpiry.
func (e Entry) NextFieldExpiry() int64 {
	if b := e.db.boxOf(e.record()); b != nil && b.indexed {
		return b.nextFieldExpiry()
	}
	return NoExpiry
}

// Access returns the word in which eviction keeps a key's age or frequency.
func (e Entry) Access() uint32 { return e.record().access() }

// SetAccess replaces the access word. Snapshots do not see it as a change.
func (e Entry) SetAccess(access uint32) { e.record().setAccess(access) }

// Bytes estimates the memory that the key and its value take.
func (e Entry) Bytes() int64 {
	const slotBytes = 8
	size := int64(e.db.heap.Size(e.ref)) + slotBytes
	if b := e.db.boxOf(e.record()); b != nil {
		size += b.counted
	}
	return size
}
