package tracking

import (
	"strings"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
)

const (
	switchAdvice  = " before disabling tracking for this client, and then re-enabling it with a different mode."
	overlapAdvice = " Prefixes for a single client must not overlap."
)

func (t *tracker) registerCommands() {
	subcommands := []*engine.Command{
		{Name: "tracking", Arity: -3, Since: "6.0.0", Run: t.tracking,
			Summary: "Turns ON or OFF the messages that tell this connection when keys change."},
		{Name: "caching", Arity: 3, Since: "6.0.0", Run: t.caching,
			Summary: "Says whether the next command's keys are tracked, under OPTIN or OPTOUT."},
		{Name: "getredir", Arity: 2, Since: "6.0.0", Run: t.getRedirect,
			Summary: "Gives the ID of the connection that gets this one's invalidations."},
		{Name: "trackinginfo", Arity: 2, Since: "6.2.0", Run: t.info,
			Summary: "Describes how this connection is tracked."},
	}
	for _, sub := range subcommands {
		sub.Flags, sub.Categories = engine.NoScript|engine.Loading|engine.Stale, engine.CatConnection
	}
	t.engine.Register("connection", &engine.Command{Name: "client", Subcommands: subcommands})
}

func (t *tracker) tracking(c *engine.Call) error {
	wanted, err := t.parseMode(c.Args[3:])
	switch {
	case err != nil:
	case engine.Is(c.Args[2], "on"):
		err = t.start(c.Client, wanted)
	case engine.Is(c.Args[2], "off"):
		t.stop(c.Client)
	default:
		err = engine.ErrSyntax
	}
	if err == nil {
		c.Reply.OK()
	}
	return err
}

func (t *tracker) parseMode(args [][]byte) (m mode, err error) {
	switches := map[string]*bool{"bcast": &m.broadcast, "optin": &m.optIn, "optout": &m.optOut, "noloop": &m.noLoop}
	for ; len(args) > 0; args = args[1:] {
		switch option := strings.ToLower(string(args[0])); {
		case switches[option] != nil:
			*switches[option] = true
		case option == "prefix" && len(args) > 1:
			args = args[1:]
			m.prefixes = append(m.prefixes, string(args[0]))
		case option != "redirect" || len(args) == 1:
			return m, engine.ErrSyntax
		case m.redirect != 0:
			return m, engine.Error("ERR A client can only redirect to a single other client")
		default:
			args = args[1:]
			if m.redirect, err = engine.Int(args[0]); err != nil {
				return m, err
			} else if t.engine.Client(m.redirect) == nil {
				return m, engine.Error("ERR The client ID you want redirect to does not exist")
			}
		}
	}
	return m, nil
}

// start turns tracking on. If it is on already, the options are replaced and the
// prefixes are added.
func (t *tracker) start(client *engine.Client, wanted mode) error {
	m := t.modes.Get(client)
	if err := checkChange(client.Is(engine.Tracking), m, &wanted); err != nil || client.Closed() {
		return err
	}
	added := wanted.prefixes
	if wanted.broadcast && added == nil {
		added = []string{""}
	}
	wanted.prefixes, wanted.excepted = m.prefixes, m.excepted && (wanted.optIn || wanted.optOut)
	*m = wanted
	for _, name := range added {
		t.joinPrefix(client, m, name)
	}
	client.Flags |= engine.Tracking
	t.clients[client] = m
	t.attach()
	return nil
}

func checkChange(on bool, old, wanted *mode) error {
	switch {
	case wanted.prefixes != nil && !wanted.broadcast:
		return engine.Error("ERR PREFIX option requires BCAST mode to be enabled")
	case on && old.broadcast != wanted.broadcast:
		return engine.Error("ERR You can't switch BCAST mode on/off" + switchAdvice)
	case wanted.broadcast && (wanted.optIn || wanted.optOut):
		return engine.Error("ERR OPTIN and OPTOUT are not compatible with BCAST")
	case wanted.optIn && wanted.optOut:
		return engine.Error("ERR You can't specify both OPTIN mode and OPTOUT mode")
	case wanted.optIn && old.optOut || wanted.optOut && old.optIn:
		return engine.Error("ERR You can't switch OPTIN/OPTOUT mode" + switchAdvice)
	}
	for i, name := range wanted.prefixes {
		if other, found := overlapping(name, old.prefixes); found {
			return engine.Errorf("Prefix '%s' overlaps with an existing prefix '%s'."+overlapAdvice, name, other)
		}
		if other, found := overlapping(name, wanted.prefixes[i+1:]); found {
			return engine.Errorf("Prefix '%s' overlaps with another provided prefix '%s'."+overlapAdvice, name, other)
		}
	}
	return nil
}

func overlapping(name string, others []string) (other string, found bool) {
	for _, other := range others {
		if strings.HasPrefix(name, other) || strings.HasPrefix(other, name) {
			return other, true
		}
	}
	return "", false
}

func (t *tracker) caching(c *engine.Call) error {
	m, yes, no := t.clients[c.Client], engine.Is(c.Args[2], "yes"), engine.Is(c.Args[2], "no")
	switch {
	case m == nil:
		return engine.Error("ERR CLIENT CACHING can be called only when the client is in tracking mode with OPTIN or OPTOUT mode enabled")
	case yes && !m.optIn:
		return engine.Error("ERR CLIENT CACHING YES is only valid when tracking is enabled in OPTIN mode.")
	case no && !m.optOut:
		return engine.Error("ERR CLIENT CACHING NO is only valid when tracking is enabled in OPTOUT mode.")
	case !yes && !no:
		return engine.ErrSyntax
	}
	m.excepted = true
	c.Reply.OK()
	return nil
}

func (t *tracker) getRedirect(c *engine.Call) error {
	if m := t.clients[c.Client]; m != nil {
		c.Reply.Int64(m.redirect)
	} else {
		c.Reply.Int(-1)
	}
	return nil
}

func (t *tracker) info(c *engine.Call) error {
	m, on := t.modes.Get(c.Client), c.Client.Is(engine.Tracking)
	var flags []string
	for _, flag := range []struct {
		name string
		set  bool
	}{
		{"on", on}, {"off", !on}, {"bcast", m.broadcast}, {"optin", m.optIn}, {"caching-yes", m.optIn && m.excepted},
		{"optout", m.optOut}, {"caching-no", m.optOut && m.excepted}, {"noloop", m.noLoop}, {"broken_redirect", m.redirectBroken},
	} {
		if flag.set {
			flags = append(flags, flag.name)
		}
	}
	c.Reply.Map(3)
	c.Reply.BulkString("flags")
	c.Reply.Set(len(flags))
	for _, flag := range flags {
		c.Reply.BulkString(flag)
	}
	c.Reply.BulkString("redirect")
	err := t.getRedirect(c)
	c.Reply.BulkString("prefixes")
	c.Reply.Strings(m.prefixes...)
	return err
}
