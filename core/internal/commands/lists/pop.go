package lists

import (
	"github.com/holdfast-kv/holdfast/core/internal/commands/sequence"
	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/listpack"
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

var popper = sequence.Popper[list.List, *list.List]{
	Low: "left", High: "right",
	TakeOne: func(c *engine.Call, key []byte, l *list.List, high bool) {
		end := list.End(high)
		c.Reply.Array(2)
		c.Reply.Bulk(key)
		takeOne(c, key, l, end)
		c.Effect(byEnd(end, "LPOP", "RPOP"), key)
	},
	TakeSeveral: func(c *engine.Call, key []byte, l *list.List, high bool, count int) {
		end, count := list.End(high), min(count, l.Len())
		c.Reply.Array(2)
		c.Reply.Bulk(key)
		takeSeveral(c, key, l, end, count)
		c.Effect(byEnd(end, "LPOP", "RPOP"), key, count)
	},
}

func blockingPop(end list.End) func(*engine.Call) error { return popper.Blocking(bool(end)) }
