package keyspace

// Memory is what the dataset takes, in bytes.
type Memory struct {
	// Arena is in use outside the Go heap. Active is the size of the pages that
	// this lies in, and Resident adds free pages not yet given back.
	Arena, Active, Resident int64
	// Boxed is an estimate of the long strings and large collections.
	Boxed int64
}

// Memory reports memory use in constant time.
func (ks *Keyspace) Memory() Memory {
	return Memory{ks.pool.Live(), ks.pool.Active(), ks.pool.Resident(), ks.boxedBytes}
}

// Used is the memory that keys and values need. Flushed databases that a snapshot
// still holds are left out, so that they cause no eviction.
func (ks *Keyspace) Used() int64 {
	used := ks.pool.Live() + ks.boxedBytes
	if ks.snapshot != nil {
		for _, db := range ks.snapshot.waiting {
			if db.dropped {
				used -= db.heap.Live() + db.boxes.bytes
			}
		}
	}
	return used
}

// compaction is the position of a pass that moves records out of sparse pages.
type compaction struct {
	running bool
	db      int
	hash    uint64
	// moved is the size of the records that this pass has moved.
	moved int
	// floor is the waste that the last pass could not remove.
	floor int64
}

const (
	toleratedWaste = 8 << 20
	// toleratedShare is the part of a larger dataset that may be waste.
	toleratedShare = 16
	// A pass that moves less than littleMoved shows that the rest cannot be removed.
	littleMoved  = 1 << 20
	pagesPerTrim = 8
)

// Tidy does a fraction of a millisecond's work towards giving unused memory back
// to the system, and reports whether more remains. Call it between commands.
func (ks *Keyspace) Tidy() (more bool) {
	if ks.pool.Trim(pagesPerTrim) {
		return true
	}
	c := &ks.compaction
	waste := ks.pool.Active() - ks.pool.Live()
	if !c.running {
		c.floor = min(c.floor, waste)
		c.running = waste-c.floor > max(toleratedWaste, ks.pool.Live()/toleratedShare)
		return c.running
	}
	next, moved := ks.dbs[c.db].compactSegment(c.hash)
	c.hash, c.moved = next, c.moved+moved
	ks.Settle()
	if c.hash == 0 {
		if c.db++; c.db == len(ks.dbs) {
			// What is left after a fruitful pass may have been freed behind it.
			if c.moved >= littleMoved {
				waste = 0
			}
			*c = compaction{floor: waste}
		}
	}
	return true
}

// compactSegment moves the stranded blocks of the segment that holds hash, and
// returns the first hash of the next. Content and stamps stay as they are, so a
// running snapshot does not notice.
func (db *DB) compactSegment(hash uint64) (next uint64, moved int) {
	if db.keys.count == 0 {
		return 0, 0
	}
	s := db.keys.segmentFor(hash)
	for i := range s.slots {
		slot := &s.slots[i]
		if *slot != 0 && db.heap.Stranded(refOf(*slot)) {
			r := db.keys.record(*slot)
			ref := db.heap.Alloc(r.size())
			copy(db.heap.From(ref), r[:r.size()])
			moved += r.size()
			db.relocate(hashKey(r.key()), slot, ref)
			// Freed at once, so that the emptier pages are told from the fuller.
			db.space.Settle()
		}
	}
	return s.next(hash), moved
}
