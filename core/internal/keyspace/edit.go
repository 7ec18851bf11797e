package keyspace

import (
	"bytes"

	"github.com/holdfast-kv/holdfast/core/internal/value"
)

// Pointer is the pointer type of a collection, such as *list.List.
type Pointer[T any] interface {
	*T
	value.Collection
}

// edit is a collection that the running command may be changing.
type edit struct {
	db         *DB // nil once the key has been deleted or overwritten
	key        []byte
	collection value.Collection
}

const (
	// A packed collection below copyBelow is edited in a scratch buffer: its
	// record has no room to spare, so growing in place would make garbage.
	copyBelow   = 1 << 10
	scratchSize = 4 << 10

	keptWrappers = 8
)

// View returns the collection of an entry of that type, for reading until the
// keyspace settles.
func View[T any, P Pointer[T]](e Entry) P {
	r := e.record()
	if open := e.db.space.findEdit(e.db, r.key()); open != nil {
		return open.collection.(P)
	}
	v := r.value(e.db.boxOf(r))
	if v.Collection != nil {
		return v.Collection.(P)
	}
	return wrap[T, P](e.db.space, v.Packed)
}

// Edit returns the collection at key for changing, or an empty one if the key is
// missing. The key must not hold another type. Changes are stored when the
// keyspace settles; a collection that is empty by then is removed.
func Edit[T any, P Pointer[T]](db *DB, key []byte) P {
	ks := db.space
	if open := ks.findEdit(db, key); open != nil {
		return open.collection.(P)
	}
	var collection P
	if p := db.prepare(key); p.slot == nil {
		collection = wrap[T, P](ks, value.Packed{})
	} else if r := db.keys.record(*p.slot); !r.has(flagBoxed) {
		data := r.payload()
		if len(data) < copyBelow && len(ks.edits) < len(ks.scratch) {
			data = append(ks.scratch[len(ks.edits)][:0], data...)
		} else {
			data = r[r.size()-len(data) : r.size() : db.heap.Size(refOf(*p.slot))]
		}
		collection = wrap[T, P](ks, value.Packed{Data: data, Intset: r.has(flagIntset)})
	} else if b := db.boxOf(r); b.collection != nil {
		collection = b.collection.(P)
	} else {
		collection = wrap[T, P](ks, value.Packed{Data: bytes.Clone(b.text), Intset: r.has(flagIntset)})
	}
	ks.edits = append(ks.edits, edit{db, key, collection})
	return collection
}

// wrap puts a Go object around packed bytes. The objects are reused, so that a
// command on a small collection allocates nothing.
func wrap[T any, P Pointer[T]](ks *Keyspace, packed value.Packed) P {
	var collection P
	if idle := &ks.idleWrappers[collection.Type()]; len(*idle) > 0 {
		last := len(*idle) - 1
		collection, (*idle)[last] = (*idle)[last].(P), nil
		*idle = (*idle)[:last]
	} else {
		collection = new(T)
	}
	collection.Reset(ks.Limits, packed)
	ks.wrappers = append(ks.wrappers, collection)
	return collection
}

func (ks *Keyspace) findEdit(db *DB, key []byte) *edit {
	for i := range ks.edits {
		if open := &ks.edits[i]; open.db == db && bytes.Equal(open.key, key) {
			return open
		}
	}
	return nil
}

// Editing reports whether key is open for changing, though perhaps not stored yet.
func (db *DB) Editing(key []byte) bool { return db.space.findEdit(db, key) != nil }

func (ks *Keyspace) forgetEdit(db *DB, key []byte) {
	if open := ks.findEdit(db, key); open != nil {
		open.db = nil
	}
}

// storeEdits stores the collections that are open for changing, which must not
// be used afterwards. It tells OnEmptied of each key that this removes.
func (ks *Keyspace) storeEdits() {
	for _, open := range ks.edits {
		if open.db != nil && open.db.storeEdit(open.key, open.collection) && ks.OnEmptied != nil {
			ks.OnEmptied(open.db, open.key)
		}
	}
	clear(ks.edits)
	ks.edits = ks.edits[:0]
}

func (db *DB) storeEdit(key []byte, collection value.Collection) (emptied bool) {
	p := db.prepare(key)
	if collection.Len() == 0 && collection.Type() != value.Stream {
		if p.slot != nil {
			db.remove(p)
		}
		return p.slot != nil
	}
	if p.slot != nil {
		b := db.boxOf(db.keys.record(*p.slot))
		if packed, ok := collection.Packed(); b != nil && b.collection == collection && (!ok || len(packed.Data) > maxPayload) {
			db.recount(p.hash, refOf(*p.slot), b)
			return false
		}
	}
	db.put(p, CollectionValue(collection), KeepExpiry)
	return false
}

// ExpireFields removes up to limit fields that expire before now from a hash
// that has expiring fields, and the key too if they were its last.
func (db *DB) ExpireFields(key []byte, now int64, limit int) (fields [][]byte, emptied bool) {
	hash := db.boxOf(db.keys.record(*db.prepare(key).slot)).collection.(value.FieldExpirer)
	fields = hash.RemoveExpired(now, limit)
	return fields, db.storeEdit(key, hash)
}

// recycleWrappers keeps those that are still packed. Any other has outgrown its
// wrapper role and may now be a stored collection.
func (ks *Keyspace) recycleWrappers() {
	for _, collection := range ks.wrappers {
		idle := &ks.idleWrappers[collection.Type()]
		if _, packed := collection.Packed(); packed && len(*idle) < keptWrappers {
			*idle = append(*idle, collection)
		}
	}
	clear(ks.wrappers)
	ks.wrappers = ks.wrappers[:0]
}
