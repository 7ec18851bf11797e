package keys

import (
	"bytes"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/keyspace"
)

const errSameKey = engine.Error("ERR source and destination objects are the same")

// del also serves UNLINK: a large value is left to the collector either way.
func del(c *engine.Call) error {
	removed := 0
	for _, key := range c.Args[1:] {
		if c.Delete(key) {
			c.Changed(key, engine.EventGeneric, "del")
			removed++
		}
	}
	c.Reply.Int(removed)
	return nil
}

func countFound(lookup func(*engine.Call, []byte) keyspace.Entry) func(*engine.Call) error {
	return func(c *engine.Call) error {
		found := 0
		for _, key := range c.Args[1:] {
			if lookup(c, key).Exists() {
				found++
			}
		}
		c.Reply.Int(found)
		return nil
	}
}

func typeOf(c *engine.Call) error {
	if entry := c.Peek(c.Args[1]); entry.Exists() {
		c.Reply.Status(entry.Type().String())
	} else {
		c.Reply.Status("none")
	}
	return nil
}

func rename(c *engine.Call) error {
	_, err := renameKey(c, true)
	if err == nil {
		c.Reply.OK()
	}
	return err
}

func renameNX(c *engine.Call) error {
	renamed, err := renameKey(c, false)
	if err == nil {
		c.Reply.Flag(renamed)
	}
	return err
}

func renameKey(c *engine.Call, replace bool) (bool, error) {
	from, to := c.Args[1], c.Args[2]
	if !c.LookupWrite(from).Exists() {
		return false, engine.ErrNoSuchKey
	}
	if bytes.Equal(from, to) || c.LookupWrite(to).Exists() && !replace {
		return false, nil
	}
	relocate(c, from, c.Client.DB, to, "rename_from", "rename_to")
	return true, nil
}

func move(c *engine.Call) error {
	key := c.Args[1]
	db, err := c.DBIndex(c.Args[2])
	if err != nil {
		return err
	}
	if db == c.Client.DB {
		return errSameKey
	}
	movable := c.LookupWrite(key).Exists() && !c.LookupWriteIn(db, key).Exists()
	if movable {
		relocate(c, key, db, key, "move_from", "move_to")
	}
	c.Reply.Flag(movable)
	return nil
}

// relocate takes a value to another key, and reports that as one change.
func relocate(c *engine.Call, from []byte, db int, to []byte, leaving, arriving string) {
	c.DB().Move(from, c.Engine.Keyspace.DB(db), to)
	c.Engine.Notify(engine.EventNew, "new", db, to)
	c.ChangedBy(from, 0, engine.EventGeneric, leaving)
	c.ChangedIn(db, to, 1, engine.EventGeneric, arriving)
}

func copyKey(c *engine.Call) (err error) {
	from, to := c.Args[1], c.Args[2]
	db, replace := c.Client.DB, false
	for args := c.Args[3:]; len(args) > 0; args = args[1:] {
		switch {
		case engine.Is(args[0], "replace"):
			replace = true
		case engine.Is(args[0], "db") && len(args) > 1:
			args = args[1:]
			if db, err = c.DBIndex(args[0]); err != nil {
				return err
			}
		default:
			return engine.ErrSyntax
		}
	}
	if db == c.Client.DB && bytes.Equal(from, to) {
		return errSameKey
	}
	source := c.Lookup(from)
	if !source.Exists() || c.LookupWriteIn(db, to).Exists() && !replace {
		c.Reply.Flag(false)
		return nil
	}
	putAnew(c, db, to, source.Value().Clone(), source.ExpireAt())
	c.ChangedIn(db, to, 1, engine.EventGeneric, "copy_to")
	c.Reply.Flag(true)
	return nil
}

// putAnew stores a key that has been looked up. It counts as new, for events and
// for eviction, even if it takes the place of another.
func putAnew(c *engine.Call, db int, key []byte, v keyspace.Value, expireAt int64) keyspace.Entry {
	c.Engine.Keyspace.DB(db).Delete(key)
	return c.PutIn(db, key, v, expireAt)
}
