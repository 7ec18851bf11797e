package zsets

import (
	"github.com/holdfast-kv/holdfast/core/internal/commands/sequence"
	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/listpack"
	"github.com/holdfast-kv/holdfast/core/internal/value"
	"github.com/holdfast-kv/holdfast/core/internal/value/zset"
)

// popNames returns the command that logs a pop, and the pop's keyspace event.
func popNames(reverse bool) (command, event string) {
	if reverse {
		return "ZPOPMAX", "zpopmax"
	}
	return "ZPOPMIN", "zpopmin"
}

// outermost returns the ranks of up to count members at one end.
func outermost(z *zset.ZSet, count int, reverse bool) zset.Span {
	return zset.Span{To: z.Len()}.Slice(0, count, reverse)
}

func discard(c *engine.Call, key []byte, z *zset.ZSet, span zset.Span, reverse bool) {
	_, event := popNames(reverse)
	z.RemoveSpan(span)
	c.ChangedBy(key, span.Len(), engine.EventZSet, event)
}

func pop(reverse bool) func(*engine.Call) error {
	return func(c *engine.Call) (err error) {
		count, shape := int64(1), flatPairs
		if len(c.Args) > 3 {
			return engine.ErrSyntax
		}
		if len(c.Args) == 3 {
			if count, err = engine.Count(c.Args[2]); err != nil {
				return err
			}
			shape = layoutFor(c.Reply, true)
		}
		z, err := engine.Edit[zset.ZSet](c, c.Args[1])
		switch {
		case err != nil:
			return err
		case z == nil || count == 0:
			c.Reply.Array(0)
		default:
			span := outermost(z, int(count), reverse)
			shape.writeSpan(c.Reply, z, span, reverse)
			discard(c, c.Args[1], z, span, reverse)
		}
		return nil
	}
}

// firstPresent returns the sorted set of the first key that exists, or nil.
func firstPresent(c *engine.Call, keys [][]byte) ([]byte, *zset.ZSet, error) {
	for _, key := range keys {
		if z, err := engine.Edit[zset.ZSet](c, key); z != nil || err != nil {
			return key, z, err
		}
	}
	return nil, nil, nil
}

func waitFor(c *engine.Call, keys [][]byte, deadline int64) error {
	_, err := c.Block(engine.Wait{Keys: keys, Type: value.ZSet, Deadline: deadline})
	return err
}

func blockingPop(reverse bool) func(*engine.Call) error {
	command, _ := popNames(reverse)
	return func(c *engine.Call) error {
		last := len(c.Args) - 1
		deadline, err := c.DeadlineInSeconds(c.Args[last])
		if err != nil {
			return err
		}
		key, z, err := firstPresent(c, c.Args[1:last])
		if err != nil {
			return err
		}
		if z == nil {
			return waitFor(c, c.Args[1:last], deadline)
		}
		var scratch listpack.Scratch
		span := outermost(z, 1, reverse)
		member, score := z.At(span.From, &scratch)
		c.Reply.Array(3)
		c.Reply.Bulk(key)
		flatPairs.write(c.Reply, member, score)
		discard(c, key, z, span, reverse)
		c.Effect(command, key)
		return nil
	}
}

func multiPop(c *engine.Call) error {
	request, err := sequence.ParseMultiPop(c.Args[1:], "min", "max")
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
	request, err := sequence.ParseMultiPop(c.Args[2:], "min", "max")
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
	key, z, err := firstPresent(c, request.Keys)
	if z == nil {
		return false, err
	}
	span := outermost(z, request.Count, request.High)
	c.Reply.Array(2)
	c.Reply.Bulk(key)
	nestedPairs.writeSpan(c.Reply, z, span, request.High)
	discard(c, key, z, span, request.High)
	command, _ := popNames(request.High)
	c.Effect(command, key, span.Len())
	return true, nil
}
