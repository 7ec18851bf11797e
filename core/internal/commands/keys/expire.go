package keys

import (
	"math"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/keyspace"
)

// A scale is the way in which a command states a time.
type scale struct {
	millisPerUnit int64
	fromNow       bool
}

var (
	secondsFromNow = scale{1000, true}
	millisFromNow  = scale{1, true}
	unixSeconds    = scale{1000, false}
	unixMillis     = scale{1, false}
)

func (s scale) origin(c *engine.Call) int64 {
	if s.fromNow {
		return c.Now()
	}
	return 0
}

// instant turns a time on this scale into Unix milliseconds.
func (s scale) instant(c *engine.Call, n int64) (int64, error) {
	origin := s.origin(c)
	if n > (math.MaxInt64-origin)/s.millisPerUnit || n < math.MinInt64/s.millisPerUnit {
		return 0, engine.Errorf("invalid expire time in '%s' command", c.Command.FullName)
	}
	// All past times are alike, and the keyspace gives 0 and -1 other meanings.
	return max(origin+n*s.millisPerUnit, 1), nil
}

// A condition holds the options NX, XX, GT and LT.
type condition struct{ ifNone, ifAny, ifLater, ifEarlier bool }

func parseCondition(args [][]byte) (when condition, err error) {
	for _, arg := range args {
		switch {
		case engine.Is(arg, "nx"):
			when.ifNone = true
		case engine.Is(arg, "xx"):
			when.ifAny = true
		case engine.Is(arg, "gt"):
			when.ifLater = true
		case engine.Is(arg, "lt"):
			when.ifEarlier = true
		default:
			return when, engine.Errorf("Unsupported option %s", engine.Clip(arg, len(arg)))
		}
	}
	switch {
	case when.ifNone && when != condition{ifNone: true}:
		err = engine.Error("ERR NX and XX, GT or LT options at the same time are not compatible")
	case when.ifLater && when.ifEarlier:
		err = engine.Error("ERR GT and LT options at the same time are not compatible")
	}
	return when, err
}

// allows counts a key without an expiry as ending later than any time.
func (when condition) allows(current, wanted int64) bool {
	if current == keyspace.NoExpiry {
		return !when.ifAny && !when.ifLater
	}
	return !when.ifNone && (!when.ifLater || wanted > current) && (!when.ifEarlier || wanted < current)
}

func (s scale) setExpiry(c *engine.Call) error {
	key := c.Args[1]
	when, err := parseCondition(c.Args[3:])
	if err != nil {
		return err
	}
	n, err := engine.Int(c.Args[2])
	if err != nil {
		return err
	}
	expireAt, err := s.instant(c, n)
	if err != nil {
		return err
	}
	entry := c.LookupWrite(key)
	allowed := entry.Exists() && when.allows(entry.ExpireAt(), expireAt)
	switch {
	case !allowed:
	case c.AlreadyPast(expireAt):
		deleteInstead(c, key)
	default:
		c.DB().SetExpiry(key, expireAt)
		c.Changed(key, engine.EventGeneric, "expire")
		c.Effect("PEXPIREAT", key, expireAt)
	}
	c.Reply.Flag(allowed)
	return nil
}

// deleteInstead removes a key for a command that must not itself be logged.
func deleteInstead(c *engine.Call, key []byte) {
	if c.DB().Delete(key) {
		c.Changed(key, engine.EventGeneric, "del")
		c.Effect("DEL", key)
	}
}

func (s scale) getExpiry(c *engine.Call) error {
	const noKey, noExpiry = -2, -1
	switch entry := c.Peek(c.Args[1]); {
	case !entry.Exists():
		c.Reply.Int(noKey)
	case entry.ExpireAt() == keyspace.NoExpiry:
		c.Reply.Int(noExpiry)
	default:
		millis, unit := uint64(max(entry.ExpireAt()-s.origin(c), 0)), uint64(s.millisPerUnit)
		c.Reply.Int64(int64((millis + unit/2) / unit))
	}
	return nil
}

func persist(c *engine.Call) error {
	key := c.Args[1]
	entry := c.LookupWrite(key)
	expiring := entry.Exists() && entry.ExpireAt() != keyspace.NoExpiry
	if expiring {
		c.DB().SetExpiry(key, keyspace.NoExpiry)
		c.Changed(key, engine.EventGeneric, "persist")
	}
	c.Reply.Flag(expiring)
	return nil
}
