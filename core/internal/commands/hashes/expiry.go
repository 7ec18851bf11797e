package hashes

import (
	"math"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/value/hash"
)

// The answers that these commands give for each field.
const (
	noSuchField    = -2
	noExpiry       = -1
	conditionUnmet = 0
	done           = 1
	deletedAtOnce  = 2
)

// latestExpiry is the last Unix millisecond that Redis lets a field have.
const latestExpiry = 1<<46 - 1

// Redis words one mistake in two ways.
const (
	errFieldCount       = engine.Error("ERR Number of fields must be a positive integer")
	errExpireFieldCount = engine.Error("ERR Parameter `numFields` should be greater than 0")
)

// timeScale is how a command counts time.
type timeScale struct {
	millisPerUnit int64
	fromNow       bool
}

var (
	secondsFromNow = timeScale{1000, true}
	millisFromNow  = timeScale{1, true}
	unixSeconds    = timeScale{1000, false}
	unixMillis     = timeScale{1, false}
)

func (scale timeScale) origin(c *engine.Call) int64 {
	if scale.fromNow {
		return c.Now()
	}
	return 0
}

// parse returns the Unix millisecond that arg names.
func (scale timeScale) parse(c *engine.Call, arg []byte) (int64, error) {
	units, err := engine.Int(arg)
	switch {
	case err != nil:
		return 0, err
	case units < 0:
		return 0, engine.Error("ERR invalid expire time, must be >= 0")
	case units > (latestExpiry-scale.origin(c))/scale.millisPerUnit:
		return 0, engine.Errorf("invalid expire time in '%s' command", c.Command.Name)
	}
	return scale.origin(c) + units*scale.millisPerUnit, nil
}

// parseFields reads "FIELDS count field ...", of which arity ensures two words.
func parseFields(args [][]byte, badCount error) ([][]byte, error) {
	if !engine.Is(args[0], "fields") {
		return nil, engine.Error("ERR Mandatory argument FIELDS is missing or not at the right position")
	}
	count, err := engine.IntBetween(args[1], 1, math.MaxInt64, badCount)
	if err != nil {
		return nil, err
	}
	if count != int64(len(args)-2) {
		return nil, engine.Error("ERR The `numfields` parameter must match the number of arguments")
	}
	return args[2:], nil
}

// cutCondition reads NX, XX, GT or LT, if that comes first. The condition gets a
// present expiry time of 0 for a field that lives for ever.
func cutCondition(args [][]byte) (allows func(present, wanted int64) bool, rest [][]byte) {
	switch word := args[0]; {
	case engine.Is(word, "nx"):
		return func(present, _ int64) bool { return present == 0 }, args[1:]
	case engine.Is(word, "xx"):
		return func(present, _ int64) bool { return present != 0 }, args[1:]
	case engine.Is(word, "gt"):
		return func(present, wanted int64) bool { return present != 0 && wanted > present }, args[1:]
	case engine.Is(word, "lt"):
		return func(present, wanted int64) bool { return present == 0 || wanted < present }, args[1:]
	default:
		return func(_, _ int64) bool { return true }, args
	}
}

func (scale timeScale) expire(c *engine.Call) error {
	key := c.Args[1]
	h, err := orEmpty(engine.Edit[hash.Hash](c, key))
	if err != nil {
		return err
	}
	at, err := scale.parse(c, c.Args[2])
	if err != nil {
		return err
	}
	allows, rest := cutCondition(c.Args[3:])
	named, err := parseFields(rest, errExpireFieldCount)
	if err != nil {
		return err
	}

	past := c.AlreadyPast(at)
	var changed [][]byte
	c.Reply.Array(len(named))
	for _, field := range named {
		switch {
		case !h.Has(field):
			c.Reply.Int(noSuchField)
		case !allows(h.Expiry(field), at):
			c.Reply.Int(conditionUnmet)
		case past:
			h.Delete(field)
			changed = append(changed, field)
			c.Reply.Int(deletedAtOnce)
		default:
			h.SetExpiry(field, at)
			changed = append(changed, field)
			c.Reply.Int(done)
		}
	}

	if len(changed) > 0 && past {
		c.Engine.Stats.ExpiredFields += int64(len(changed))
		c.ChangedBy(key, len(changed), engine.EventHash, "hdel")
		c.Effect("HDEL", key, changed)
	} else if len(changed) > 0 {
		c.ChangedBy(key, len(changed), engine.EventHash, "hexpire")
		logExpiry(c, at, changed)
	}
	return nil
}

func logExpiry(c *engine.Call, at int64, named [][]byte) {
	c.Effect("HPEXPIREAT", c.Args[1], at, "FIELDS", len(named), named)
}

func (scale timeScale) report(c *engine.Call) error {
	h, err := readOrEmpty(c)
	if err != nil {
		return err
	}
	named, err := parseFields(c.Args[2:], errFieldCount)
	if err != nil {
		return err
	}
	c.Reply.Array(len(named))
	for _, field := range named {
		switch at := h.Expiry(field); {
		case !h.Has(field) || c.Engine.Due(at):
			c.Reply.Int(noSuchField)
		case at == 0:
			c.Reply.Int(noExpiry)
		default:
			roundedUp := at - scale.origin(c) + scale.millisPerUnit - 1
			c.Reply.Int64(roundedUp / scale.millisPerUnit)
		}
	}
	return nil
}

func persist(c *engine.Call) error {
	key := c.Args[1]
	h, err := orEmpty(engine.Edit[hash.Hash](c, key))
	if err != nil {
		return err
	}
	named, err := parseFields(c.Args[2:], errFieldCount)
	if err != nil {
		return err
	}
	changed := false
	c.Reply.Array(len(named))
	for _, field := range named {
		switch {
		case h.Persist(field):
			changed = true
			c.Reply.Int(done)
		case h.Has(field):
			c.Reply.Int(noExpiry)
		default:
			c.Reply.Int(noSuchField)
		}
	}
	if changed {
		c.Changed(key, engine.EventHash, "hpersist")
	}
	return nil
}
