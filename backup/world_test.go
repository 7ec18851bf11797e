package backup

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/holdfast-kv/holdfast/backup/internal/memtarget"
	"github.com/holdfast-kv/holdfast/core/aof"
	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/core/rdb"
	"github.com/holdfast-kv/holdfast/core/resp"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk/disktest"
)

// The tests here run on synctest's clock, which starts at 2000-01-01 00:00 UTC,
// with a model of the server. cmd/holdfast/e2e/backup has those with the real one.

type dataset map[string]string

func (d dataset) apply(args ...string) {
	switch args[0] {
	case "SET":
		d[args[1]] = args[2]
	case "APPEND":
		d[args[1]] += args[2]
	case "FLUSHALL":
		clear(d)
	}
}

func (d dataset) write(w io.Writer) error {
	out := rdb.NewWriter(w, rdb.Options{})
	out.SelectDB(0)
	for _, key := range slices.Sorted(maps.Keys(d)) {
		out.Key([]byte(key), 0)
		out.String([]byte(d[key]))
	}
	return out.Close()
}

func readDataset(snapshot io.Reader) (dataset, error) {
	d := dataset{}
	if snapshot == nil {
		return d, nil
	}
	reader, err := rdb.NewReader(snapshot)
	for err == nil {
		var record *rdb.Record
		if record, err = reader.Next(); err == nil && record.Kind == rdb.KindKey {
			d[string(record.Key)] = string(record.Value)
		}
	}
	if err == io.EOF { //nolint:errorlint // a wrapped one is damage
		err = nil
	}
	return d, err
}

func replay(_ context.Context, snapshot, log io.Reader, out io.Writer) error {
	d, err := readDataset(snapshot)
	for reader := aof.NewReader(log, 0); err == nil; {
		var args [][]byte
		if args, err = reader.Next(); errors.Is(err, io.EOF) {
			return d.write(out)
		} else if err == nil {
			d.apply(strings.Split(string(bytes.Join(args, []byte(" "))), " ")...)
		}
	}
	return err
}

// world is a set of targets, and the configuration that all its machines share.
type world struct {
	t       *testing.T
	conf    string
	targets map[string]*memtarget.Target
	policy  Policy
}

func inWorld(t *testing.T, conf string, test func(w *world)) {
	synctest.Test(t, func(t *testing.T) {
		test(&world{t: t, conf: conf, targets: map[string]*memtarget.Target{"a": {}, "b": {}}})
	})
}

func (w *world) check(err error) {
	w.t.Helper()
	if err != nil {
		w.t.Fatal(err)
	}
}

func (w *world) wantError(err error, parts ...string) {
	w.t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			w.t.Fatalf("got error %v, want one with %q", err, part)
		}
	}
}

func (w *world) want(what string, got, want any) {
	w.t.Helper()
	if fmt.Sprint(got) != fmt.Sprint(want) {
		w.t.Fatalf("%s: got %.300v, want %.300v", what, fmt.Sprint(got), fmt.Sprint(want))
	}
}

func (w *world) pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func (w *world) archive(fsys disk.FS, log slog.Handler) *Archive {
	w.t.Helper()
	cfg, err := config.Load([]string{"-"}, strings.NewReader("dir /data\n"+w.conf))
	w.check(err)
	a, err := Open(w.t.Context(), cfg, Options{
		StartTarget: func(_ context.Context, line config.BackupTarget) (sdk.Target, error) {
			return w.targets[line.Name], nil
		},
		Replay: replay, Logger: slog.New(log), Policy: w.policy, FS: fsys,
	})
	w.check(err)
	return a
}

// elsewhere is the archive as a new machine sees it.
func (w *world) elsewhere() *Archive { return w.archive(disktest.New("/data"), slog.DiscardHandler) }

// restore restores on a new machine, and reads the result.
func (w *world) restore(request RestoreRequest) (dataset, Restored, error) {
	a := w.elsewhere()
	request.To = "/data"
	restored, err := a.Restore(w.t.Context(), request)
	if err != nil {
		names, _ := a.options.FS.List("/data")
		w.want("what a failed restore left", names, "[]")
		return nil, restored, err
	}
	dump, err := disk.ReadFile(a.options.FS, "/data/dump.rdb")
	w.check(err)
	d, err := readDataset(bytes.NewReader(dump))
	w.check(err)
	return d, restored, nil
}

