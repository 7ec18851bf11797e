package core

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/keyspace"
	"github.com/holdfast-kv/holdfast/core/internal/network"
	"github.com/holdfast-kv/holdfast/core/internal/value"
	"github.com/holdfast-kv/holdfast/core/internal/value/hash"
	"github.com/holdfast-kv/holdfast/core/internal/value/list"
	"github.com/holdfast-kv/holdfast/core/internal/value/set"
	"github.com/holdfast-kv/holdfast/core/internal/value/zset"
	"github.com/holdfast-kv/holdfast/core/resp"
)

// bareServer has no socket and no file. Its loop does not run, so the test's
// goroutine is the executor, and a panic fails the test that caused it.
type bareServer struct {
	*Server
	t *testing.T
	// observer sees keys as they are stored: nothing expires under it.
	observer *engine.Client
}

func newBareServer(t *testing.T) *bareServer {
	cfg := config.Default()
	cfg.Dir, cfg.Port, cfg.Save, cfg.Databases, cfg.ProtoMaxBulkLen = t.TempDir(), 0, nil, 2, 128<<10
	cfg.Persistence.Name = "none"
	cfg.RDBCompression = false // or most damage to a payload would end in the decompressor
	s, err := New(Options{Config: cfg, StartStrategy: func(context.Context, *config.Config, string) (StrategyPlugin, error) {
		return fromReaders{log: strings.NewReader("")}, nil
	}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := s.Close(); err != nil {
			t.Error(err)
		}
	})
	for _, name := range leftOut {
		if err := s.engine.Rename(name, ""); err != nil {
			t.Fatal(err)
		}
	}
	if err := s.persist.Start(nil); err != nil {
		t.Fatal(err)
	}
	return &bareServer{s, t, s.engine.NewLocalClient(engine.Replay)}
}

func (s *bareServer) observe(words ...string) resp.Value {
	var args [][]byte
	for _, word := range words {
		args = append(args, []byte(word))
	}
	cmd, err := s.engine.Resolve(args)
	if err != nil {
		s.t.Fatal(err)
	}
	s.observer.Reply.Buf = s.observer.Reply.Buf[:0]
	_ = s.engine.Invoke(s.observer, cmd, args) // an error is in the reply too
	return parseReplies(s.t, s.observer.Reply.Buf)[0]
}

var (
	replySource bytes.Reader
	replyReader = resp.NewReader(bufio.NewReaderSize(&replySource, 1<<20))
)

func parseReplies(t *testing.T, wire []byte) (replies []resp.Value) {
	const end = "the end of the replies"
	replySource.Reset(slices.Concat(wire, []byte("+"+end+"\r\n")))
	for {
		reply, err := replyReader.Read()
		if err != nil {
			replyReader = resp.NewReader(bufio.NewReaderSize(&replySource, 1<<20))
			t.Fatalf("malformed reply %.300q: %v", wire, err)
		}
		if reply.Text == end {
			return replies
		}
		replies = append(replies, reply)
	}
}

// describe spells all that a key holds, whatever its encoding.
func (s *bareServer) describe(db int, key string) string {
	defer s.engine.Keyspace.Settle()
	entry := s.engine.Keyspace.DB(db).Find([]byte(key))
	if !entry.Exists() {
		return "nothing"
	}
	head := fmt.Sprint(entry.Type(), " expiring at ", entry.ExpireAt(), ": ")
	var parts []string
	switch entry.Type() {
	case value.String:
		return head + string(entry.Text())
	case value.List:
		elements := keyspace.View[list.List](entry)
		for element := range elements.Walk(list.Head, 0, elements.Len()) {
			parts = append(parts, string(element))
		}
	case value.Set:
		for member := range keyspace.View[set.Set](entry).All() {
			parts = append(parts, string(member))
		}
		slices.Sort(parts)
	case value.ZSet:
		for member, score := range keyspace.View[zset.ZSet](entry).All() {
			parts = append(parts, fmt.Sprint(string(member), "=", score+0)) // a listpack drops the sign of -0, as in Redis
		}
	case value.Hash:
		fields := keyspace.View[hash.Hash](entry)
		for field, content := range fields.All() {
			parts = append(parts, fmt.Sprint(string(field), "=", string(content), "@", fields.Expiry(field)))
		}
		slices.Sort(parts)
	case value.Stream:
		s.observer.DB = db
		parts = appendLasting(parts, s.observe("XINFO", "STREAM", key, "FULL", "COUNT", "0"))
	}
	return head + strings.Join(parts, " ")
}

