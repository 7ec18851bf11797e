package list

import (
	"slices"

	"github.com/holdfast-kv/holdfast/core/internal/listpack"
)

const (
	// runNodes is the usual length of a run. Inserts can take it to twice that.
	runNodes = 64
	// From this many nodes on, a new one starts at full size instead of growing.
	manyNodes = 8
)

// chain is a large list. No run or node in it is empty.
type chain struct {
	runs         []run
	count, nodes int
	// bytes totals the capacities of the nodes.
	bytes int
}

type run struct {
	nodes []node
	count int
	// shared means that a clone may be reading nodes, and so each of them too.
	shared bool
}

func (c *chain) footprint() int64 {
	const chainBytes, itemBytes = 96, 48
	return int64(chainBytes + c.bytes + itemBytes*(c.nodes+len(c.runs)))
}

func (c *chain) clone() *chain {
	for i := range c.runs {
		c.runs[i].shared = true
	}
	clone := *c
	clone.runs = slices.Clone(c.runs)
	return &clone
}

// writable returns a run whose array of nodes may be changed.
func (c *chain) writable(index int) *run {
	r := &c.runs[index]
	if r.shared {
		r.unshare()
	}
	return r
}

func (r *run) unshare() {
	r.nodes, r.shared = slices.Clone(r.nodes), false
	for i := range r.nodes {
		r.nodes[i].shared = true
	}
}

// outermost returns the writable run at one end, and its node at that end.
func (c *chain) outermost(end End) (*run, *node) {
	r := c.writable(nth(end, 0, len(c.runs)))
	return r, &r.nodes[nth(end, 0, len(r.nodes))]
}

// locate returns the run and node that hold index, and the index within the node.
func (c *chain) locate(index int) (r, n, offset int) {
	if index < c.count/2 {
		for ; index >= c.runs[r].count; r++ {
			index -= c.runs[r].count
		}
	} else {
		for r, index = len(c.runs), index-c.count; index < 0; index += c.runs[r].count {
			r--
		}
	}
	for nodes := c.runs[r].nodes; index >= int(nodes[n].count); n++ {
		index -= int(nodes[n].count)
	}
	return r, n, index
}

func (c *chain) push(end End, element []byte, limit capacity) {
	size := listpack.SizeOf(element)
	if c.nodes == 0 {
		c.attach(end, nodeOf(listpack.Append(nil, element)))
		return
	}
	r, n := c.outermost(end)
	need := n.size() + size
	if !limit.holds(int(n.count)+1, need) {
		c.pushInNewNode(end, element, n, limit)
		return
	}
	if n.room(end) < size {
		c.bytes -= cap(n.buf)
		n.makeRoom(end, min(need+need/2, limit.size))
		c.bytes += cap(n.buf)
	}
	n.push(end, element)
	r.count++
	c.count++
}

func (c *chain) pushInNewNode(end End, element []byte, full *node, limit capacity) {
	c.bytes -= cap(full.buf)
	full.trim()
	c.bytes += cap(full.buf)

	total := listpack.EmptySize + listpack.SizeOf(element)
	if c.nodes >= manyNodes {
		total = max(total, min(cap(full.buf), limit.size))
	}
	n := nodeOf(listpack.New(nil))
	n.makeRoom(end, total)
	n.push(end, element)
	c.attach(end, n)
}

// attach adds a node at one end.
func (c *chain) attach(end End, n node) {
	if len(c.runs) == 0 || len(c.runs[nth(end, 0, len(c.runs))].nodes) >= runNodes {
		c.runs = addAt(end, c.runs, run{})
	}
	r := c.writable(nth(end, 0, len(c.runs)))
	r.nodes = addAt(end, r.nodes, n)
	c.account(r, &n, +1)
}

// account adds a node of r to the totals, or with a sign of -1 takes it away.
func (c *chain) account(r *run, n *node, sign int) {
	r.count += sign * int(n.count)
	c.count += sign * int(n.count)
	c.bytes += sign * cap(n.buf)
	c.nodes += sign
}

