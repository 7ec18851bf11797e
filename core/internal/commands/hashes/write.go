package hashes

import (
	"strconv"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/listpack"
	"github.com/holdfast-kv/holdfast/core/internal/number"
	"github.com/holdfast-kv/holdfast/core/internal/value/hash"
)

func set(c *engine.Call) error {
	added, err := storePairs(c)
	if err == nil {
		c.Reply.Int(added)
	}
	return err
}

func setReplyingOK(c *engine.Call) error {
	_, err := storePairs(c)
	if err == nil {
		c.Reply.OK()
	}
	return err
}

func storePairs(c *engine.Call) (added int, err error) {
	key, pairs := c.Args[1], c.Args[2:]
	if len(pairs)%2 != 0 {
		return 0, c.Command.ArityError()
	}
	h, err := engine.Create[hash.Hash](c, key)
	if err != nil {
		return 0, err
	}
	h.Expect(len(pairs) / 2)
	for i := 0; i < len(pairs); i += 2 {
		if h.Set(pairs[i], pairs[i+1]) {
			added++
		}
	}
	c.ChangedBy(key, len(pairs)/2, engine.EventHash, "hset")
	return added, nil
}

func setIfAbsent(c *engine.Call) error {
	key, field := c.Args[1], c.Args[2]
	h, err := engine.Create[hash.Hash](c, key)
	if err != nil {
		return err
	}
	absent := !h.Has(field)
	if absent {
		h.Set(field, c.Args[3])
		c.Changed(key, engine.EventHash, "hset")
	}
	c.Reply.Flag(absent)
	return nil
}

// counterText returns the value of field, which counts as "0" when missing.
func counterText(h *hash.Hash, field []byte, scratch *listpack.Scratch) []byte {
	if text, ok := h.Get(field, scratch); ok {
		return text
	}
	return append(scratch[:0], '0')
}

func incrBy(c *engine.Call) error {
	key, field := c.Args[1], c.Args[2]
	amount, err := engine.Int(c.Args[3])
	if err != nil {
		return err
	}
	h, err := engine.Create[hash.Hash](c, key)
	if err != nil {
		return err
	}
	var scratch listpack.Scratch
	total, ok := number.ParseInt(counterText(h, field, &scratch))
	if !ok {
		return engine.Error("ERR hash value is not an integer")
	}
	if total, err = engine.AddInts(total, amount); err != nil {
		return err
	}
	h.Update(field, strconv.AppendInt(scratch[:0], total, 10))
	c.Changed(key, engine.EventHash, "hincrby")
	c.Reply.Int64(total)
	return nil
}

func incrByFloat(c *engine.Call) error {
	key, field := c.Args[1], c.Args[2]
	amount, ok := number.ParseLongDouble(c.Args[3])
	if !ok {
		return engine.ErrNotFloat
	} else if amount.IsInf() {
		return engine.Error("ERR value is NaN or Infinity")
	}
	h, err := engine.Create[hash.Hash](c, key)
	if err != nil {
		return err
	}
	var scratch listpack.Scratch
	total, ok := number.ParseLongDouble(counterText(h, field, &scratch))
	if !ok {
		return engine.Error("ERR hash value is not a float")
	}
	if total, ok = total.Add(amount); !ok {
		return engine.ErrNotFinite
	}
	text := total.Text()
	h.Update(field, text)
	c.Changed(key, engine.EventHash, "hincrbyfloat")
	// The result is logged, because another machine may round the sum differently.
	c.Effect("HSET", key, field, text)
	if at := h.Expiry(field); at != 0 {
		// Replaying HSET clears the expiry time, which this command keeps.
		logExpiry(c, at, c.Args[2:3])
	}
	c.Reply.Bulk(text)
	return nil
}

func del(c *engine.Call) error {
	key := c.Args[1]
	h, err := engine.Edit[hash.Hash](c, key)
	if err != nil {
		return err
	}
	deleted := 0
	for _, field := range c.Args[2:] {
		if h != nil && h.Delete(field) {
			deleted++
		}
	}
	if deleted > 0 {
		c.ChangedBy(key, deleted, engine.EventHash, "hdel")
	}
	c.Reply.Int(deleted)
	return nil
}
