// Package pubsub passes messages from publishers to the clients that subscribe to
// their channels, and publishes keyspace events. Messages are never stored.
package pubsub

import (
	"iter"
	"strconv"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/glob"
)

// kind is one of the three separate name spaces that a client can subscribe in.
type kind int

const (
	channels kind = iota
	patterns
	shards
	kindCount
)

// letter starts the kind's words in replies, as in "pmessage" and "sunsubscribe".
func (k kind) letter() string { return [kindCount]string{"", "p", "s"}[k] }

// topic is a channel or pattern that has at least one subscriber.
type topic struct {
	name        []byte
	subscribers map[*engine.Client]struct{}
}

// subscriptions are one client's topics, by name.
type subscriptions [kindCount]map[string]*topic

// reported is the count that a confirmation carries. Shard channels are counted apart.
func (s *subscriptions) reported(k kind) int {
	if k == shards {
		return len(s[shards])
	}
	return len(s[channels]) + len(s[patterns])
}

type broker struct {
	engine  *engine.Engine
	topics  [kindCount]map[string]*topic
	clients engine.Slot[subscriptions]
	// gated is set by the first subscription. Until then no command pays for the gate.
	gated bool
	// eventChannel is scratch space for the channel of a keyspace event.
	eventChannel []byte
}

// Register adds the Pub/Sub commands and keyspace notifications.
func Register(e *engine.Engine) {
	b := &broker{engine: e, clients: engine.NewSlot[subscriptions](e)}
	for k := range b.topics {
		b.topics[k] = map[string]*topic{}
	}
	b.registerCommands()
	b.attachEvents()
	e.Hooks.ClientClosed = append(e.Hooks.ClientClosed, b.leaveAll)
	e.Hooks.ClientReset = append(e.Hooks.ClientReset, b.leaveAll)
	e.Hooks.DescribeClient = append(e.Hooks.DescribeClient, b.describe)
	e.Hooks.Subscriptions = b.subscriptionsOf
	e.AddInfo("Stats", func(info *engine.Info) {
		info.Add("pubsub_channels", len(b.topics[channels]))
		info.Add("pubsub_patterns", len(b.topics[patterns]))
		info.Add("pubsubshard_channels", len(b.topics[shards]))
	})
}

func (b *broker) join(client *engine.Client, k kind, name []byte) {
	if client.Closed() {
		return // nothing would ever remove it again
	}
	if !b.gated {
		b.gated = true
		b.engine.AddGate(engine.StageSubscriber, admitSubscriber)
	}
	t := b.topics[k][string(name)]
	if t == nil {
		t = &topic{append([]byte{}, name...), map[*engine.Client]struct{}{}}
		b.topics[k][string(name)] = t
	}
	own := b.clients.Get(client)
	if own[k] == nil {
		own[k] = map[string]*topic{}
	}
	own[k][string(name)], t.subscribers[client] = t, struct{}{}
	client.Flags |= engine.Subscriber
}

func (b *broker) leave(client *engine.Client, k kind, name string) {
	own := b.clients.Get(client)
	t := own[k][name]
	if t == nil {
		return
	}
	if delete(t.subscribers, client); len(t.subscribers) == 0 {
		delete(b.topics[k], name)
	}
	if delete(own[k], name); own.reported(channels)+own.reported(shards) == 0 {
		client.Flags &^= engine.Subscriber
	}
}

func (b *broker) leaveAll(client *engine.Client) {
	if !client.Is(engine.Subscriber) {
		return
	}
	for k, topics := range b.clients.Get(client) {
		for name := range topics {
			b.leave(client, kind(k), name)
		}
	}
}

// deliver sends a message on a channel or shard channel, and counts the copies.
// A subscriber that is too far behind is closed on the way, and so leaves the
// maps that are being ranged over, which Go allows.
func (b *broker) deliver(k kind, channel, message []byte) (copies int) {
	word := "message"
	if k == shards {
		word = "smessage"
	}
	if t := b.topics[k][string(channel)]; t != nil {
		for client := range t.subscribers {
			w := client.Push()
			w.Push(3)
			w.BulkString(word)
			w.Bulk(channel)
			w.Bulk(message)
			copies++
		}
	}
	if k == shards {
		return copies
	}
	for _, t := range b.topics[patterns] {
		if !glob.Match(t.name, channel, false) {
			continue
		}
		for client := range t.subscribers {
			w := client.Push()
			w.Push(4)
			w.BulkString("pmessage")
			w.Bulk(t.name)
			w.Bulk(channel)
			w.Bulk(message)
			copies++
		}
	}
	return copies
}

// admitSubscriber keeps a RESP2 subscriber to the commands whose replies it can
// tell from messages.
func admitSubscriber(c *engine.Call) error {
	if !c.Client.Is(engine.Subscriber) || c.Reply.RESP3 {
		return nil
	}
	switch c.Command.FullName {
	case "subscribe", "psubscribe", "ssubscribe", "unsubscribe", "punsubscribe", "sunsubscribe", "ping", "quit", "reset":
		return nil
	}
	return engine.Errorf("Can't execute '%s': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context",
		c.Command.FullName)
}

func (b *broker) describe(client *engine.Client, fields map[string]string) {
	if own := b.clients.Peek(client); own != nil {
		for k, topics := range own {
			fields[kind(k).letter()+"sub"] = strconv.Itoa(len(topics))
		}
	}
}

func (b *broker) subscriptionsOf(client *engine.Client) iter.Seq2[string, bool] {
	return func(yield func(string, bool) bool) {
		for k, topics := range b.clients.Get(client) {
			for name := range topics {
				if !yield(name, kind(k) == patterns) {
					return
				}
			}
		}
	}
}