func (c *chain) drop(end End, count int) {
	for count > 0 {
		r, n := c.outermost(end)
		if c.account(r, n, -1); count < int(n.count) {
			n.drop(end, count)
			c.account(r, n, +1)
			return
		}
		count -= int(n.count)
		if r.nodes = removeAt(end, r.nodes); len(r.nodes) == 0 {
			c.runs = removeAt(end, c.runs)
		}
	}
}

func addAt[T any](end End, items []T, item T) []T {
	if end == Head {
		return slices.Insert(items, 0, item)
	}
	return append(items, item)
}

// removeAt clears the item's place, so that its memory can be collected.
func removeAt[T any](end End, items []T) []T {
	var zero T
	if items[nth(end, 0, len(items))] = zero; end == Head {
		return items[1:]
	}
	return items[:len(items)-1]
}

// edit changes the listpack of one node. The run must be tidied afterwards.
func (c *chain) edit(runIndex, nodeIndex int, change func(lp []byte) []byte) {
	r := c.writable(runIndex)
	n := &r.nodes[nodeIndex]
	c.account(r, n, -1)
	if n.shared || n.start > 0 {
		*n = newNode(n.listpack())
	}
	*n = nodeOf(change(n.buf))
	if cap(n.buf) > 2*len(n.buf) {
		n.trim()
	}
	c.account(r, n, +1)
}

func (c *chain) remove(element []byte, from End, most int, limit capacity) (removed int) {
	// passed counts the runs between the starting end and the present one.
	for passed := 0; passed < len(c.runs) && removed < most; {
		r, before := nth(from, passed, len(c.runs)), removed
		for i, nodes := 0, len(c.runs[r].nodes); i < nodes && removed < most; i++ {
			n := nth(from, i, nodes)
			if lp := c.runs[r].nodes[n].listpack(); listpack.Find(lp, listpack.First(lp), element, 0) == listpack.None {
				continue
			}
			c.edit(r, n, func(lp []byte) []byte {
				lp, count := removeMatches(lp, element, from, most-removed)
				removed += count
				return lp
			})
		}
		if removed > before {
			passed += c.tidy(r, limit)
		} else {
			passed++
		}
	}
	return removed
}

// tidy drops the empty nodes of an edited run, joins sparse ones and divides
// overfull ones. It returns the number of runs that now stand in its place.
func (c *chain) tidy(index int, limit capacity) (runs int) {
	r := &c.runs[index]
	if !r.isTidy(limit) {
		c.regroup(r, limit)
	}
	if len(r.nodes) > 0 && len(r.nodes) <= 2*runNodes {
		return 1
	}
	var parts []run
	for nodes := range slices.Chunk(r.nodes, runNodes) {
		part := run{nodes: slices.Clone(nodes)}
		for _, n := range nodes {
			part.count += int(n.count)
		}
		parts = append(parts, part)
	}
	c.runs = slices.Replace(c.runs, index, index+1, parts...)
	return len(parts)
}

func (r *run) isTidy(limit capacity) bool {
	for i := range r.nodes {
		if n := &r.nodes[i]; n.count == 0 || limit.overfull(n) || i > 0 && limit.joinable(&r.nodes[i-1], n) {
			return false
		}
	}
	return true
}

func (c *chain) regroup(r *run, limit capacity) {
	kept := make([]node, 0, len(r.nodes)+1)
	for i := range r.nodes {
		n, last := &r.nodes[i], len(kept)-1
		switch c.account(r, n, -1); {
		case n.count == 0:
		case limit.overfull(n):
			kept = append(kept, divide(n.listpack(), limit)...)
		case last >= 0 && limit.joinable(&kept[last], n):
			kept[last] = join(&kept[last], n)
		default:
			kept = append(kept, *n)
		}
	}
	r.nodes = kept
	for i := range kept {
		c.account(r, &kept[i], +1)
	}
}

// overfull is false for a single element, which may be of any size.
func (c capacity) overfull(n *node) bool { return n.count > 1 && !c.holds(int(n.count), n.size()) }

// joinable leaves a margin, so that a node is not divided and joined in turn.
func (c capacity) joinable(left, right *node) bool {
	return c.holds(int(left.count+right.count)*4/3, (left.size()+right.size())*4/3)
}
