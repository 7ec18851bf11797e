package strs

import (
	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/keyspace"
)

// replyText answers with a string, or with null for a missing key.
func replyText(c *engine.Call, entry keyspace.Entry) error {
	text, err := engine.Text(entry)
	switch {
	case err != nil:
		return err
	case entry.Exists():
		c.Reply.Bulk(text)
	default:
		c.Reply.Null()
	}
	return nil
}

func get(c *engine.Call) error { return replyText(c, c.Lookup(c.Args[1])) }

func mget(c *engine.Call) error {
	c.Reply.Array(len(c.Args) - 1)
	c.DB().Prefetch(c.Args[2:])
	for _, key := range c.Args[1:] {
		if replyText(c, c.Lookup(key)) != nil {
			c.Reply.Null()
		}
	}
	return nil
}

func strlen(c *engine.Call) error {
	text, err := engine.Text(c.Lookup(c.Args[1]))
	if err == nil {
		c.Reply.Int(len(text))
	}
	return err
}

func getDel(c *engine.Call) error {
	entry := c.Lookup(c.Args[1])
	if err := replyText(c, entry); err != nil || !entry.Exists() {
		return err
	}
	deleteKey(c, c.Args[1])
	return nil
}

func deleteKey(c *engine.Call, key []byte) {
	c.DB().Delete(key)
	c.Changed(key, engine.EventGeneric, "del")
	c.Effect("DEL", key)
}

func getEx(c *engine.Call) error {
	key := c.Args[1]
	opts, err := parseOptions(c.Args[2:], false)
	if err != nil {
		return err
	}
	entry := c.Lookup(key)
	text, err := engine.Text(entry)
	if err != nil || !entry.Exists() {
		return replyText(c, entry)
	}
	expireAt, err := opts.expireAt(c)
	if err != nil {
		return err
	}
	c.Reply.Bulk(text)
	switch {
	case expireAt != keyspace.NoExpiry && c.AlreadyPast(expireAt):
		deleteKey(c, key)
	case expireAt != keyspace.NoExpiry:
		c.DB().SetExpiry(key, expireAt)
		c.Changed(key, engine.EventGeneric, "expire")
		c.Effect("PEXPIREAT", key, expireAt)
	case opts.expiry == persist && entry.ExpireAt() != keyspace.NoExpiry:
		c.DB().SetExpiry(key, keyspace.NoExpiry)
		c.Changed(key, engine.EventGeneric, "persist")
		c.Effect("PERSIST", key)
	}
	return nil
}
