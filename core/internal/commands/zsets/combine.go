package zsets

import (
	"math"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/value"
	"github.com/holdfast-kv/holdfast/core/internal/value/set"
	"github.com/holdfast-kv/holdfast/core/internal/value/zset"
)

// operation is a way to combine sets.
type operation struct {
	compute func(*combination) []Entry
	// weighs means that it takes WEIGHTS and AGGREGATE.
	weighs bool
}

var (
	union        = operation{(*combination).union, true}
	intersection = operation{(*combination).intersection, true}
	difference   = operation{(*combination).difference, false}
)

// allowed says which options a command takes.
type allowed struct{ weights, withScores, limit bool }

// combination is the inputs and options of one call.
type combination struct {
	inputs     []input
	aggregate  func(total, score float64) float64
	withScores bool
	// limit is 0 for none.
	limit int64
}

func replyWith(op operation) func(*engine.Call) error {
	return func(c *engine.Call) error {
		request, err := parseCombination(c, c.Args[1:], allowed{weights: op.weighs, withScores: true})
		if err != nil {
			return err
		}
		entries, shape := inOrder(op.compute(request)), layoutFor(c.Reply, request.withScores)
		c.Reply.Array(len(entries) * shape.width())
		for _, entry := range entries {
			shape.write(c.Reply, entry.Member, entry.Score)
		}
		return nil
	}
}

func store(op operation) func(*engine.Call) error {
	return func(c *engine.Call) error {
		request, err := parseCombination(c, c.Args[2:], allowed{weights: op.weighs})
		if err == nil {
			Store(c, c.Args[1], inOrder(op.compute(request)), c.Command.Name)
		}
		return err
	}
}

func countIntersection(c *engine.Call) error {
	request, err := parseCombination(c, c.Args[1:], allowed{limit: true})
	if err != nil {
		return err
	}
	var count int64
	for range request.common {
		if count++; count == request.limit {
			break
		}
	}
	c.Reply.Int64(count)
	return nil
}

// parseCombination reads "numkeys key ... [option ...]". A key of the wrong type
// is reported before a bad option.
func parseCombination(c *engine.Call, args [][]byte, options allowed) (*combination, error) {
	keys, err := engine.Int(args[0])
	switch {
	case err != nil:
		return nil, err
	case keys < 1:
		return nil, engine.Errorf("at least 1 input key is needed for '%s' command", c.Command.FullName)
	case keys >= int64(len(args)):
		return nil, engine.ErrSyntax
	}
	request := &combination{inputs: make([]input, keys), aggregate: sum}
	for i := range request.inputs {
		if request.inputs[i], err = readInput(c, args[1+i]); err != nil {
			return nil, err
		}
	}
	for args = args[1+keys:]; len(args) > 0 && err == nil; {
		args, err = request.parseOption(args[0], args[1:], options)
	}
	return request, err
}

func readInput(c *engine.Call, key []byte) (in input, err error) {
	in.weight = 1
	switch entry := c.Lookup(key); {
	case !entry.Exists():
		in.sorted = missing
	case entry.Type() == value.Set:
		in.plain, err = engine.View[set.Set](entry)
	default:
		in.sorted, err = engine.View[zset.ZSet](entry)
	}
	return in, err
}

func (r *combination) parseOption(word []byte, args [][]byte, options allowed) (rest [][]byte, err error) {
	switch {
	case options.weights && len(args) >= len(r.inputs) && engine.Is(word, "weights"):
		for i := range r.inputs {
			if r.inputs[i].weight, err = engine.Float(args[i]); err != nil {
				return nil, engine.Error("ERR weight value is not a float")
			}
		}
		return args[len(r.inputs):], nil
	case options.weights && len(args) > 0 && engine.Is(word, "aggregate"):
		r.aggregate, err = parseAggregate(args[0])
		return args[1:], err
	case options.withScores && engine.Is(word, "withscores"):
		r.withScores = true
		return args, nil
	case options.limit && len(args) > 0 && engine.Is(word, "limit"):
		r.limit, err = engine.IntBetween(args[0], 0, math.MaxInt64, engine.Error("ERR LIMIT can't be negative"))
		return args[1:], err
	}
	return nil, engine.ErrSyntax
}

func parseAggregate(word []byte) (func(total, score float64) float64, error) {
	switch {
	case engine.Is(word, "sum"):
		return sum, nil
	case engine.Is(word, "min"):
		return least, nil
	case engine.Is(word, "max"):
		return greatest, nil
	}
	return nil, engine.ErrSyntax
}
