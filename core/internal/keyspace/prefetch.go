package keyspace

// Prefetch brings the given keys' slots and records into the processor's cache.
// Done for many keys at once, their cache misses overlap, and so do the walks of
// the page table, which take longer still on a virtual machine. Plain loads in
// tight loops do this better than prefetch instructions between other work.
func (db *DB) Prefetch(keys [][]byte) {
	const group = 64
	t := &db.keys
	if len(t.directory) < 16 {
		return // small enough to be cached already
	}
	var hashes [group]uint64
	var sum uint64
	for ; len(keys) > 0; keys = keys[min(group, len(keys)):] {
		batch := hashes[:min(group, len(keys))]
		db.PrefetchSlots(keys, batch)
		refs := batch[:0]
		for _, hash := range batch {
			slots := t.segmentFor(hash).slots
			for i := hash; slots[i&slotMask] != 0; i++ {
				if slots[i&slotMask]&tagMask == tagOf(hash) {
					refs = append(refs, slots[i&slotMask])
					break
				}
			}
		}
		for _, slot := range refs {
			r := t.record(slot)
			sum += uint64(r[0]) + uint64(r[min(cacheLine, len(r)-1)])
		}
	}
	db.space.prefetched = sum
}

// PrefetchSlots is Prefetch for keys that are thought to be new. It fills hashes,
// for Add, from as many of the keys.
func (db *DB) PrefetchSlots(keys [][]byte, hashes []uint64) {
	for i := range hashes {
		hashes[i] = hashKey(keys[i])
	}
	if db.keys.directory == nil {
		return
	}
	var sum uint64
	for _, hash := range hashes {
		s := db.keys.segmentFor(hash)
		// A probe may run into the next line, and an insert counts itself.
		sum += s.slots[hash&slotMask] + s.slots[(hash+4)&slotMask] + uint64(s.count)
	}
	db.space.prefetched = sum
}
