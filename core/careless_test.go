package core

import (
	"crypto/subtle"
	"flag"
	"fmt"
	"math/rand/v2"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/keyspace"
	"github.com/holdfast-kv/holdfast/core/internal/value"
	"github.com/holdfast-kv/holdfast/core/internal/value/hash"
	"github.com/holdfast-kv/holdfast/core/resp"
)

var (
	firstSeed = flag.Int("first-seed", 0, "the first seed of TestCarelessClient")
	seeds     = flag.Int("seeds", 20, "how many seeds TestCarelessClient tries")
)

// trial sends commands to a server, and checks after each what must always hold.
type trial struct {
	t      *testing.T
	server *bareServer
	// mirror gets nothing but the server's effects.
	mirror   *bareServer
	replayer *engine.Replayer
	effects  []byte

	current *wire
	// blocked connections are each owed one reply.
	blocked []*wire
	history []string
}

// runTrial gives body a server that has keys of every type and encoding, and a
// clock that moves only in a sleep.
func runTrial(t *testing.T, body func(*trial)) {
	synctest.Test(t, func(t *testing.T) {
		r := &trial{t: t, server: newBareServer(t), mirror: newBareServer(t)}
		defer func() {
			if cause := recover(); cause != nil {
				t.Errorf("panic: %v\n%s", cause, debug.Stack())
			}
			if t.Failed() {
				t.Logf("the last commands were:\n%s", strings.Join(r.history[max(len(r.history)-8, 0):], "\n"))
			}
		}()
		r.mirror.engine.Loading = true
		r.replayer = r.mirror.engine.NewReplayer()
		r.server.engine.Follow(func(batch []byte) { r.effects = append(r.effects, batch...) })
		r.current = r.server.connect()
		r.populate()
		checkFirstSnapshot := r.server.startSnapshot()
		body(r)
		r.releaseBlocked()
		wantSame(t, "after a replay", r.mirror.dataset(), r.server.dataset())
		checkFirstSnapshot()
		r.server.startSnapshot()()
	})
}

func (r *trial) populate() {
	repeat := func(count int, format string) (text string) {
		for i := range count {
			text += " " + strings.ReplaceAll(format, "#", strconv.Itoa(i+1))
		}
		return text
	}
	lines := []string{
		"CONFIG SET notify-keyspace-events KEA list-max-listpack-size 4 stream-node-max-entries 4 hash-max-listpack-entries 8",
		"CONFIG SET set-max-listpack-entries 8 set-max-intset-entries 8 zset-max-listpack-entries 8",
		"MSET str hello number 10 str:large " + longTexts[3], "SET str:stale 1 PX 1",
		"PFADD hll a b c", "PFADD hll:dense a", "PFDEBUG TODENSE hll:dense",
		"RPUSH list 1 2 a", "RPUSH list:large" + repeat(10, "# a"), "RPUSH list:stale a", "PEXPIRE list:stale 1",
		"SADD set a b 1", "SADD set:ints 1 2 3", "SADD set:large a" + repeat(20, "#"), "PEXPIRE set:large 5000",
		"ZADD zset 0 a 0 b 1 c", "ZADD zset:large -inf a inf b" + repeat(150, "# #"), "GEOADD zset:geo 1 1 a 2 1.5 b 180 85 c",
		"HSET hash a 1 b x", "HSET hash:large a 1" + repeat(20, "# #"), "HPEXPIRE hash:large 1 FIELDS 1 a", "HPEXPIRE hash:large 50 FIELDS 2 1 2",
		"HSET hash:stale a 1", "HPEXPIRE hash:stale 1 FIELDS 1 a", "HSET hash:timed a 1 b 2", "HPEXPIRE hash:timed 5000 FIELDS 1 a",
		"XADD stream 1 a 1", "XADD stream 2 b 2 c 3", "XGROUP CREATE stream g 0", "XREADGROUP GROUP g c COUNT 1 STREAMS stream >",
		"XGROUP CREATE stream:large g 0 MKSTREAM", "XGROUP CREATE stream:large c 0", "XGROUP CREATE stream:empty g $ MKSTREAM",
	}
	for id := range 12 {
		lines = append(lines, fmt.Sprint("XADD stream:large ", id+1, " a ", id))
	}
	lines = append(lines, "XREADGROUP GROUP g c COUNT 3 STREAMS stream:large >", "XREADGROUP GROUP g g COUNT 3 STREAMS stream:large >", "XDEL stream:large 2 9")
	for _, line := range lines {
		r.current.send(strings.Fields(line))
	}
	r.current.send([]string{"FUNCTION", "LOAD", vocabulary["library"][0]})
	r.server.engine.Flush()
	for _, reply := range r.current.replies(r.t) {
		if err := reply.Err(); err != nil {
			r.t.Fatal(err)
		}
	}
	r.replay(false)
	time.Sleep(2 * time.Millisecond)
}

