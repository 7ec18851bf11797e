package keys

import (
	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/keyspace"
	"github.com/holdfast-kv/holdfast/core/internal/number"
	"github.com/holdfast-kv/holdfast/core/internal/value"
)

const (
	// longestEmbstr is where Redis's two names for a plain string divide.
	longestEmbstr = 44

	policyNote = " Please note that when switching between policies at runtime LRU and LFU data will take some time to adjust."

	errNoIdleTime  = engine.Error("ERR An LFU maxmemory policy is selected, idle time not tracked." + policyNote)
	errNoFrequency = engine.Error("ERR An LFU maxmemory policy is not selected, access frequency not tracked." + policyNote)
)

// A describer answers one OBJECT subcommand for a key that exists.
type describer func(c *engine.Call, entry keyspace.Entry) error

func (describe describer) run(c *engine.Call) error {
	if entry := c.Find(c.Args[2]); entry.Exists() {
		return describe(c, entry)
	}
	c.Reply.Null()
	return nil
}

// Encoding returns the name that OBJECT ENCODING gives to the value of entry.
func Encoding(entry keyspace.Entry) string {
	v := entry.Value()
	_, isInt := number.ParseInt(v.String)
	switch {
	case v.Collection != nil:
		return v.Collection.Encoding()
	case v.Packed.Intset:
		return "intset"
	case v.Type != value.String:
		return "listpack"
	case entry.Edited() || len(v.String) > longestEmbstr:
		return "raw"
	case isInt:
		return "int"
	}
	return "embstr"
}

func objectEncoding(c *engine.Call, entry keyspace.Entry) error {
	c.Reply.BulkString(Encoding(entry))
	return nil
}

func objectFrequency(c *engine.Call, entry keyspace.Entry) error {
	if !c.Engine.TracksFrequency() {
		return errNoFrequency
	}
	c.Reply.Int(c.Engine.Frequency(entry.Access()))
	return nil
}

func objectIdleTime(c *engine.Call, entry keyspace.Entry) error {
	if c.Engine.TracksFrequency() {
		return errNoIdleTime
	}
	c.Reply.Int64(c.Engine.IdleSeconds(entry.Access()))
	return nil
}

func objectRefCount(c *engine.Call, _ keyspace.Entry) error {
	c.Reply.Int(1)
	return nil
}
