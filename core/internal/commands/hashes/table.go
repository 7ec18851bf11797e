// Package hashes has the commands on hashes, those for field expiry included.
package hashes

import "github.com/holdfast-kv/holdfast/core/internal/engine"

// Register adds the hash commands.
func Register(e *engine.Engine) {
	const (
		read   = engine.ReadOnly
		grow   = engine.Write | engine.DenyOOM
		shrink = engine.Write
		fast   = engine.Fast

		reads   = engine.KeyRO | engine.KeyAccess
		updates = engine.KeyRW | engine.KeyUpdate
	)
	key := func(flags engine.KeyFlags) []engine.KeySpec { return []engine.KeySpec{engine.Key(1, flags)} }
	commands := []*engine.Command{
		{Name: "hset", Arity: -4, Flags: grow | fast, Keys: key(updates), Since: "2.0.0", Run: set,
			Summary: "Stores fields in a hash and counts the new ones."},
		{Name: "hmset", Arity: -4, Flags: grow | fast, Keys: key(updates), Since: "2.0.0", Run: setReplyingOK,
			Summary: "The old form of HSET, which replies OK."},
		{Name: "hsetnx", Arity: 4, Flags: grow | fast, Keys: key(engine.KeyRW | engine.KeyInsert), Since: "2.0.0", Run: setIfAbsent,
			Summary: "Stores a field if the hash lacks it."},
		{Name: "hincrby", Arity: 4, Flags: grow | fast, Keys: key(updates | engine.KeyAccess), Since: "2.0.0", Run: incrBy,
			Summary: "Adds to the integer in a field."},
		{Name: "hincrbyfloat", Arity: 4, Flags: grow | fast, Keys: key(updates | engine.KeyAccess), Since: "2.6.0", Run: incrByFloat,
			Summary: "Adds to the decimal number in a field."},
		{Name: "hdel", Arity: -3, Flags: shrink | fast, Keys: key(engine.KeyRW | engine.KeyDelete), Since: "2.0.0", Run: del,
			Summary: "Takes fields out of a hash."},

		{Name: "hget", Arity: 3, Flags: read | fast, Keys: key(reads), Since: "2.0.0", Run: reading(get),
			Summary: "Reads a field."},
		{Name: "hmget", Arity: -3, Flags: read | fast, Keys: key(reads), Since: "2.0.0", Run: reading(getSeveral),
			Summary: "Reads several fields."},
		{Name: "hexists", Arity: 3, Flags: read | fast, Keys: key(engine.KeyRO), Since: "2.0.0", Run: reading(exists),
			Summary: "Tells whether a hash has a field."},
		{Name: "hlen", Arity: 2, Flags: read | fast, Keys: key(engine.KeyRO), Since: "2.0.0", Run: reading(length),
			Summary: "Counts the fields of a hash."},
		{Name: "hstrlen", Arity: 3, Flags: read | fast, Keys: key(engine.KeyRO), Since: "3.2.0", Run: reading(valueLength),
			Summary: "Counts the bytes in a field."},
		{Name: "hgetall", Arity: 2, Flags: read, Keys: key(reads), Since: "2.0.0", Run: reading(getAll),
			Summary: "Reads a whole hash."},
		{Name: "hkeys", Arity: 2, Flags: read, Keys: key(reads), Since: "2.0.0", Run: reading(fields),
			Summary: "Lists the field names of a hash."},
		{Name: "hvals", Arity: 2, Flags: read, Keys: key(reads), Since: "2.0.0", Run: reading(values),
			Summary: "Lists the values of a hash."},
		{Name: "hscan", Arity: -3, Flags: read, Keys: key(reads), Since: "2.8.0", Run: scan,
			Summary: "Reads a hash a page at a time."},
		{Name: "hrandfield", Arity: -2, Flags: read, Keys: key(reads), Since: "6.2.0", Run: randomField,
			Summary: "Picks fields of a hash by chance."},

		{Name: "hexpire", Arity: -6, Flags: grow | fast, Keys: key(updates), Since: "7.4.0", Run: secondsFromNow.expire,
			Summary: "Gives fields a number of seconds to live."},
		{Name: "hpexpire", Arity: -6, Flags: grow | fast, Keys: key(updates), Since: "7.4.0", Run: millisFromNow.expire,
			Summary: "Gives fields a number of milliseconds to live."},
		{Name: "hexpireat", Arity: -6, Flags: grow | fast, Keys: key(updates), Since: "7.4.0", Run: unixSeconds.expire,
			Summary: "Makes fields expire at a Unix second."},
		{Name: "hpexpireat", Arity: -6, Flags: grow | fast, Keys: key(updates), Since: "7.4.0", Run: unixMillis.expire,
			Summary: "Makes fields expire at a Unix millisecond."},
		{Name: "hpersist", Arity: -5, Flags: shrink | fast, Keys: key(updates), Since: "7.4.0", Run: persist,
			Summary: "Stops fields from expiring."},
		{Name: "httl", Arity: -5, Flags: read | fast, Keys: key(reads), Since: "7.4.0", Run: secondsFromNow.report,
			Summary: "Tells how many seconds fields have left."},
		{Name: "hpttl", Arity: -5, Flags: read | fast, Keys: key(reads), Since: "7.4.0", Run: millisFromNow.report,
			Summary: "Tells how many milliseconds fields have left."},
		{Name: "hexpiretime", Arity: -5, Flags: read | fast, Keys: key(reads), Since: "7.4.0", Run: unixSeconds.report,
			Summary: "Tells the Unix second at which fields expire."},
		{Name: "hpexpiretime", Arity: -5, Flags: read | fast, Keys: key(reads), Since: "7.4.0", Run: unixMillis.report,
			Summary: "Tells the Unix millisecond at which fields expire."},
	}
	for _, cmd := range commands {
		cmd.Categories = engine.CatHash
	}
	e.Register("hash", commands...)
}
