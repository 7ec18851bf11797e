package strategies_test

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/core/aof"
	"github.com/holdfast-kv/holdfast/core/rdb"
	"github.com/holdfast-kv/holdfast/core/resp"
	"github.com/holdfast-kv/holdfast/plugins/internal/strategies"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
)

const (
	dataDir  = "/data"
	folder   = dataDir + "/appendonlydir"
	manifest = folder + "/appendonly.aof.manifest"
	dumpFile = dataDir + "/dump.rdb"

	// unfinished ends an item that is not the last of its transaction.
	unfinished = "..."
)

var ctx = context.Background()

func defaults() sdk.Settings {
	return sdk.Settings{
		Dir: dataDir, DBFilename: "dump.rdb", AppendDirname: "appendonlydir", AppendFilename: "appendonly.aof",
		LoadTruncated: true, Checksums: true, Timestamps: true, RunID: rand.Text(),
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// server is the least that uses a strategy as the contract says. Its dataset is
// the list of all that was written, so a lost, repeated or reordered write shows.
type server struct {
	fs       disk.FS
	settings sdk.Settings
	strategy sdk.Strategy
	logs     bytes.Buffer

	items    []string
	appender *aof.Appender
	segment  string
	detached bool

	// allowed is what a start may find: the first items of one of these.
	allowed []promise
	// afterKill means that the power has not been cut since they were made.
	afterKill bool
	// fsync is appendfsync for a [process].
	fsync string
}

type promise struct {
	items []string
	// atLeast this many survive a power cut, and written a kill.
	atLeast, written int
}

func newServer(fsys disk.FS) *server {
	return &server{fs: fsys, settings: defaults(), allowed: []promise{{}}}
}

// successor is the next server on the same data, bound by the same promises.
func (s *server) successor(fsys disk.FS) *server {
	next := &server{fs: fsys, settings: s.settings, allowed: slices.Clone(s.allowed), fsync: s.fsync}
	next.settings.RunID = rand.Text()
	return next
}

// use starts a plugin, or starts it again.
func (s *server) use(name string) error {
	s.strategy, _ = strategies.New(name, s.fs, slog.New(slog.NewTextHandler(&s.logs, nil)))
	_, err := s.strategy.Open(ctx, s.settings)
	return err
}

func (s *server) leaser() sdk.LogLeaser { return s.strategy.(sdk.LogLeaser) }

func (s *server) load(name string) (sdk.Loaded, error) {
	if err := s.use(name); err != nil {
		return sdk.Loaded{}, err
	}
	s.items = nil
	return s.strategy.Load(ctx, s)
}

func (s *server) start(name string) error {
	loaded, err := s.load(name)
	if err == nil {
		err = s.checkPromises()
	}
	if _, logs := s.strategy.(sdk.LogLeaser); err != nil || !logs {
		return err
	}
	if loaded.NeedsBase {
		return s.rewrite(sdk.LeaseDetached)
	}
	if err := s.rotate(sdk.LeaseCurrent); err != nil {
		return err
	}
	s.acknowledge() // clients may now read what was loaded
	return nil
}

var errPromiseBroken = errors.New("promise broken")

func (s *server) checkPromises() error {
	n := len(s.items)
	whole := n == 0 || !strings.HasSuffix(s.items[n-1], unfinished)
	for _, p := range s.allowed {
		if whole && n >= p.atLeast && (n >= p.written || !s.afterKill) && n <= len(p.items) && slices.Equal(s.items, p.items[:n]) {
			return nil
		}
	}
	text := fmt.Sprintf("loaded %.8q", s.items)
	for _, p := range s.allowed {
		text += fmt.Sprintf("\nallowed: at least %d of %.8q", p.atLeast, p.items)
	}
	return fmt.Errorf("%w: %s", errPromiseBroken, text)
}

func (s *server) acknowledge() {
	s.allowed = []promise{{items: slices.Clone(s.items), atLeast: len(s.items)}}
}

// rotate moves to a new segment. The log is broken if the old one cannot be closed.
func (s *server) rotate(kind sdk.LeaseKind) error {
	segment, err := s.leaser().Lease(ctx, kind)
	if err != nil {
		return err
	}
	f, err := disk.OpenAppend(s.fs, segment.Path)
	if err != nil {
		return err
	}
	next, err := aof.NewAppender(f, aof.Options{Timestamps: s.settings.Timestamps, Checksums: s.settings.Checksums})
	if err != nil {
		return err
	}
	if err := s.stop(); err != nil && kind != sdk.LeaseDetached {
		return err
	}
	s.appender, s.segment, s.detached = next, segment.ID, kind == sdk.LeaseDetached
	return nil
}

func (s *server) stop() error {
	old := s.appender
	if s.appender = nil; old == nil {
		return nil
	}
	return old.Close()
}

func commandsFor(items ...string) []byte {
	batch, _ := historyCommands("SADD", items)
	return batch
}

func historyCommands(add string, items []string) (batch []byte, count int) {
	count = len(items)
	for i, item := range items {
		inMulti := i > 0 && strings.HasSuffix(items[i-1], unfinished)
		if !inMulti && strings.HasSuffix(item, unfinished) {
			batch, count = resp.AppendCommand(batch, "MULTI"), count+1
		}
		batch = resp.AppendCommand(batch, add, "history", item)
		if inMulti && !strings.HasSuffix(item, unfinished) {
			batch, count = resp.AppendCommand(batch, "EXEC"), count+1
		}
	}
	return batch, count
}

// write appends one batch, and does not sync it.
func (s *server) write(items ...string) error {
	before := len(s.items)
	s.items = append(s.items[:before:before], items...)
	if _, logs := s.strategy.(sdk.LogLeaser); !logs {
		return nil
	}
	if s.appender == nil {
		s.items = s.items[:before]
		return aof.ErrSyncFailed
	}
	last := &s.allowed[len(s.allowed)-1]
	last.items = s.items
	err := s.appender.Append(commandsFor(items...), time.Unix(1700000000+int64(before), 0))
	if err != nil {
		// Like the real server, keep the batch in memory and try once more.
		err = s.appender.Append(commandsFor(items...), time.Unix(1700000000+int64(before), 0))
	}
	if err != nil {
		_ = s.stop()
	}
	return err
}

func (s *server) sync() error {
	if s.appender == nil {
		return aof.ErrSyncFailed
	}
	err := s.appender.Sync()
	if err == nil && !s.detached {
		s.acknowledge()
	}
	return err
}

func snapshotOf(items []string) io.Reader {
	var out bytes.Buffer
	w := rdb.NewWriter(&out, rdb.Options{})
	if len(items) > 0 {
		w.SelectDB(0)
		w.Key([]byte("history"), 0)
		w.BeginSet(len(items))
		for _, item := range items {
			w.SetMember([]byte(item))
		}
	}
	if err := w.Close(); err != nil {
		panic(err)
	}
	return &out
}

func (s *server) save() error {
	_, logs := s.strategy.(sdk.LogLeaser)
	if !logs {
		s.allowed = append(s.allowed, promise{items: s.items, atLeast: len(s.items)})
	}
	err := s.strategy.Save(ctx, snapshotOf(s.items))
	if err == nil && !logs {
		s.acknowledge()
	}
	return err
}

// rewrite takes the writes of meanwhile between the snapshot and its commit.
func (s *server) rewrite(kind sdk.LeaseKind, meanwhile ...func() error) error {
	if err := s.rotate(kind); err != nil {
		return err
	}
	snapshot := snapshotOf(s.items)
	if s.detached {
		s.allowed = append(s.allowed, promise{items: s.items, atLeast: len(s.items)})
	}
	for _, step := range meanwhile {
		if err := step(); err != nil {
			return err
		}
	}
	if _, err := s.leaser().Rewrite(ctx, sdk.LogPosition{Segment: s.segment}, snapshot); err != nil {
		return err
	}
	s.detached, s.allowed = false, s.allowed[len(s.allowed)-1:]
	return nil
}

func (s *server) Expect(int64) {}

func (s *server) read(part sdk.Part) (io.Reader, error) {
	data, err := disk.ReadFile(s.fs, part.Path)
	return io.NewSectionReader(bytes.NewReader(data), part.Offset, part.Length), err
}

func (s *server) Snapshot(part sdk.Part) error {
	src, err := s.read(part)
	if err != nil {
		return err
	}
	r, err := rdb.NewReader(src)
	for err == nil {
		var record *rdb.Record
		if record, err = r.Next(); err == nil && record.Kind == rdb.KindKey {
			err = r.Elements(func(e *rdb.Element) error {
				s.items = append(s.items, string(e.Member))
				return nil
			})
		}
	}
	return unlessEOF(err)
}

func (s *server) Log(part sdk.Part) error {
	src, err := s.read(part)
	r := aof.NewReader(src, part.Offset)
	for err == nil {
		var args [][]byte
		if args, err = r.Next(); err == nil && string(args[0]) == "SADD" {
			for _, item := range args[2:] {
				s.items = append(s.items, string(item))
			}
		}
	}
	return unlessEOF(err)
}

func unlessEOF(err error) error {
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

// findFiles returns the paths below dir whose names contain part.
func findFiles(fsys disk.FS, dir, part string) (paths []string) {
	names, _ := fsys.List(dir)
	for _, name := range names {
		if strings.Contains(name, part) {
			paths = append(paths, dir+"/"+name)
		}
		paths = append(paths, findFiles(fsys, dir+"/"+name, part)...)
	}
	return paths
}
