// Package strs has the commands on string values.
package strs

import "github.com/holdfast-kv/holdfast/core/internal/engine"

// Register adds the string commands.
func Register(e *engine.Engine) {
	const (
		read  = engine.ReadOnly
		write = engine.Write | engine.DenyOOM
		fast  = engine.Fast

		reads      = engine.KeyRO | engine.KeyAccess
		updates    = engine.KeyRW | engine.KeyAccess | engine.KeyUpdate
		overwrites = engine.KeyOW | engine.KeyUpdate
		inserts    = engine.KeyOW | engine.KeyInsert
	)
	key := func(flags engine.KeyFlags) []engine.KeySpec { return []engine.KeySpec{engine.Key(1, flags)} }
	keys := func(last, step int, flags engine.KeyFlags) []engine.KeySpec {
		return []engine.KeySpec{engine.KeyRange(1, last, step, flags)}
	}
	commands := []*engine.Command{
		{Name: "get", Arity: 2, Flags: read | fast, Keys: key(reads), Since: "1.0.0", Run: get,
			Summary: "Reads a string."},
		{Name: "getdel", Arity: 2, Flags: engine.Write | fast, Keys: key(engine.KeyRW | engine.KeyAccess | engine.KeyDelete), Since: "6.2.0", Run: getDel,
			Summary: "Reads a string and deletes its key."},
		{Name: "getex", Arity: -2, Flags: engine.Write | fast, Keys: key(updates), Since: "6.2.0", Run: getEx,
			Summary: "Reads a string and sets or removes its expiry."},
		{Name: "mget", Arity: -2, Flags: read | fast, Keys: keys(-1, 1, reads), Since: "1.0.0", Run: mget,
			Summary: "Reads several strings."},
		{Name: "strlen", Arity: 2, Flags: read | fast, Keys: key(engine.KeyRO), Since: "2.2.0", Run: strlen,
			Summary: "Counts the bytes of a string."},

		{Name: "set", Arity: -3, Flags: write, Keys: key(updates | engine.KeyVariableFlags), FindKeys: setKeys, Since: "1.0.0", Run: set,
			Summary: "Stores a string, optionally on a condition or with an expiry."},
		{Name: "setnx", Arity: 3, Flags: write | fast, Keys: key(inserts), Since: "1.0.0", Run: setNX,
			Summary: "Stores a string if its key is free."},
		{Name: "setex", Arity: 4, Flags: write, Keys: key(overwrites), Since: "2.0.0", Run: setFor(seconds),
			Summary: "Stores a string for a number of seconds."},
		{Name: "psetex", Arity: 4, Flags: write, Keys: key(overwrites), Since: "2.6.0", Run: setFor(millis),
			Summary: "Stores a string for a number of milliseconds."},
		{Name: "getset", Arity: 3, Flags: write | fast, Keys: key(updates), Since: "1.0.0", Run: getSet,
			Summary: "Stores a string and replies with the one it replaces."},
		{Name: "mset", Arity: -3, Flags: write, Keys: keys(-1, 2, overwrites), Since: "1.0.1", Run: mset,
			Summary: "Stores several strings in one step."},
		{Name: "msetnx", Arity: -3, Flags: write, Keys: keys(-1, 2, inserts), Since: "1.0.1", Run: msetNX,
			Summary: "Stores several strings if all their keys are free."},

		{Name: "incr", Arity: 2, Flags: write | fast, Keys: key(updates), Since: "1.0.0", Run: incr,
			Summary: "Adds 1 to an integer."},
		{Name: "decr", Arity: 2, Flags: write | fast, Keys: key(updates), Since: "1.0.0", Run: decr,
			Summary: "Takes 1 from an integer."},
		{Name: "incrby", Arity: 3, Flags: write | fast, Keys: key(updates), Since: "1.0.0", Run: incrBy,
			Summary: "Adds to an integer."},
		{Name: "decrby", Arity: 3, Flags: write | fast, Keys: key(updates), Since: "1.0.0", Run: decrBy,
			Summary: "Takes from an integer."},
		{Name: "incrbyfloat", Arity: 3, Flags: write | fast, Keys: key(updates), Since: "2.6.0", Run: incrByFloat,
			Summary: "Adds to a decimal number."},

		{Name: "append", Arity: 3, Flags: write | fast, Keys: key(engine.KeyRW | engine.KeyInsert), Since: "2.0.0", Run: appendText,
			Summary: "Adds bytes to the end of a string."},
		{Name: "setrange", Arity: 4, Flags: write, Keys: key(engine.KeyRW | engine.KeyUpdate), Since: "2.2.0", Run: setRange,
			Summary: "Overwrites bytes from an offset on, padding with zeros."},
		{Name: "getrange", Arity: 4, Flags: read, Keys: key(reads), Since: "2.4.0", Run: getRange,
			Summary: "Reads the bytes between two offsets."},
		{Name: "substr", Arity: 4, Flags: read, Keys: key(reads), Since: "1.0.0", Run: getRange,
			Summary: "The old name of GETRANGE."},
		{Name: "lcs", Arity: -3, Flags: read, Keys: keys(2, 1, reads), Since: "7.0.0", Run: lcs,
			Summary: "Finds the longest subsequence that two strings share."},
	}
	for _, cmd := range commands {
		cmd.Categories = engine.CatString
	}
	e.Register("string", commands...)
}
