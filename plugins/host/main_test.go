package host

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/plugins/internal/faulty"
	"github.com/holdfast-kv/holdfast/plugins/internal/targets/local"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

// The test binary is its own plugin, and its own server where one must be killed.
func TestMain(m *testing.M) {
	switch args := strings.Join(os.Args[1:], " "); {
	case args == ServeCommand+" strategy faulty":
		sdk.Serve(new(faulty.Strategy))
	case args == ServeCommand+" strategy half":
		sdk.Serve(struct{ sdk.LogStrategy }{})
	case strings.HasPrefix(args, ServeCommand+" target "):
		sdk.Serve(renamedTarget{local.New(), os.Args[3]})
	case strings.HasPrefix(args, "be-server "):
		beServer(os.Args[2], os.Args[3])
	}
	os.Exit(m.Run())
}

// renamedTarget is the local target under another scheme.
type renamedTarget struct {
	sdk.Target
	scheme string
}

func (t renamedTarget) Schemes() []string { return []string{t.scheme} }

func (t renamedTarget) Open(ctx context.Context, settings sdk.TargetSettings) error {
	settings.URL = "file" + strings.TrimPrefix(settings.URL, t.scheme)
	return t.Target.Open(ctx, settings)
}

var testBuiltins = []Program{{Kind: KindStrategy, Name: "faulty"}, {Kind: KindStrategy, Name: "half"}}

// beServer starts a strategy, prints its process ID, and waits to be killed.
func beServer(pluginDir, name string) {
	plugin, err := StartStrategy(context.Background(), Options{Builtins: testBuiltins, PluginDir: pluginDir}, StrategySpec{Name: name})
	if err != nil {
		fmt.Println(err)
		os.Exit(1)
	}
	fmt.Println(plugin.Status().PID)
	time.Sleep(time.Hour)
}

// rig is a running faulty strategy.
type rig struct {
	*testing.T
	plugin   *Strategy
	strategy *streamerClient
	dir      string
	log      *logBuffer
}

type logBuffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (b *logBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *logBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}

func (b *logBuffer) logger() *slog.Logger {
	return slog.New(slog.NewTextHandler(b, &slog.HandlerOptions{Level: slog.LevelDebug}))
}

// startRig opens the strategy. Unless a key=value word says otherwise, no
// time-out fires however slow the machine is.
func startRig(t *testing.T, words ...string) *rig {
	t.Helper()
	options := map[string]string{optionTimeout: "5m"}
	for _, word := range words {
		key, value, _ := strings.Cut(word, "=")
		options[key] = value
	}
	r := &rig{T: t, dir: t.TempDir(), log: new(logBuffer)}
	var err error
	r.plugin, err = StartStrategy(t.Context(), Options{Builtins: testBuiltins, Logger: r.log.logger()}, StrategySpec{Name: "faulty", Options: options})
	must(t, err)
	t.Cleanup(func() {
		must(t, r.plugin.Kill())
		if t.Failed() {
			t.Log(r.log)
		}
	})
	r.strategy = r.plugin.Strategy().(*streamerClient)
	eventually(t, "Open", func() bool {
		_, err := r.strategy.Open(t.Context(), sdk.Settings{Dir: r.dir, Options: options})
		return err == nil
	})
	return r
}

func (r *rig) faultOn(name string)  { must(r.T, os.WriteFile(r.path(name), nil, 0o600)) }
func (r *rig) faultOff(name string) { must(r.T, os.Remove(r.path(name))) }

func (r *rig) path(name string) string { return filepath.Join(r.dir, name) }

func (r *rig) has(name string) bool {
	_, err := os.Stat(r.path(name))
	return err == nil
}

func (r *rig) waitFor(name string) {
	r.Helper()
	eventually(r.T, "the file "+name, func() bool { return r.has(name) })
}

func (r *rig) waitLog(text string) {
	r.Helper()
	eventually(r.T, "the log line "+text, func() bool { return strings.Contains(r.log.String(), text) })
}

// signal waits for a live process and returns its ID.
func (r *rig) signal(signal syscall.Signal) (pid int) {
	r.Helper()
	eventually(r.T, "a running plugin", func() bool {
		pid = r.plugin.Status().PID
		return pid != 0 && syscall.Kill(pid, signal) == nil
	})
	return pid
}

// kill returns once the supervisor has seen the death.
func (r *rig) kill() {
	r.Helper()
	pid := r.signal(syscall.SIGKILL)
	eventually(r.T, "the plugin's death", func() bool { return r.plugin.Status().PID != pid })
}

func eventually(t *testing.T, what string, condition func() bool) {
	t.Helper()
	for deadline := time.Now().Add(90 * time.Second); !condition(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Fatalf("got the error %v, want one with %q", err, part)
		}
	}
}

// writePlugin writes a shell script, in which SELF stands for the command that
// serves a plugin from the test binary.
func writePlugin(t *testing.T, dir, name, script string) string {
	t.Helper()
	self, err := os.Executable()
	must(t, err)
	path := filepath.Join(dir, name)
	script = "#!/bin/sh\n" + strings.ReplaceAll(script, "SELF", "'"+self+"' "+ServeCommand) + "\n"
	// A fork meanwhile would hold the file open for writing, and fail its start.
	syscall.ForkLock.Lock()
	defer syscall.ForkLock.Unlock()
	must(t, os.WriteFile(path, []byte(script), 0o700))
	return path
}
