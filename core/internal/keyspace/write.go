package keyspace

import (
	"bytes"
	"slices"

	"github.com/holdfast-kv/holdfast/core/internal/arena"
	"github.com/holdfast-kv/holdfast/core/internal/value"
)

// KeepExpiry, in place of an expiry time, leaves a key's expiry as it is.
const KeepExpiry int64 = -1

// place is a key that is about to be written, and its slot if it exists.
type place struct {
	key  []byte
	hash uint64
	slot *uint64
}

// prepare starts every change to a key: a running snapshot gets the old value
// first.
func (db *DB) prepare(key []byte) place {
	hash := hashKey(key)
	slot := db.keys.find(hash, key)
	if slot != nil && *slot&stampBit != db.stamp {
		db.space.snapshot.capture(db, slot)
	}
	return place{key, hash, slot}
}

// Put stores v under key, in place of any value there. Bytes are copied. A large
// collection is kept as it is, so the caller must let go of it.
func (db *DB) Put(key []byte, v Value, expireAt int64) (entry Entry, created bool) {
	db.space.forgetEdit(db, key)
	p := db.prepare(key)
	return Entry{db, db.put(p, v, expireAt)}, p.slot == nil
}

// Add is Put for a load, between commands. It leaves a key that exists as it is.
func (db *DB) Add(key []byte, hash uint64, v *Value, expireAt int64) (entry Entry, created bool) {
	switch p := (place{key: key, hash: hash}); {
	case db.keys.find(hash, key) != nil:
		return Entry{}, false
	case v.Type == value.String && len(v.String) <= maxPayload:
		return Entry{db, db.write(p, byte(value.String), v.String, len(v.String), expireAt)}, true
	default:
		return Entry{db, db.put(p, *v, expireAt)}, true
	}
}

func (db *DB) put(p place, v Value, expireAt int64) arena.Ref {
	db.unbox(p)
	kind, payload := byte(v.Type), v.String
	if v.Collection != nil {
		packed, ok := v.Collection.Packed()
		if !ok {
			return db.putBox(p, kind, box{collection: v.Collection}, expireAt)
		}
		if len(packed.Data) > maxPayload {
			// The clone owns its bytes, where the original may have them on loan.
			return db.putBox(p, kind, box{collection: v.Collection.Clone()}, expireAt)
		}
		v.Packed = packed
	}
	if v.Type != value.String {
		if payload = v.Packed.Data; v.Packed.Intset {
			kind |= flagIntset
		}
	}
	if len(payload) > maxPayload {
		return db.putBox(p, kind, box{text: bytes.Clone(payload)}, expireAt)
	}
	return db.write(p, kind, payload, len(payload), expireAt)
}

func (db *DB) putBox(p place, kind byte, content box, expireAt int64) arena.Ref {
	number := db.boxes.add()
	*db.boxes.at(number) = content
	var payload [4]byte
	le.PutUint32(payload[:], number)
	ref := db.write(p, kind|flagBoxed, payload[:], len(payload), expireAt)
	db.recount(p.hash, ref, db.boxes.at(number))
	return ref
}

// write gives a key a record whose payload has the given length and starts with
// payload. It reuses the old record when that fits.
func (db *DB) write(p place, kind byte, payload []byte, length int, expireAt int64) arena.Ref {
	if p.slot == nil {
		expireAt = max(expireAt, NoExpiry)
		ref := db.newRecord(p.key, kind, db.space.NewAccess, payload, length, expireAt)
		db.keys.insert(p.hash, ref, db.stamp)
		if expireAt != NoExpiry {
			db.volatile.insert(p.hash, ref, 0)
		}
		return ref
	}

	oldRef, old := refOf(*p.slot), db.keys.record(*p.slot)
	if expireAt == KeepExpiry {
		expireAt = old.expireAt()
	}
	expires := expireAt != NoExpiry
	size, room := recordSize(p.key, length, expireAt), db.heap.Size(oldRef)
	if expires == old.has(flagExpires) && size <= room && room-size <= room/4 {
		old[0] = old[0]&layoutFlags | kind
		le.PutUint16(old[6:], uint16(length))
		if expires {
			le.PutUint64(old[headerSize:], uint64(expireAt))
		}
		copy(old[size-length:], payload)
		return oldRef
	}
	ref := db.newRecord(p.key, kind, old.access(), payload, length, expireAt)
	db.relocate(p.hash, p.slot, ref)
	return ref
}

func (db *DB) newRecord(key []byte, kind byte, access uint32, payload []byte, length int, expireAt int64) arena.Ref {
	size := recordSize(key, length, expireAt)
	ref := db.heap.Alloc(size)
	r := record(db.heap.From(ref))
	r.init(key, kind, access, length, expireAt)
	copy(r[size-length:], payload)
	return ref
}

