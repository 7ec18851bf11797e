package connection

import (
	"math"
	"slices"
	"strings"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/number"
)

func clientInfo(c *engine.Call) error {
	c.Reply.Verbatim("txt", c.Client.Describe()+"\n")
	return nil
}

func listClients(c *engine.Call) error {
	clients := c.Engine.Clients()
	switch args := c.Args[2:]; {
	case len(args) == 2 && engine.Is(args[0], "type"):
		wanted, err := typeFilter(args[1])
		if err != nil {
			return err
		}
		clients = slices.DeleteFunc(clients, func(client *engine.Client) bool { return !wanted(client) })
	case len(args) > 1 && engine.Is(args[0], "id"):
		clients = nil
		for _, arg := range args[1:] {
			id, ok := number.ParseInt(arg)
			if !ok {
				return engine.Error("ERR Invalid client ID")
			} else if client := c.Engine.Client(id); client != nil {
				clients = append(clients, client)
			}
		}
	case len(args) > 0:
		return engine.ErrSyntax
	}
	var text strings.Builder
	for _, client := range clients {
		text.WriteString(client.Describe() + "\n")
	}
	c.Reply.Verbatim("txt", text.String())
	return nil
}

type filter func(*engine.Client) bool

func typeFilter(name []byte) (filter, error) {
	const typed = engine.Primary | engine.Replica | engine.Subscriber
	flag, known := map[string]engine.ClientFlags{
		"normal": 0, "master": engine.Primary, "replica": engine.Replica, "slave": engine.Replica, "pubsub": engine.Subscriber,
	}[strings.ToLower(string(name))]
	if !known {
		return nil, engine.Errorf("Unknown client type '%s'", engine.Clip(name, 128))
	}
	return func(client *engine.Client) bool { return client.Flags&typed == flag }, nil
}

func kill(c *engine.Call) error {
	// The old form has an address alone, and may hit the caller.
	oldForm, options := len(c.Args) == 3, c.Args[2:]
	if oldForm {
		options = [][]byte{[]byte("addr"), c.Args[2], []byte("skipme"), []byte("no")}
	}
	filters, err := parseKillFilters(c, options)
	if err != nil {
		return err
	}
	killed := 0
	for _, client := range c.Engine.Clients() {
		if slices.ContainsFunc(filters, func(matches filter) bool { return !matches(client) }) {
			continue
		}
		if killed++; client == c.Client {
			client.Flags |= engine.CloseAfterReply
		} else {
			client.Close()
		}
	}
	switch {
	case !oldForm:
		c.Reply.Int(killed)
	case killed == 0:
		return engine.Error("ERR No such client")
	default:
		c.Reply.OK()
	}
	return nil
}

func parseKillFilters(c *engine.Call, args [][]byte) (filters []filter, err error) {
	skipCaller := true
	for ; len(args) > 0; args = args[2:] {
		if len(args) < 2 {
			return nil, engine.ErrSyntax
		}
		if engine.Is(args[0], "skipme") && (engine.Is(args[1], "yes") || engine.Is(args[1], "no")) {
			skipCaller = engine.Is(args[1], "yes")
			continue
		}
		matches, err := killFilter(c.Engine, args[0], args[1])
		if err != nil {
			return nil, err
		}
		filters = append(filters, matches)
	}
	return append(filters, func(client *engine.Client) bool { return client != c.Client || !skipCaller }), nil
}

func killFilter(e *engine.Engine, option, arg []byte) (filter, error) {
	text := string(arg)
	switch {
	case engine.Is(option, "id"):
		id, err := engine.IntBetween(arg, 1, math.MaxInt64, engine.Error("ERR client-id should be greater than 0"))
		return func(client *engine.Client) bool { return client.ID == id }, err
	case engine.Is(option, "type"):
		return typeFilter(arg)
	case engine.Is(option, "addr"):
		return func(client *engine.Client) bool { return client.Addr == text }, nil
	case engine.Is(option, "laddr"):
		return func(client *engine.Client) bool { return client.LocalAddr == text }, nil
	case engine.Is(option, "user") && e.Access.HasUser(text):
		return func(client *engine.Client) bool { return client.User == text }, nil
	case engine.Is(option, "user"):
		return nil, engine.Errorf("No such user '%s'", engine.Clip(arg, 128))
	}
	return nil, engine.ErrSyntax
}
