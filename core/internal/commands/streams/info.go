package streams

import (
	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/value/stream"
	"github.com/holdfast-kv/holdfast/core/resp"
)

// report writes the named figures of XINFO.
type report struct{ *resp.Writer }

func (r report) text(name, text string) {
	r.BulkString(name)
	r.BulkString(text)
}

func (r report) count(name string, n int) { r.number(name, int64(n), true) }

func (r report) number(name string, n int64, known bool) {
	if r.BulkString(name); known {
		r.Int64(n)
	} else {
		r.Null()
	}
}

func (r report) id(name string, id stream.ID) {
	r.BulkString(name)
	replyID(r.Writer, id)
}

// progress writes the three figures that place a group in its stream.
func (r report) progress(s *stream.Stream, g *stream.Group) {
	r.id("last-delivered-id", g.LastID())
	r.number("entries-read", g.EntriesRead(), g.EntriesRead() != stream.Unknown)
	lag, known := s.Lag(g)
	r.number("lag", lag, known)
}

func describedStream(c *engine.Call) (*stream.Stream, error) {
	s, err := engine.Read[stream.Stream](c, c.Args[2])
	if s == nil && err == nil {
		err = engine.ErrNoSuchKey
	}
	return s, err
}

// parseFull returns the most items of each list that XINFO STREAM FULL shows.
func parseFull(c *engine.Call) (int64, error) {
	const usual = 10
	options := c.Args[3:]
	switch {
	case !engine.Is(options[0], "full"):
	case len(options) == 1:
		return usual, nil
	case len(options) == 3 && engine.Is(options[1], "count"):
		count, err := engine.Int(options[2])
		if count < 0 {
			count = usual
		} else if count == 0 {
			count = unlimited
		}
		return count, err
	}
	return 0, subcommandSyntax(c, "XINFO")
}

func describeStream(c *engine.Call) error {
	s, err := describedStream(c)
	if err != nil {
		return err
	}
	r := report{c.Reply}
	if len(c.Args) > 3 {
		most, err := parseFull(c)
		if err == nil {
			r.full(s, most)
		}
		return err
	}
	r.beginStream(s, 3)
	r.count("groups", s.GroupCount())
	if r.BulkString("first-entry"); !replyFirst(c.Reply, s.Range(stream.ID{}, stream.MaxID)) {
		r.Null()
	}
	if r.BulkString("last-entry"); !replyFirst(c.Reply, s.Backward(stream.ID{}, stream.MaxID)) {
		r.Null()
	}
	return nil
}

// beginStream opens a map that has so many more pairs.
func (r report) beginStream(s *stream.Stream, more int) {
	r.Map(7 + more)
	r.count("length", s.Len())
	r.count("radix-tree-keys", s.NodeCount())
	r.count("radix-tree-nodes", s.IndexSize())
	r.id("last-generated-id", s.LastID)
	r.id("max-deleted-entry-id", s.MaxDeletedID)
	r.number("entries-added", s.EntriesAdded, true)
	r.id("recorded-first-entry-id", s.FirstID())
}

func (r report) full(s *stream.Stream, most int64) {
	r.beginStream(s, 2)
	r.BulkString("entries")
	replyEntries(r.Writer, s.Range(stream.ID{}, stream.MaxID), most, nil)
	r.BulkString("groups")
	r.Array(s.GroupCount())
	for name, g := range s.Groups() {
		r.Map(7)
		r.text("name", name)
		r.progress(s, g)
		r.pending(g, nil, g.PendingCount(), most)
		r.BulkString("consumers")
		r.Array(g.ConsumerCount())
		for consumer := range g.Consumers() {
			r.Map(5)
			r.text("name", consumer.Name)
			r.number("seen-time", consumer.SeenTime, true)
			r.number("active-time", consumer.ActiveTime, true)
			r.pending(g, consumer, consumer.PendingCount(), most)
		}
	}
}

// pending writes two pairs: the total of a pending list, and its first entries.
func (r report) pending(g *stream.Group, of *stream.Consumer, total int, most int64) {
	r.count("pel-count", total)
	r.BulkString("pending")
	r.Array(int(min(int64(total), most)))
	for id, d := range g.Pending(of, stream.ID{}) {
		if of == nil {
			r.Array(4)
			replyID(r.Writer, id)
			r.BulkString(d.Consumer)
		} else {
			r.Array(3)
			replyID(r.Writer, id)
		}
		r.Int64(d.Time)
		r.Int64(d.Count)
		if most--; most == 0 {
			break
		}
	}
}

func describeGroups(c *engine.Call) error {
	s, err := describedStream(c)
	if err != nil {
		return err
	}
	r := report{c.Reply}
	r.Array(s.GroupCount())
	for name, g := range s.Groups() {
		r.Map(6)
		r.text("name", name)
		r.count("consumers", g.ConsumerCount())
		r.count("pending", g.PendingCount())
		r.progress(s, g)
	}
	return nil
}

func describeConsumers(c *engine.Call) error {
	s, err := describedStream(c)
	if err != nil {
		return err
	}
	g := s.Group(c.Args[3])
	if g == nil {
		return errNoGroup(c.Args[2], c.Args[3])
	}
	r := report{c.Reply}
	r.Array(g.ConsumerCount())
	for consumer := range g.Consumers() {
		inactive := consumer.ActiveTime
		if inactive != stream.Unknown {
			inactive = max(c.Now()-inactive, 0)
		}
		r.Map(4)
		r.text("name", consumer.Name)
		r.count("pending", consumer.PendingCount())
		r.number("idle", max(c.Now()-consumer.SeenTime, 0), true)
		r.number("inactive", inactive, true)
	}
	return nil
}
