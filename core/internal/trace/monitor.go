package trace

import (
	"fmt"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
)

// monitors are the clients that are shown every command.
type monitors struct {
	engine   *engine.Engine
	clients  map[*engine.Client]struct{}
	attached bool
}

func registerMonitor(e *engine.Engine) {
	m := &monitors{engine: e, clients: map[*engine.Client]struct{}{}}
	e.Register("server", &engine.Command{
		Name: "monitor", Arity: 1, Flags: engine.Admin | engine.NoScript | engine.Loading | engine.Stale, Since: "1.0.0", Run: m.start,
		Summary: "Shows this connection every command that the server runs from now on.",
	})
}

func (m *monitors) start(c *engine.Call) error {
	switch {
	case c.Nested:
		return engine.Error("ERR MONITOR isn't allowed for DENY BLOCKING client")
	case c.Client.Is(engine.Monitor|engine.Replica) || c.Client.Closed():
		c.SeveralReplies() // none, as in Redis
		return nil
	}
	c.Client.Flags |= engine.Monitor
	m.clients[c.Client] = struct{}{}
	m.attach()
	c.Reply.OK()
	return nil
}

func (m *monitors) stop(client *engine.Client) {
	client.Flags &^= engine.Monitor
	delete(m.clients, client)
}

// attach waits for the first monitor, so that a server without any pays nothing.
func (m *monitors) attach() {
	if m.attached {
		return
	}
	m.attached = true
	hooks := &m.engine.Hooks
	// A script is shown before the commands that it runs, and all else once it has run.
	hooks.BeforeCommand = append(hooks.BeforeCommand, func(c *engine.Call) {
		if len(m.clients) > 0 && c.Command.Flags&engine.SkipMonitor != 0 && c.Command.Categories&engine.CatScripting != 0 {
			m.show(c)
		}
	})
	hooks.AfterCommand = append(hooks.AfterCommand, func(c *engine.Call) {
		if len(m.clients) > 0 && c.Command.Flags&(engine.SkipMonitor|engine.Admin) == 0 && !c.Retried {
			m.show(c)
		}
	})
	hooks.ClientClosed = append(hooks.ClientClosed, m.stop)
	hooks.ClientReset = append(hooks.ClientReset, m.stop)
	m.engine.AddGate(engine.StageBusy, func(c *engine.Call) error {
		if c.Client.Is(engine.Monitor) && c.Flags&(engine.ReadOnly|engine.Write|engine.MayReplicate) != 0 {
			return engine.Error("ERR Replica can't interact with the keyspace")
		}
		return nil
	})
}

func (m *monitors) show(c *engine.Call) {
	if m.engine.Loading {
		return
	}
	source := c.Client.Addr
	if c.Client.Is(engine.Script) {
		source = "lua"
	} else if c.Client.Is(engine.UnixSocket) {
		source = "unix:" + m.engine.Config.UnixSocket
	}
	micros := time.Now().UnixMicro()
	line := fmt.Appendf(nil, "%d.%06d [%d %s]", micros/1e6, micros%1e6, c.Client.DB, source)
	for _, arg := range shownArgs(c) {
		line = appendQuoted(append(line, ' '), arg)
	}
	text := string(line)
	for client := range m.clients {
		client.Push().Status(text)
	}
}

// appendQuoted spells an argument in printable ASCII, the way that redis-cli reads it.
func appendQuoted(dst, arg []byte) []byte {
	const special, escapes, digits = "\\\"\n\r\t\a\b", `\"nrtab`, "0123456789abcdef"
	dst = append(dst, '"')
	for _, char := range arg {
		if char >= ' ' && char <= '~' && char != '\\' && char != '"' {
			dst = append(dst, char)
		} else if i := strings.IndexByte(special, char); i >= 0 {
			dst = append(dst, '\\', escapes[i])
		} else {
			dst = append(dst, '\\', 'x', digits[char>>4], digits[char&15])
		}
	}
	return append(dst, '"')
}
