package zsets

import (
	"github.com/holdfast-kv/holdfast/core/internal/commands/sequence"
	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/listpack"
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

var popper = sequence.Popper[zset.ZSet, *zset.ZSet]{
	Low: "min", High: "max",
	TakeOne: func(c *engine.Call, key []byte, z *zset.ZSet, reverse bool) {
		var scratch listpack.Scratch
		span := outermost(z, 1, reverse)
		member, score := z.At(span.From, &scratch)
		c.Reply.Array(3)
		c.Reply.Bulk(key)
		flatPairs.write(c.Reply, member, score)
		discard(c, key, z, span, reverse)
		command, _ := popNames(reverse)
		c.Effect(command, key)
	},
	TakeSeveral: func(c *engine.Call, key []byte, z *zset.ZSet, reverse bool, count int) {
		span := outermost(z, count, reverse)
		c.Reply.Array(2)
		c.Reply.Bulk(key)
		nestedPairs.writeSpan(c.Reply, z, span, reverse)
		discard(c, key, z, span, reverse)
		command, _ := popNames(reverse)
		c.Effect(command, key, span.Len())
	},
}
