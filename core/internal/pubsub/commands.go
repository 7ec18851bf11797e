package pubsub

import (
	"maps"
	"slices"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/glob"
	"github.com/holdfast-kv/holdfast/core/resp"
)

func (b *broker) registerCommands() {
	const (
		anytime   = engine.PubSub | engine.Loading | engine.Stale
		listening = anytime | engine.NoScript
		sending   = anytime | engine.Fast | engine.MayReplicate
	)
	shardChannels := []engine.KeySpec{engine.KeyRange(1, -1, 1, engine.NotKey)}
	b.engine.Register("pubsub",
		&engine.Command{Name: "subscribe", Arity: -2, Flags: listening, Since: "2.0.0", Run: b.subscribe(channels),
			Summary: "Starts to receive the messages of channels."},
		&engine.Command{Name: "psubscribe", Arity: -2, Flags: listening, Since: "2.0.0", Run: b.subscribe(patterns),
			Summary: "Starts to receive the messages of every channel that fits a pattern."},
		&engine.Command{Name: "ssubscribe", Arity: -2, Flags: listening, Keys: shardChannels, Since: "7.0.0", Run: b.subscribe(shards),
			Summary: "Starts to receive the messages of shard channels."},
		&engine.Command{Name: "unsubscribe", Arity: -1, Flags: listening, Since: "2.0.0", Run: b.unsubscribe(channels),
			Summary: "Leaves the given channels, or all."},
		&engine.Command{Name: "punsubscribe", Arity: -1, Flags: listening, Since: "2.0.0", Run: b.unsubscribe(patterns),
			Summary: "Drops the given patterns, or all."},
		&engine.Command{Name: "sunsubscribe", Arity: -1, Flags: listening, Keys: shardChannels, Since: "7.0.0", Run: b.unsubscribe(shards),
			Summary: "Leaves the given shard channels, or all."},
		&engine.Command{Name: "publish", Arity: 3, Flags: sending, Since: "2.0.0", Run: b.publish(channels),
			Summary: "Sends a message to a channel's present subscribers."},
		&engine.Command{Name: "spublish", Arity: 3, Flags: sending, Keys: []engine.KeySpec{engine.Key(1, engine.NotKey)}, Since: "7.0.0", Run: b.publish(shards),
			Summary: "Sends a message to a shard channel's present subscribers."},
		&engine.Command{Name: "pubsub", Arity: -2, Since: "2.8.0", Summary: "Reports on subscriptions.", Subcommands: []*engine.Command{
			{Name: "channels", Arity: -2, Flags: anytime, Since: "2.8.0", Run: b.list(channels),
				Summary: "Lists the channels with subscribers, or those of them that fit a pattern."},
			{Name: "numsub", Arity: -2, Flags: anytime, Since: "2.8.0", Run: b.countSubscribers(channels),
				Summary: "Counts the subscribers of each given channel, leaving out patterns."},
			{Name: "numpat", Arity: 2, Flags: anytime, Since: "2.8.0", Run: b.countPatterns,
				Summary: "Counts the distinct patterns with subscribers."},
			{Name: "shardchannels", Arity: -2, Flags: anytime, Since: "7.0.0", Run: b.list(shards),
				Summary: "Is CHANNELS for shard channels."},
			{Name: "shardnumsub", Arity: -2, Flags: anytime, Since: "7.0.0", Run: b.countSubscribers(shards),
				Summary: "Is NUMSUB for shard channels."},
		}},
	)
}

// confirm starts the answer for one topic. Outside EXEC that is a push, which
// CLIENT REPLY does not silence.
func confirm(c *engine.Call, word string) *resp.Writer {
	w := c.Reply
	if c.SeveralReplies(); !c.Nested {
		w = c.Client.Push()
	}
	w.Push(3)
	w.BulkString(word)
	return w
}

func (b *broker) subscribe(k kind) func(*engine.Call) error {
	word := k.letter() + "subscribe"
	return func(c *engine.Call) error {
		if k == shards && c.Nested {
			return engine.Error("ERR SSUBSCRIBE isn't allowed for a DENY BLOCKING client")
		}
		if k == patterns {
			if err := glob.CheckCost(c.Args[1:]...); err != nil {
				return err
			}
		}
		for _, name := range c.Args[1:] {
			b.join(c.Client, k, name)
			w := confirm(c, word)
			w.Bulk(name)
			w.Int(b.clients.Get(c.Client).reported(k))
		}
		return nil
	}
}

func (b *broker) unsubscribe(k kind) func(*engine.Call) error {
	word := k.letter() + "unsubscribe"
	return func(c *engine.Call) error {
		own := b.clients.Get(c.Client)
		var names []string
		for _, name := range c.Args[1:] {
			names = append(names, string(name))
		}
		if names == nil {
			names = slices.Sorted(maps.Keys(own[k]))
		}
		for _, name := range names {
			b.leave(c.Client, k, name)
			w := confirm(c, word)
			w.BulkString(name)
			w.Int(own.reported(k))
		}
		if len(names) == 0 {
			w := confirm(c, word)
			w.Null()
			w.Int(own.reported(k))
		}
		return nil
	}
}

func (b *broker) publish(k kind) func(*engine.Call) error {
	return func(c *engine.Call) error {
		c.Reply.Int(b.deliver(k, c.Args[1], c.Args[2]))
		for _, hook := range b.engine.Hooks.Published {
			hook(c)
		}
		return nil
	}
}

func (b *broker) list(k kind) func(*engine.Call) error {
	return func(c *engine.Call) error {
		if len(c.Args) > 3 {
			return c.SubcommandArgumentsError()
		}
		if err := glob.CheckCost(c.Args[2:]...); err != nil {
			return err
		}
		var names []string
		for name, t := range b.topics[k] {
			if len(c.Args) == 2 || glob.Match(c.Args[2], t.name, false) {
				names = append(names, name)
			}
		}
		slices.Sort(names)
		c.Reply.Strings(names...)
		return nil
	}
}

func (b *broker) countSubscribers(k kind) func(*engine.Call) error {
	return func(c *engine.Call) error {
		c.Reply.Array(2 * len(c.Args[2:]))
		for _, name := range c.Args[2:] {
			count := 0
			if t := b.topics[k][string(name)]; t != nil {
				count = len(t.subscribers)
			}
			c.Reply.Bulk(name)
			c.Reply.Int(count)
		}
		return nil
	}
}

func (b *broker) countPatterns(c *engine.Call) error {
	c.Reply.Int(len(b.topics[patterns]))
	return nil
}
