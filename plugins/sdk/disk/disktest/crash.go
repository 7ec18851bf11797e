package disktest

import (
	"bytes"
	"maps"
	"math/rand/v2"
	"slices"
)

const sectorSize = 512

// Order says how a file's unsynced sectors reach the disk.
type Order int

const (
	// InOrder keeps some first part of the unsynced bytes. The rest is missing,
	// or is zeros.
	InOrder Order = iota
	// AnyOrder may also lose sectors from the middle. Only a format with
	// checksums can tell that from damage.
	AnyOrder
)

// AfterPowerCut halts f, and returns a new disk that holds what survived. It
// may be called again with another seed, for another outcome of the same cut.
func (f *FS) AfterPowerCut(seed uint64, order Order) *FS {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.halted = true
	c := cut{random: rand.New(rand.NewPCG(seed, uint64(f.steps))), order: order, survivors: map[*inode]*inode{}}
	// The extremes are where most faults hide, and coin tosses rarely reach them.
	keep := [...]float64{0, 0.5, 0.5, 1}[c.random.IntN(4)]
	for _, change := range f.changes {
		if len(change.unsynced) == 0 || c.random.Float64() < keep {
			c.entries = append(c.entries, change.entries...)
		}
	}
	return &FS{machine: &machine{root: c.survivor(f.root), clock: f.clock, syncs: f.syncs}}
}

type cut struct {
	random    *rand.Rand
	order     Order
	entries   []entry // the changes to folders that reached the disk
	survivors map[*inode]*inode
}

func (c *cut) survivor(old *inode) *inode {
	if node := c.survivors[old]; node != nil {
		return node
	}
	node := &inode{mode: old.mode, modified: old.modified}
	c.survivors[old] = node
	if !old.mode.IsDir() {
		node.data = c.content(old)
		node.durable, node.dirtyFrom, node.shortest = bytes.Clone(node.data), len(node.data), len(node.data)
		return node
	}
	node.entries = maps.Clone(old.durableEntries)
	for _, e := range c.entries {
		if e.folder == old {
			e.applyTo(node.entries)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(node.entries)) {
		node.entries[name] = c.survivor(node.entries[name])
	}
	node.durableEntries = maps.Clone(node.entries)
	return node
}

func (c *cut) content(old *inode) []byte {
	if c.random.IntN(4) == 0 {
		return bytes.Clone(old.durable)
	}
	size := len(old.data)
	if c.random.IntN(2) == 0 {
		size = c.point(old, old.shortest, size)
	}
	data := resized(bytes.Clone(old.durable[:old.shortest]), size)
	from, to := min(old.dirtyFrom, size), size
	if c.random.IntN(3) == 0 {
		to = c.point(old, from, size)
		// Within a sector, zeros can only start where the file once ended.
		if !slices.Contains(old.writeEnds, to) {
			to = max(from, to-to%sectorSize)
		}
	}
	holes := c.order == AnyOrder && c.random.IntN(2) == 0
	for from < to {
		end := min(to, (from/sectorSize+1)*sectorSize)
		if !holes || c.random.IntN(3) > 0 {
			copy(data[from:end], old.data[from:end])
		}
		from = end
	}
	return data
}

// point picks an offset in a range, often the end of a write.
func (c *cut) point(old *inode, low, high int) int {
	if len(old.writeEnds) > 0 && c.random.IntN(2) == 0 {
		return min(max(low, old.writeEnds[c.random.IntN(len(old.writeEnds))]), high)
	}
	return low + c.random.IntN(high-low+1)
}
