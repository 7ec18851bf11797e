package lists

import (
	"github.com/holdfast-kv/holdfast/core/internal/commands/sequence"
	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/listpack"
	"github.com/holdfast-kv/holdfast/core/internal/value"
	"github.com/holdfast-kv/holdfast/core/internal/value/list"
)

func pop(end list.End) func(*engine.Call) error {
	return func(c *engine.Call) error {
		switch len(c.Args) {
		case 2:
			return popOne(c, end)
		case 3:
			return popSeveral(c, end)
		}
		return c.Command.ArityError()
	}
}

func popOne(c *engine.Call, end list.End) error {
	l, err := engine.Edit[list.List](c, c.Args[1])
	if l != nil {
		takeOne(c, c.Args[1], l, end)
	} else if err == nil {
		c.Reply.Null()
	}
	return err
}

func popSeveral(c *engine.Call, end list.End) error {
	count, err := engine.Count(c.Args[2])
	if err != nil {
		return err
	}
	l, err := engine.Edit[list.List](c, c.Args[1])
	if l != nil {
		takeSeveral(c, c.Args[1], l, end, min(int(count), l.Len()))
	} else if err == nil {
		c.Reply.NullArray()
	}
	return err
}

// takeOne moves an element to the reply.
func takeOne(c *engine.Call, key []byte, l *list.List, end list.End) {
	var scratch listpack.Scratch
	c.Reply.Bulk(l.Peek(end, &scratch))
	l.Drop(end, 1)
	c.Changed(key, engine.EventList, byEnd(end, "lpop", "rpop"))
}

// takeSeveral moves elements to the reply, as an array.
func takeSeveral(c *engine.Call, key []byte, l *list.List, end list.End, count int) {
	if replyWithElements(c.Reply, l, end, 0, count); count > 0 {
		l.Drop(end, count)
		c.ChangedBy(key, count, engine.EventList, byEnd(end, "lpop", "rpop"))
	}
}

// firstPresent returns the list of the first key that exists, or nil.
func firstPresent(c *engine.Call, keys [][]byte) ([]byte, *list.List, error) {
	for _, key := range keys {
		if l, err := engine.Edit[list.List](c, key); l != nil || err != nil {
			return key, l, err
		}
	}
	return nil, nil, nil
}

func waitFor(c *engine.Call, keys [][]byte, deadline int64) error {
	_, err := c.Block(engine.Wait{Keys: keys, Type: value.List, Deadline: deadline})
	return err
}

func blockingPop(end list.End) func(*engine.Call) error {
	return func(c *engine.Call) error {
		last := len(c.Args) - 1
		deadline, err := c.DeadlineInSeconds(c.Args[last])
		if err != nil {
			return err
		}
		key, l, err := firstPresent(c, c.Args[1:last])
		if err != nil {
			return err
		}
		if l == nil {
			return waitFor(c, c.Args[1:last], deadline)
		}
		c.Reply.Array(2)
		c.Reply.Bulk(key)
		takeOne(c, key, l, end)
		c.Effect(byEnd(end, "LPOP", "RPOP"), key)
		return nil
	}
}

func multiPop(c *engine.Call) error {
	request, err := sequence.ParseMultiPop(c.Args[1:], "left", "right")
	if err != nil {
		return err
	}
	served, err := takeFromAny(c, request)
	if !served && err == nil {
		c.Reply.NullArray()
	}
	return err
}

func blockingMultiPop(c *engine.Call) error {
	request, err := sequence.ParseMultiPop(c.Args[2:], "left", "right")
	if err != nil {
		return err
	}
	deadline, err := c.DeadlineInSeconds(c.Args[1])
	if err != nil {
		return err
	}
	if served, err := takeFromAny(c, request); served || err != nil {
		return err
	}
	return waitFor(c, request.Keys, deadline)
}

func takeFromAny(c *engine.Call, request sequence.MultiPop) (served bool, err error) {
	key, l, err := firstPresent(c, request.Keys)
	if l == nil {
		return false, err
	}
	end, count := list.End(request.High), min(request.Count, l.Len())
	c.Reply.Array(2)
	c.Reply.Bulk(key)
	takeSeveral(c, key, l, end, count)
	c.Effect(byEnd(end, "LPOP", "RPOP"), key, count)
	return true, nil
}
