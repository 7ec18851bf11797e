package engine

import (
	"github.com/holdfast-kv/holdfast/core/internal/keyspace"
	"github.com/holdfast-kv/holdfast/core/internal/value"
)

// Lookup finds a key of the selected database for reading. Like all lookups, it
// first expires the key, or its fields, if they are due.
func (c *Call) Lookup(key []byte) keyspace.Entry {
	entry := c.Peek(key)
	c.touch(entry)
	return entry
}

// Peek is Lookup without making the key count as recently used.
func (c *Call) Peek(key []byte) keyspace.Entry {
	entry := c.Engine.find(c.Client, c.Client.DB, key, false)
	if entry.Exists() {
		c.Engine.Stats.KeyspaceHits++
	} else {
		c.Engine.Stats.KeyspaceMisses++
		c.Notify(EventKeyMiss, "keymiss", key)
	}
	return entry
}

// Find is Peek without counting a hit or a miss either.
func (c *Call) Find(key []byte) keyspace.Entry {
	return c.Engine.find(c.Client, c.Client.DB, key, false)
}

// LookupWrite finds a key that the command may change through [Call.DB].
func (c *Call) LookupWrite(key []byte) keyspace.Entry { return c.LookupWriteIn(c.Client.DB, key) }

// LookupWriteIn is LookupWrite in any database.
func (c *Call) LookupWriteIn(db int, key []byte) keyspace.Entry {
	entry := c.Engine.find(c.Client, db, key, true)
	c.touch(entry)
	return entry
}

// Text returns the string of an entry, or nil if there is no such key. An empty
// string is not nil.
func Text(entry keyspace.Entry) ([]byte, error) {
	switch {
	case !entry.Exists():
		return nil, nil
	case entry.Type() != value.String:
		return nil, ErrWrongType
	}
	return entry.Text(), nil
}

// Put stores a value under key in place of any other. expireAt may be
// keyspace.NoExpiry or keyspace.KeepExpiry.
func (c *Call) Put(key []byte, v keyspace.Value, expireAt int64) keyspace.Entry {
	return c.PutIn(c.Client.DB, key, v, expireAt)
}

// PutIn is Put in any database.
func (c *Call) PutIn(index int, key []byte, v keyspace.Value, expireAt int64) keyspace.Entry {
	db := c.Engine.Keyspace.DB(index)
	if db.Count(keyspace.Volatile) > 0 {
		c.Engine.find(c.Client, index, key, true)
	}
	entry, created := db.Put(key, v, expireAt)
	if created {
		c.Engine.Notify(EventNew, "new", index, key)
	} else {
		c.touch(entry)
	}
	return entry
}

// EditString returns the bytes of the string at key for changing, padded with
// zeros to at least length. entry is what LookupWrite gave: a string, or nothing.
func (c *Call) EditString(key []byte, entry keyspace.Entry, length int) []byte {
	if !entry.Exists() {
		c.Notify(EventNew, "new", key)
	}
	return c.DB().EditString(key, length)
}

// Delete removes key and reports whether it was there.
func (c *Call) Delete(key []byte) bool {
	return c.Engine.find(c.Client, c.Client.DB, key, true).Exists() && c.DB().Delete(key)
}

// Store puts the result of a command such as SUNIONSTORE under key and reports
// the change. An empty result deletes the key.
func (c *Call) Store(key []byte, result value.Collection, class EventClass, event string) {
	if result.Len() > 0 {
		c.Put(key, keyspace.CollectionValue(result), keyspace.NoExpiry)
		c.Changed(key, class, event)
	} else if c.Delete(key) {
		c.Changed(key, EventGeneric, "del")
	}
}

// New returns an empty collection that belongs to no key yet, for [Call.Store].
func New[T any, P keyspace.Pointer[T]](c *Call) P {
	collection := P(new(T))
	collection.Reset(c.Engine.Keyspace.Limits, value.Packed{})
	return collection
}

// Read returns the collection at key for reading, or nil if there is no such key.
func Read[T any, P keyspace.Pointer[T]](c *Call, key []byte) (P, error) {
	return View[T, P](c.Lookup(key))
}

// View is Read for an entry that has been looked up.
func View[T any, P keyspace.Pointer[T]](entry keyspace.Entry) (P, error) {
	if found, err := holds[T, P](entry); !found {
		return nil, err
	}
	return keyspace.View[T, P](entry), nil
}

// Edit returns the collection at key for changing, or nil if there is no such
// key. If it is empty when the command ends, the key is removed with a "del"
// event. Editing one key twice gives the same collection.
func Edit[T any, P keyspace.Pointer[T]](c *Call, key []byte) (P, error) {
	if found, err := holds[T, P](c.LookupWrite(key)); !found {
		return nil, err
	}
	return keyspace.Edit[T, P](c.DB(), key), nil
}

// Create is Edit, but gives an empty collection for a missing key. Call it only
// once the command is sure to add something.
func Create[T any, P keyspace.Pointer[T]](c *Call, key []byte) (P, error) {
	found, err := holds[T, P](c.LookupWrite(key))
	if err != nil {
		return nil, err
	}
	if !found && !c.DB().Editing(key) {
		c.Notify(EventNew, "new", key)
	}
	return keyspace.Edit[T, P](c.DB(), key), nil
}

func holds[T any, P keyspace.Pointer[T]](entry keyspace.Entry) (bool, error) {
	if entry.Exists() && entry.Type() != P(nil).Type() {
		return false, ErrWrongType
	}
	return entry.Exists(), nil
}
