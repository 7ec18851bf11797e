package keyspace

import "sync"

// Staging is a second set of databases, which is filled while the first serves.
type Staging struct {
	space *Keyspace
	dbs   []*DB
	grown func()
}

// Stage returns empty databases. Call Discard on them in the end.
func (ks *Keyspace) Stage() *Staging {
	s := &Staging{space: ks, dbs: make([]*DB, len(ks.dbs)), grown: sync.OnceFunc(ks.pool.ExpectGrowth())}
	for i := range s.dbs {
		s.dbs[i] = ks.newDB()
	}
	return s
}

// DB returns one of the staged databases.
func (s *Staging) DB(index int) *DB { return s.dbs[index] }

// Swap exchanges the staged databases with the dataset, between commands.
func (s *Staging) Swap() { s.space.dbs, s.dbs = s.dbs, s.space.dbs }

// Discard frees what is staged. It may be called again.
func (s *Staging) Discard() {
	for _, db := range s.dbs {
		s.space.drop(db)
	}
	s.dbs = nil
	s.grown()
	s.space.Settle()
}

// Size is how much a set of databases holds.
type Size struct{ Keys, Bytes int64 }

// Size measures what is staged.
func (s *Staging) Size() Size { return sizeOf(s.dbs) }

// Size measures the dataset, without anything that is staged.
func (ks *Keyspace) Size() Size { return sizeOf(ks.dbs) }

func sizeOf(dbs []*DB) (size Size) {
	for _, db := range dbs {
		size.Keys += int64(db.Len())
		size.Bytes += db.heap.Live() + db.boxes.bytes
	}
	return size
}
