package engine

import (
	"time"

	"github.com/holdfast-kv/holdfast/core/internal/keyspace"
	"github.com/holdfast-kv/holdfast/core/resp"
)

// Call is one execution of a command. It, its Args, and all that it gets from
// the keyspace are good only until the command returns.
//
// A command looks its keys up, checks everything that can fail, makes its change,
// reports that with [Call.Changed], and replies. A command that reported a change
// is logged as it was sent, unless it gave an [Call.Effect] instead.
type Call struct {
	Engine  *Engine
	Client  *Client
	Command *Command
	// Args start with the command's name.
	Args  [][]byte
	Reply *resp.Writer
	// Flags are the command's for this call. EXEC has those of its transaction.
	Flags Flags
	// Nested is set inside EXEC and scripts, and Retried for a blocked command
	// that is run again.
	Nested, Retried bool

	// For the AfterCommand hooks: how long it took, whether it failed, and
	// whether it left the client waiting.
	Duration time.Duration
	Err      error
	Blocked  bool

	// wire is the request as it arrived, if that is fit for the log.
	wire      []byte
	changed   bool
	ownEffect bool
}

// Now is the time in Unix milliseconds. It stands still during a command, a
// transaction or a script.
func (c *Call) Now() int64 { return c.Engine.clock.now }

// DB is the client's selected database, for changes to keys that were looked up.
func (c *Call) DB() *keyspace.DB { return c.Engine.Keyspace.DB(c.Client.DB) }

// Changed reports one change to a key of the selected database. It counts
// towards save points, fails WATCH, wakes blocked clients, and publishes the
// keyspace event, unless that is empty.
func (c *Call) Changed(key []byte, class EventClass, event string) {
	c.ChangedIn(c.Client.DB, key, 1, class, event)
}

// ChangedBy is Changed for a number of changes, such as elements pushed.
func (c *Call) ChangedBy(key []byte, changes int, class EventClass, event string) {
	c.ChangedIn(c.Client.DB, key, changes, class, event)
}

// ChangedIn is ChangedBy in any database.
func (c *Call) ChangedIn(db int, key []byte, changes int, class EventClass, event string) {
	c.count(changes)
	c.Engine.keyChanged(c.Client, db, key, false)
	if event != "" {
		c.Engine.Notify(class, event, db, key)
	}
}

// Dirty reports changes that must be logged and saved, but that WATCH and client
// caches do not care about, such as a delivery to a consumer group.
func (c *Call) Dirty(changes int) {
	c.count(changes)
	for _, hook := range c.Engine.Hooks.Dirtied {
		hook(c)
	}
}

func (c *Call) count(changes int) {
	c.changed = true
	c.Engine.Changes += int64(changes)
}

// Notify publishes a further keyspace event for a key of the selected database.
func (c *Call) Notify(class EventClass, event string, key []byte) {
	c.Engine.Notify(class, event, c.Client.DB, key)
}

// Effect logs a command in place of the one that was sent. Replaying it must
// give the same data at any later time. Several effects are logged as one
// transaction. A part is a string, []byte, int, int64, uint64 or float64, or a
// [][]byte that stands for all its elements.
func (c *Call) Effect(parts ...any) {
	c.ownEffect = true
	c.Engine.Effect(c.Client.DB, parts...)
}

// NoEffect keeps a command that reported changes out of the log.
func (c *Call) NoEffect() { c.ownEffect = true }

// AlreadyPast reports whether a new expiry time should delete its key at once.
// It never does during a replay or on a replica, where later commands may still
// need the key and the deletion comes as a command of its own.
func (c *Call) AlreadyPast(expireAt int64) bool {
	return expireAt <= c.Now() && !c.Client.Is(Obeyed) && !c.Engine.Replica
}

// FlushDB empties a database and tells all who watch, cache or wait for its keys.
func (c *Call) FlushDB(index int) { c.flush(index, index, false) }

// FlushAll is FlushDB for every database.
func (c *Call) FlushAll() { c.flush(0, c.Engine.Keyspace.Databases()-1, true) }

func (c *Call) flush(first, last int, all bool) {
	e := c.Engine
	for index := first; index <= last; index++ {
		c.Dirty(e.Keyspace.DB(index).Len())
		e.touchExisting(index, index)
		e.Keyspace.Flush(index)
	}
	for _, hook := range e.Hooks.Flushed {
		hook(c, all)
	}
}

// SwapDB exchanges two databases and tells all who watch or wait for their keys.
func (c *Call) SwapDB(a, b int) {
	c.Dirty(1)
	if a != b {
		c.Engine.touchExisting(a, b)
		c.Engine.touchExisting(b, a)
		c.Engine.Keyspace.Swap(a, b)
	}
}
