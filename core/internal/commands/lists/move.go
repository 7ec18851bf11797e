package lists

import (
	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/listpack"
	"github.com/holdfast-kv/holdfast/core/internal/value/list"
)

// route is the ends between which an element moves.
type route struct{ from, to list.End }

var tailToHead = route{from: list.Tail, to: list.Head}

func parseRoute(from, to []byte) (route, error) {
	for _, end := range [...][]byte{from, to} {
		if !engine.Is(end, "left") && !engine.Is(end, "right") {
			return route{}, engine.ErrSyntax
		}
	}
	return route{list.End(engine.Is(from, "right")), list.End(engine.Is(to, "right"))}, nil
}

func move(c *engine.Call) error {
	r, err := parseRoute(c.Args[3], c.Args[4])
	if err != nil {
		return err
	}
	return moveOrNull(c, r)
}

func rotate(c *engine.Call) error { return moveOrNull(c, tailToHead) }

func moveOrNull(c *engine.Call, r route) error {
	moved, err := moveElement(c, r)
	if !moved && err == nil {
		c.Reply.Null()
	}
	return err
}

func blockingMove(c *engine.Call) error {
	r, err := parseRoute(c.Args[3], c.Args[4])
	if err != nil {
		return err
	}
	return moveOrWait(c, r, "LMOVE")
}

func blockingRotate(c *engine.Call) error { return moveOrWait(c, tailToHead, "RPOPLPUSH") }

// moveOrWait logs a move as plainForm, which takes all arguments but the timeout.
func moveOrWait(c *engine.Call, r route, plainForm string) error {
	last := len(c.Args) - 1
	deadline, err := c.DeadlineInSeconds(c.Args[last])
	if err != nil {
		return err
	}
	moved, err := moveElement(c, r)
	switch {
	case err != nil:
		return err
	case moved:
		c.Effect(plainForm, c.Args[1:last])
	case c.CanBlock():
		return popper.WaitFor(c, c.Args[1:2], deadline)
	default:
		c.Reply.Null() // where a timeout gives a null array
	}
	return nil
}

// moveElement replies only if it moves an element.
func moveElement(c *engine.Call, r route) (moved bool, err error) {
	sourceKey, targetKey := c.Args[1], c.Args[2]
	source, err := engine.Edit[list.List](c, sourceKey)
	if source == nil {
		return false, err
	}
	target, err := engine.Create[list.List](c, targetKey)
	if err != nil {
		return false, err
	}
	// The two may be one list, so the element is copied out first.
	var scratch listpack.Scratch
	element := append(make([]byte, 0, 128), source.Peek(r.from, &scratch)...)
	source.Drop(r.from, 1)
	target.Push(r.to, element)
	c.ChangedBy(targetKey, 0, engine.EventList, byEnd(r.to, "lpush", "rpush"))
	c.Changed(sourceKey, engine.EventList, byEnd(r.from, "lpop", "rpop"))
	c.Reply.Bulk(element)
	return true, nil
}
