package keys

import (
	"math"
	"strconv"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/glob"
	"github.com/holdfast-kv/holdfast/core/internal/keyspace"
	"github.com/holdfast-kv/holdfast/core/resp"
)

func dbSize(c *engine.Call) error {
	c.Reply.Int(c.DB().Len())
	return nil
}

func flushDB(c *engine.Call) error { return flush(c, func() { c.FlushDB(c.Client.DB) }) }

func flushAll(c *engine.Call) error { return flush(c, c.FlushAll) }

// flush treats SYNC and ASYNC alike, since neither has to visit the keys.
func flush(c *engine.Call, empty func()) error {
	if len(c.Args) > 2 || len(c.Args) == 2 && !engine.Is(c.Args[1], "sync") && !engine.Is(c.Args[1], "async") {
		return engine.ErrSyntax
	}
	empty()
	c.Reply.OK()
	return nil
}

func swapDB(c *engine.Call) error {
	a, err := engine.IntBetween(c.Args[1], math.MinInt32, math.MaxInt32, engine.Error("ERR invalid first DB index"))
	if err != nil {
		return err
	}
	b, err := engine.IntBetween(c.Args[2], math.MinInt32, math.MaxInt32, engine.Error("ERR invalid second DB index"))
	if err != nil {
		return err
	}
	if min(a, b) < 0 || max(a, b) >= int64(c.Engine.Keyspace.Databases()) {
		return engine.ErrDBIndex
	}
	c.SwapDB(int(a), int(b))
	c.Reply.OK()
	return nil
}

// matchingKeys hides expired keys but cannot remove them in the middle of its walk.
func matchingKeys(c *engine.Call) error {
	pattern := c.Args[1]
	if err := glob.CheckCost(pattern); err != nil {
		return err
	}
	everything := string(pattern) == "*" // which, as a glob, would miss the empty key
	mark, found := c.Reply.Mark(), 0
	for entry := range c.DB().All() {
		if key := entry.Key(); (everything || glob.Match(pattern, key, false)) && !c.Engine.Due(entry.ExpireAt()) {
			c.Reply.Bulk(key)
			found++
		}
	}
	c.Reply.Enclose(mark, resp.Array, found)
	return nil
}

func scan(c *engine.Call) error {
	cursor, err := engine.ScanCursor(c.Args[1])
	if err != nil {
		return err
	}
	options, err := engine.ParseScanOptions(c.Args[2:], true)
	if err != nil {
		return err
	}
	cursor, entries := c.DB().Scan(keyspace.AllKeys, cursor, options.Count, nil)
	c.Reply.Array(2)
	c.Reply.BulkString(strconv.FormatUint(cursor, 10))
	mark, found := c.Reply.Mark(), 0
	for _, entry := range entries {
		key, kind := entry.Key(), entry.Type()
		if (options.Match == nil || glob.Match(options.Match, key, false)) && survives(c, entry) &&
			(options.Type == nil || engine.Is(options.Type, kind.String())) {
			c.Reply.Bulk(key)
			found++
		}
	}
	c.Reply.Enclose(mark, resp.Array, found)
	return nil
}

// survives applies any expiry that is due to a key that was not found by name.
func survives(c *engine.Call, entry keyspace.Entry) bool {
	due := c.Engine.Due(entry.ExpireAt()) || c.Engine.Due(entry.NextFieldExpiry())
	return !due || c.Find(entry.Key()).Exists()
}

func randomKey(c *engine.Call) error {
	// On a replica, or while writes are paused, expired keys stay and may be all
	// there is. One of them then has to do.
	const patience = 100
	for db, stuck := c.DB(), 0; db.Len() > 0; {
		entry, before := db.Random(keyspace.AllKeys), db.Len()
		if key := entry.Key(); stuck == patience || survives(c, entry) {
			c.Reply.Bulk(key)
			return nil
		}
		if db.Len() == before {
			stuck++
		}
	}
	c.Reply.Null()
	return nil
}
