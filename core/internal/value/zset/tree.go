package zset

import (
	"bytes"
	"slices"

	"github.com/holdfast-kv/holdfast/core/internal/value/table"
)

const (
	maxChildren = 64
	nodeBytes   = 96
)

// tree is a large sorted set. Its methods keep the order, and leave it to their
// callers to keep scores, which must hold every member that the order does.
type tree struct {
	scores *table.Table
	root   node
	// expected is the size that the set is being filled to, if that is known.
	expected int
	// bytes counts the pages and the nodes.
	bytes int
}

// A node is a branch if it has children, and otherwise a leaf. All leaves are at
// one depth, and only the root can be empty.
type node struct {
	// low is above all entries of earlier siblings, and not above any entry of
	// this node. It is not used in a first child, and its bytes never change.
	low      key
	count    int
	children []node
	page     []byte

	recordBytes, deadBytes uint16
	// shared means that a clone may be reading children or page, and so all
	// that lies below.
	shared bool
}

func (n *node) isLeaf() bool { return len(n.children) == 0 }

func (t *tree) footprint() int64 { return int64(2*nodeBytes+t.bytes) + t.scores.Bytes() }

func (t *tree) clone() *tree {
	t.root.shared = true
	clone := *t
	clone.scores = t.scores.Clone()
	return &clone
}

// own makes a node safe to change. Its parent must be so already.
func (n *node) own() {
	if n.shared {
		n.unshare()
	}
}

func (n *node) unshare() {
	n.page, n.children, n.shared = bytes.Clone(n.page), slices.Clone(n.children), false
	for i := range n.children {
		n.children[i].shared = true
	}
}

// childFor returns the index of the child where k is or would be.
func (n *node) childFor(k key) int {
	low, high := 1, len(n.children)
	for low < high {
		middle := int(uint(low+high) / 2)
		if bound := &n.children[middle].low; bound.score < k.score || bound.score == k.score && bytes.Compare(bound.member, k.member) <= 0 {
			low = middle + 1
		} else {
			high = middle
		}
	}
	return low - 1
}

// childAt returns the index of the child that holds a rank, and the rank within it.
func (n *node) childAt(rank int) (index, within int) {
	if rank < n.count/2 {
		for ; rank >= n.children[index].count; index++ {
			rank -= n.children[index].count
		}
		return index, rank
	}
	for index, rank = len(n.children), rank-n.count; rank < 0; rank += n.children[index].count {
		index--
	}
	return index, rank
}

// rank counts the entries before k.
func (t *tree) rank(k key) (rank int) {
	n := &t.root
	for !n.isLeaf() {
		index := n.childFor(k)
		for i := range index {
			rank += n.children[i].count
		}
		n = &n.children[index]
	}
	return rank + t.searchLeaf(n, k)
}

// leafAt returns the leaf that holds a rank, and the rank within it.
func (t *tree) leafAt(rank int) (leaf *node, within int) {
	n := &t.root
	for !n.isLeaf() {
		var index int
		index, rank = n.childAt(rank)
		n = &n.children[index]
	}
	return n, rank
}

func (t *tree) walk(span Span, reverse bool, yield func([]byte, float64) bool) {
	step := 1
	if reverse {
		step = -1
	}
	for done := 0; done < span.Len(); {
		leaf, i := t.leafAt(span.nth(done, reverse))
		for ; 0 <= i && i < leaf.count && done < span.Len(); i, done = i+step, done+1 {
			if !yield(t.member(leaf, i), leaf.score(i)) {
				return
			}
		}
	}
}

// edges tells whether a node is the first and whether it is the last at its depth.
type edges struct{ first, last bool }

func (t *tree) insert(k key) {
	if right := t.insertBelow(&t.root, k, edges{true, true}); right != nil {
		t.root = node{count: t.root.count + right.count, children: []node{t.root, *right}}
		t.bytes += 2 * nodeBytes
	}
}

// insertBelow returns the new right sibling of n, if n had to split.
func (t *tree) insertBelow(n *node, k key, at edges) *node {
	if n.own(); n.isLeaf() {
		return t.insertInLeaf(n, k, at)
	}
	n.count++
	i := n.childFor(k)
	split := t.insertBelow(&n.children[i], k, edges{at.first && i == 0, at.last && i == len(n.children)-1})
	if split == nil {
		return nil
	}
	t.bytes += nodeBytes
	if n.children = slices.Insert(n.children, i+1, *split); len(n.children) <= maxChildren {
		return nil
	}
	half := len(n.children) / 2
	right := &node{low: n.children[half].low, children: slices.Clone(n.children[half:])}
	for i := range right.children {
		right.count += right.children[i].count
	}
	n.children, n.count = slices.Clone(n.children[:half]), n.count-right.count
	return right
}

func (t *tree) insertInLeaf(leaf *node, k key, at edges) *node {
	var buf [1 + maxInline]byte
	record := t.appendRecord(buf[:0], k.member)
	i, size := t.searchLeaf(leaf, k), slotSize+len(record)
	outermost := at.first && i == 0 || at.last && i == leaf.count
	if leaf.free() >= size {
		leaf.put(i, k.score, record)
		return nil
	}
	// Rebuilding a nearly full page would buy room for too few entries.
	if need := leaf.used() + size; need <= maxPage*7/8 || need <= maxPage && len(leaf.page) < maxPage {
		t.resize(leaf, t.pageFor(need, size, outermost))
		leaf.put(i, k.score, record)
		return nil
	}

	var left, right node
	switch half := leaf.count / 2; {
	case outermost: // so that members which arrive in order leave full pages behind
		left, right = *leaf, t.newLeaf(key{}, t.pageFor(size, size, true))
		if right.put(0, k.score, record); i == 0 {
			left, right = right, left
		}
	default:
		left, right = t.copyOf(leaf, Span{0, half}), t.copyOf(leaf, Span{half, leaf.count})
		t.bytes -= len(leaf.page)
		// Neither half is under 300 bytes or near maxPage, so its slack fits any entry.
		if i <= half {
			left.put(i, k.score, record)
		} else {
			right.put(i-half, k.score, record)
		}
	}
	left.low, right.low = leaf.low, t.between(&left, &right)
	*leaf = left
	return &right
}

// pageFor sizes the page of a leaf that needs so many bytes with its new entry.
// A leaf at the end that a set is filled from goes straight to its final size.
func (t *tree) pageFor(need, entrySize int, outermost bool) int {
	const largeSet = 1024
	switch coming := t.expected - t.root.count; {
	case outermost && coming > 0:
		return need + min(coming, maxPage)*entrySize
	case outermost && t.root.count >= largeSet:
		return maxPage
	}
	return withSlack(need)
}

// between returns a short key that parts two neighbouring leaves.
func (t *tree) between(left, right *node) key {
	bound := key{score: right.score(0)}
	if left.score(left.count-1) == bound.score {
		below, above := t.member(left, left.count-1), t.member(right, 0)
		common := 0
		for common < len(below) && below[common] == above[common] {
			common++
		}
		bound.member = bytes.Clone(above[:common+1])
	}
	return bound
}
