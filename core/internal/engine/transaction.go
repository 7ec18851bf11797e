package engine

import (
	"slices"
	"strings"

	"github.com/holdfast-kv/holdfast/core/internal/keyspace"
)

// transaction is what a client has queued since MULTI.
type transaction struct {
	queued []queuedCommand
	bytes  int
	// anyHas and allHave summarise the flags of the queued commands.
	anyHas, allHave Flags
	// doomed means that a command could not be queued.
	doomed bool
}

type queuedCommand struct {
	command *Command
	args    [][]byte
}

// dbKey names a key in a database.
type dbKey struct {
	db  int
	key string
}

type watch struct {
	dbKey
	// existed is false for a key that was missing or expired at WATCH, whose
	// removal then changes nothing.
	existed bool
}

func (e *Engine) registerTransactions() {
	const control = NoScript | Loading | Stale | Fast | AllowBusy
	e.Register("transactions",
		&Command{Name: "multi", Arity: 1, Flags: control | unqueued, Categories: CatTransaction, Since: "1.2.0",
			Summary: "Queues the commands that follow, until EXEC.", Run: multi},
		&Command{Name: "exec", Arity: 1, Flags: NoScript | Loading | Stale | SkipSlowlog | unqueued, Categories: CatTransaction, Since: "1.2.0",
			Summary: "Runs the queued commands as one step.", Run: exec, FlagsFor: execFlags},
		&Command{Name: "discard", Arity: 1, Flags: control | unqueued, Categories: CatTransaction, Since: "2.0.0",
			Summary: "Drops the queued commands.", Run: discard},
		&Command{Name: "watch", Arity: -2, Flags: control | unqueued, Categories: CatTransaction, Since: "2.2.0", Keys: []KeySpec{KeyRange(1, -1, 1, KeyRO)},
			Summary: "Makes the next EXEC fail if any of these keys changes first.", Run: watchKeys},
		&Command{Name: "unwatch", Arity: 1, Flags: control, Categories: CatTransaction, Since: "2.2.0",
			Summary: "Stops watching all keys.", Run: unwatch},
	)
	e.Register("connection",
		&Command{Name: "quit", Arity: -1, Flags: control | NoAuth | unqueued, Categories: CatConnection, Since: "1.0.0",
			Summary: "Ends the connection.", Run: quit},
		&Command{Name: "reset", Arity: 1, Flags: control | NoAuth | unqueued, Categories: CatConnection, Since: "6.2.0",
			Summary: "Makes the connection as it was when new.", Run: reset},
	)
}

// InTransaction reports whether the client is between MULTI and the end of EXEC.
func (c *Client) InTransaction() bool { return c.transaction != nil }

// WillQueue reports whether a call that passes the gates joins a transaction
// instead of running.
func (c *Call) WillQueue() bool {
	return c.Client.transaction != nil && c.Command.Flags&unqueued == 0 && !c.Nested
}

func multi(c *Call) error {
	if c.Client.transaction != nil {
		return Error("ERR MULTI calls can not be nested")
	}
	c.Client.transaction = &transaction{allHave: ^Flags(0)}
	c.Reply.OK()
	return nil
}

func (c *Client) enqueue(call *Call) {
	if t := c.transaction; !t.doomed && !c.watchBroken {
		t.queued = append(t.queued, queuedCommand{call.Command, CloneArgs(call.Args)})
		t.anyHas, t.allHave = t.anyHas|call.Flags, t.allHave&call.Flags
		for _, arg := range call.Args {
			t.bytes += len(arg) + 24
		}
	}
	c.Reply.Status("QUEUED")
}

// execFlags lets the gates judge a transaction by what is in it.
func execFlags(c *Call) Flags {
	t := c.Client.transaction
	if t == nil {
		return c.Command.Flags
	}
	return c.Command.Flags&^((Loading|Stale)&^t.allHave) | t.anyHas&(Write|ReadOnly|DenyOOM|MayReplicate|NoAsyncLoading)
}

