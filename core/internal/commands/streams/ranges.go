package streams

import (
	"iter"
	"math"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/value/stream"
	"github.com/holdfast-kv/holdfast/core/resp"
)

const unlimited = math.MaxInt64

func length(c *engine.Call) error {
	s, err := engine.Read[stream.Stream](c, c.Args[1])
	if s == nil {
		return zeroOr(c, err)
	}
	c.Reply.Int(s.Len())
	return nil
}

func readForward(c *engine.Call) error {
	return readRange(c, c.Args[2], c.Args[3], (*stream.Stream).Range)
}

func readBackward(c *engine.Call) error {
	return readRange(c, c.Args[3], c.Args[2], (*stream.Stream).Backward)
}

func readRange(c *engine.Call, start, end []byte, walk func(*stream.Stream, stream.ID, stream.ID) iter.Seq[*stream.Entry]) error {
	first, last, err := parseInterval(start, end)
	if err != nil {
		return err
	}
	count := int64(unlimited)
	for args := c.Args[4:]; len(args) > 0; args = args[2:] {
		if len(args) < 2 || !engine.Is(args[0], "count") {
			return engine.ErrSyntax
		}
		if count, err = engine.Int(args[1]); err != nil {
			return err
		}
	}
	s, err := engine.Read[stream.Stream](c, c.Args[1])
	switch {
	case err != nil:
		return err
	case s == nil:
		c.Reply.Array(0)
	case count <= 0:
		c.Reply.NullArray()
	default:
		replyEntries(c.Reply, walk(s, first, last), count, nil)
	}
	return nil
}

// replyEntries writes an array of up to count entries, and tells sent of each,
// unless that is nil.
func replyEntries(w *resp.Writer, entries iter.Seq[*stream.Entry], count int64, sent func(stream.ID)) {
	mark, n := w.Mark(), 0
	for e := range entries {
		if replyEntry(w, e); sent != nil {
			sent(e.ID())
		}
		if n++; int64(n) == count {
			break
		}
	}
	w.Enclose(mark, resp.Array, n)
}

// replyFirst writes the first of entries, and reports whether there is one.
func replyFirst(w *resp.Writer, entries iter.Seq[*stream.Entry]) bool {
	for e := range entries {
		replyEntry(w, e)
		return true
	}
	return false
}

func replyEntry(w *resp.Writer, e *stream.Entry) {
	w.Array(2)
	replyID(w, e.ID())
	w.Array(e.Len())
	e.Each(w.Bulk)
}
