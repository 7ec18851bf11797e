package lists

import (
	"math"

	"github.com/holdfast-kv/holdfast/core/internal/commands/sequence"
	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/listpack"
	"github.com/holdfast-kv/holdfast/core/internal/value/list"
	"github.com/holdfast-kv/holdfast/core/resp"
)

// missing stands for a key that does not exist. It is never changed.
var missing = new(list.List)

func readOrEmpty(c *engine.Call) (*list.List, error) {
	l, err := engine.Read[list.List](c, c.Args[1])
	if l == nil {
		l = missing
	}
	return l, err
}

func length(c *engine.Call) error {
	l, err := readOrEmpty(c)
	if err == nil {
		c.Reply.Int(l.Len())
	}
	return err
}

// parseIndex reads an index, which counts from the tail if it is negative.
func parseIndex(l *list.List, arg []byte) (index int, inRange bool, err error) {
	n, err := engine.Int(arg)
	if n < 0 {
		n += int64(l.Len())
	}
	return int(n), 0 <= n && n < int64(l.Len()), err
}

func elementAt(c *engine.Call) error {
	l, err := readOrEmpty(c)
	if err != nil {
		return err
	}
	index, inRange, err := parseIndex(l, c.Args[2])
	switch {
	case err != nil && l != missing:
		return err
	case inRange:
		var scratch listpack.Scratch
		c.Reply.Bulk(l.At(index, &scratch))
	default:
		c.Reply.Null()
	}
	return nil
}

func readRange(c *engine.Call) error {
	indexes, err := sequence.ParseIndexes(c.Args[2], c.Args[3])
	if err != nil {
		return err
	}
	l, err := readOrEmpty(c)
	if err != nil {
		return err
	}
	first, count := indexes.Within(l.Len())
	replyWithElements(c.Reply, l, list.Head, first, count)
	return nil
}

func replyWithElements(reply *resp.Writer, l *list.List, from list.End, skip, count int) {
	reply.Array(count)
	for element := range l.Walk(from, skip, count) {
		reply.Bulk(element)
	}
}

// search holds the options of LPOS.
type search struct {
	from list.End
	// skip matches are passed over, and the next count are wanted.
	skip, count int
	within      int
	asArray     bool
}

func parseSearch(args [][]byte) (s search, err error) {
	s = search{from: list.Head, count: 1, within: math.MaxInt}
	for ; len(args) > 0 && err == nil; args = args[2:] {
		switch {
		case len(args) < 2:
			return s, engine.ErrSyntax
		case engine.Is(args[0], "rank"):
			var rank int64
			if rank, err = engine.SignedCount(args[1]); err == nil && rank == 0 {
				err = errZeroRank
			}
			s.from, s.skip = list.End(rank < 0), int(max(rank, -rank)-1)
		case engine.Is(args[0], "count"):
			s.count, err = parseLimit(args[1], engine.Error("ERR COUNT can't be negative"))
			s.asArray = true
		case engine.Is(args[0], "maxlen"):
			s.within, err = parseLimit(args[1], engine.Error("ERR MAXLEN can't be negative"))
		default:
			err = engine.ErrSyntax
		}
	}
	return s, err
}

const errZeroRank = engine.Error("ERR RANK can't be zero: use 1 to start from the first match, " +
	"2 from the second ... or use negative to start from the end of the list")

// parseLimit reads a number for which 0 means no limit.
func parseLimit(arg []byte, problem error) (int, error) {
	limit, err := engine.IntBetween(arg, 0, math.MaxInt64, problem)
	if limit == 0 {
		return math.MaxInt, err
	}
	return int(limit), err
}

func positions(c *engine.Call) error {
	s, err := parseSearch(c.Args[3:])
	if err != nil {
		return err
	}
	l, err := readOrEmpty(c)
	if err != nil {
		return err
	}
	mark, found := c.Reply.Mark(), 0
	for index := range l.Matches(c.Args[2], s.from, s.within) {
		if s.skip > 0 {
			s.skip--
			continue
		}
		c.Reply.Int(index)
		if found++; found == s.count {
			break
		}
	}
	if s.asArray {
		c.Reply.Enclose(mark, resp.Array, found)
	} else if found == 0 {
		c.Reply.Null()
	}
	return nil
}
