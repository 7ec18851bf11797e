package zset

import "slices"

// remove takes an entry that is present out of the order.
func (t *tree) remove(k key) {
	t.removeBelow(&t.root, k)
	t.shrinkRoot()
}

func (t *tree) removeBelow(n *node, k key) {
	if n.own(); n.isLeaf() {
		i := t.searchLeaf(n, k)
		t.cutLeaf(n, Span{i, i + 1})
		return
	}
	i := n.childFor(k)
	t.removeBelow(&n.children[i], k)
	n.count--
	t.rebalance(n, i)
}

// removeSpan takes entries out of both the order and the table.
func (t *tree) removeSpan(span Span) {
	for left := span.Len(); left > 0; {
		left -= t.removeFrom(&t.root, span.From, left)
		t.shrinkRoot()
	}
}

// removeFrom removes up to most entries from a rank on, within one leaf.
func (t *tree) removeFrom(n *node, rank, most int) (removed int) {
	if n.own(); n.isLeaf() {
		span := Span{rank, min(rank+most, n.count)}
		for i := span.From; i < span.To; i++ {
			t.scores.Delete(t.member(n, i))
		}
		t.cutLeaf(n, span)
		return span.Len()
	}
	i, within := n.childAt(rank)
	removed = t.removeFrom(&n.children[i], within, most)
	n.count -= removed
	t.rebalance(n, i)
	return removed
}

func (t *tree) cutLeaf(leaf *node, span Span) {
	const worthShrinking = 256
	if leaf.cut(span); leaf.count > 0 && len(leaf.page) > 3*leaf.used()+worthShrinking {
		t.resize(leaf, withSlack(leaf.used()))
	}
}

// load measures how full a node is, where maxPage is full.
func (n *node) load() int {
	if n.isLeaf() {
		return n.used()
	}
	return len(n.children) * (maxPage / maxChildren)
}

// rebalance drops a child that has become empty, or merges a sparse one with a
// sibling if the two leave room to spare.
func (t *tree) rebalance(parent *node, i int) {
	const sparse, merged = maxPage / 4, maxPage * 3 / 4
	children := parent.children
	switch load := children[i].load(); {
	case children[i].count == 0:
		t.bytes -= len(children[i].page)
	case load >= sparse:
		return
	case i > 0 && children[i-1].load()+load <= merged:
		t.merge(&children[i-1], &children[i])
	case i+1 < len(children) && children[i+1].load()+load <= merged:
		t.merge(&children[i], &children[i+1])
		i++
	default:
		return
	}
	parent.children = slices.Delete(children, i, i+1)
	t.bytes -= nodeBytes
}

// merge moves all of right into left.
func (t *tree) merge(left, right *node) {
	if left.isLeaf() {
		t.resize(left, withSlack(left.used()+right.used()))
		left.take(right, Span{0, right.count})
		t.bytes -= len(right.page)
		return
	}
	left.own()
	right.own()
	right.children[0].low = right.low
	left.children = append(left.children, right.children...)
	left.count += right.count
}

func (t *tree) shrinkRoot() {
	t.expected = 0
	for len(t.root.children) == 1 {
		t.root.own()
		t.root = t.root.children[0]
		t.bytes -= nodeBytes
	}
}
