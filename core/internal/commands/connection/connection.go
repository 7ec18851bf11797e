// Package connection has the commands that concern a connection, not the data.
package connection

import (
	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/number"
	"github.com/holdfast-kv/holdfast/core/internal/version"
)

// Register adds the connection commands.
func Register(e *engine.Engine) {
	const (
		anytime   = engine.Loading | engine.Stale | engine.Fast
		handshake = anytime | engine.NoScript | engine.NoAuth | engine.AllowBusy
	)
	commands := []*engine.Command{
		{Name: "ping", Arity: -1, Flags: engine.Fast, Since: "1.0.0", Run: ping,
			Summary: "Answers PONG, or its argument."},
		{Name: "echo", Arity: 2, Flags: anytime, Since: "1.0.0", Run: echo,
			Summary: "Answers its argument."},
		{Name: "select", Arity: 2, Flags: anytime, Since: "1.0.0", Run: selectDB,
			Summary: "Chooses the database for the commands that follow."},
		{Name: "auth", Arity: -2, Flags: handshake, Since: "1.0.0", Run: auth,
			Summary: "Logs in with a password, and optionally a user name."},
		{Name: "hello", Arity: -1, Flags: handshake, Since: "6.0.0", Run: hello,
			Summary: "Chooses the protocol version, logs in, and describes the server."},
	}
	for _, cmd := range commands {
		cmd.Categories = engine.CatConnection
	}
	e.Register("connection", commands...)
	registerClient(e)
}

func ping(c *engine.Call) error {
	switch {
	case len(c.Args) > 2:
		return c.Command.ArityError()
	case c.Client.Is(engine.Subscriber) && !c.Reply.RESP3:
		// Such a client expects every reply in the shape of a message.
		c.Reply.Array(2)
		c.Reply.BulkString("pong")
		c.Reply.Bulk(append(c.Args[1:len(c.Args):len(c.Args)], nil)[0])
	case len(c.Args) == 2:
		c.Reply.Bulk(c.Args[1])
	default:
		c.Reply.Status("PONG")
	}
	return nil
}

func echo(c *engine.Call) error {
	c.Reply.Bulk(c.Args[1])
	return nil
}

func selectDB(c *engine.Call) error {
	index, err := c.DBIndex(c.Args[1])
	if err == nil {
		c.Client.DB = index
		c.Reply.OK()
	}
	return err
}

func auth(c *engine.Call) error {
	user := engine.DefaultUser
	switch {
	case len(c.Args) > 3:
		return engine.ErrSyntax
	case len(c.Args) == 3:
		user = string(c.Args[1])
	case c.Engine.Access.OpenToAll():
		return engine.Error("ERR AUTH <password> called without any password configured for the default user. " +
			"Are you sure your configuration is correct?")
	}
	err := logIn(c, user, c.Args[len(c.Args)-1])
	if err == nil {
		c.Reply.OK()
	}
	return err
}

func logIn(c *engine.Call, user string, password []byte) error {
	err := c.Engine.Access.Authenticate(c, user, password)
	if err == nil {
		c.Client.User, c.Client.Authenticated = user, true
	}
	return err
}

func hello(c *engine.Call) error {
	protocol := int64(protocolOf(c.Client))
	if len(c.Args) > 1 {
		var ok bool
		if protocol, ok = number.ParseInt(c.Args[1]); !ok {
			return engine.Error("ERR Protocol version is not an integer or out of range")
		} else if protocol != 2 && protocol != 3 {
			return engine.Error("NOPROTO unsupported protocol version")
		}
	}
	credentials, name, err := parseHelloOptions(c.Args[min(2, len(c.Args)):])
	if err == nil && credentials != nil {
		err = logIn(c, string(credentials[0]), credentials[1])
	}
	if err != nil {
		return err
	}
	if !c.Client.Authenticated && !c.Engine.Access.OpenToAll() {
		return engine.Error("NOAUTH HELLO must be called with the client already authenticated, otherwise the " +
			"HELLO <proto> AUTH <user> <pass> option can be used to authenticate the client and select the RESP protocol version at the same time")
	}
	if name != nil {
		c.Client.Name = string(name[0])
	}
	c.Reply.RESP3 = protocol == 3
	describeServer(c)
	return nil
}

// parseHelloOptions returns the arguments of AUTH and of SETNAME, where given.
func parseHelloOptions(args [][]byte) (credentials, name [][]byte, err error) {
	for len(args) > 0 {
		switch {
		case engine.Is(args[0], "auth") && len(args) >= 3:
			credentials, args = args[1:3], args[3:]
		case engine.Is(args[0], "setname") && len(args) >= 2:
			if name, args = args[1:2], args[2:]; !isLabel(name[0]) {
				return nil, nil, errBadName
			}
		default:
			return nil, nil, engine.Errorf("Syntax error in HELLO option '%s'", engine.Clip(args[0], 128))
		}
	}
	return credentials, name, nil
}

func protocolOf(client *engine.Client) int {
	if client.Reply.RESP3 {
		return 3
	}
	return 2
}

func describeServer(c *engine.Call) {
	text := func(name, value string) {
		c.Reply.BulkString(name)
		c.Reply.BulkString(value)
	}
	integer := func(name string, value int64) {
		c.Reply.BulkString(name)
		c.Reply.Int64(value)
	}
	role := "master"
	if c.Engine.Replica {
		role = "replica"
	}
	c.Reply.Map(7)
	text("server", "redis")
	text("version", version.Redis)
	integer("proto", int64(protocolOf(c.Client)))
	integer("id", c.Client.ID)
	text("mode", "standalone")
	text("role", role)
	c.Reply.BulkString("modules")
	c.Reply.Array(0)
}
