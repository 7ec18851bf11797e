package core_test

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/core"
	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/core/rdb"
	"github.com/holdfast-kv/holdfast/core/resp"
	"github.com/holdfast-kv/holdfast/plugins/builtin"
	"github.com/holdfast-kv/holdfast/plugins/host"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
)

const patience = 90 * time.Second

func TestMain(m *testing.M) {
	builtin.ServeIfAsked()
	os.Exit(m.Run())
}

type embedded struct {
	*core.Server
	t       *testing.T
	conn    net.Conn
	replies *resp.Reader
	stop    func()
}

func embed(t *testing.T, dir string, files disk.FS, fsync string) *embedded {
	t.Helper()
	sockets, err := os.MkdirTemp("", "sock") // a socket's path must be short
	if err != nil {
		t.Fatal(err)
	}
	cfg := config.Default()
	cfg.Dir, cfg.Port, cfg.UnixSocket, cfg.AppendOnly, cfg.AppendFsync = dir, 0, filepath.Join(sockets, "s"), true, fsync
	cfg.EnableDebugCommand = "yes"
	ready := make(chan struct{})
	server, err := core.New(core.Options{
		Config: cfg, FS: files, OnReady: func() { close(ready) },
		StartStrategy: func(ctx context.Context, _ *config.Config, name string) (core.StrategyPlugin, error) {
			return host.StartStrategy(ctx, host.Options{Builtins: builtin.Programs()}, host.StrategySpec{Name: name})
		},
	})
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error, 1)
	go func() { ended <- errors.Join(server.Run(ctx), server.Close(), os.RemoveAll(sockets)) }()
	select {
	case <-ready:
	case err := <-ended:
		t.Fatal(err)
	}
	e := &embedded{Server: server, t: t, stop: sync.OnceFunc(func() {
		if cancel(); t.Failed() {
			return
		} else if err := <-ended; err != nil {
			t.Error(err)
		}
	})}
	t.Cleanup(e.stop)
	if e.conn, err = net.Dial("unix", cfg.UnixSocket); err != nil {
		t.Fatal(err)
	}
	e.replies = resp.NewReader(e.conn)
	return e
}

func (e *embedded) do(line string) string {
	e.t.Helper()
	_ = e.conn.SetDeadline(time.Now().Add(patience))
	_, _ = e.conn.Write([]byte(line + "\r\n"))
	reply, err := e.replies.Read()
	if err != nil {
		e.t.Fatalf("%s: %v", line, err)
	}
	return reply.Text
}

func (e *embedded) want(prefix, line string) {
	e.t.Helper()
	if got := e.do(line); !strings.HasPrefix(got, prefix) {
		e.t.Fatalf("%s: got %q, want %q", line, got, prefix)
	}
}

func (e *embedded) await(part, line string) {
	e.t.Helper()
	for deadline := time.Now().Add(patience); !strings.Contains(e.do(line), part); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			e.t.Fatalf("%s never gave %q", line, part)
		}
	}
}

// failingDisk fails syncs while it is broken, and notes any that is tried again.
type failingDisk struct {
	disk.OS
	broken, retried atomic.Bool
}

type failingFile struct {
	disk.File
	disk   *failingDisk
	failed atomic.Bool
}

func (d *failingDisk) OpenFile(path string, flag int, perm fs.FileMode) (disk.File, error) {
	file, err := d.OS.OpenFile(path, flag, perm)
	return &failingFile{File: file, disk: d}, err
}

func (f *failingFile) Sync() error {
	if f.failed.Load() {
		f.disk.retried.Store(true)
	}
	if f.disk.broken.Load() {
		f.failed.Store(true)
		return syscall.EIO
	}
	return f.File.Sync()
}

func TestFailedSyncIsNeverAcknowledgedOrRetried(t *testing.T) {
	for fsync, firstReply := range map[string]string{"always": "MISCONF", "everysec": "OK"} {
		t.Run(fsync, func(t *testing.T) {
			t.Parallel()
			dir, files := t.TempDir(), &failingDisk{}
			server := embed(t, dir, files, fsync)
			server.want("OK", "SET safe 1")
			server.await("aof_unsynced_bytes:0", "INFO persistence")
			files.broken.Store(true)
			// Under everysec, the sync of an idle second may be the first to fail.
			if got := server.do("SET doubtful 2"); !strings.HasPrefix(got, firstReply) && !strings.HasPrefix(got, "MISCONF") {
				t.Fatalf("got %q", got)
			}
			server.await("aof_last_write_status:err", "INFO persistence")
			server.want("MISCONF", "SET refused 3")
			server.want("1", "GET safe")

			files.broken.Store(false)
			server.await("OK", "SET later 4")
			server.stop()
			if files.retried.Load() {
				t.Error("a file was synced again after its sync had failed")
			}
			embed(t, dir, nil, fsync).want("2", "EXISTS safe refused later")
		})
	}
}

func TestFollowGivesASnapshotAndThenEveryEffect(t *testing.T) {
	t.Parallel()
	server := embed(t, t.TempDir(), nil, "no")
	server.want("OK", "SET before 1")
	var snapshot, effects bytes.Buffer
	ended := make(chan error, 1)
	info, err := server.Follow(t.Context(), &snapshot, core.Follower{
		Effects: func(commands []byte, _ time.Time) { effects.Write(commands) },
		Ended:   func(reason error) { ended <- reason },
	})
	if err != nil {
		t.Fatal(err)
	}
	if summary, err := rdb.Verify(&snapshot, 0); err != nil || summary.Keys != 1 || info.Keys != 1 {
		t.Errorf("the snapshot has %d keys, announced as %d: %v", summary.Keys, info.Keys, err)
	}
	server.want("1.5", "INCRBYFLOAT before 0.5")
	server.want("OK", "DEBUG RELOAD")
	server.want("OK", "SET unfollowed 1")
	want := resp.AppendCommand(resp.AppendCommand(nil, "SELECT", "0"), "SET", "before", "1.5", "KEEPTTL")
	if reason := <-ended; !errors.Is(reason, core.ErrReplaced) || !bytes.Equal(effects.Bytes(), want) {
		t.Errorf("followed %q until %v", effects.Bytes(), reason)
	}
}
