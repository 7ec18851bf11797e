// Package keys has the commands that work on keys of any type, and on whole
// databases.
package keys

import "github.com/holdfast-kv/holdfast/core/internal/engine"

const (
	read  = engine.ReadOnly
	write = engine.Write
	fast  = engine.Fast

	inspects   = engine.KeyRO
	reads      = engine.KeyRO | engine.KeyAccess
	updates    = engine.KeyRW | engine.KeyUpdate
	removes    = engine.KeyRM | engine.KeyDelete
	takes      = engine.KeyRW | engine.KeyAccess | engine.KeyDelete
	overwrites = engine.KeyOW | engine.KeyUpdate
)

// keysAt describes consecutive keys from a position, one for each set of flags.
func keysAt(position int, flags ...engine.KeyFlags) []engine.KeySpec {
	specs := make([]engine.KeySpec, len(flags))
	for i, f := range flags {
		specs[i] = engine.Key(position+i, f)
	}
	return specs
}

func allKeys(flags engine.KeyFlags) []engine.KeySpec {
	return []engine.KeySpec{engine.KeyRange(1, -1, 1, flags)}
}

// Register adds the commands of this package.
func Register(e *engine.Engine) {
	register := func(group string, commands ...*engine.Command) {
		for _, cmd := range commands {
			cmd.Categories |= engine.CatKeyspace
		}
		e.Register(group, commands...)
	}
	register("generic", keyCommands()...)
	register("generic", expiryCommands()...)
	register("generic", transferCommands(newTargets(e))...)
	register("server", databaseCommands()...)
	e.Register("generic", objectCommand())
}

func keyCommands() []*engine.Command {
	return []*engine.Command{
		{Name: "del", Arity: -2, Flags: write, Keys: allKeys(removes), Since: "1.0.0", Run: del,
			Summary: "Removes keys."},
		{Name: "unlink", Arity: -2, Flags: write | fast, Keys: allKeys(removes), Since: "4.0.0", Run: del,
			Summary: "Removes keys, as DEL does."},
		{Name: "exists", Arity: -2, Flags: read | fast, Keys: allKeys(inspects), Since: "1.0.0", Run: countFound((*engine.Call).Peek),
			Summary: "Counts how many of the given keys are there."},
		{Name: "touch", Arity: -2, Flags: read | fast, Keys: allKeys(inspects), Since: "3.2.1", Run: countFound((*engine.Call).Lookup),
			Summary: "Marks keys as just used."},
		{Name: "type", Arity: 2, Flags: read | fast, Keys: keysAt(1, inspects), Since: "1.0.0", Run: typeOf,
			Summary: "Names the kind of value at a key."},
		{Name: "rename", Arity: 3, Flags: write, Keys: keysAt(1, takes, overwrites), Since: "1.0.0", Run: rename,
			Summary: "Gives a value another key, in place of any value there."},
		{Name: "renamenx", Arity: 3, Flags: write | fast, Keys: keysAt(1, takes, engine.KeyOW|engine.KeyInsert), Since: "1.0.0", Run: renameNX,
			Summary: "Gives a value another key, if that key is free."},
		{Name: "copy", Arity: -3, Flags: write | engine.DenyOOM, Keys: keysAt(1, reads, overwrites), Since: "6.2.0", Run: copyKey,
			Summary: "Duplicates a value under a second key, in any database."},
		{Name: "move", Arity: 3, Flags: write | fast, Keys: keysAt(1, updates|engine.KeyAccess), Since: "1.0.0", Run: move,
			Summary: "Takes a key to another database, if it is free there."},
		{Name: "keys", Arity: 2, Flags: read, Categories: engine.CatDangerous, Since: "1.0.0", Run: matchingKeys,
			Summary: "Lists all keys that fit a pattern, in one reply."},
		{Name: "scan", Arity: -2, Flags: read | engine.LooseEffects, Since: "2.8.0", Run: scan,
			Summary: "Lists keys a page at a time."},
		{Name: "randomkey", Arity: 1, Flags: read | engine.LooseEffects, Since: "1.0.0", Run: randomKey,
			Summary: "Picks a key by chance."},
	}
}

