// Package sets has the commands on sets.
package sets

import (
	"github.com/holdfast-kv/holdfast/core/internal/engine"
)

// Register adds the set commands.
func Register(e *engine.Engine) {
	const (
		read   = engine.ReadOnly
		grow   = engine.Write | engine.DenyOOM
		shrink = engine.Write
		fast   = engine.Fast

		reads   = engine.KeyRO | engine.KeyAccess
		inserts = engine.KeyRW | engine.KeyInsert
		takes   = engine.KeyRW | engine.KeyAccess | engine.KeyDelete
	)
	key := func(flags engine.KeyFlags) []engine.KeySpec { return []engine.KeySpec{engine.Key(1, flags)} }
	operands := []engine.KeySpec{engine.KeyRange(1, -1, 1, reads)}
	storing := []engine.KeySpec{engine.Key(1, engine.KeyOW|engine.KeyUpdate), engine.KeyRange(2, -1, 1, reads)}

	commands := []*engine.Command{
		{Name: "sadd", Arity: -3, Flags: grow | fast, Keys: key(inserts), Since: "1.0.0", Run: add,
			Summary: "Puts members in a set."},
		{Name: "srem", Arity: -3, Flags: shrink | fast, Keys: key(engine.KeyRW | engine.KeyDelete), Since: "1.0.0", Run: remove,
			Summary: "Takes members out of a set."},
		{Name: "smove", Arity: 4, Flags: shrink | fast, Keys: append(key(takes), engine.Key(2, inserts)), Since: "1.0.0", Run: move,
			Summary: "Takes a member out of one set and puts it in another."},
		{Name: "scard", Arity: 2, Flags: read | fast, Keys: key(engine.KeyRO), Since: "1.0.0", Run: card,
			Summary: "Counts the members of a set."},
		{Name: "sismember", Arity: 3, Flags: read | fast, Keys: key(engine.KeyRO), Since: "1.0.0", Run: isMember,
			Summary: "Tells whether a set has a member."},
		{Name: "smismember", Arity: -3, Flags: read | fast, Keys: key(reads), Since: "6.2.0", Run: areMembers,
			Summary: "Tells which of several members a set has."},
		{Name: "smembers", Arity: 2, Flags: read, Keys: key(reads), Since: "1.0.0", Run: members,
			Summary: "Lists a whole set."},
		{Name: "sscan", Arity: -3, Flags: read, Keys: key(reads), Since: "2.8.0", Run: scan,
			Summary: "Lists a set a page at a time."},

		{Name: "spop", Arity: -2, Flags: shrink | fast, Keys: key(takes), Since: "1.0.0", Run: pop,
			Summary: "Takes members out of a set by chance."},
		{Name: "srandmember", Arity: -2, Flags: read, Keys: key(reads), Since: "1.0.0", Run: randomMember,
			Summary: "Picks members of a set by chance."},

		{Name: "sinter", Arity: -2, Flags: read, Keys: operands, Since: "1.0.0", Run: listIntersection,
			Summary: "Lists the members that all of the sets have."},
		{Name: "sintercard", Arity: -3, Flags: read, Keys: []engine.KeySpec{engine.KeyCount(1, reads)}, Since: "7.0.0", Run: countIntersection,
			Summary: "Counts the members that all of the sets have."},
		{Name: "sinterstore", Arity: -3, Flags: grow, Keys: storing, Since: "1.0.0", Run: store(intersection),
			Summary: "Makes a set of the members that all of the sets have."},
		{Name: "sunion", Arity: -2, Flags: read, Keys: operands, Since: "1.0.0", Run: list(union),
			Summary: "Lists the members that any of the sets has."},
		{Name: "sunionstore", Arity: -3, Flags: grow, Keys: storing, Since: "1.0.0", Run: store(union),
			Summary: "Makes a set of the members that any of the sets has."},
		{Name: "sdiff", Arity: -2, Flags: read, Keys: operands, Since: "1.0.0", Run: list(difference),
			Summary: "Lists the members that only the first of the sets has."},
		{Name: "sdiffstore", Arity: -3, Flags: grow, Keys: storing, Since: "1.0.0", Run: store(difference),
			Summary: "Makes a set of the members that only the first of the sets has."},
	}
	for _, cmd := range commands {
		cmd.Categories = engine.CatSet
	}
	e.Register("set", commands...)
}
