package hashes

import (
	"math"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/value/hash"
)

func randomField(c *engine.Call) error {
	if len(c.Args) == 2 {
		return reading(pickOne)(c)
	}
	count, err := engine.SignedCount(c.Args[2])
	withValues := len(c.Args) == 4 && engine.Is(c.Args[3], "withvalues")
	switch {
	case err != nil:
		return err
	case len(c.Args) > 3 && !withValues:
		return engine.ErrSyntax
	case withValues && max(count, -count) > math.MaxInt64/2:
		return engine.Error("ERR value is out of range")
	}
	h, err := readOrEmpty(c)
	if err != nil {
		return err
	}
	return pickSeveral(c, h, count, withValues)
}

func pickOne(c *engine.Call, h *hash.Hash) {
	if h.Len() == 0 {
		c.Reply.Null()
		return
	}
	field, _ := h.Drawer()()
	c.Reply.Bulk(field)
}

func pickSeveral(c *engine.Call, h *hash.Hash, count int64, withValues bool) error {
	// RESP3 nests each pair in an array, where RESP2 has one flat list.
	width := 1
	if withValues && !c.Reply.RESP3 {
		width = 2
	}
	write := func(field, val []byte) {
		if withValues && c.Reply.RESP3 {
			c.Reply.Array(2)
		}
		if c.Reply.Bulk(field); withValues {
			c.Reply.Bulk(val)
		}
	}
	if count < 0 && h.Len() > 0 {
		draw := h.Drawer()
		return c.ReplyRepeatedly(-count, width, func() { write(draw()) })
	}
	distinct := min(max(int(count), 0), h.Len())
	c.Reply.Array(distinct * width)
	h.Sample(distinct, write)
	return nil
}
