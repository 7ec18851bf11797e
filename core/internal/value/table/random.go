package table

import "math/rand/v2"

// Random returns one entry, each with the same chance. The table must not be empty.
func (t *Table) Random() (key, value []byte) {
	_, c, s := t.draw()
	return c.entry(s)
}

// Sample visits count different entries, or all if there are no more than that.
// Every choice of entries has the same chance; their order need not be random.
func (t *Table) Sample(count int, visit func(key, value []byte)) {
	if count > t.count/8 {
		t.sampleInOnePass(count, visit)
		return
	}
	drawn := make(map[int]struct{}, count)
	for len(drawn) < count {
		place, c, s := t.draw()
		if _, again := drawn[place]; !again {
			drawn[place] = struct{}{}
			visit(c.entry(s))
		}
	}
}

func (t *Table) sampleInOnePass(count int, visit func(key, value []byte)) {
	left := t.count
	for key, value := range t.All() {
		if rand.IntN(left) < count {
			visit(key, value)
			count--
		}
		left--
	}
}

// draw treats every chunk as if it had the same number of slots and tries again
// on a miss, so that entries of sparse chunks are not favoured. It returns a
// number that identifies the slot too.
func (t *Table) draw() (place int, c *chunk, s slot) {
	if t.count == 0 {
		panic("table: random entry of an empty table")
	}
	for {
		index, at := rand.IntN(len(t.chunks)), rand.IntN(t.widest)
		if c = t.chunks[index]; at < len(c.slots) && c.slots[at] != vacant {
			return index*t.widest + at, c, c.slots[at]
		}
	}
}
