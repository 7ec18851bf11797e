package keyspace

import (
	"iter"
	"sync"
)

// Snapshot hands out the dataset exactly as it was at one instant, while it goes
// on changing.
//
// Every slot carries a one-bit stamp. Starting a snapshot flips the stamp that
// each database considers current, which marks all its keys as owed in constant
// time. A key is captured, and stamped current, when the cursor reaches it or
// just before it is first changed. New keys are born current. One bit is enough
// because a snapshot always runs to its end, even when nobody wants the result.
type Snapshot struct {
	// Databases describes the dataset at the starting instant.
	Databases []DBSize

	space *Keyspace
	emit  func(*Batch)
	batch *Batch
	// The cursor: databases not finished yet, and a position in the first.
	waiting []*DB
	hash    uint64
}

// DBSize counts the keys of a database that is not empty.
type DBSize struct {
	Index, Keys, Volatile, VolatileFields int
}

// batchBytes is large enough to make handing a batch over cheap, and small
// enough to fill in a fraction of a millisecond.
const batchBytes = 256 << 10

// BeginSnapshot starts a snapshot between two commands. emit is called with each
// batch, from Advance or from any write. Only one snapshot can run at a time.
func (ks *Keyspace) BeginSnapshot(emit func(*Batch)) *Snapshot {
	if ks.snapshot != nil {
		panic("keyspace: a snapshot is already running")
	}
	s := &Snapshot{space: ks, emit: emit}
	for i, db := range ks.dbs {
		if db.Len() > 0 {
			db.stamp ^= stampBit
			db.snapshotIndex, db.inSnapshot = i, true
			s.waiting = append(s.waiting, db)
			s.Databases = append(s.Databases, DBSize{i, db.Len(), db.volatile.count, db.volatileFields.count})
		}
	}
	ks.snapshot = s
	return s
}

// Abandon stops the batches. Advance must still be called until it is done, and
// is then much quicker.
func (s *Snapshot) Abandon() { s.emit, s.batch = nil, nil }

// Advance moves the cursor by at most one segment or one batch, between two
// commands. It returns true once the last batch has been emitted.
func (s *Snapshot) Advance() (done bool) {
	if len(s.waiting) == 0 {
		s.flush()
		if s.space.snapshot == s {
			s.space.snapshot = nil
		}
		return true
	}
	db := s.waiting[0]
	seg := db.keys.segmentFor(s.hash)
	if s.emit != nil {
		db.keys.warm(seg, 2)
	}
	for i := range seg.slots {
		if slot := &seg.slots[i]; *slot != 0 && *slot&stampBit != db.stamp && s.capture(db, slot) {
			// Slots may shift before the next call, so it starts this segment anew.
			return false
		}
	}
	if s.hash = seg.next(s.hash); s.hash == 0 {
		s.waiting = s.waiting[1:]
		if db.inSnapshot = false; db.dropped {
			s.space.drop(db)
			s.space.Settle()
		}
	}
	return false
}

// capture copies an owed record out, and reports whether that filled a batch.
func (s *Snapshot) capture(db *DB, slot *uint64) (emitted bool) {
	*slot ^= stampBit
	if s.emit == nil {
		return false
	}
	if s.batch == nil {
		s.batch = batches.Get().(*Batch)
	}
	r, b := db.keys.record(*slot), s.batch
	b.records = append(le.AppendUint32(b.records, uint32(db.snapshotIndex)), r[:r.size()]...)
	b.keys++
	if original := db.boxOf(r); original != nil {
		frozen := box{text: original.text}
		if original.shared = true; original.collection != nil {
			frozen.collection = original.collection.Clone()
		}
		b.boxes = append(b.boxes, frozen)
		// A clone shares its content and costs only its list of chunks.
		b.cloned += int(original.counted / 64)
	}
	if b.Bytes() < batchBytes {
		return false
	}
	s.flush()
	return true
}

func (s *Snapshot) flush() {
	if full := s.batch; full != nil {
		s.batch = nil
		s.emit(full)
	}
}

// Batch is some keys of a snapshot, in no order. It shares nothing changeable
// with the keyspace, so any goroutine can read it.
type Batch struct {
	records []byte // each after the four-byte number of its database
	boxes   []box
	keys    int
	cloned  int
}

var batches = sync.Pool{New: func() any {
	return &Batch{records: make([]byte, 0, batchBytes+2*maxPayload)}
}}

// Item is one key of a snapshot.
type Item struct {
	DB       int
	Key      []byte
	ExpireAt int64
	Access   uint32
	Value    Value
}

// Len counts the keys.
func (b *Batch) Len() int { return b.keys }

// Bytes estimates the memory that the batch holds by itself.
func (b *Batch) Bytes() int { return len(b.records) + b.cloned }

// Items yields each key. The Item is reused.
func (b *Batch) Items() iter.Seq[*Item] {
	return func(yield func(*Item) bool) {
		var item Item
		for rest, boxes := b.records, b.boxes; len(rest) > 0; {
			r := record(rest[4:])
			var boxed *box
			if r.has(flagBoxed) {
				boxed, boxes = &boxes[0], boxes[1:]
			}
			item = Item{int(le.Uint32(rest)), r.key(), r.expireAt(), r.access(), r.value(boxed)}
			if !yield(&item) {
				return
			}
			rest = r[r.size():]
		}
	}
}

// Release lets the batch be reused.
func (b *Batch) Release() {
	clear(b.boxes)
	*b = Batch{records: b.records[:0], boxes: b.boxes[:0]}
	batches.Put(b)
}
