package streams

import (
	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/value/stream"
	"github.com/holdfast-kv/holdfast/core/resp"
)

func acknowledge(c *engine.Call) error {
	s, err := engine.Edit[stream.Stream](c, c.Args[1])
	if s == nil {
		return zeroOr(c, err)
	}
	g, found := s.EditGroup(c.Args[2])
	if !found {
		return zeroOr(c, nil)
	}
	ids, err := appendIDs(make([]stream.ID, 0, 8), c.Args[3:])
	if err != nil {
		return err
	}
	acknowledged := 0
	for _, id := range ids {
		if g.Acknowledge(id) {
			acknowledged++
			c.Dirty(1)
		}
	}
	c.Reply.Int(acknowledged)
	return nil
}

// pendingQuery is the long form of XPENDING.
type pendingQuery struct {
	minIdle, count int64
	first, last    stream.ID
	// consumer has its name, if one was given.
	consumer [][]byte
}

func (q *pendingQuery) parse(args [][]byte) (err error) {
	if len(args) < 3 || len(args) > 6 {
		return engine.ErrSyntax
	}
	if engine.Is(args[0], "idle") {
		if q.minIdle, err = engine.Int(args[1]); err != nil {
			return err
		}
		if args = args[2:]; len(args) < 3 {
			return engine.ErrSyntax
		}
	}
	if q.count, err = engine.Int(args[2]); err != nil {
		return err
	}
	q.consumer = args[3:]
	q.first, q.last, err = parseInterval(args[0], args[1])
	return err
}

func pending(c *engine.Call) error {
	var q pendingQuery
	summary := len(c.Args) == 3
	if !summary {
		if err := q.parse(c.Args[3:]); err != nil {
			return err
		}
	}
	s, err := engine.Read[stream.Stream](c, c.Args[1])
	if err != nil {
		return err
	}
	var g *stream.Group
	if s != nil {
		g = s.Group(c.Args[2])
	}
	switch {
	case g == nil:
		return errNoKeyOrGroup(c.Args[1], c.Args[2], "")
	case summary:
		sumUpPending(c.Reply, g)
	default:
		q.list(c.Reply, g, c.Now())
	}
	return nil
}

func sumUpPending(w *resp.Writer, g *stream.Group) {
	w.Array(4)
	if w.Int(g.PendingCount()); g.PendingCount() == 0 {
		w.Null()
		w.Null()
		w.NullArray()
		return
	}
	first, last := g.PendingBounds()
	replyID(w, first)
	replyID(w, last)
	mark, n := w.Mark(), 0
	for consumer := range g.Consumers() {
		if consumer.PendingCount() > 0 {
			w.Array(2)
			w.BulkString(consumer.Name)
			w.BulkInt(int64(consumer.PendingCount()))
			n++
		}
	}
	w.Enclose(mark, resp.Array, n)
}

func (q *pendingQuery) list(w *resp.Writer, g *stream.Group, now int64) {
	var of *stream.Consumer
	if len(q.consumer) > 0 {
		if of = g.Consumer(q.consumer[0]); of == nil {
			w.Array(0)
			return
		}
	}
	mark, n := w.Mark(), 0
	for id, d := range g.Pending(of, q.first) {
		if int64(n) >= q.count || q.last.Before(id) {
			break
		}
		if idle := max(now-d.Time, 0); idle >= q.minIdle {
			w.Array(4)
			replyID(w, id)
			w.BulkString(d.Consumer)
			w.Int64(idle)
			w.Int64(d.Count)
			n++
		}
	}
	w.Enclose(mark, resp.Array, n)
}
