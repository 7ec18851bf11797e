// Package lists has the commands on lists.
package lists

import (
	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/value/list"
)

// Register adds the list commands.
func Register(e *engine.Engine) {
	const (
		read   = engine.ReadOnly
		shrink = engine.Write
		grow   = engine.Write | engine.DenyOOM
		fast   = engine.Fast
		blocks = engine.Blocking

		reads   = engine.KeyRO | engine.KeyAccess
		inserts = engine.KeyRW | engine.KeyInsert
		deletes = engine.KeyRW | engine.KeyDelete
		takes   = deletes | engine.KeyAccess
	)
	key := func(flags engine.KeyFlags) []engine.KeySpec { return []engine.KeySpec{engine.Key(1, flags)} }
	counted := func(at int) []engine.KeySpec { return []engine.KeySpec{engine.KeyCount(at, takes)} }
	moves := []engine.KeySpec{engine.Key(1, takes), engine.Key(2, inserts)}
	untilTimeout := []engine.KeySpec{engine.KeyRange(1, -2, 1, takes)}

	commands := []*engine.Command{
		{Name: "llen", Arity: 2, Flags: read | fast, Keys: key(engine.KeyRO), Since: "1.0.0", Run: length,
			Summary: "Counts the elements of a list."},
		{Name: "lindex", Arity: 3, Flags: read, Keys: key(reads), Since: "1.0.0", Run: elementAt,
			Summary: "Reads the element at an index."},
		{Name: "lrange", Arity: 4, Flags: read, Keys: key(reads), Since: "1.0.0", Run: readRange,
			Summary: "Reads the elements between two indexes."},
		{Name: "lpos", Arity: -3, Flags: read, Keys: key(reads), Since: "6.0.6", Run: positions,
			Summary: "Finds where an element occurs."},

		{Name: "lpush", Arity: -3, Flags: grow | fast, Keys: key(inserts), Since: "1.0.0", Run: push(list.Head),
			Summary: "Adds elements at the head."},
		{Name: "rpush", Arity: -3, Flags: grow | fast, Keys: key(inserts), Since: "1.0.0", Run: push(list.Tail),
			Summary: "Adds elements at the tail."},
		{Name: "lpushx", Arity: -3, Flags: grow | fast, Keys: key(inserts), Since: "2.2.0", Run: pushIfPresent(list.Head),
			Summary: "Adds elements at the head of a list that exists."},
		{Name: "rpushx", Arity: -3, Flags: grow | fast, Keys: key(inserts), Since: "2.2.0", Run: pushIfPresent(list.Tail),
			Summary: "Adds elements at the tail of a list that exists."},
		{Name: "linsert", Arity: 5, Flags: grow, Keys: key(inserts), Since: "2.2.0", Run: insert,
			Summary: "Adds an element next to another."},
		{Name: "lset", Arity: 4, Flags: grow, Keys: key(engine.KeyRW | engine.KeyUpdate), Since: "1.0.0", Run: replace,
			Summary: "Replaces the element at an index."},
		{Name: "lrem", Arity: 4, Flags: shrink, Keys: key(deletes), Since: "1.0.0", Run: remove,
			Summary: "Removes occurrences of an element."},
		{Name: "ltrim", Arity: 4, Flags: shrink, Keys: key(deletes), Since: "1.0.0", Run: trim,
			Summary: "Keeps only the elements between two indexes."},

		{Name: "lpop", Arity: -2, Flags: shrink | fast, Keys: key(takes), Since: "1.0.0", Run: pop(list.Head),
			Summary: "Takes elements from the head."},
		{Name: "rpop", Arity: -2, Flags: shrink | fast, Keys: key(takes), Since: "1.0.0", Run: pop(list.Tail),
			Summary: "Takes elements from the tail."},
		{Name: "lmpop", Arity: -4, Flags: shrink, Keys: counted(1), Since: "7.0.0", Run: popper.Multi,
			Summary: "Takes elements from the first of several lists that has any."},
		{Name: "lmove", Arity: 5, Flags: grow, Keys: moves, Since: "6.2.0", Run: move,
			Summary: "Moves an element from an end of one list to an end of another."},
		{Name: "rpoplpush", Arity: 3, Flags: grow, Keys: moves, Since: "1.2.0", Run: rotate,
			Summary: "Moves the tail of one list to the head of another."},

		{Name: "blpop", Arity: -3, Flags: shrink | blocks, Keys: untilTimeout, Since: "2.0.0", Run: blockingPop(list.Head),
			Summary: "Takes the head of one of several lists, waiting until there is one."},
		{Name: "brpop", Arity: -3, Flags: shrink | blocks, Keys: untilTimeout, Since: "2.0.0", Run: blockingPop(list.Tail),
			Summary: "Takes the tail of one of several lists, waiting until there is one."},
		{Name: "blmpop", Arity: -5, Flags: shrink | blocks, Keys: counted(2), Since: "7.0.0", Run: popper.BlockingMulti,
			Summary: "Is LMPOP, waiting until there is an element."},
		{Name: "blmove", Arity: 6, Flags: grow | blocks, Keys: moves, Since: "6.2.0", Run: blockingMove,
			Summary: "Is LMOVE, waiting until there is an element."},
		{Name: "brpoplpush", Arity: 4, Flags: grow | blocks, Keys: moves, Since: "2.2.0", Run: blockingRotate,
			Summary: "Is RPOPLPUSH, waiting until there is an element."},
	}
	for _, cmd := range commands {
		cmd.Categories = engine.CatList
	}
	e.Register("list", commands...)
	e.AddDebug(engine.DebugCommand{
		Name: "quicklist-packed-threshold", Arity: 3,
		Summary: "Has no effect: a list node is a listpack, whatever the size of its element.",
		Run: func(c *engine.Call) error {
			c.Reply.OK()
			return nil
		},
	})
}
