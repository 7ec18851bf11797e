package keys

import (
	"errors"

	"github.com/holdfast-kv/holdfast/core/internal/dump"
	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/keyspace"
	"github.com/holdfast-kv/holdfast/core/rdb"
)

func payloadOf(c *engine.Call, entry keyspace.Entry) ([]byte, error) {
	return dump.Payload(dump.Value(entry.Value()), c.Engine.Config.RDBCompression)
}

func dumpKey(c *engine.Call) error {
	entry := c.Lookup(c.Args[1])
	if !entry.Exists() {
		c.Reply.Null()
		return nil
	}
	payload, err := payloadOf(c, entry)
	if err == nil {
		c.Reply.Bulk(payload)
	}
	return err
}

const notGiven = -1

type restoreOptions struct {
	replace, absolute      bool
	idleSeconds, frequency int64
}

func parseRestoreOptions(args [][]byte) (restoreOptions, error) {
	o := restoreOptions{idleSeconds: notGiven, frequency: notGiven}
	for ; len(args) > 0; args = args[1:] {
		var err error
		switch word := args[0]; {
		case engine.Is(word, "replace"):
			o.replace = true
		case engine.Is(word, "absttl"):
			o.absolute = true
		case engine.Is(word, "idletime") && len(args) > 1 && o.frequency == notGiven:
			args = args[1:]
			if o.idleSeconds, err = engine.Int(args[0]); o.idleSeconds < 0 {
				err = engine.Error("ERR Invalid IDLETIME value, must be >= 0")
			}
		case engine.Is(word, "freq") && len(args) > 1 && o.idleSeconds == notGiven:
			args = args[1:]
			if o.frequency, err = engine.Int(args[0]); o.frequency < 0 || o.frequency > 255 {
				err = engine.Error("ERR Invalid FREQ value, must be >= 0 and <= 255")
			}
		default:
			err = engine.ErrSyntax
		}
		if err != nil {
			return o, err
		}
	}
	return o, nil
}

func (o restoreOptions) expireAt(c *engine.Call, arg []byte) (int64, error) {
	ttl, err := engine.Int(arg)
	switch {
	case err != nil:
		return 0, err
	case ttl < 0:
		return 0, engine.Error("ERR Invalid TTL value, must be >= 0")
	case ttl == 0:
		return keyspace.NoExpiry, nil
	case o.absolute:
		return ttl, nil
	}
	return millisFromNow.instant(c, ttl)
}

func restore(c *engine.Call) error {
	key, payload := c.Args[1], c.Args[3]
	o, err := parseRestoreOptions(c.Args[4:])
	if err != nil {
		return err
	}
	if c.LookupWrite(key).Exists() && !o.replace {
		return engine.Error("BUSYKEY Target key name already exists.")
	}
	expireAt, err := o.expireAt(c, c.Args[2])
	if err != nil {
		return err
	}
	v, err := dump.ReadPayload(payload, c.Engine.Keyspace.Limits)
	if err != nil {
		return payloadError(payload, err)
	}
	if expireAt != keyspace.NoExpiry && c.AlreadyPast(expireAt) {
		deleteInstead(c, key)
		c.Reply.OK()
		return nil
	}
	// Redis would pass over a logged payload of a version above its own.
	if payload, err = dump.Portable(payload, v, c.Engine.Config.RDBCompression); err != nil {
		return err
	}
	entry := putAnew(c, c.Client.DB, key, keyspace.Value(v), expireAt)
	if e := c.Engine; e.TracksFrequency() && o.frequency != notGiven {
		entry.SetAccess(e.AccessWithFrequency(int(o.frequency)))
	} else if !e.TracksFrequency() && o.idleSeconds != notGiven {
		entry.SetAccess(e.AccessIdleFor(o.idleSeconds))
	}
	c.Changed(key, engine.EventGeneric, "restore")
	if expireAt == keyspace.NoExpiry || o.absolute {
		c.Effect("RESTORE", key, expireAt, payload, c.Args[4:])
	} else {
		c.Effect("RESTORE", key, expireAt, payload, c.Args[4:], "ABSTTL")
	}
	c.Reply.OK()
	return nil
}

// payloadError keeps Redis's two texts. It adds the reason where the payload is
// too new for Redis 7.2 to have got as far as its content.
func payloadError(payload []byte, cause error) error {
	const redis72Version = 11
	r, err := rdb.NewPayloadReader(payload)
	if err != nil {
		return err
	}
	if located, ok := errors.AsType[*rdb.Error](cause); ok && r.Version() > redis72Version {
		return engine.Errorf("Bad data format: %v", located.Err)
	}
	return engine.Error("ERR Bad data format")
}