func expiryCommands() []*engine.Command {
	set := func(name, since string, s scale, summary string) *engine.Command {
		return &engine.Command{Name: name, Arity: -3, Flags: write | fast, Keys: keysAt(1, updates), Since: since, Run: s.setExpiry, Summary: summary}
	}
	get := func(name, since string, s scale, summary string) *engine.Command {
		return &engine.Command{Name: name, Arity: 2, Flags: read | fast, Keys: keysAt(1, reads), Since: since, Run: s.getExpiry, Summary: summary}
	}
	return []*engine.Command{
		set("expire", "1.0.0", secondsFromNow, "Makes a key end after a number of seconds."),
		set("pexpire", "2.6.0", millisFromNow, "Makes a key end after a number of milliseconds."),
		set("expireat", "1.2.0", unixSeconds, "Makes a key end at a Unix time in seconds."),
		set("pexpireat", "2.6.0", unixMillis, "Makes a key end at a Unix time in milliseconds."),
		get("ttl", "1.0.0", secondsFromNow, "Tells how many seconds a key has left."),
		get("pttl", "2.6.0", millisFromNow, "Tells how many milliseconds a key has left."),
		get("expiretime", "7.0.0", unixSeconds, "Tells when a key ends, in Unix seconds."),
		get("pexpiretime", "7.0.0", unixMillis, "Tells when a key ends, in Unix milliseconds."),
		{Name: "persist", Arity: 2, Flags: write | fast, Keys: keysAt(1, updates), Since: "2.2.0", Run: persist,
			Summary: "Makes a key last until it is removed."},
	}
}

func transferCommands(t *targets) []*engine.Command {
	const dangerous, stores = engine.CatDangerous, write | engine.DenyOOM
	return []*engine.Command{
		{Name: "dump", Arity: 2, Flags: read, Keys: keysAt(1, reads), Since: "2.6.0", Run: dumpKey,
			Summary: "Encodes a value for RESTORE."},
		{Name: "restore", Arity: -4, Flags: stores, Categories: dangerous, Keys: keysAt(1, overwrites), Since: "2.6.0", Run: restore,
			Summary: "Stores a value that DUMP encoded."},
		{Name: "restore-asking", Arity: -4, Flags: stores | engine.Asking, Categories: dangerous, Keys: keysAt(1, overwrites), Since: "3.0.0", Run: restore,
			Summary: "RESTORE, as a cluster node's MIGRATE sends it."},
		{Name: "migrate", Arity: -6, Flags: write, Categories: dangerous, Since: "2.6.0", Run: t.migrate,
			Keys:     []engine.KeySpec{engine.Key(3, takes), {Flags: takes | engine.KeyIncomplete, Keyword: "KEYS", First: -2, Last: -1, Step: 1}},
			FindKeys: migrateKeys,
			Summary:  "Sends keys to another server, and removes those that it accepts."},
	}
}

func databaseCommands() []*engine.Command {
	const dangerous = engine.CatDangerous
	return []*engine.Command{
		{Name: "dbsize", Arity: 1, Flags: read | fast, Since: "1.0.0", Run: dbSize,
			Summary: "Counts the keys of the selected database."},
		{Name: "flushdb", Arity: -1, Flags: write, Categories: dangerous, Since: "1.0.0", Run: flushDB,
			Summary: "Empties the selected database."},
		{Name: "flushall", Arity: -1, Flags: write, Categories: dangerous, Since: "1.0.0", Run: flushAll,
			Summary: "Empties every database."},
		{Name: "swapdb", Arity: 3, Flags: write | fast, Categories: dangerous, Since: "4.0.0", Run: swapDB,
			Summary: "Exchanges the contents of two databases."},
	}
}

func objectCommand() *engine.Command {
	sub := func(name, since string, describe describer, summary string) *engine.Command {
		return &engine.Command{Name: name, Arity: 3, Flags: read, Categories: engine.CatKeyspace, Keys: keysAt(2, inspects),
			Since: since, Run: describe.run, Summary: summary}
	}
	return &engine.Command{Name: "object", Arity: -2, Since: "2.2.3", Summary: "Shows how a key is stored and used.",
		Subcommands: []*engine.Command{
			sub("encoding", "2.2.3", objectEncoding, "Names the form that a key's value has in memory."),
			sub("freq", "4.0.0", objectFrequency, "Gives a key's LFU counter."),
			sub("idletime", "2.2.3", objectIdleTime, "Counts the seconds since a key was last used."),
			sub("refcount", "2.2.3", objectRefCount, "Counts the keys that share a key's value, which is always 1."),
		}}
}
