package sets

import (
	"math"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/value"
	"github.com/holdfast-kv/holdfast/core/internal/value/set"
	"github.com/holdfast-kv/holdfast/core/resp"
)

const (
	errKeyCount      = engine.Error("ERR numkeys should be greater than 0")
	errTooFewKeys    = engine.Error("ERR Number of keys can't be greater than number of args")
	errNegativeLimit = engine.Error("ERR LIMIT can't be negative")
)

// operation makes a new set from others, of which any may be nil.
type operation func(limits *value.Limits, operands []*set.Set) *set.Set

var union operation = set.Union

func intersection(limits *value.Limits, operands []*set.Set) *set.Set {
	return set.Collect(limits, set.Intersection(operands))
}

func difference(limits *value.Limits, operands []*set.Set) *set.Set {
	return set.Difference(limits, operands[0], operands[1:])
}

func readOperands(c *engine.Call, keys [][]byte) ([]*set.Set, error) {
	operands := make([]*set.Set, len(keys))
	for i, key := range keys {
		var err error
		if operands[i], err = engine.Read[set.Set](c, key); err != nil {
			return nil, err
		}
	}
	return operands, nil
}

func list(combine operation) func(*engine.Call) error {
	return func(c *engine.Call) error {
		operands, err := readOperands(c, c.Args[1:])
		if err != nil {
			return err
		}
		replyWithSet(c, combine(c.Engine.Keyspace.Limits, operands))
		return nil
	}
}

func store(combine operation) func(*engine.Call) error {
	return func(c *engine.Call) error {
		operands, err := readOperands(c, c.Args[2:])
		if err != nil {
			return err
		}
		result := combine(c.Engine.Keyspace.Limits, operands)
		c.Reply.Int(result.Len())
		c.Store(c.Args[1], result, engine.EventSet, c.Command.Name)
		return nil
	}
}

// listIntersection needs no set to hold its result, which has no repeats.
func listIntersection(c *engine.Call) error {
	operands, err := readOperands(c, c.Args[1:])
	if err != nil {
		return err
	}
	mark, found := c.Reply.Mark(), 0
	for member := range set.Intersection(operands) {
		c.Reply.Bulk(member)
		found++
	}
	c.Reply.Enclose(mark, resp.Set, found)
	return nil
}

func countIntersection(c *engine.Call) error {
	keyCount, err := engine.IntBetween(c.Args[1], 1, math.MaxInt64, errKeyCount)
	if err != nil {
		return err
	}
	rest := c.Args[2:]
	if keyCount > int64(len(rest)) {
		return errTooFewKeys
	}
	var limit int64
	for options := rest[keyCount:]; len(options) > 0; options = options[2:] {
		if len(options) < 2 || !engine.Is(options[0], "limit") {
			return engine.ErrSyntax
		}
		if limit, err = engine.IntBetween(options[1], 0, math.MaxInt64, errNegativeLimit); err != nil {
			return err
		}
	}
	operands, err := readOperands(c, rest[:keyCount])
	if err != nil {
		return err
	}
	var found int64
	for range set.Intersection(operands) {
		if found++; found == limit {
			break
		}
	}
	c.Reply.Int64(found)
	return nil
}