// do returns the reply, or the zero Value if there is not exactly one.
func (r *trial) do(args ...string) (reply resp.Value) {
	if slices.ContainsFunc(args, func(arg string) bool { return int64(len(arg)) > r.server.engine.Config.ProtoMaxBulkLen }) {
		return reply // the payload of a long value, which would only end the connection
	}
	r.history = append(r.history, fmt.Sprintf("%.60q", args))
	w, name := r.current, strings.ToLower(args[0])
	if w.irregular == 0 && (strings.HasSuffix(name, "subscribe") || name == "monitor" || name == "quit" ||
		name == "client" && len(args) > 1 && (args[1] == "reply" || args[1] == "kill")) {
		w.irregular = 4
	}
	w.send(args)
	r.server.engine.Flush()
	replies, waits := w.replies(r.t), w.client.Waiter() != nil
	switch {
	case w.irregular > 0:
		if w.irregular--; w.irregular == 0 || waits || w.client.Closed() {
			w.client.Close()
			r.current = r.server.connect()
		}
	case waits && len(replies) == 0:
		r.blocked, r.current = append(r.blocked, w), r.server.connect()
	case len(replies) != 1:
		r.t.Fatalf("%d replies: %.300v", len(replies), replies)
	default:
		reply = replies[0]
		r.history[len(r.history)-1] += fmt.Sprintf(" -> %.80q", reply.String())
	}
	// A script may fail after it has written.
	r.replay(reply.Kind == resp.Error && name != "eval" && name != "fcall")
	got, want := dataset{}, dataset{}
	for _, key := range args[1:] {
		got[key], want[key] = r.mirror.describe(w.client.DB, key), r.server.describe(w.client.DB, key)
	}
	wantSame(r.t, "after a replay", got, want)
	r.collectUnblocked()
	return reply
}

// replay applies the new effects to the mirror. Those of a refused command may
// only remove what had expired. A change without an effect shows in a comparison.
func (r *trial) replay(refused bool) {
	if len(r.effects) > 0 {
		r.mirror.observe("PING") // which reads the clock
	}
	for rest := r.effects; len(rest) > 0; {
		args, size, err := new(resp.Parser).Parse(nil, rest, resp.Limits{MaxBulk: 1 << 30})
		if size == 0 {
			r.t.Fatalf("malformed effect %.200q: %v", rest, err)
		}
		if rest = rest[size:]; refused && !r.isExpiry(args) {
			r.t.Fatalf("a refused command has the effect %.80q", args)
		}
		if _, err := r.replayer.Apply(args); err != nil {
			r.t.Fatalf("the effect %.80q does not replay: %v", args, err)
		}
	}
	r.effects = r.effects[:0]
}