func (w *world) wantRestore(request RestoreRequest, want dataset) Restored {
	w.t.Helper()
	got, restored, err := w.restore(request)
	w.check(err)
	w.want(fmt.Sprintf("the data at %v%s", request.At, request.BeforeCommand), got, want)
	return restored
}

// breakTarget makes every call fail, or with hang, wait for its context.
func (w *world) breakTarget(name string, hang bool) {
	w.targets[name].SetFault(func(ctx context.Context, _, _ string) error {
		if hang {
			<-ctx.Done()
		}
		return errors.New("unplugged")
	})
}

// node is a server with its service.
type node struct {
	*Service
	w       *world
	fsys    *disktest.FS
	standby atomic.Bool
	stop    func()

	mu        sync.Mutex
	data      dataset
	snapshots int
	followers []follower
	alerts    []string
}

type follower struct {
	ctx      context.Context
	effects  func([]byte, time.Time)
	replaced func()
}

// start runs a server on a disk, or with nil on a new one.
func (w *world) start(fsys *disktest.FS, data dataset) *node {
	w.t.Helper()
	if fsys == nil {
		fsys = disktest.New("/data")
	}
	n := &node{w: w, fsys: fsys, data: maps.Clone(data)}
	var err error
	n.Service, err = NewService(w.archive(fsys, alertLog{n: n}))
	w.check(err)
	w.check(n.Start(Source{Snapshot: n.snapshot, Follow: n.follow, Active: func() bool { return !n.standby.Load() }}))
	n.stop = sync.OnceFunc(func() {
		synctest.Wait()
		n.Close()
	})
	w.t.Cleanup(n.stop)
	synctest.Wait()
	return n
}

func (n *node) copy() dataset {
	n.mu.Lock()
	defer n.mu.Unlock()
	return maps.Clone(n.data)
}

func (n *node) snapshot(_ context.Context, w io.Writer) (time.Time, int64, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.snapshots++
	return time.Now(), int64(len(n.data)), n.data.write(w)
}

func (n *node) follow(ctx context.Context, w io.Writer, effects func([]byte, time.Time), replaced func()) (time.Time, int64, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.followers = append(n.followers, follower{ctx, effects, replaced})
	return time.Now(), int64(len(n.data)), n.data.write(w)
}

func (n *node) replace(data dataset) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, f := range n.followers {
		f.replaced()
	}
	n.data, n.followers = data, nil
}

// do runs commands as one batch.
func (n *node) do(commands ...string) {
	var log []byte
	now := time.Now()
	n.mu.Lock()
	for _, command := range commands {
		n.data.apply(strings.Fields(command)...)
		log = resp.AppendCommand(log, strings.Fields(command)...)
	}
	for _, f := range n.followers {
		if f.ctx.Err() == nil {
			f.effects(log, now)
		}
	}
	n.mu.Unlock()
	synctest.Wait()
}

// takeAlerts returns the alerts since the last call.
func (n *node) takeAlerts() (alerts []string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	alerts, n.alerts = n.alerts, nil
	return alerts
}

// alertLog finds alerts in the log, which has each one that the webhook gets.
type alertLog struct {
	n     *node
	words []string
}

func (alertLog) Enabled(context.Context, slog.Level) bool { return true }
func (l alertLog) WithGroup(string) slog.Handler          { return l }

func (l alertLog) WithAttrs(attrs []slog.Attr) slog.Handler {
	for _, attr := range attrs {
		l.words = append(slices.Clip(l.words), attr.Value.String())
	}
	return l
}

func (l alertLog) Handle(context.Context, slog.Record) error {
	if len(l.words) > 0 {
		l.n.mu.Lock()
		defer l.n.mu.Unlock()
		l.n.alerts = append(l.n.alerts, strings.Join(l.words, ":"))
	}
	return nil
}

func keys(count int) dataset {
	d := dataset{}
	for i := range count {
		d["k"+strconv.Itoa(i)] = "v"
	}
	return d
}

// times returns the hours and minutes in the names of a target's records.
func (w *world) times(target, prefix string) (times []string) {
	for _, name := range w.targets[target].Names(prefix) {
		if stem, ok := strings.CutSuffix(name, "Z.json"); ok {
			times = append(times, stem[len(stem)-6:len(stem)-2])
		}
	}
	return times
}
