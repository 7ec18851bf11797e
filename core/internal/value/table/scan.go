package table

// A cursor is the leading bits of a hash: the entries below it have been
// visited. That meaning survives any split or merge. It has few enough bits
// for clients that keep numbers as doubles.
const cursorBits = 48

// Scan visits about count entries from cursor on, and returns the cursor to go
// on from. A walk starts and ends at 0. It visits every entry that is present
// throughout, however the table changes between calls, and visits one twice
// only if the table shrinks. The table must not change during a call.
func (t *Table) Scan(cursor uint64, count int, visit func(key, value []byte)) (next uint64) {
	hash := cursor << (64 - cursorBits)
	for wanted := max(count, 1); wanted > 0; {
		c := t.chunks[t.chunkIndex(hash)]
		from, to := c.tag(hash), uint32(1<<tagBits)
		if wanted < c.count {
			to = min(to, from+uint32(wanted<<tagBits/c.count))
		}
		wanted -= c.visitTags(from, to, visit)
		// Past the last tag of the last chunk, this overflows to 0.
		hash = (uint64(c.prefix)<<tagBits + uint64(to)) << (64 - tagBits - c.depth)
		if hash == 0 {
			break
		}
	}
	return hash >> (64 - cursorBits)
}

// visitTags visits the entries with from <= tag < to, and counts them.
func (c *chunk) visitTags(from, to uint32, visit func(key, value []byte)) (visited int) {
	at := c.home(from)
	homes := c.home(to-1) - at
	for step := range len(c.slots) {
		s := c.slots[at]
		if s == vacant && step >= homes {
			break
		}
		if s != vacant && from <= s.tag() && s.tag() < to {
			visit(c.entry(s))
			visited++
		}
		at = c.next(at)
	}
	return visited
}
