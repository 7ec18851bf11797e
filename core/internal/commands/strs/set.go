package strs

import (
	"slices"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/keyspace"
)

func store(c *engine.Call, key, text []byte, expireAt int64) {
	c.Put(key, keyspace.StringValue(text), expireAt)
	c.Changed(key, engine.EventString, "set")
	if expireAt > keyspace.NoExpiry {
		c.Notify(engine.EventGeneric, "expire", key)
		c.Effect("SET", key, text, "PXAT", expireAt)
	}
}

func set(c *engine.Call) error {
	key, text := c.Args[1], c.Args[2]
	opts, err := parseOptions(c.Args[3:], true)
	if err != nil {
		return err
	}
	expireAt, err := opts.expireAt(c)
	if err != nil {
		return err
	}
	if opts.get {
		if err := get(c); err != nil {
			return err
		}
	}
	if (opts.ifMissing || opts.ifPresent) && c.LookupWrite(key).Exists() != opts.ifPresent {
		if !opts.get {
			c.Reply.Null()
		}
		return nil
	}
	if opts.expiry == keepTTL {
		expireAt = keyspace.KeepExpiry
	}
	store(c, key, text, expireAt)
	// The log has no use for GET.
	switch {
	case !opts.get:
		c.Reply.OK()
	case opts.expiry == keepTTL:
		c.Effect("SET", key, text, "KEEPTTL")
	case !opts.expiry.timed():
		c.Effect("SET", key, text)
	}
	return nil
}

// setKeys lets ACL tell a SET that reads the old value from one that does not.
func setKeys(args [][]byte) []engine.KeyArg {
	if slices.ContainsFunc(args[3:], func(arg []byte) bool { return engine.Is(arg, "get") }) {
		return []engine.KeyArg{{Position: 1, Flags: engine.KeyRW | engine.KeyAccess | engine.KeyUpdate}}
	}
	return []engine.KeyArg{{Position: 1, Flags: engine.KeyOW | engine.KeyUpdate}}
}

func setNX(c *engine.Call) error {
	free := !c.LookupWrite(c.Args[1]).Exists()
	if free {
		store(c, c.Args[1], c.Args[2], keyspace.NoExpiry)
	}
	c.Reply.Flag(free)
	return nil
}

func setFor(unit expiryOption) func(*engine.Call) error {
	return func(c *engine.Call) error {
		expireAt, err := options{expiry: unit, amount: c.Args[2]}.expireAt(c)
		if err != nil {
			return err
		}
		store(c, c.Args[1], c.Args[3], expireAt)
		c.Reply.OK()
		return nil
	}
}

func getSet(c *engine.Call) error {
	if err := get(c); err != nil {
		return err
	}
	store(c, c.Args[1], c.Args[2], keyspace.NoExpiry)
	c.Effect("SET", c.Args[1:])
	return nil
}

func mset(c *engine.Call) error {
	if len(c.Args)%2 == 0 {
		return c.Command.ArityError()
	}
	storePairs(c)
	c.Reply.OK()
	return nil
}

func msetNX(c *engine.Call) error {
	if len(c.Args)%2 == 0 {
		return c.Command.ArityError()
	}
	for i := 1; i < len(c.Args); i += 2 {
		if c.LookupWrite(c.Args[i]).Exists() {
			c.Reply.Int(0)
			return nil
		}
	}
	storePairs(c)
	c.Reply.Int(1)
	return nil
}

func storePairs(c *engine.Call) {
	for i := 1; i < len(c.Args); i += 2 {
		store(c, c.Args[i], c.Args[i+1], keyspace.NoExpiry)
	}
}
