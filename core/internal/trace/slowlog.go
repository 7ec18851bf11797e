package trace

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
)

// An entry keeps only the start of a long command.
const (
	slowLogArgs     = 32
	slowLogArgBytes = 128
)

type slowEntry struct {
	id, unixSeconds, micros int64
	args                    []string
	addr, clientName        string
}

type slowLog struct {
	engine *engine.Engine
	// entries end with the newest.
	entries []slowEntry
	nextID  int64
}

func (l *slowLog) register() {
	const flags = engine.Admin | engine.Loading | engine.Stale
	l.engine.Register("server", &engine.Command{
		Name: "slowlog", Arity: -2, Since: "2.2.12", Summary: "Shows the commands that took longer than slowlog-log-slower-than.",
		Subcommands: []*engine.Command{
			{Name: "get", Arity: -2, Flags: flags, Since: "2.2.12", Run: l.get,
				Summary: "Lists the newest entries: 10, a given number, or with -1 all."},
			{Name: "len", Arity: 2, Flags: flags, Since: "2.2.12", Run: l.length,
				Summary: "Counts the entries."},
			{Name: "reset", Arity: 2, Flags: flags, Since: "2.2.12", Run: l.reset,
				Summary: "Forgets all entries."},
		},
	})
}

func (l *slowLog) add(c *engine.Call) {
	client := c.Client
	if client.Is(engine.Script) {
		client = cmp.Or(l.engine.Caller(), client)
	}
	l.entries = append(l.entries, slowEntry{
		id: l.nextID, unixSeconds: c.Now() / 1000, micros: c.Duration.Microseconds(),
		args: abridge(shownArgs(c)), addr: client.Addr, clientName: client.Name,
	})
	l.nextID++
	l.trim()
}

func (l *slowLog) trim() {
	excess := max(len(l.entries)-l.engine.Config.SlowlogMaxLen, 0)
	clear(l.entries[:excess])
	l.entries = l.entries[excess:]
}

func abridge(args [][]byte) []string {
	texts := make([]string, min(len(args), slowLogArgs))
	for i := range texts {
		switch arg := args[i]; {
		case i == slowLogArgs-1 && len(args) > slowLogArgs:
			texts[i] = fmt.Sprintf("... (%d more arguments)", len(args)-i)
		case len(arg) > slowLogArgBytes:
			texts[i] = fmt.Sprintf("%s... (%d more bytes)", arg[:slowLogArgBytes], len(arg)-slowLogArgBytes)
		default:
			texts[i] = string(arg)
		}
	}
	return texts
}

func (l *slowLog) get(c *engine.Call) (err error) {
	count := int64(10)
	if len(c.Args) > 3 {
		return c.SubcommandArgumentsError()
	} else if len(c.Args) == 3 {
		if count, err = engine.IntBetween(c.Args[2], -1, math.MaxInt64, engine.Error("ERR count should be greater than or equal to -1")); err != nil {
			return err
		}
	}
	entries := l.entries
	if count >= 0 && count < int64(len(entries)) {
		entries = entries[len(entries)-int(count):]
	}
	c.Reply.Array(len(entries))
	for _, entry := range slices.Backward(entries) {
		c.Reply.Array(6)
		c.Reply.Int64(entry.id)
		c.Reply.Int64(entry.unixSeconds)
		c.Reply.Int64(entry.micros)
		c.Reply.Strings(entry.args...)
		c.Reply.BulkString(entry.addr)
		c.Reply.BulkString(entry.clientName)
	}
	return nil
}

func (l *slowLog) length(c *engine.Call) error {
	c.Reply.Int(len(l.entries))
	return nil
}

func (l *slowLog) reset(c *engine.Call) error {
	l.entries = nil
	c.Reply.OK()
	return nil
}
