package sets

import (
	"slices"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/listpack"
	"github.com/holdfast-kv/holdfast/core/internal/value/set"
)

// membersPerEffect bounds each SREM that logs a pop.
const membersPerEffect = 1024

func pop(c *engine.Call) error {
	switch len(c.Args) {
	case 2:
		return popOne(c)
	case 3:
		return popSeveral(c)
	default:
		return engine.ErrSyntax
	}
}

func popOne(c *engine.Call) error {
	key := c.Args[1]
	s, err := engine.Edit[set.Set](c, key)
	if err != nil {
		return err
	}
	if s == nil {
		c.Reply.Null()
		return nil
	}
	member := s.Pop()
	c.Changed(key, engine.EventSet, "spop")
	c.Effect("SREM", key, member)
	c.Reply.Bulk(member)
	return nil
}

func popSeveral(c *engine.Call) error {
	key := c.Args[1]
	count, err := engine.Count(c.Args[2])
	if err != nil {
		return err
	}
	s, err := engine.Edit[set.Set](c, key)
	switch {
	case err != nil:
		return err
	case s == nil || count == 0:
		c.Reply.Set(0)
	case count >= int64(s.Len()):
		replyWithSet(c, s)
		c.ChangedBy(key, s.Len(), engine.EventSet, "spop")
		c.Delete(key)
		c.Notify(engine.EventGeneric, "del", key)
		c.Effect("DEL", key)
	default:
		popped := make([][]byte, count)
		c.Reply.Set(len(popped))
		for i := range popped {
			popped[i] = s.Pop()
			c.Reply.Bulk(popped[i])
		}
		c.ChangedBy(key, len(popped), engine.EventSet, "spop")
		for batch := range slices.Chunk(popped, membersPerEffect) {
			c.Effect("SREM", key, batch)
		}
	}
	return nil
}

func randomMember(c *engine.Call) error {
	switch len(c.Args) {
	case 2:
		return pickOne(c)
	case 3:
		return pickSeveral(c)
	default:
		return engine.ErrSyntax
	}
}

func pickOne(c *engine.Call) error {
	s, err := engine.Read[set.Set](c, c.Args[1])
	switch {
	case err != nil:
		return err
	case s == nil:
		c.Reply.Null()
	default:
		var scratch listpack.Scratch
		c.Reply.Bulk(s.Random(&scratch))
	}
	return nil
}

func pickSeveral(c *engine.Call) error {
	count, err := engine.SignedCount(c.Args[2])
	if err != nil {
		return err
	}
	s, err := readOrEmpty(c)
	if err != nil {
		return err
	}
	if count < 0 && s.Len() > 0 {
		var scratch listpack.Scratch
		return c.ReplyRepeatedly(-count, 1, func() { c.Reply.Bulk(s.Random(&scratch)) })
	}
	distinct := min(max(int(count), 0), s.Len())
	c.Reply.Array(distinct)
	s.Sample(distinct, c.Reply.Bulk)
	return nil
}
