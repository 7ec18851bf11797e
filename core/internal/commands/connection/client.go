package connection

import (
	"slices"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
)

const errBadName = engine.Error("ERR Client names cannot contain spaces, newlines or special characters.")

func registerClient(e *engine.Engine) {
	const (
		own   = engine.NoScript | engine.Loading | engine.Stale
		admin = own | engine.Admin
	)
	pause := newPause(e)
	subcommands := []*engine.Command{
		{Name: "id", Arity: 2, Flags: own, Since: "5.0.0", Run: clientID,
			Summary: "Gives the number of this connection."},
		{Name: "getname", Arity: 2, Flags: own, Since: "2.6.9", Run: getName,
			Summary: "Gives the name of this connection."},
		{Name: "setname", Arity: 3, Flags: own, Since: "2.6.9", Run: setName,
			Summary: "Names this connection."},
		{Name: "setinfo", Arity: 4, Flags: own, Since: "7.2.0", Run: setInfo,
			Summary: "Records the name or version of the client's library."},
		{Name: "info", Arity: 2, Flags: own, Since: "6.2.0", Run: clientInfo,
			Summary: "Describes this connection."},
		{Name: "list", Arity: -2, Flags: admin, Since: "2.4.0", Run: listClients,
			Summary: "Describes all connections, or those of a TYPE or ID."},
		{Name: "kill", Arity: -3, Flags: admin, Since: "2.4.0", Run: kill,
			Summary: "Closes connections by ID, TYPE, USER, ADDR or LADDR."},
		{Name: "reply", Arity: 3, Flags: own, Since: "3.2.0", Run: replyMode,
			Summary: "Turns replies ON or OFF, or has the next one left out with SKIP."},
		{Name: "no-evict", Arity: 3, Flags: admin, Since: "7.0.0", Run: toggle(engine.NoEvict),
			Summary: "Exempts this connection from maxmemory-clients."},
		{Name: "no-touch", Arity: 3, Flags: own, Since: "7.2.0", Run: toggle(engine.NoTouch),
			Summary: "Keeps this connection's commands from making keys count as used."},
		{Name: "unblock", Arity: -3, Flags: admin, Since: "5.0.0", Run: unblock,
			Summary: "Ends another connection's blocking command, with TIMEOUT or ERROR."},
		{Name: "pause", Arity: -3, Flags: admin, Since: "3.0.0", Run: pause.start,
			Summary: "Holds back ALL commands, or each WRITE, for some milliseconds."},
		{Name: "unpause", Arity: 2, Flags: admin, Since: "6.2.0", Run: pause.stop,
			Summary: "Ends a pause early."},
	}
	for _, sub := range subcommands {
		sub.Categories = engine.CatConnection
	}
	e.Register("connection", &engine.Command{Name: "client", Arity: -2, Since: "2.4.0", Summary: "Inspects and manages connections.", Subcommands: subcommands})
}

// isLabel reports whether text can stand as one word of CLIENT LIST.
func isLabel(text []byte) bool {
	return !slices.ContainsFunc(text, func(char byte) bool { return char < '!' || char > '~' })
}

func clientID(c *engine.Call) error {
	c.Reply.Int64(c.Client.ID)
	return nil
}

func getName(c *engine.Call) error {
	if c.Client.Name == "" {
		c.Reply.Null()
	} else {
		c.Reply.BulkString(c.Client.Name)
	}
	return nil
}

func setName(c *engine.Call) error {
	if !isLabel(c.Args[2]) {
		return errBadName
	}
	c.Client.Name = string(c.Args[2])
	c.Reply.OK()
	return nil
}

func setInfo(c *engine.Call) error {
	field := &c.Client.LibName
	if engine.Is(c.Args[2], "lib-ver") {
		field = &c.Client.LibVersion
	} else if !engine.Is(c.Args[2], "lib-name") {
		return engine.Errorf("Unrecognized option '%s'", engine.Clip(c.Args[2], 128))
	}
	if !isLabel(c.Args[3]) {
		return engine.Errorf("%s cannot contain spaces, newlines or special characters.", c.Args[2])
	}
	*field = string(c.Args[3])
	c.Reply.OK()
	return nil
}

func replyMode(c *engine.Call) error {
	switch mode := c.Args[2]; {
	case engine.Is(mode, "on"):
		c.Client.ReplyOn()
	case engine.Is(mode, "off"):
		c.Client.Flags |= engine.ReplyOff
	case engine.Is(mode, "skip") && !c.Client.Is(engine.ReplyOff):
		c.Client.Flags |= engine.ReplySkip
	case !engine.Is(mode, "skip"):
		return engine.ErrSyntax
	}
	c.Reply.OK()
	return nil
}

func toggle(flag engine.ClientFlags) func(*engine.Call) error {
	return func(c *engine.Call) error {
		switch {
		case engine.Is(c.Args[2], "on"):
			c.Client.Flags |= flag
		case engine.Is(c.Args[2], "off"):
			c.Client.Flags &^= flag
		default:
			return engine.ErrSyntax
		}
		c.Reply.OK()
		return nil
	}
}

func unblock(c *engine.Call) error {
	withError := len(c.Args) == 4 && engine.Is(c.Args[3], "error")
	if len(c.Args) > 4 {
		return c.Command.ArityError()
	} else if len(c.Args) == 4 && !withError && !engine.Is(c.Args[3], "timeout") {
		return engine.Error("ERR CLIENT UNBLOCK reason should be TIMEOUT or ERROR")
	}
	id, err := engine.Int(c.Args[2])
	if err != nil {
		return err
	}
	target := c.Engine.Client(id)
	blocked := target != nil && target.Waiter() != nil
	if blocked && withError {
		target.Waiter().Finish(func(*engine.Call) error { return engine.Error("UNBLOCKED client unblocked via CLIENT UNBLOCK") })
	} else if blocked {
		target.Waiter().TimeOut()
	}
	c.Reply.Flag(blocked)
	return nil
}
