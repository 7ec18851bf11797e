// Package tracking tells clients when keys that they may have cached change.
//
// By default the server remembers who has read each key, tells them of its next
// change, and forgets them. In broadcast mode it remembers no reads, and reports
// every changed key under the prefixes that a client names. Neither mode tells
// databases apart.
package tracking

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/resp"
)

// mode is how one client is tracked. It is the zero value while tracking is off.
type mode struct {
	// redirect is the ID of the client that gets the messages instead, or 0.
	redirect                         int64
	broadcast, optIn, optOut, noLoop bool
	// prefixes are sorted.
	prefixes []string
	// excepted means that CLIENT CACHING has reversed optIn or optOut for the next command.
	excepted       bool
	redirectBroken bool
}

type tracker struct {
	engine  *engine.Engine
	modes   engine.Slot[mode]
	clients map[*engine.Client]*mode
	// readers has the sorted IDs of the clients that have read each key. An ID
	// stays after its client has gone, until the key changes or is dropped.
	readers     map[string][]int64
	readerCount int
	prefixes    map[string]*prefix
	attached    bool
	keys        []engine.KeyArg
}

// Register adds CLIENT TRACKING and its companions. CLIENT must exist already.
func Register(e *engine.Engine) {
	t := &tracker{
		engine: e, modes: engine.NewSlot[mode](e), clients: map[*engine.Client]*mode{},
		readers: map[string][]int64{}, prefixes: map[string]*prefix{},
	}
	t.registerCommands()
	e.AddInfo("Clients", func(info *engine.Info) { info.Add("tracking_clients", len(t.clients)) })
	e.AddInfo("Stats", func(info *engine.Info) {
		info.Add("tracking_total_keys", len(t.readers))
		info.Add("tracking_total_items", t.readerCount)
		info.Add("tracking_total_prefixes", len(t.prefixes))
	})
}

// attach waits for the first tracking client, so that a server without any pays nothing.
func (t *tracker) attach() {
	if t.attached {
		return
	}
	t.attached = true
	hooks := &t.engine.Hooks
	hooks.AfterCommand = append(hooks.AfterCommand, t.afterCommand)
	hooks.Refused = append(hooks.Refused, t.endException)
	hooks.KeyChanged = append(hooks.KeyChanged, t.keyChanged)
	hooks.Flushed = append(hooks.Flushed, func(*engine.Call, bool) { t.invalidateAll() })
	hooks.Replaced = append(hooks.Replaced, t.invalidateAll)
	hooks.BeforeFlush = append(hooks.BeforeFlush, t.broadcast)
	hooks.Background = append(hooks.Background, func(time.Time) bool {
		const keysPerSlice = 500
		return t.trim(keysPerSlice) || t.pending()
	})
	hooks.ClientClosed = append(hooks.ClientClosed, t.stop)
	hooks.ClientReset = append(hooks.ClientReset, t.stop)
	hooks.DescribeClient = append(hooks.DescribeClient, t.describe)
}

func (t *tracker) stop(client *engine.Client) {
	if m := t.clients[client]; m != nil {
		t.leavePrefixes(client, m)
		delete(t.clients, client)
		*m = mode{}
		client.Flags &^= engine.Tracking
	}
}

func (t *tracker) afterCommand(c *engine.Call) {
	if len(t.clients) == 0 {
		return
	}
	client := c.Client
	if client.Is(engine.Script) {
		client = t.engine.Caller()
	}
	if client == nil || !client.Is(engine.Tracking) {
		return
	}
	// A script counts for the keys that it reads, not for those that it declares.
	reads := c.Command.Flags&engine.ReadOnly != 0 && c.Command.Categories&engine.CatScripting == 0
	if m := t.modes.Get(client); reads && !m.broadcast && m.optIn == m.excepted {
		t.remember(client.ID, c)
	}
	t.endException(c)
}

// endException ends CLIENT CACHING after one command or one whole transaction.
func (t *tracker) endException(c *engine.Call) {
	if !c.Client.Is(engine.Tracking) || c.Nested || c.Blocked || c.Client.InTransaction() {
		return
	}
	if c.Command == nil || c.Command.Parent == nil || c.Command.Parent.Name != "client" {
		t.modes.Get(c.Client).excepted = false
	}
}

func (t *tracker) remember(id int64, c *engine.Call) {
	t.keys = c.Command.AppendKeys(t.keys[:0], c.Args)
	for _, key := range t.keys {
		name := c.Args[key.Position]
		ids := t.readers[string(name)]
		if at, known := slices.BinarySearch(ids, id); !known {
			t.readers[string(name)] = slices.Insert(ids, at, id)
			t.readerCount++
		}
	}
	// Dropping as many as were added holds the limit under any load.
	t.trim(len(t.keys))
}

// trim drops up to count keys while the table is over its limit, and reports
// whether it still is. Their readers are told that they have changed.
func (t *tracker) trim(count int) (over bool) {
	limit := t.engine.Config.TrackingTableMaxKeys
	if limit == 0 || len(t.readers) <= limit {
		return false
	}
	for key := range t.readers {
		if count--; count < 0 || len(t.readers) <= limit {
			break
		}
		t.invalidate(key, nil)
	}
	return len(t.readers) > limit
}

func (t *tracker) keyChanged(by *engine.Client, _ int, key []byte) {
	if len(t.prefixes) > 0 {
		t.noteForBroadcast(key, by)
	}
	if t.readers[string(key)] == nil {
		return
	}
	if by != nil && by.Is(engine.Script) {
		by = t.engine.Caller()
	}
	t.invalidate(string(key), by)
}

func (t *tracker) invalidate(key string, by *engine.Client) {
	ids := t.readers[key]
	delete(t.readers, key)
	t.readerCount -= len(ids)
	for _, id := range ids {
		client := t.engine.Client(id)
		if m := t.clients[client]; m != nil && !m.broadcast && (!m.noLoop || client != by) {
			if w := t.beginMessage(client, m); w != nil {
				w.Strings(key)
			}
		}
	}
}

// invalidateAll sends the null that stands for every key.
func (t *tracker) invalidateAll() {
	t.readers, t.readerCount = map[string][]int64{}, 0
	for client, m := range t.clients {
		if w := t.beginMessage(client, m); w != nil {
			w.Null()
		}
	}
}

// beginMessage writes an invalidation up to its keys. It returns nil if there is
// no connection that could tell the message from a reply.
func (t *tracker) beginMessage(client *engine.Client, m *mode) *resp.Writer {
	receiver, redirect := client, m.redirect
	if redirect != 0 {
		receiver = t.engine.Client(redirect)
	}
	switch {
	case receiver == nil:
		if m.redirectBroken = true; client.Reply.RESP3 {
			w := client.Push()
			w.Push(2)
			w.BulkString("tracking-redir-broken")
			w.Int64(redirect)
		}
	case receiver.Reply.RESP3:
		w := receiver.Push()
		w.Push(2)
		w.BulkString("invalidate")
		return w
	case redirect != 0 && receiver.Is(engine.Subscriber):
		w := receiver.Push()
		w.Push(3)
		w.BulkString("message")
		w.BulkString("__redis__:invalidate")
		return w
	}
	return nil
}

func (t *tracker) describe(client *engine.Client, fields map[string]string) {
	m := t.clients[client]
	if m == nil {
		return
	}
	letters := "t"
	if m.redirectBroken {
		letters += "R"
	}
	if m.broadcast {
		letters += "B"
	}
	fields["flags"] = strings.Replace(fields["flags"], "t", letters, 1)
	fields["redir"] = strconv.FormatInt(m.redirect, 10)
}
