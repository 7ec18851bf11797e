// Package debugging has the DEBUG subcommands with which test suites look at data,
// make data, and draw each kind of reply.
package debugging

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"

	"github.com/holdfast-kv/holdfast/core/internal/commands/keys"
	"github.com/holdfast-kv/holdfast/core/internal/dump"
	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/glob"
	"github.com/holdfast-kv/holdfast/core/internal/keyspace"
	"github.com/holdfast-kv/holdfast/core/internal/value/list"
)

// Register adds the subcommands.
func Register(e *engine.Engine) {
	e.AddDebug(
		engine.DebugCommand{Name: "object", Arity: 3, Run: object,
			Summary: "Describes how a key is stored, even one that has expired."},
		engine.DebugCommand{Name: "digest", Arity: 2, Run: digestAll,
			Summary: "Gives a checksum of all data, which equals Redis's for the same data."},
		engine.DebugCommand{Name: "digest-value", Arity: -2, Run: digestValues,
			Summary: "Gives a checksum of each given key's value."},
		engine.DebugCommand{Name: "populate", Arity: -3, Run: populate,
			Summary: "With COUNT [PREFIX [SIZE]], sets the missing keys among PREFIX:0, PREFIX:1 and so on."},
		engine.DebugCommand{Name: "protocol", Arity: 3, Run: protocol,
			Summary: "Answers with a sample of one kind of reply."},
		engine.DebugCommand{Name: "error", Arity: 3, Run: func(c *engine.Call) error { return engine.Error(c.Args[2]) },
			Summary: "Answers with its argument as an error."},
		engine.DebugCommand{Name: "stringmatch-test", Arity: 2, Run: exerciseGlob,
			Summary: "Matches random patterns against random text."},
		engine.DebugCommand{Name: "pause-cron", Arity: 3, Run: pauseTicks,
			Summary: "With 1, stops periodic work such as expiry and save points, until it is given 0."},
	)
}

func object(c *engine.Call) error {
	// The type before the value, and the version and checksum after it.
	const payloadFrame = 1 + 2 + 8
	entry := c.DB().Find(c.Args[2])
	if !entry.Exists() {
		return engine.ErrNoSuchKey
	}
	payload, err := dump.Payload(dump.Value(entry.Value()), c.Engine.Config.RDBCompression)
	if err != nil {
		return err
	}
	text := fmt.Sprintf("Value at:%p refcount:1 encoding:%s serializedlength:%d lru:%d",
		entry.Key(), keys.Encoding(entry), len(payload)-payloadFrame, entry.Access())
	if !c.Engine.TracksFrequency() {
		text += fmt.Sprint(" lru_seconds_idle:", c.Engine.IdleSeconds(entry.Access()))
	}
	if chain, ok := entry.Value().Collection.(*list.List); ok && chain.Encoding() == "quicklist" {
		size := 0
		for node := range chain.Nodes() {
			size += len(node)
		}
		text += fmt.Sprintf(" ql_nodes:%d ql_avg_node:%.2f ql_listpack_max:%d ql_compressed:0 ql_uncompressed_size:%d",
			chain.NodeCount(), float64(chain.Len())/float64(chain.NodeCount()), c.Engine.Config.ListMaxListpackSize, size)
	}
	c.Reply.Status(text)
	return nil
}

func populate(c *engine.Call) error {
	if len(c.Args) > 5 {
		return c.SubcommandArgumentsError()
	}
	count, err := engine.Count(c.Args[2])
	prefix, size := "key:", int64(0)
	if len(c.Args) > 3 {
		prefix = string(c.Args[3]) + ":"
	}
	if err == nil && len(c.Args) > 4 {
		size, err = engine.Count(c.Args[4])
	}
	switch {
	case err != nil:
		return err
	case count > math.MaxUint32:
		return engine.Error("ERR count is out of range")
	case size > c.Engine.Config.ProtoMaxBulkLen:
		return engine.ErrTooLong
	}
	if err := admitAsWrite(c); err != nil {
		return err
	}
	key, text, padded := []byte(prefix), []byte("value:"), make([]byte, size)
	for i := range count {
		key, text = strconv.AppendInt(key[:len(prefix)], i, 10), strconv.AppendInt(text[:len("value:")], i, 10)
		if c.LookupWrite(key).Exists() {
			continue
		}
		content := text
		if size > 0 {
			copy(padded, text) // numbers only grow, so nothing of the last one is left
			content = padded
		}
		c.Put(key, keyspace.StringValue(content), keyspace.NoExpiry)
		c.Changed(key, engine.EventString, "")
		c.Effect("SET", key, content)
	}
	c.Reply.OK()
	return nil
}

// admitAsWrite asks the gates that let DEBUG through because it is not marked as a write.
func admitAsWrite(c *engine.Call) error {
	c.Flags = engine.Write | engine.DenyOOM
	for _, stage := range []engine.Stage{engine.StageMemory, engine.StageDisk, engine.StageReplicas, engine.StageLoading} {
		if err := c.Engine.CheckStage(stage, c); err != nil {
			return err
		}
	}
	if c.Engine.WritesHeld() {
		return engine.Error("ERR writes are paused")
	}
	return nil
}

func exerciseGlob(c *engine.Call) error {
	const rounds, alphabet = 100_000, `ab*?[]^-\`
	random := func() []byte {
		text := make([]byte, rand.IntN(16))
		for i := range text {
			text[i] = alphabet[rand.IntN(len(alphabet))]
		}
		return text
	}
	for range rounds {
		glob.Match(random(), random(), false)
	}
	c.Reply.Status("Apparently Redis did not crash: test passed")
	return nil
}

func pauseTicks(c *engine.Call) error {
	c.Engine.PauseTicks(string(c.Args[2]) != "0")
	c.Reply.OK()
	return nil
}
