// Package stream is the value behind the stream commands: entries in the order of
// their IDs, and consumer groups.
//
// Entries lie in listpack nodes with the layout of rdb.StreamNode, so they load
// and save as copies. Nodes, groups, consumers and pending entries are each kept
// in a chunked index. A clone shares all of that with its original, and each side
// copies a node or chunk before its first change to it.
package stream

import (
	"bytes"
	"iter"
	"math"

	"github.com/holdfast-kv/holdfast/core/internal/listpack"
	"github.com/holdfast-kv/holdfast/core/internal/value"
)

// MaxEntryBytes bounds the fields and values of one entry, and of one node,
// whose listpack counts its bytes in 32 bits.
const MaxEntryBytes = 1 << 30

// Stream is a log of entries. It is never packed, and may be empty.
type Stream struct {
	// LastID is the ID that a new entry must exceed. It is never before an entry.
	LastID ID
	// MaxDeletedID is the highest that Delete has removed. Trimming does not count.
	MaxDeletedID ID
	// EntriesAdded counts all entries ever.
	EntriesAdded int64

	limits *value.Limits
	owner  owner
	nodes  index[ID, node]
	groups index[name, Group]
	length int
	// firstID is zero while there is no entry.
	firstID ID
	bytes   int64
}

// New returns an empty stream.
func New(limits *value.Limits) *Stream {
	s := new(Stream)
	s.Reset(limits, value.Packed{})
	return s
}

// Type implements value.Collection.
func (*Stream) Type() value.Type { return value.Stream }

// Reset implements value.Collection.
func (s *Stream) Reset(limits *value.Limits, _ value.Packed) {
	const overhead = 208
	*s = Stream{limits: limits, owner: newOwner(), bytes: overhead}
}

// Packed implements value.Collection.
func (*Stream) Packed() (value.Packed, bool) { return value.Packed{}, false }

// Len counts the entries.
func (s *Stream) Len() int { return s.length }

// Encoding implements value.Collection.
func (*Stream) Encoding() string { return "stream" }

// Bytes implements value.Collection.
func (s *Stream) Bytes() int64 { return s.bytes }

// Clone implements value.Collection, in constant time.
func (s *Stream) Clone() value.Collection {
	clone := *s
	s.owner, clone.owner = newOwner(), newOwner()
	return &clone
}

// FirstID is that of the first entry, or zero if there is none.
func (s *Stream) FirstID() ID { return s.firstID }

// NodeCount counts the listpacks.
func (s *Stream) NodeCount() int { return s.nodes.len }

// IndexSize counts the blocks of memory through which nodes are found.
func (s *Stream) IndexSize() int { return 1 + len(s.nodes.chunks) }

// Nodes yields the base ID and listpack of each node, for reading.
func (s *Stream) Nodes() iter.Seq2[ID, []byte] {
	return func(yield func(ID, []byte) bool) {
		for base, n := range s.nodes.from(ID{}) {
			if !yield(base, n.lp) {
				return
			}
		}
	}
}

// Add appends an entry of fields and values in turn. id must be after LastID.
func (s *Stream) Add(id ID, pairs [][]byte) {
	tail := s.tailFor(id, pairs)
	n := &tail.value
	s.bytes -= n.bytes()
	n.own(s.owner)
	n.add(tail.key, id, pairs)
	s.bytes += n.bytes()
	if s.length++; s.length == 1 {
		s.firstID = id
	}
	// A count that wrapped could not be written back as an XSETID.
	s.LastID, s.EntriesAdded = id, min(s.EntriesAdded, math.MaxInt64-1)+1
}

// tailFor returns the node that takes a new entry.
func (s *Stream) tailFor(id ID, pairs [][]byte) *item[ID, node] {
	var buf []byte
	if s.nodes.len > 0 {
		tail := s.nodes.edit(s.owner, s.nodes.last())
		if s.hasRoom(&tail.value, pairs) {
			return tail
		}
		buf = s.seal(&tail.value)
	}
	s.addNode(id, node{lp: startNode(buf, pairs), owner: s.owner})
	return s.nodes.at(s.nodes.last())
}

func (s *Stream) addNode(base ID, n node) {
	slot, _ := s.nodes.put(s.owner, base)
	*slot = n
	s.bytes += n.bytes()
}

func (s *Stream) hasRoom(n *node, pairs [][]byte) bool {
	size, limit := len(n.lp), s.limits.StreamNodeMaxBytes
	if limit == 0 || limit > MaxEntryBytes {
		limit = MaxEntryBytes
	}
	for _, text := range pairs {
		size += len(text)
	}
	most := s.limits.StreamNodeMaxEntries
	return size < limit && (most == 0 || n.live+n.deleted < most)
}

// seal moves a full node to memory of its exact size, and returns the buffer that
// it grew in, so that the next node need not grow step by step.
func (s *Stream) seal(n *node) (buf []byte) {
	const largestReused = 16 << 10
	if n.owner != s.owner || cap(n.lp) > largestReused {
		return nil
	}
	s.bytes -= n.bytes()
	buf, n.lp = n.lp, bytes.Clone(n.lp)
	s.bytes += n.bytes()
	return buf
}

// AppendNode adds a copy of a valid node whose entries come after all others.
// It moves LastID to its last entry.
func (s *Stream) AppendNode(base ID, lp []byte) {
	live, p := readInt(lp, listpack.First(lp))
	deleted, _ := readInt(lp, p)
	if live == 0 {
		return
	}
	n := node{lp: lp, live: int(live), deleted: int(deleted)}
	var first, last Entry
	first.layout, last.layout = layoutOf(base, lp), layoutOf(base, lp)
	first.forward(first.entries, MaxID, func(*Entry) bool { return false })
	last.backward(last.end(), last.entries, ID{}, func(*Entry) bool { return false })

	if first.id.Before(base) || s.length > 0 && !s.LastID.Before(base) {
		// The format allows a base that does not divide this node from the one
		// before, and lookups depend on that.
		first.forward(first.entries, MaxID, func(e *Entry) bool {
			s.Add(e.ID(), e.Pairs())
			return true
		})
		return
	}
	n.own(s.owner)
	s.addNode(base, n)
	if s.length == 0 {
		s.firstID = first.id
	}
	s.length, s.LastID = s.length+n.live, last.id
}