func (r *trial) isExpiry(effect [][]byte) bool {
	name := strings.ToUpper(string(effect[0]))
	if name != "DEL" && name != "UNLINK" && name != "HDEL" {
		return name == "SELECT" || name == "MULTI" || name == "EXEC"
	}
	defer r.mirror.engine.Keyspace.Settle()
	for db := range r.mirror.engine.Keyspace.Databases() {
		entry := r.mirror.engine.Keyspace.DB(db).Find(effect[1])
		if !entry.Exists() {
			continue
		}
		at := entry.ExpireAt()
		if name == "HDEL" && entry.Type() == value.Hash {
			at = keyspace.View[hash.Hash](entry).Expiry(effect[2])
		}
		if at != keyspace.NoExpiry && at <= time.Now().UnixMilli() {
			return true
		}
	}
	return false
}

func (r *trial) collectUnblocked() {
	r.blocked = slices.DeleteFunc(r.blocked, func(w *wire) bool {
		replies, waits := w.replies(r.t), w.client.Waiter() != nil
		if !w.client.Closed() && (waits && len(replies) != 0 || !waits && len(replies) != 1) {
			r.t.Fatalf("a blocked client got %.300v; still blocked: %v", replies, waits)
		}
		return !waits
	})
}

func (r *trial) releaseBlocked() {
	r.current = r.server.connect()
	for _, w := range slices.Clone(r.blocked) {
		r.do("CLIENT", "UNBLOCK", strconv.FormatInt(w.client.ID, 10))
	}
}

func (r *trial) generator(choices []byte) *generator {
	return newGenerator(choices, r.server.engine.Commands(), func(args ...string) string {
		r.server.observer.DB = 0
		return r.server.observe(args...).Text
	})
}

func (r *trial) generate(g *generator) {
	for len(g.choices) > 0 {
		if g.oneIn(40) {
			pause := time.Millisecond << g.below(14)
			r.history = append(r.history, fmt.Sprint("a pause of ", pause))
			time.Sleep(pause)
		}
		r.do(g.command()...)
	}
}

func seededChoices(seed, size int) []byte {
	choices := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8), byte(seed >> 16)}).Read(choices)
	return choices
}

func TestCarelessClient(t *testing.T) {
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		t.Run(strconv.Itoa(seed), func(t *testing.T) {
			runTrial(t, func(r *trial) { r.generate(r.generator(seededChoices(seed, 8000))) })
		})
	}
}

func FuzzCarelessClient(f *testing.F) {
	for seed := range 4 {
		f.Add(seededChoices(seed, 1000))
	}
	f.Fuzz(func(t *testing.T, choices []byte) {
		runTrial(t, func(r *trial) { r.generate(r.generator(choices[:min(len(choices), 8000)])) })
	})
}

// FuzzRestoredValue lets the fuzzer write the payload itself, and then uses the result.
func FuzzRestoredValue(f *testing.F) {
	for i := range 24 {
		f.Add(uint8(i), []byte{}, seededChoices(i, 300))
	}
	f.Fuzz(func(t *testing.T, source uint8, flips, choices []byte) {
		runTrial(t, func(r *trial) {
			kind := keyKinds[int(source)%len(keyKinds)]
			keys := vocabulary[kind]
			payload := []byte(r.server.observe("DUMP", keys[int(source)/len(keyKinds)%len(keys)]).Text)
			if len(payload) < checksumSize { // no such key
				return
			}
			content := payload[:len(payload)-checksumSize]
			subtle.XORBytes(content, content, flips)
			if r.do("RESTORE", "restored", "0", withChecksum(content)).Err() == nil {
				g := r.generator(choices[:min(len(choices), 1000)])
				g.suspect, g.suspectKind, g.suspectTurns = "restored", kind, len(choices)
				r.generate(g)
			}
		})
	})
}

func TestEveryDataCommandHasAGrammar(t *testing.T) {
	known := map[string]bool{}
	for _, cmd := range newBareServer(t).engine.Commands() {
		known[cmd.FullName] = true
		if _, has := usages[cmd.FullName]; !has && cmd.Flags&(engine.Write|engine.ReadOnly) != 0 && !cmd.Removed() {
			t.Errorf("the grammar lacks %s", cmd.FullName)
		}
	}
	for name := range usages {
		if !known[name] {
			t.Errorf("the grammar has %s, which is not a command", name)
		}
	}
}