// appendLasting flattens XINFO, but for what Redis does not log either.
func appendLasting(parts []string, info resp.Value) []string {
	for i := 0; i < len(info.Elements); i++ {
		switch element := info.Elements[i]; element.Text {
		case "seen-time", "active-time", "radix-tree-keys", "radix-tree-nodes":
			i++
		default:
			parts = appendLasting(append(parts, element.Text), element)
		}
	}
	return parts
}

type dataset map[string]string

func (s *bareServer) dataset() dataset {
	all := dataset{"functions": s.observe("FUNCTION", "DUMP").Text}
	for db := range s.engine.Keyspace.Databases() {
		var keys []string
		for entry := range s.engine.Keyspace.DB(db).All() {
			keys = append(keys, string(entry.Key()))
		}
		for _, key := range keys {
			all[fmt.Sprint(db, "/", key)] = s.describe(db, key)
		}
	}
	return all
}

func wantSame(t *testing.T, where string, got, want dataset) {
	t.Helper()
	for _, key := range slices.Concat(slices.Sorted(maps.Keys(want)), slices.Sorted(maps.Keys(got))) {
		if a, b := got[key], want[key]; a != b {
			from := 0
			for from < min(len(a), len(b)) && a[from] == b[from] {
				from++
			}
			from = max(from-80, 0)
			t.Fatalf("%s, %.40q differs, from byte %d:\n got %.200q\nwant %.200q", where, key, from, a[from:], b[from:])
		}
	}
}

// startSnapshot returns a function that finishes the snapshot, loads it into a new
// server, and compares that with the dataset of this instant.
func (s *bareServer) startSnapshot() (check func()) {
	want, stream := s.dataset(), s.snapshots.Start(s.t.Context())
	return func() {
		var file bytes.Buffer
		written := make(chan error, 1)
		go func() {
			_, err := stream.WriteTo(&file)
			written <- err
		}()
		for s.snapshots.Busy() {
			if more, room := s.snapshots.Pump(); !more && s.snapshots.Busy() {
				<-room
			}
		}
		if err := <-written; err != nil {
			s.t.Fatalf("the snapshot fails: %v", err)
		}
		loaded := newBareServer(s.t)
		loader := loaded.snapshots.NewLoader()
		loader.KeepExpired = true
		if err := loader.Read(s.t.Context(), &file, func(task func()) { task() }); err != nil {
			s.t.Fatalf("the snapshot does not load: %v", err)
		}
		wantSame(s.t, "in the snapshot", loaded.dataset(), want)
	}
}

// wire is a connection in memory.
type wire struct {
	client          *engine.Client
	handler         network.Handler
	input, received bytes.Buffer
	// irregular counts down the commands left to a connection that no longer gets
	// one reply for each.
	irregular int
}

func (s *bareServer) connect() *wire {
	w := new(wire)
	var err error
	if w.client, err = s.engine.Attach(w, engine.Peer{Addr: "memory:0", LocalAddr: "memory:0"}, nil); err != nil {
		s.t.Fatal(err)
	}
	return w
}

func (w *wire) Start(handler network.Handler) error { w.handler = handler; return nil }
func (w *wire) Read(p []byte) (int, error)          { return w.input.Read(p) }
func (w *wire) Write(p []byte) (int, error)         { return w.received.Write(p) }
func (w *wire) Want(_, _ bool)                      {}
func (w *wire) Close()                              {}
func (w *wire) Descriptor() int                     { return -1 }

func (w *wire) send(args []string) {
	w.input.Write(resp.AppendCommand(nil, args...))
	for w.input.Len() > 0 && !w.client.Closed() {
		w.handler.Readable()
	}
}

// replies returns what has arrived since the last call, without pushes.
func (w *wire) replies(t *testing.T) []resp.Value {
	defer w.received.Reset()
	return slices.DeleteFunc(parseReplies(t, w.received.Bytes()), func(reply resp.Value) bool { return reply.Kind == resp.Push })
}
