package targets

import (
	"context"
	"errors"
	"io"
	"maps"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
	"github.com/holdfast-kv/holdfast/plugins/teststore"
)

// relay is a faulty network between a target and its store.
type relay struct {
	listener net.Listener
	// silent drops all bytes and keeps the connections open.
	silent atomic.Bool
	// clients counts the connections that the target has not closed.
	clients atomic.Int32

	mu    sync.Mutex
	conns []net.Conn
}

// behindRelay returns the store as it is reached through a new relay.
func behindRelay(t *testing.T, store teststore.Store) (*relay, teststore.Store) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	r, front := &relay{listener: listener}, listener.Addr().String()
	store.Options = maps.Clone(store.Options)
	back, isS3 := strings.CutPrefix(store.Options["endpoint"], "http://")
	if isS3 {
		store.Options["endpoint"] = "http://" + front
	} else {
		u, err := url.Parse(store.URL)
		must(t, err)
		back, u.Host = u.Host, front
		store.URL = u.String()
		known, err := os.ReadFile(store.Options["known-hosts"])
		must(t, err)
		bracket := strings.NewReplacer("127.0.0.1", "[127.0.0.1]").Replace
		store.Options["known-hosts"] = filepath.Join(t.TempDir(), "known_hosts")
		must(t, os.WriteFile(store.Options["known-hosts"], []byte(strings.ReplaceAll(string(known), bracket(back), bracket(front))), 0o600))
	}
	go r.serve(back)
	t.Cleanup(r.stop)
	return r, store
}

func (r *relay) serve(back string) {
	for {
		client, err := r.listener.Accept()
		if err != nil {
			return
		}
		server, err := net.Dial("tcp", back)
		if err != nil {
			_ = client.Close()
			continue
		}
		r.mu.Lock()
		r.conns = append(r.conns, client, server)
		r.mu.Unlock()
		r.clients.Add(1)
		go r.pass(client, server)
		go func() {
			r.pass(server, client)
			r.clients.Add(-1)
		}()
	}
}

func (r *relay) pass(to, from net.Conn) {
	defer to.Close()
	for buffer := make([]byte, 64<<10); ; {
		n, err := from.Read(buffer)
		if !r.silent.Load() {
			_, _ = to.Write(buffer[:n])
		}
		if err != nil {
			return
		}
	}
}

func (r *relay) cut() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, conn := range r.conns {
		_ = conn.Close()
	}
	r.conns = nil
}

func (r *relay) stop() {
	_ = r.listener.Close()
	r.cut()
}

// plantHugeObject stores a sparse file that no buffers on the way can hold.
func plantHugeObject(t *testing.T, store teststore.Store) {
	path := filepath.Join(store.Dir, "object")
	must(t, os.MkdirAll(store.Dir, 0o700))
	must(t, os.WriteFile(path, nil, 0o600))
	must(t, os.Truncate(path, 1<<30))
}

var everyCall = map[string]func(context.Context, sdk.Target) error{
	"put":     func(ctx context.Context, t sdk.Target) error { return put(ctx, t, "other", "x") },
	"get":     func(ctx context.Context, t sdk.Target) error { _, err := get(ctx, t, "object"); return err },
	"stat":    func(ctx context.Context, t sdk.Target) error { _, err := t.Stat(ctx, "object"); return err },
	"list":    func(ctx context.Context, t sdk.Target) error { _, err := t.List(ctx, ""); return err },
	"delete":  func(ctx context.Context, t sdk.Target) error { return t.Delete(ctx, "other") },
	"cleanup": func(ctx context.Context, t sdk.Target) error { return t.Cleanup(ctx, "", 0) },
}

func TestCancellationClosesAHungConnection(t *testing.T) {
	forEach(t, remoteKinds, func(t *testing.T, k kind, store teststore.Store) {
		network, store := behindRelay(t, store)
		target := k.open(t, store)
		must(t, put(t.Context(), target, "object", "x"))
		network.silent.Store(true)
		// The first call hangs on the idle connection, the others on new ones.
		for name, call := range everyCall {
			ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
			if err := call(ctx, target); !errors.Is(err, context.DeadlineExceeded) || sdk.IsPermanent(err) {
				t.Errorf("%s gives %v", name, err)
			}
			cancel()
		}
		eventually(t, "the target has hung up", func() bool { return network.clients.Load() == 0 })
		network.silent.Store(false)
		expectNames(t, target, "object")
	})
}

func TestCancellationInterruptsAHungTransfer(t *testing.T) {
	forEach(t, remoteKinds, func(t *testing.T, k kind, store teststore.Store) {
		network, store := behindRelay(t, store)
		target := k.open(t, store)
		plantHugeObject(t, store)
		hang := func(cancel func()) {
			network.silent.Store(true)
			time.AfterFunc(100*time.Millisecond, cancel)
		}

		ctx, cancel := context.WithCancel(t.Context())
		content, err := target.Get(ctx, "object")
		must(t, err)
		defer content.Close()
		hang(cancel)
		if _, err := io.Copy(io.Discard, content); !errors.Is(err, context.Canceled) {
			t.Errorf("the download gives %v", err)
		}
		network.cut()
		network.silent.Store(false)

		ctx, cancel = context.WithCancel(t.Context())
		if err := target.Put(ctx, "other", k.bigSize(), k.midway(func() { hang(cancel) })); !errors.Is(err, context.Canceled) {
			t.Errorf("the upload gives %v", err)
		}
		network.cut()
		network.silent.Store(false)
		expectNames(t, target, "object")
	})
}

func TestReconnects(t *testing.T) {
	forEach(t, remoteKinds, func(t *testing.T, k kind, store teststore.Store) {
		network, store := behindRelay(t, store)
		target, ctx := k.open(t, store), t.Context()
		plantHugeObject(t, store)
		for name, call := range everyCall {
			if name == "get" {
				continue // it is cut below
			}
			network.cut()
			if err := call(ctx, target); err != nil {
				t.Errorf("%s after the idle connection was cut: %v", name, err)
			}
		}

		content, err := target.Get(ctx, "object")
		must(t, err)
		defer content.Close()
		network.cut()
		if n, err := io.Copy(io.Discard, content); err == nil || sdk.IsPermanent(err) {
			t.Errorf("a download that was cut after %d bytes gives %v", n, err)
		}

		// S3 may get over the cut by sending a part again.
		if err := target.Put(ctx, "cut", k.bigSize(), k.midway(network.cut)); sdk.IsPermanent(err) {
			t.Errorf("an upload that was cut gives %v", err)
		} else if object, statErr := target.Stat(ctx, "cut"); (err == nil) != (statErr == nil && object.Size == k.bigSize()) {
			t.Errorf("Put gives %v, and then Stat %+v, %v", err, object, statErr)
		}
	})
}

func TestUnreachableStoreOpensButIsNotEmpty(t *testing.T) {
	forEach(t, remoteKinds, func(t *testing.T, k kind, store teststore.Store) {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		must(t, err)
		defer listener.Close()
		go func() {
			for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
				_ = conn.Close()
			}
		}()
		if k.name == "s3" {
			store.Options["endpoint"] = "http://" + listener.Addr().String()
		} else {
			store.URL = "scp://user@" + listener.Addr().String() + "/backups"
		}
		target := k.open(t, store)
		var calls sync.WaitGroup
		for name, call := range everyCall {
			calls.Go(func() {
				if err := call(t.Context(), target); err == nil || sdk.IsPermanent(err) {
					t.Errorf("%s gives %v, want an error that is worth a retry", name, err)
				}
			})
		}
		calls.Wait()
	})
}
