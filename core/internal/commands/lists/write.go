package lists

import (
	"math"

	"github.com/holdfast-kv/holdfast/core/internal/commands/sequence"
	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/value/list"
)

// byEnd picks the word for one end.
func byEnd(end list.End, head, tail string) string {
	if end == list.Head {
		return head
	}
	return tail
}

func push(end list.End) func(*engine.Call) error {
	return func(c *engine.Call) error {
		if err := list.CheckSizes(c.Args[2:]...); err != nil {
			return err
		}
		l, err := engine.Create[list.List](c, c.Args[1])
		if err == nil {
			pushElements(c, l, end)
		}
		return err
	}
}

func pushIfPresent(end list.End) func(*engine.Call) error {
	return func(c *engine.Call) error {
		if err := list.CheckSizes(c.Args[2:]...); err != nil {
			return err
		}
		l, err := engine.Edit[list.List](c, c.Args[1])
		if l != nil {
			pushElements(c, l, end)
		} else if err == nil {
			c.Reply.Int(0)
		}
		return err
	}
}

func pushElements(c *engine.Call, l *list.List, end list.End) {
	elements := c.Args[2:]
	l.Push(end, elements...)
	c.ChangedBy(c.Args[1], len(elements), engine.EventList, byEnd(end, "lpush", "rpush"))
	c.Reply.Int(l.Len())
}

func insert(c *engine.Call) error {
	key, after, pivot, element := c.Args[1], engine.Is(c.Args[2], "after"), c.Args[3], c.Args[4]
	if !after && !engine.Is(c.Args[2], "before") {
		return engine.ErrSyntax
	}
	if err := list.CheckSizes(element); err != nil {
		return err
	}
	l, err := engine.Edit[list.List](c, key)
	if err != nil {
		return err
	}
	if l == nil {
		c.Reply.Int(0)
		return nil
	}
	index := -1
	for index = range l.Matches(pivot, list.Head, l.Len()) {
		break
	}
	if index < 0 {
		c.Reply.Int(-1)
		return nil
	}
	if after {
		index++
	}
	l.Insert(index, element)
	c.Changed(key, engine.EventList, "linsert")
	c.Reply.Int(l.Len())
	return nil
}

func replace(c *engine.Call) error {
	l, err := engine.Edit[list.List](c, c.Args[1])
	if err != nil {
		return err
	}
	if l == nil {
		return engine.ErrNoSuchKey
	}
	index, inRange, err := parseIndex(l, c.Args[2])
	if err != nil {
		return err
	}
	if !inRange {
		return engine.Error("ERR index out of range")
	}
	if err := list.CheckSizes(c.Args[3]); err != nil {
		return err
	}
	l.Set(index, c.Args[3])
	c.Changed(c.Args[1], engine.EventList, "lset")
	c.Reply.OK()
	return nil
}

func remove(c *engine.Call) error {
	count, err := engine.Int(c.Args[2])
	if err != nil {
		return err
	}
	l, err := engine.Edit[list.List](c, c.Args[1])
	if err != nil {
		return err
	}
	limit := int(max(count, -count))
	if limit <= 0 { // the lowest integer stays negative
		limit = math.MaxInt
	}
	removed := 0
	if l != nil {
		removed = l.Remove(c.Args[3], list.End(count < 0), limit)
	}
	if removed > 0 {
		c.ChangedBy(c.Args[1], removed, engine.EventList, "lrem")
	}
	c.Reply.Int(removed)
	return nil
}

func trim(c *engine.Call) error {
	indexes, err := sequence.ParseIndexes(c.Args[2], c.Args[3])
	if err != nil {
		return err
	}
	l, err := engine.Edit[list.List](c, c.Args[1])
	if err != nil {
		return err
	}
	if l != nil {
		before := l.Len()
		first, kept := indexes.Within(before)
		l.Drop(list.Head, first)
		l.Drop(list.Tail, before-first-kept)
		// Watchers hear of a trim that removes nothing, as they do in Redis.
		if c.ChangedBy(c.Args[1], before-kept, engine.EventList, "ltrim"); kept == before {
			c.NoEffect()
		}
	}
	c.Reply.OK()
	return nil
}
