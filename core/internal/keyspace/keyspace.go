// Package keyspace stores the keys and values of all databases, and takes
// snapshots of them without stopping writes.
//
// Each key is one record in arena memory, found through an extendible hash
// table. One goroutine owns a Keyspace; only snapshot batches leave it.
package keyspace

import (
	"slices"

	"github.com/holdfast-kv/holdfast/core/internal/arena"
	"github.com/holdfast-kv/holdfast/core/internal/value"
)

// Keyspace is the whole dataset.
type Keyspace struct {
	// Limits are shared with every collection, and are updated in place.
	Limits *value.Limits
	// NewAccess is the access word that a new key starts with.
	NewAccess uint32
	// OnEmptied is told of a key removed because its last element was.
	OnEmptied func(db *DB, key []byte)

	pool       arena.Pool
	boxedBytes int64
	dbs        []*DB
	snapshot   *Snapshot
	compaction compaction

	// What the running command may still be looking at, freed by Settle.
	retired    []retiredRecord
	retiredDBs []*DB

	edits        []edit
	scratch      [2][scratchSize]byte
	wrappers     []value.Collection
	idleWrappers [value.TypeCount][]value.Collection

	// prefetched keeps the compiler from dropping the loads of Prefetch.
	prefetched uint64
}

type retiredRecord struct {
	db  *DB
	ref arena.Ref
}

// New returns an empty keyspace of so many databases.
func New(databases int) *Keyspace {
	ks := &Keyspace{Limits: value.DefaultLimits(), dbs: make([]*DB, databases)}
	for i := range ks.dbs {
		ks.dbs[i] = ks.newDB()
	}
	return ks
}

// Close returns all memory to the system. Nothing may be used afterwards.
func (ks *Keyspace) Close() { ks.pool.Close() }

// Databases returns how many databases there are.
func (ks *Keyspace) Databases() int { return len(ks.dbs) }

// DB returns the present content of a database. Flush and Swap change which
// that is, so it must not be kept between commands.
func (ks *Keyspace) DB(index int) *DB { return ks.dbs[index] }

// IndexOf returns the present number of a database.
func (ks *Keyspace) IndexOf(db *DB) int { return slices.Index(ks.dbs, db) }

// Count counts the keys of an index in all databases.
func (ks *Keyspace) Count(index Index) int {
	total := 0
	for _, db := range ks.dbs {
		total += db.Count(index)
	}
	return total
}

// Flush empties a database in time proportional to its pages, not its keys.
func (ks *Keyspace) Flush(index int) {
	ks.storeEdits()
	ks.drop(ks.dbs[index])
	ks.dbs[index] = ks.newDB()
}

// Swap exchanges the contents of two databases.
func (ks *Keyspace) Swap(a, b int) {
	ks.storeEdits()
	ks.dbs[a], ks.dbs[b] = ks.dbs[b], ks.dbs[a]
}

// SetAside empties the keyspace but keeps what it held, for a load that may fail.
// Call finish once: true brings the old data back in place of the new, and false
// lets go of it.
func (ks *Keyspace) SetAside() (finish func(restore bool)) {
	other, grown := ks.dbs, ks.pool.ExpectGrowth()
	ks.dbs = make([]*DB, len(other))
	for i := range ks.dbs {
		ks.dbs[i] = ks.newDB()
	}
	return func(restore bool) {
		if grown(); restore {
			ks.dbs, other = other, ks.dbs
		}
		for _, db := range other {
			ks.drop(db)
		}
		ks.Settle()
	}
}

func (ks *Keyspace) drop(db *DB) {
	db.dropped = true
	if !db.inSnapshot {
		ks.retiredDBs = append(ks.retiredDBs, db)
	}
}

func (ks *Keyspace) retire(db *DB, ref arena.Ref) {
	ks.retired = append(ks.retired, retiredRecord{db, ref})
}

// Settle ends a command: it stores edits, and frees what the command removed.
// Every Entry, collection and slice handed out before is void afterwards.
func (ks *Keyspace) Settle() {
	if len(ks.wrappers)+len(ks.edits) > 0 {
		ks.storeEdits()
		ks.recycleWrappers()
	}
	if len(ks.retired) > 0 {
		for _, r := range ks.retired {
			r.db.heap.Free(r.ref)
		}
		clear(ks.retired)
		ks.retired = ks.retired[:0]
	}
	if len(ks.retiredDBs) > 0 {
		for _, db := range ks.retiredDBs {
			db.heap.Release()
			ks.boxedBytes -= db.boxes.bytes
			*db = DB{}
		}
		ks.retiredDBs = nil
	}
}
