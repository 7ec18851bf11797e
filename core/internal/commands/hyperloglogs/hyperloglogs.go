// Package hyperloglogs has the commands that count distinct elements in a string.
package hyperloglogs

import (
	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/hll"
	"github.com/holdfast-kv/holdfast/core/internal/keyspace"
)

const (
	errNotSketch = engine.Error("WRONGTYPE Key is not a valid HyperLogLog string value.")
	errCorrupt   = engine.Error("INVALIDOBJ Corrupted HLL object detected")
)

// Register adds the HyperLogLog commands.
func Register(e *engine.Engine) {
	const write = engine.Write | engine.DenyOOM
	commands := []*engine.Command{
		{Name: "pfadd", Arity: -2, Flags: write | engine.Fast, Since: "2.8.9", Run: add,
			Keys:    []engine.KeySpec{engine.Key(1, engine.KeyRW|engine.KeyInsert)},
			Summary: "Counts elements into a HyperLogLog."},
		{Name: "pfcount", Arity: -2, Flags: engine.ReadOnly | engine.MayReplicate, Since: "2.8.9", Run: count,
			Keys:    []engine.KeySpec{engine.KeyRange(1, -1, 1, engine.KeyRW|engine.KeyAccess)},
			Summary: "Estimates how many distinct elements some HyperLogLogs have seen."},
		{Name: "pfmerge", Arity: -2, Flags: write, Since: "2.8.9", Run: merge,
			Keys:    []engine.KeySpec{engine.Key(1, engine.KeyRW|engine.KeyAccess|engine.KeyInsert), engine.KeyRange(2, -1, 1, engine.KeyRO|engine.KeyAccess)},
			Summary: "Counts whole HyperLogLogs into another."},
		{Name: "pfdebug", Arity: 3, Flags: write | engine.Admin, Since: "2.8.9", Run: debug,
			Keys:    []engine.KeySpec{engine.Key(2, engine.KeyRW|engine.KeyAccess)},
			Summary: "Shows or changes how a HyperLogLog is encoded."},
		{Name: "pfselftest", Arity: 1, Flags: engine.Admin, Since: "2.8.9", Run: selfTest,
			Summary: "Checks the encodings and the accuracy of the estimate."},
	}
	for _, cmd := range commands {
		cmd.Categories = engine.CatHyperLogLog
	}
	e.Register("hyperloglog", commands...)
}

// sketchOf gives an empty sketch for a missing key.
func sketchOf(entry keyspace.Entry) (hll.Sketch, error) {
	text, err := engine.Text(entry)
	switch {
	case err != nil:
		return nil, err
	case !entry.Exists():
		return hll.Empty(), nil
	case !hll.Valid(text):
		return nil, errNotSketch
	}
	return text, nil
}

func store(c *engine.Call, key []byte, sketch hll.Sketch) {
	c.Put(key, keyspace.StringValue(sketch), keyspace.KeepExpiry)
}

func add(c *engine.Call) error {
	key, elements := c.Args[1], c.Args[2:]
	entry := c.LookupWrite(key)
	sketch, err := sketchOf(entry)
	if err != nil {
		return err
	}
	var changed bool
	if sketch.Dense() {
		sketch = c.EditString(key, entry, 0)
		if changed = sketch.AddDense(elements); changed {
			sketch.MarkStale()
		}
	} else {
		grown, err := sketch.AddSparse(elements, c.Engine.Config.HLLSparseMaxBytes)
		if err != nil {
			return errCorrupt
		} else if grown != nil {
			sketch = grown
		}
		if changed = grown != nil || !entry.Exists(); changed {
			sketch.MarkStale()
			store(c, key, sketch)
		}
	}
	if changed {
		c.Changed(key, engine.EventString, "pfadd")
	}
	c.Reply.Flag(changed)
	return nil
}

// union merges the sketches at keys, and reports whether any is dense.
func union(c *engine.Call, keys [][]byte) (registers *hll.Registers, anyDense bool, err error) {
	registers = new(hll.Registers)
	for _, key := range keys {
		sketch, err := sketchOf(c.Lookup(key))
		if err != nil {
			return nil, false, err
		} else if registers.Merge(sketch) != nil {
			return nil, false, errCorrupt
		}
		anyDense = anyDense || sketch.Dense()
	}
	return registers, anyDense, nil
}

func count(c *engine.Call) error {
	key := c.Args[1]
	entry := c.Find(key)
	sketch, err := sketchOf(entry)
	if err != nil {
		return err
	}
	single := len(c.Args) == 2
	if cached, current := sketch.Cached(); single && current {
		c.Lookup(key)
		c.Reply.Int64(int64(cached))
		return nil
	}
	registers, _, err := union(c, c.Args[1:])
	if err != nil {
		return err
	}
	estimate := registers.Count()
	if single {
		// The cache is part of the string, so filling it is a write.
		hll.Sketch(c.EditString(key, entry, 0)).SetCached(estimate)
		c.Changed(key, engine.EventString, "")
	}
	c.Reply.Int64(int64(estimate))
	return nil
}

func merge(c *engine.Call) error {
	key, limit := c.Args[1], c.Engine.Config.HLLSparseMaxBytes
	registers, anyDense, err := union(c, c.Args[1:])
	if err != nil {
		return err
	}
	old, _ := sketchOf(c.LookupWrite(key)) // union has checked it
	if limit = max(limit, len(old)); anyDense {
		limit = 0
	}
	merged := registers.Encode(old, limit)
	merged.MarkStale()
	store(c, key, merged)
	c.Changed(key, engine.EventString, "pfadd")
	c.Reply.OK()
	return nil
}