func exec(c *Call) error {
	e, client, t := c.Engine, c.Client, c.Client.transaction
	if t == nil {
		return Error("ERR EXEC without MULTI")
	}
	defer client.discardTransaction()
	if t.doomed {
		return Error("EXECABORT Transaction discarded because of previous errors.")
	}
	if client.watchBroken || client.watchedKeyExpired() {
		c.Reply.NullArray()
		return nil
	}
	client.unwatchKeys()
	c.Reply.Array(len(t.queued))
	for _, queued := range t.queued {
		call := e.pushCall(client, queued.command, queued.args)
		// Permissions may have changed since the command was queued.
		if err := e.authorizeAgain(call); err != nil {
			client.WriteError(err)
		} else {
			e.run(call, queued.command.Run)
		}
		e.popCall()
	}
	return nil
}

func (e *Engine) authorizeAgain(c *Call) error {
	if c.Client.Is(Obeyed) {
		return nil
	} else if e.showsDoubt(c) {
		return e.logRefusal()
	}
	return e.Access.Authorize(c)
}

func discard(c *Call) error {
	if c.Client.transaction == nil {
		return Error("ERR DISCARD without MULTI")
	}
	c.Client.discardTransaction()
	c.Reply.OK()
	return nil
}

func (c *Client) discardTransaction() {
	c.transaction = nil
	c.unwatchKeys()
}

func quit(c *Call) error {
	c.Client.Flags |= CloseAfterReply
	c.Reply.OK()
	return nil
}

func reset(c *Call) error {
	if c.Client.Is(Primary | Replica) {
		return Error("ERR can only reset normal client connections")
	}
	c.Client.Reset()
	c.Reply.Status("RESET")
	return nil
}

func withoutGenericCode(err error) string { return strings.TrimPrefix(ErrorText(err), "ERR ") }

func watchKeys(c *Call) error {
	e, client := c.Engine, c.Client
	if client.transaction != nil {
		return Error("ERR WATCH inside MULTI is not allowed")
	}
	for _, key := range c.Args[1:] {
		name := dbKey{client.DB, string(key)}
		if _, watching := e.watchers[name][client]; watching {
			continue
		}
		if e.watchers[name] == nil {
			e.watchers[name] = map[*Client]bool{}
		}
		existed := e.alive(c.DB(), key)
		e.watchers[name][client] = existed
		client.watches = append(client.watches, watch{name, existed})
	}
	c.Reply.OK()
	return nil
}

func unwatch(c *Call) error {
	c.Client.unwatchKeys()
	c.Reply.OK()
	return nil
}

// unwatchKeys forgets the client's watched keys.
func (c *Client) unwatchKeys() {
	watchers := c.engine.watchers
	for _, w := range c.watches {
		if delete(watchers[w.dbKey], c); len(watchers[w.dbKey]) == 0 {
			delete(watchers, w.dbKey)
		}
	}
	c.watches, c.watchBroken = nil, false
}

func (e *Engine) alive(db *keyspace.DB, key []byte) bool {
	entry := db.Find(key)
	return entry.Exists() && !e.Due(entry.ExpireAt())
}

func (c *Client) watchedKeyExpired() bool {
	return slices.ContainsFunc(c.watches, func(w watch) bool {
		return w.existed && !c.engine.alive(c.engine.Keyspace.DB(w.db), []byte(w.key))
	})
}

func (e *Engine) breakWatches(db int, key []byte, expired bool) {
	for client, existed := range e.watchers[dbKey{db, string(key)}] {
		client.watchBroken = client.watchBroken || existed || !expired
	}
}

// touchExisting prepares for database db to get the content of another, or to be
// emptied if that is itself.
func (e *Engine) touchExisting(db, incoming int) {
	for name, clients := range e.watchers {
		if name.db != db {
			continue
		}
		arrives := incoming != db && e.alive(e.Keyspace.DB(incoming), []byte(name.key))
		for client, existed := range clients {
			client.watchBroken = client.watchBroken || existed || arrives
		}
	}
	for name, queue := range e.waiting.queues {
		if name.db == db {
			e.waiting.markReady(queue)
		}
	}
}