// relocate points all tables at a key's new record and retires the old one.
func (db *DB) relocate(hash uint64, slot *uint64, to arena.Ref) {
	from := refOf(*slot)
	old, current := record(db.heap.From(from)), record(db.heap.From(to))
	*slot = *slot&^refMask | uint64(to)
	if b := db.boxOf(old); b != nil && b.indexed {
		db.volatileFields.repoint(hash, from, to)
	}
	switch {
	case old.has(flagExpires) && current.has(flagExpires):
		db.volatile.repoint(hash, from, to)
	case old.has(flagExpires):
		db.volatile.remove(hash, from)
	case current.has(flagExpires):
		db.volatile.insert(hash, to, 0)
	}
	db.space.retire(db, from)
}

// recount brings the memory total and the index of expiring fields up to date
// with a box that has changed.
func (db *DB) recount(hash uint64, ref arena.Ref, b *box) {
	db.countBox(b, b.size())
	if wanted := b.nextFieldExpiry() != NoExpiry; wanted != b.indexed {
		if b.indexed = wanted; wanted {
			db.volatileFields.insert(hash, ref, 0)
		} else {
			db.volatileFields.remove(hash, ref)
		}
	}
}

func (db *DB) countBox(b *box, size int64) {
	db.boxes.bytes += size - b.counted
	db.space.boxedBytes += size - b.counted
	b.counted = size
}

// unbox frees the box of a record that is about to be overwritten or removed.
func (db *DB) unbox(p place) {
	if p.slot == nil {
		return
	}
	r := db.keys.record(*p.slot)
	b := db.boxOf(r)
	if b == nil {
		return
	}
	if b.indexed {
		db.volatileFields.remove(p.hash, refOf(*p.slot))
	}
	db.countBox(b, 0)
	db.boxes.remove(r.boxNumber())
	r[0] &^= flagBoxed
}

// Delete removes a key and reports whether it was there.
func (db *DB) Delete(key []byte) bool {
	db.space.forgetEdit(db, key)
	p := db.prepare(key)
	if p.slot != nil {
		db.remove(p)
	}
	return p.slot != nil
}

func (db *DB) remove(p place) {
	db.unbox(p)
	ref := refOf(*p.slot)
	if db.keys.record(*p.slot).has(flagExpires) {
		db.volatile.remove(p.hash, ref)
	}
	db.keys.remove(p.hash, ref)
	db.space.retire(db, ref)
}

// Move gives an existing key's value, expiry and access word to another key,
// perhaps of another database. The two must differ.
func (db *DB) Move(key []byte, to *DB, newKey []byte) (created bool) {
	p := db.prepare(key)
	entry := Entry{db, refOf(*p.slot)}
	v, expireAt, access := entry.Value(), entry.ExpireAt(), entry.Access()
	db.remove(p)
	entry, created = to.Put(newKey, v, expireAt)
	entry.SetAccess(access)
	return created
}

// SetExpiry sets the expiry time of a key that exists, or removes it.
func (db *DB) SetExpiry(key []byte, expireAt int64) {
	p := db.prepare(key)
	r := db.keys.record(*p.slot)
	db.write(p, r.kind(), r.payload(), r.payloadLen(), expireAt)
}

// EditString returns the bytes of a string for the caller to change, padded with
// zeros to at least length. The key must be a string or missing.
func (db *DB) EditString(key []byte, length int) []byte {
	const kind = byte(value.String) | flagEdited
	p := db.prepare(key)
	var old []byte
	if p.slot != nil {
		r := db.keys.record(*p.slot)
		if b := db.boxOf(r); b != nil {
			r[0] |= flagEdited
			b.text, b.shared = grow(b.text, length, b.shared), false
			db.countBox(b, b.size())
			return b.text
		}
		old = r.payload()
	}
	length = max(length, len(old))
	if length > maxPayload {
		text := grow(old, length, true)
		db.putBox(p, kind, box{text: text}, KeepExpiry)
		return text
	}
	text := record(db.heap.From(db.write(p, kind, old, length, KeepExpiry))).payload()
	clear(text[len(old):])
	return text
}

// grow pads text with zeros to at least length, in new memory if asked.
func grow(text []byte, length int, mustCopy bool) []byte {
	length = max(length, len(text))
	if mustCopy {
		return append(make([]byte, 0, length), text...)[:length]
	}
	grown := slices.Grow(text, length-len(text))[:length]
	clear(grown[len(text):])
	return grown
}
