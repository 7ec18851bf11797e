package strs

import (
	"math"
	"strconv"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/keyspace"
	"github.com/holdfast-kv/holdfast/core/internal/number"
)

func incr(c *engine.Call) error { return add(c, 1) }
func decr(c *engine.Call) error { return add(c, -1) }

func incrBy(c *engine.Call) error {
	amount, err := engine.Int(c.Args[2])
	if err != nil {
		return err
	}
	return add(c, amount)
}

func decrBy(c *engine.Call) error {
	amount, err := engine.Int(c.Args[2])
	if err != nil {
		return err
	} else if amount == math.MinInt64 {
		return engine.Error("ERR decrement would overflow")
	}
	return add(c, -amount)
}

// counterText returns the string at key, which counts as "0" when missing.
func counterText(c *engine.Call, key []byte) ([]byte, error) {
	if entry := c.LookupWrite(key); entry.Exists() {
		return engine.Text(entry)
	}
	return []byte("0"), nil
}

func add(c *engine.Call, amount int64) error {
	key := c.Args[1]
	text, err := counterText(c, key)
	if err != nil {
		return err
	}
	total, err := engine.Int(text)
	if err != nil {
		return err
	}
	if total, err = engine.AddInts(total, amount); err != nil {
		return err
	}
	var digits [20]byte
	c.Put(key, keyspace.StringValue(strconv.AppendInt(digits[:0], total, 10)), keyspace.KeepExpiry)
	c.Changed(key, engine.EventString, "incrby")
	c.Reply.Int64(total)
	return nil
}

func incrByFloat(c *engine.Call) error {
	key := c.Args[1]
	text, err := counterText(c, key)
	if err != nil {
		return err
	}
	total, totalOK := number.ParseLongDouble(text)
	amount, amountOK := number.ParseLongDouble(c.Args[2])
	if !totalOK || !amountOK {
		return engine.ErrNotFloat
	}
	total, finite := total.Add(amount)
	if !finite {
		return engine.ErrNotFinite
	}
	text = total.Text()
	c.Put(key, keyspace.StringValue(text), keyspace.KeepExpiry)
	c.Changed(key, engine.EventString, "incrbyfloat")
	// The result is logged, because another machine may round the sum differently.
	c.Effect("SET", key, text, "KEEPTTL")
	c.Reply.Bulk(text)
	return nil
}
