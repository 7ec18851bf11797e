package rdb

import (
	"errors"
	"fmt"
	"slices"

	"github.com/holdfast-kv/holdfast/core/internal/listpack"
)

// StreamInfo is all of a stream but its entries. Where an older version lacks a
// field, a Reader gives the estimate that Redis makes.
type StreamInfo struct {
	Length       uint64
	LastID       StreamID
	FirstID      StreamID
	MaxDeletedID StreamID
	EntriesAdded uint64
	Groups       []StreamGroup
}

// A StreamGroup is a consumer group.
type StreamGroup struct {
	Name   string
	LastID StreamID
	// EntriesRead is -1 when it is not known.
	EntriesRead int64
	// Pending is in the order of its IDs.
	Pending   []StreamPending
	Consumers []StreamConsumer
}

// StreamPending is an entry that was delivered and is not yet acknowledged.
type StreamPending struct {
	ID            StreamID
	DeliveryTime  int64
	DeliveryCount uint64
	// Consumer is the index of its owner in the group's Consumers.
	Consumer int
}

// A StreamConsumer is a member of a group.
type StreamConsumer struct {
	Name     string
	SeenTime int64
	// ActiveTime is not stored in version 10, and then reads back as SeenTime.
	ActiveTime int64
}

// Stream calls visit with each checked node of the current stream, in order, and
// then returns the rest of the stream, which is the caller's to keep. A node is
// good only during the call. An error from visit stops the Reader.
func (r *Reader) Stream(visit func(StreamNode) error) (*StreamInfo, error) {
	if err := r.begin("Stream", r.record.Type == Stream); err != nil {
		return nil, err
	}
	in := &r.in
	var seen streamTally
	for ; r.parts > 0; r.parts-- {
		node, err := r.readStreamNode(&seen)
		if err == nil {
			err = visit(node)
		}
		if err != nil {
			return nil, r.Fail(err)
		}
	}
	// The earliest Redis streams could overstate their length after a trim, and
	// Redis carries that figure forward for ever. The entries are the truth.
	if claimed := in.length(); claimed > 0 && seen.nodes == 0 {
		in.failf("stream has no entries and claims to have %d", claimed)
	}
	info := &StreamInfo{Length: seen.entries, LastID: r.readID()}
	if r.encoding >= encStream2 {
		info.FirstID, info.MaxDeletedID, info.EntriesAdded = r.readID(), r.readID(), in.length()
	} else {
		info.FirstID, info.EntriesAdded = seen.first, info.Length
	}
	if seen.last.Compare(info.LastID) > 0 {
		in.failf("stream has entry %v, which is after its last ID %v", seen.last, info.LastID)
	}
	names := map[string]bool{}
	for n := in.count(); n > 0 && in.err == nil; n-- {
		group := r.readGroup(info)
		if names[group.Name] {
			in.failf("stream has group %q twice", group.Name)
		}
		names[group.Name] = true
		info.Groups = append(info.Groups, group)
	}
	if r.encoding >= encStream4 {
		r.readProducers()
	}
	if in.err != nil {
		return nil, r.status()
	}
	return info, nil
}

// streamTally sums up the nodes that have been read.
type streamTally struct {
	nodes, entries    uint64
	base, first, last StreamID
}

func (r *Reader) readStreamNode(seen *streamTally) (StreamNode, error) {
	var node StreamNode
	if base := r.in.string(); len(base) == rawIDSize {
		node.Base = parseRawID(base)
	} else {
		r.in.failf("stream node has an ID of %d bytes", len(base))
	}
	if node.Listpack = r.in.string(); r.in.err != nil {
		return node, r.in.err
	}
	if _, err := listpack.Validate(node.Listpack); err != nil {
		return node, err
	}
	if seen.nodes > 0 && node.Base.Compare(seen.base) <= 0 {
		return node, errors.New("stream nodes are out of order")
	}
	seen.nodes++
	seen.base = node.Base
	return node, node.walk(func(e entryPlace) error {
		if seen.entries == 0 {
			seen.first = e.id
		} else if e.id.Compare(seen.last) <= 0 {
			return fmt.Errorf("stream entry %v is out of order", e.id)
		}
		seen.entries++
		seen.last = e.id
		return nil
	})
}

func (r *Reader) readID() StreamID {
	return StreamID{Millis: r.in.length(), Seq: r.in.length()}
}

const noConsumer = -1

func (r *Reader) readGroup(info *StreamInfo) StreamGroup {
	in := &r.in
	g := StreamGroup{Name: in.name(), LastID: r.readID()}
	if r.encoding >= encStream2 {
		g.EntriesRead = int64(in.length())
	} else {
		g.EntriesRead = estimateEntriesRead(info, g.LastID)
	}
	for n := in.count(); n > 0 && in.err == nil; n-- {
		id := parseRawID(in.fixed(rawIDSize))
		g.Pending = append(g.Pending, StreamPending{id, in.int64(), in.length(), noConsumer})
	}
	slices.SortFunc(g.Pending, func(a, b StreamPending) int { return a.ID.Compare(b.ID) })
	names := map[string]bool{}
	for n := in.count(); n > 0 && in.err == nil; n-- {
		name := r.readConsumer(&g)
		if names[name] {
			in.failf("stream group %q has consumer %q twice", g.Name, name)
		}
		names[name] = true
	}
	if r.encoding >= encStream5 && in.length() > 0 {
		r.refuse("a stream with entries released by XNACK")
	}
	// This also catches a repeated ID, since a consumer can claim only the first.
	for _, p := range g.Pending {
		if p.Consumer == noConsumer {
			in.failf("pending entry %v of stream group %q has no consumer", p.ID, g.Name)
			break
		}
	}
	return g
}

// readConsumer adds a consumer to g, marks its pending entries, and returns its name.
func (r *Reader) readConsumer(g *StreamGroup) string {
	in := &r.in
	c := StreamConsumer{Name: in.name(), SeenTime: in.int64()}
	if c.ActiveTime = c.SeenTime; r.encoding >= encStream3 {
		c.ActiveTime = in.int64()
	}
	for n := in.count(); n > 0 && in.err == nil; n-- {
		id := parseRawID(in.fixed(rawIDSize))
		i, found := slices.BinarySearchFunc(g.Pending, id, func(p StreamPending, id StreamID) int { return p.ID.Compare(id) })
		if !found || g.Pending[i].Consumer != noConsumer {
			in.failf("consumer %q of stream group %q owns entry %v, which is not pending or has another owner", c.Name, g.Name, id)
			break
		}
		g.Pending[i].Consumer = len(g.Consumers)
	}
	g.Consumers = append(g.Consumers, c)
	return c.Name
}

// estimateEntriesRead places a group in a stream that has no record of deletions.
// That is possible only at either end.
func estimateEntriesRead(info *StreamInfo, lastRead StreamID) int64 {
	switch {
	case info.Length == 0 || lastRead.Compare(info.FirstID) < 0:
		return 0
	case lastRead == info.LastID:
		return int64(info.Length)
	case lastRead == info.FirstID:
		return 1
	}
	return -1
}

// readProducers reads the state behind Redis 8.6's idempotent XADD. Every stream
// has its two settings and two counters, which mean nothing without that feature.
// A remembered message is data.
func (r *Reader) readProducers() {
	in := &r.in
	in.length() // how long messages are remembered
	in.length() // how many are
	for n := in.count(); n > 0 && in.err == nil; n-- {
		in.string()
		if in.length() > 0 {
			r.refuse("a stream with idempotent producers (XADD IDMP)")
		}
	}
	in.length() // messages added
	in.length() // repeats refused
}
