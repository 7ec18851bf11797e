package keys

import (
	"net"
	"time"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/keyspace"
	"github.com/holdfast-kv/holdfast/core/resp"
)

const (
	migrateKeyPosition = 3
	firstMigrateOption = 6

	defaultMigrateTimeout = time.Second
	longestMigrateTimeout = 24 * time.Hour
	// migrateBatchSize is about how much is sent before its replies are read.
	migrateBatchSize = 1 << 20
)

type migrateOptions struct {
	keep, replace bool
	// credentials are the arguments of AUTH, if any.
	credentials [][]byte
	// The keys are the arguments from firstKey up to endOfKeys.
	firstKey, endOfKeys int
}

func parseMigrateOptions(args [][]byte) (migrateOptions, error) {
	o := migrateOptions{firstKey: migrateKeyPosition, endOfKeys: migrateKeyPosition + 1}
	for i := firstMigrateOption; i < len(args); i++ {
		switch word, rest := args[i], args[i+1:]; {
		case engine.Is(word, "copy"):
			o.keep = true
		case engine.Is(word, "replace"):
			o.replace = true
		case engine.Is(word, "auth") && len(rest) >= 1:
			o.credentials, i = rest[:1], i+1
		case engine.Is(word, "auth2") && len(rest) >= 2:
			o.credentials, i = rest[:2], i+2
		case !engine.Is(word, "keys"):
			return o, engine.ErrSyntax
		case len(args[migrateKeyPosition]) > 0:
			return o, engine.Error("ERR When using MIGRATE KEYS option, the key argument must be set to the empty string")
		default:
			o.firstKey, o.endOfKeys = i+1, len(args)
			return o, nil
		}
	}
	return o, nil
}

func migrateKeys(args [][]byte) (keys []engine.KeyArg) {
	o, _ := parseMigrateOptions(args) // a call that does not parse touches no key
	for i := o.firstKey; i < o.endOfKeys; i++ {
		keys = append(keys, engine.KeyArg{Position: i, Flags: takes})
	}
	return keys
}

// migrate holds the executor until the target has answered, so that no client
// can change a key between its sending and its removal.
func (t *targets) migrate(c *engine.Call) error {
	o, err := parseMigrateOptions(c.Args)
	if err != nil {
		return err
	}
	millis, err := engine.Int(c.Args[5])
	if err != nil {
		return err
	}
	if _, err := engine.Int(c.Args[4]); err != nil {
		return err
	}
	timeout := defaultMigrateTimeout
	if millis > 0 {
		timeout = time.Duration(min(millis, longestMigrateTimeout.Milliseconds())) * time.Millisecond
	}
	var present [][]byte
	for _, key := range c.Args[o.firstKey:o.endOfKeys] {
		if c.Lookup(key).Exists() {
			present = append(present, key)
		}
	}
	if len(present) == 0 {
		c.Reply.Status("NOKEY")
		return nil
	}
	link, err := t.connect(net.JoinHostPort(string(c.Args[1]), string(c.Args[2])), o.credentials, c.Args[4], timeout)
	if err != nil {
		return err
	}
	accepted, err := sendKeys(c, link, present, o.replace)
	t.release(link)
	if !o.keep {
		removeMigrated(c, accepted)
	}
	if err == nil {
		c.Reply.OK()
	}
	return err
}

// sendKeys returns the keys that the target has confirmed, and the first error.
// One key's refusal does not stop the others.
func sendKeys(c *engine.Call, l *link, keys [][]byte, replace bool) (accepted [][]byte, first error) {
	var batch resp.Writer
	for len(keys) > 0 && !l.broken {
		count := 0
		for batch.Buf = batch.Buf[:0]; count < len(keys) && len(batch.Buf) < migrateBatchSize; count++ {
			if err := writeRestore(c, &batch, keys[count], replace); err != nil {
				return accepted, err
			}
		}
		if err := l.send(batch.Buf); err != nil {
			return accepted, err
		}
		for i := 0; i < count && !l.broken; i++ {
			if err := l.expectOK(); err == nil {
				accepted = append(accepted, keys[i])
			} else if first == nil {
				first = err
			}
		}
		keys = keys[count:]
	}
	return accepted, first
}

// writeRestore sends the time that is left, as the target's clock may differ.
func writeRestore(c *engine.Call, out *resp.Writer, key []byte, replace bool) error {
	entry := c.DB().Find(key)
	payload, err := payloadOf(c, entry)
	if err != nil {
		return err
	}
	var ttl int64
	if entry.ExpireAt() != keyspace.NoExpiry {
		ttl = max(entry.ExpireAt()-c.Now(), 1)
	}
	if replace {
		out.Array(5)
	} else {
		out.Array(4)
	}
	out.BulkString("RESTORE")
	out.Bulk(key)
	out.BulkInt(ttl)
	out.Bulk(payload)
	if replace {
		out.BulkString("REPLACE")
	}
	return nil
}

func removeMigrated(c *engine.Call, keys [][]byte) {
	for _, key := range keys {
		if c.DB().Delete(key) {
			c.Changed(key, engine.EventGeneric, "del")
		}
	}
	if len(keys) > 0 {
		c.Effect("DEL", keys)
	}
}
