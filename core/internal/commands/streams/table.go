// Package streams has the commands on streams and their consumer groups.
//
// Whatever depends on the clock or on the layout of nodes is logged as its
// outcome, in commands that Redis 7.0 replays too.
package streams

import "github.com/holdfast-kv/holdfast/core/internal/engine"

const reads = engine.KeyRO | engine.KeyAccess

// Register adds the stream commands.
func Register(e *engine.Engine) {
	const (
		read   = engine.ReadOnly
		write  = engine.Write
		grow   = engine.Write | engine.DenyOOM
		fast   = engine.Fast
		blocks = engine.Blocking

		inserts = engine.KeyRW | engine.KeyInsert
		updates = engine.KeyRW | engine.KeyUpdate
		deletes = engine.KeyRW | engine.KeyDelete
	)
	key := func(flags engine.KeyFlags) []engine.KeySpec { return []engine.KeySpec{engine.Key(1, flags)} }
	subKey := func(flags engine.KeyFlags) []engine.KeySpec { return []engine.KeySpec{engine.Key(2, flags)} }
	listed := func(from int) []engine.KeySpec {
		spec := engine.KeyAfter("STREAMS", from, reads)
		spec.Half = true
		return []engine.KeySpec{spec}
	}

	commands := []*engine.Command{
		{Name: "xadd", Arity: -5, Flags: grow | fast, Keys: key(updates), Since: "5.0.0", Run: add,
			Summary: "Adds an entry at the end of a stream, and may trim its start."},
		{Name: "xtrim", Arity: -4, Flags: write, Keys: key(deletes), Since: "5.0.0", Run: trim,
			Summary: "Removes the oldest entries, down to a length or up to an ID."},
		{Name: "xdel", Arity: -3, Flags: write | fast, Keys: key(deletes), Since: "5.0.0", Run: remove,
			Summary: "Removes entries by ID."},
		{Name: "xsetid", Arity: -3, Flags: grow | fast, Keys: key(updates), Since: "5.0.0", Run: setID,
			Summary: "Sets the last ID and the counters of a stream."},

		{Name: "xlen", Arity: 2, Flags: read | fast, Keys: key(engine.KeyRO), Since: "5.0.0", Run: length,
			Summary: "Counts the entries of a stream."},
		{Name: "xrange", Arity: -4, Flags: read, Keys: key(reads), Since: "5.0.0", Run: readForward,
			Summary: "Reads the entries between two IDs, oldest first."},
		{Name: "xrevrange", Arity: -4, Flags: read, Keys: key(reads), Since: "5.0.0", Run: readBackward,
			Summary: "Reads the entries between two IDs, newest first."},
		{Name: "xread", Arity: -4, Flags: read | blocks, Keys: listed(1), FindKeys: findStreams, Since: "5.0.0", Run: readStreams,
			Summary: "Reads what follows an ID in each of several streams, and may wait for it."},

		{Name: "xreadgroup", Arity: -7, Flags: write | blocks, Keys: listed(4), FindKeys: findStreams, Since: "5.0.0", Run: readAsGroup,
			Summary: "Gives a consumer entries that are new to its group, or its own pending ones."},
		{Name: "xack", Arity: -4, Flags: write | fast, Keys: key(updates), Since: "5.0.0", Run: acknowledge,
			Summary: "Takes entries off a group's pending list."},
		{Name: "xpending", Arity: -3, Flags: read, Keys: key(reads), Since: "5.0.0", Run: pending,
			Summary: "Sums up or lists a group's pending entries."},
		{Name: "xclaim", Arity: -6, Flags: write | fast, Keys: key(updates), Since: "5.0.0", Run: claim,
			Summary: "Hands the named pending entries to a consumer."},
		{Name: "xautoclaim", Arity: -6, Flags: write | fast, Keys: key(deletes), Since: "6.2.0", Run: claimIdle,
			Summary: "Finds pending entries that have been idle, and hands them to a consumer."},

		{Name: "xgroup", Arity: -2, Since: "5.0.0", Summary: "Manages consumer groups.", Subcommands: []*engine.Command{
			{Name: "create", Arity: -5, Flags: grow, Keys: subKey(inserts), Since: "5.0.0", Run: createGroup,
				Summary: "Adds a group that reads on from an ID."},
			{Name: "setid", Arity: -5, Flags: write, Keys: subKey(updates), Since: "5.0.0", Run: moveGroup,
				Summary: "Sets the ID from which a group reads on."},
			{Name: "destroy", Arity: 4, Flags: write, Keys: subKey(deletes), Since: "5.0.0", Run: destroyGroup,
				Summary: "Removes a group with its consumers and pending list."},
			{Name: "createconsumer", Arity: 5, Flags: grow, Keys: subKey(inserts), Since: "6.2.0", Run: createConsumer,
				Summary: "Adds a consumer to a group."},
			{Name: "delconsumer", Arity: 5, Flags: write, Keys: subKey(deletes), Since: "5.0.0", Run: deleteConsumer,
				Summary: "Removes a consumer, and takes its entries off the pending list."},
		}},
		{Name: "xinfo", Arity: -2, Since: "5.0.0", Summary: "Describes streams.", Subcommands: []*engine.Command{
			{Name: "stream", Arity: -3, Flags: read, Keys: subKey(reads), Since: "5.0.0", Run: describeStream,
				Summary: "Describes a stream; with FULL, its entries and groups too."},
			{Name: "groups", Arity: 3, Flags: read, Keys: subKey(reads), Since: "5.0.0", Run: describeGroups,
				Summary: "Describes each group of a stream."},
			{Name: "consumers", Arity: 4, Flags: read, Keys: subKey(reads), Since: "5.0.0", Run: describeConsumers,
				Summary: "Describes each consumer of a group."},
		}},
	}
	for _, cmd := range commands {
		if cmd.Run != nil {
			cmd.Categories = engine.CatStream
		}
		for _, sub := range cmd.Subcommands {
			sub.Categories = engine.CatStream
		}
	}
	e.Register("stream", commands...)
}

// subcommandSyntax is the error for bad options of a subcommand.
func subcommandSyntax(c *engine.Call, parent string) error {
	return engine.Errorf("unknown subcommand or wrong number of arguments for '%s'. Try %s HELP.", c.Args[1], parent)
}
