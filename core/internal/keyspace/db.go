package keyspace

import (
	"iter"

	"github.com/holdfast-kv/holdfast/core/internal/arena"
)

// DB is the content of one numbered database. It stores expiry times but never
// acts on them: that is the engine's job, which has to log it.
type DB struct {
	space *Keyspace
	heap  *arena.Heap
	boxes boxes

	keys table
	// These two index the records of keys that expire, and of hashes whose
	// fields do.
	volatile, volatileFields table

	// stamp is on every slot that no snapshot is waiting for.
	stamp uint64
	// snapshotIndex is the number that the running snapshot knows this DB by.
	snapshotIndex int
	inSnapshot    bool
	// dropped means that only the snapshot still needs this DB.
	dropped bool
}

func (ks *Keyspace) newDB() *DB {
	heap := arena.NewHeap(&ks.pool)
	return &DB{space: ks, heap: heap, keys: table{heap: heap}, volatile: table{heap: heap}, volatileFields: table{heap: heap}}
}

// Index selects a set of keys.
type Index int

// The sets of keys that can be counted, scanned and sampled.
const (
	AllKeys Index = iota
	// Volatile keys have an expiry time.
	Volatile
	// VolatileFields are the hashes in which a field has one.
	VolatileFields
)

func (db *DB) index(index Index) *table {
	return [...]*table{&db.keys, &db.volatile, &db.volatileFields}[index]
}

// Len counts all keys.
func (db *DB) Len() int { return db.keys.count }

// Count counts the keys in an index.
func (db *DB) Count(index Index) int { return db.index(index).count }

// Reserve prepares a database that has never held a key for this many.
func (db *DB) Reserve(keys, volatile int) {
	db.keys.reserve(keys)
	if volatile > 0 {
		db.volatile.reserve(volatile)
	}
}

// Find looks up a key.
func (db *DB) Find(key []byte) Entry {
	if slot := db.keys.find(hashKey(key), key); slot != nil {
		return Entry{db, refOf(*slot)}
	}
	return Entry{}
}

// Random returns a random key of an index, if it has any.
func (db *DB) Random(index Index) Entry { return Entry{db, refOf(db.index(index).random())} }

// All yields every key. The database must not change meanwhile.
func (db *DB) All() iter.Seq[Entry] {
	return func(yield func(Entry) bool) {
		db.keys.all(func(slot uint64) bool { return yield(Entry{db, refOf(slot)}) })
	}
}

// Scan appends about count keys of an index to found, and returns the cursor to
// go on from, which is 0 at the start and at the end. A key that is there
// throughout a scan is found at least once.
func (db *DB) Scan(index Index, cursor uint64, count int, found []Entry) (next uint64, _ []Entry) {
	t, start := db.index(index), len(found)
	// The floor lets one call cross a table of a single, nearly empty segment.
	for steps := 0; len(found)-start < count && (steps/10 < count || steps < segmentSlots/scanGroup); steps++ {
		cursor = t.scan(cursor, func(slot uint64) { found = append(found, Entry{db, refOf(slot)}) })
		if cursor == 0 {
			break
		}
	}
	return cursor, found
}

func (db *DB) boxOf(r record) *box {
	if !r.has(flagBoxed) {
		return nil
	}
	return db.boxes.at(r.boxNumber())
}
