package streams

import (
	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/value/stream"
)

// trimOptions are the options that XADD and XTRIM share.
type trimOptions struct {
	stream.Trim
	given, limited bool
}

// parse reads the option that args start with, if it is one of these, and
// returns the number of arguments that it took.
func (o *trimOptions) parse(args [][]byte) (used int, err error) {
	switch {
	case len(args) < 2:
		return 0, nil
	case engine.Is(args[0], "limit"):
		o.limited = true
		if o.Limit, err = engine.Int(args[1]); err == nil && o.Limit < 0 {
			err = engine.Error("ERR The LIMIT argument must be >= 0.")
		}
		return 2, err
	case !engine.Is(args[0], "maxlen") && !engine.Is(args[0], "minid"):
		return 0, nil
	case o.given:
		return 0, engine.Error("ERR syntax error, MAXLEN and MINID options at the same time are not compatible")
	}
	o.given, o.ByID, used = true, engine.Is(args[0], "minid"), 2
	if len(args) > 2 && (string(args[1]) == "~" || string(args[1]) == "=") {
		o.WholeNodes, used = string(args[1]) == "~", 3
	}
	if o.ByID {
		o.MinID, err = parseID(args[used-1], 0)
	} else if o.MaxLen, err = engine.Int(args[used-1]); err == nil && o.MaxLen < 0 {
		err = engine.Error("ERR The MAXLEN argument must be >= 0.")
	}
	return used, err
}

// complete checks the options against each other, and fills in the default limit.
func (o *trimOptions) complete(c *engine.Call, required bool) error {
	const defaultNodes, defaultLimit, highestDefault = 100, 10_000, 1_000_000
	switch {
	case o.Limit > 0 && !o.given:
		return engine.Error("ERR syntax error, LIMIT cannot be used without specifying a trimming strategy")
	case required && !o.given:
		return engine.Error("ERR syntax error, XTRIM must be called with a trimming strategy")
	case c.Client.Is(engine.Obeyed):
		// Redis logs "~" as "=" with the outcome, and leaves the LIMIT in.
		o.Limit = 0
	case o.limited && !o.WholeNodes:
		return engine.Error("ERR syntax error, LIMIT cannot be used without the special ~ option")
	case !o.limited && o.WholeNodes:
		o.Limit = defaultLimit
		if perNode := c.Engine.Keyspace.Limits.StreamNodeMaxEntries; perNode > 0 {
			o.Limit = defaultNodes * int64(min(perNode, highestDefault/defaultNodes))
		}
	}
	return nil
}

func trim(c *engine.Call) error {
	var o trimOptions
	for args := c.Args[2:]; len(args) > 0; {
		used, err := o.parse(args)
		if err != nil {
			return err
		} else if used == 0 {
			return engine.ErrSyntax
		}
		args = args[used:]
	}
	if err := o.complete(c, true); err != nil {
		return err
	}
	key := c.Args[1]
	s, err := engine.Edit[stream.Stream](c, key)
	if s == nil {
		return zeroOr(c, err)
	}
	removed := s.Trim(o.Trim)
	if removed > 0 {
		c.ChangedBy(key, removed, engine.EventStream, "xtrim")
		c.Effect("XTRIM", key, "MAXLEN", "=", s.Len())
	}
	c.Reply.Int(removed)
	return nil
}

func remove(c *engine.Call) error {
	s, err := engine.Edit[stream.Stream](c, c.Args[1])
	if s == nil {
		return zeroOr(c, err)
	}
	ids, err := appendIDs(make([]stream.ID, 0, 8), c.Args[2:])
	if err != nil {
		return err
	}
	removed := 0
	for _, id := range ids {
		if s.Delete(id) {
			removed++
		}
	}
	if removed > 0 {
		c.ChangedBy(c.Args[1], removed, engine.EventStream, "xdel")
	}
	c.Reply.Int(removed)
	return nil
}

// zeroOr answers for a key that is missing or, with err, of another type.
func zeroOr(c *engine.Call, err error) error {
	if err == nil {
		c.Reply.Int(0)
	}
	return err
}
