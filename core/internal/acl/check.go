package acl

import (
	"fmt"
	"slices"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/glob"
)

// reason is why something was refused. The first three are in the order checked.
type reason int

const (
	allowed reason = iota
	deniedCommand
	deniedKey
	deniedChannel
	deniedAuth
)

// verdict is the outcome of a check, with the position of the key or channel at fault.
type verdict struct {
	reason   reason
	position int
}

// nobody stands in for a deleted user, whose client may be in mid-transaction.
var nobody = &user{selectors: []selector{{}}}

func (r *registry) userOf(client *engine.Client) *user {
	if client.User == engine.DefaultUser {
		return r.standard
	}
	if u := r.users[client.User]; u != nil {
		return u
	}
	return nobody
}

func (r *registry) OpenToAll() bool { return r.standard.noPass && r.standard.enabled }

func (r *registry) HasUser(name string) bool { return r.users[name] != nil }

func (r *registry) Authenticate(c *engine.Call, name string, password []byte) error {
	// Hashing comes first, so that the time taken does not tell which users exist.
	hash := hashOf(password)
	if u := r.users[name]; u != nil && u.accepts(hash) {
		return nil
	}
	r.log.add(c, deniedAuth, name, string(c.Args[0]))
	return engine.ErrWrongPass
}

func (r *registry) Authorize(c *engine.Call) error {
	u := r.userOf(c.Client)
	if own := &u.selectors[0]; own.allCommands && own.allKeys && own.allChannels && len(own.commands) == 0 {
		return nil
	}
	if v := r.judge(u, c.Command, c.Args); v.reason != allowed {
		return r.refuse(c, v)
	}
	return nil
}

func (r *registry) Permits(client *engine.Client, cmd *engine.Command, args [][]byte) bool {
	return r.judge(r.userOf(client), cmd, args).reason == allowed
}

func (r *registry) ReadsAllKeys(c *engine.Call) bool {
	keys := c.Command.AppendKeys(nil, c.Args)
	return slices.ContainsFunc(r.userOf(c.Client).selectors, func(s selector) bool {
		readsAll := s.allKeys || slices.ContainsFunc(s.keys, func(k keyPattern) bool { return k.pattern == "*" && k.access&mayRead != 0 })
		return readsAll && s.judge(c.Command, c.Args, keys).reason == allowed
	})
}

func (r *registry) refuse(c *engine.Call, v verdict) error {
	name := c.Client.User
	r.log.add(c, v.reason, name, v.object(c.Command, c.Args))
	if c.Nested && !c.Client.Is(engine.Script) {
		return engine.Error("NOPERM ACLs rules changed between the moment the transaction was accumulated and the EXEC call. " +
			"This command is no longer allowed for the following reason: no permission to " + [...]string{
			deniedCommand: "execute the command or subcommand",
			deniedKey:     "touch the specified keys",
			deniedChannel: "access one of the channels used as arguments",
		}[v.reason])
	}
	if v.reason == deniedCommand {
		return engine.Error("NOPERM " + v.explain(name, c.Command, c.Args))
	}
	return engine.Error("NOPERM No permissions to access a " + reasonNames[v.reason])
}

var reasonNames = [...]string{deniedCommand: "command", deniedKey: "key", deniedChannel: "channel", deniedAuth: "auth"}

func (v verdict) object(cmd *engine.Command, args [][]byte) string {
	if v.reason == deniedCommand {
		return cmd.FullName
	}
	return string(args[v.position])
}

func (v verdict) explain(user string, cmd *engine.Command, args [][]byte) string {
	verb := "access"
	if v.reason == deniedCommand {
		verb = "run"
	}
	return fmt.Sprintf("User %s has no permissions to %s the '%s' %s", user, verb, v.object(cmd, args), reasonNames[v.reason])
}

// judge reports, if no selector allows the call, the one that got furthest.
func (r *registry) judge(u *user, cmd *engine.Command, args [][]byte) (furthest verdict) {
	r.keys = cmd.AppendKeys(r.keys[:0], args)
	for i := range u.selectors {
		v := u.selectors[i].judge(cmd, args, r.keys)
		if v.reason == allowed {
			return v
		}
		if v.reason > furthest.reason || v.reason == furthest.reason && v.position > furthest.position {
			furthest = v
		}
	}
	return furthest
}

func (s *selector) judge(cmd *engine.Command, args [][]byte, keys []engine.KeyArg) verdict {
	if cmd.Flags&engine.NoAuth == 0 && !s.allowsCommand(cmd, args) {
		return verdict{reason: deniedCommand}
	}
	for _, key := range keys {
		if key.Flags&engine.NotKey == 0 && !s.allowsKey(args[key.Position], key.Flags) {
			return verdict{deniedKey, key.Position}
		}
	}
	for i := range channelCount(cmd, args) {
		if !s.allowsChannel(args[1+i], cmd.FullName == "psubscribe") {
			return verdict{deniedChannel, 1 + i}
		}
	}
	return verdict{}
}

// channelCount is how many of the first arguments are channels. Leaving one needs no permission.
func channelCount(cmd *engine.Command, args [][]byte) int {
	switch cmd.FullName {
	case "publish", "spublish":
		return 1
	case "subscribe", "ssubscribe", "psubscribe":
		return len(args) - 1
	}
	return 0
}

func (s *selector) allowsCommand(cmd *engine.Command, args [][]byte) bool {
	for i := len(s.commands) - 1; i >= 0; i-- {
		rule := &s.commands[i]
		named := rule.command != nil && (rule.command == cmd || rule.command == cmd.Parent)
		if rule.category&cmd.Categories != 0 || named && (rule.firstArg == "" || len(args) > 1 && engine.Is(args[1], rule.firstArg)) {
			return rule.allow
		}
	}
	return s.allCommands
}

func (s *selector) allowsKey(key []byte, flags engine.KeyFlags) bool {
	var needed keyAccess
	if flags&engine.KeyAccess != 0 {
		needed |= mayRead
	}
	if flags&(engine.KeyInsert|engine.KeyUpdate|engine.KeyDelete) != 0 {
		needed |= mayWrite
	}
	return s.allKeys || slices.ContainsFunc(s.keys, func(k keyPattern) bool {
		return k.access&needed == needed && glob.Match([]byte(k.pattern), key, false)
	})
}

// allowsChannel lets a pattern be subscribed to only if it was granted letter for letter.
func (s *selector) allowsChannel(channel []byte, isPattern bool) bool {
	return s.allChannels || slices.ContainsFunc(s.channels, func(pattern string) bool {
		if isPattern {
			return pattern == string(channel)
		}
		return glob.Match([]byte(pattern), channel, false)
	})
}

// allowsSubscriptions reports whether a client may keep all that it listens to.
func (r *registry) allowsSubscriptions(client *engine.Client) bool {
	if !client.Is(engine.Subscriber) || r.engine.Hooks.Subscriptions == nil {
		return !client.Is(engine.Subscriber)
	}
	selectors := r.userOf(client).selectors
	for channel, isPattern := range r.engine.Hooks.Subscriptions(client) {
		if !slices.ContainsFunc(selectors, func(s selector) bool { return s.allowsChannel([]byte(channel), isPattern) }) {
			return false
		}
	}
	return true
}
