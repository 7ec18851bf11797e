package host

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math"
	"os"
	"strings"
	"syscall"
	"testing"
	"testing/iotest"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/protocol"
)

func (r *rig) save(content string) error {
	return r.strategy.Save(r.Context(), strings.NewReader(content))
}

func (r *rig) wantFile(name, want string) {
	r.Helper()
	if got, err := os.ReadFile(r.path(name)); string(got) != want {
		r.Fatalf("%s holds %d bytes (%v), want %d others", name, len(got), err, len(want))
	}
}

func TestRestartUsesTheLastGoodSettings(t *testing.T) {
	r := startRig(t)
	r.dir = t.TempDir()
	if latin1 := r.path("caf\xe9"); os.Mkdir(latin1, 0o700) == nil {
		r.dir = latin1
	}
	traits, err := r.strategy.Open(t.Context(), sdk.Settings{Dir: r.dir})
	if err != nil || traits.LockFiles[0] != r.path("lock") {
		t.Fatalf("got %+v, %v", traits, err)
	}
	_, err = r.strategy.Open(t.Context(), sdk.Settings{Dir: t.TempDir(), Options: map[string]string{"colour": "red"}})
	if !sdk.IsPermanent(err) {
		t.Fatalf("a bad option gave %v", err)
	}
	for round := 1; round <= 3; round++ {
		r.kill()
		must(t, r.save(fmt.Sprint("round ", round))) // waits for the restart
		r.wantFile("saved", fmt.Sprint("round ", round))
		if status := r.plugin.Status(); status.Restarts != round || !strings.Contains(status.LastError, "signal: killed") {
			t.Errorf("status is %+v", status)
		}
	}
}

func TestCallWaitsABoundedTime(t *testing.T) {
	r := startRig(t, "plugin-timeout=200ms")
	r.faultOn("fails-open")
	r.kill()
	eventually(t, "a failed restart", func() bool { return strings.Contains(r.plugin.Status().LastError, "the store is away") })
	err := r.save("x")
	wantError(t, err, "has been down for 200ms", "the store is away")
	if !errors.Is(err, sdk.ErrInterrupted) {
		t.Errorf("%v is not ErrInterrupted", err)
	}
	r.faultOff("fails-open")
	eventually(t, "recovery", func() bool { return r.save("x") == nil })
}

func TestDeathInterruptsACall(t *testing.T) {
	r := startRig(t)
	r.faultOn("stalls-save")
	result := make(chan error)
	go func() { result <- r.save(strings.Repeat("x", 3*protocol.Window)) }()
	r.waitFor("stalled")
	r.kill()
	if err := <-result; !errors.Is(err, sdk.ErrInterrupted) || sdk.IsPermanent(err) {
		t.Errorf("got %v", err)
	}
}

func TestFrozenPluginIsReplaced(t *testing.T) {
	r := startRig(t, "plugin-timeout=300ms")
	r.faultOn("stalls-save") // in case the call is faster than the signal
	frozen := r.signal(syscall.SIGSTOP)
	if err := r.save("x"); !errors.Is(err, sdk.ErrInterrupted) {
		t.Errorf("got %v", err)
	}
	eventually(t, "the frozen process's end", func() bool { return !alive(frozen) })
	r.faultOff("stalls-save")
	eventually(t, "recovery", func() bool { return r.save("x") == nil })
}

func TestCloseEndsEvenAFrozenPlugin(t *testing.T) {
	t.Parallel()
	r := startRig(t)
	frozen := r.signal(syscall.SIGSTOP)
	must(t, r.plugin.Close())
	if err := r.save("x"); alive(frozen) || !sdk.IsPermanent(err) || errors.Is(err, sdk.ErrInterrupted) {
		t.Errorf("a later call gave %v; the process is alive: %t", err, alive(frozen))
	}
}

func TestLogsKeepTheirLevel(t *testing.T) {
	r := startRig(t, "fault=talks", "secret=hunter2")
	r.waitLog(`level=DEBUG msg="a detail" strategy=faulty`)
	r.waitLog(`level=WARN msg="two\nlines" strategy=faulty offset=9007199254740993 secret_length=7`)
	r.waitLog(`level=INFO msg="a stray print"`)
	for _, file := range []string{"cmdline", "environ"} {
		if text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/%s", r.plugin.Status().PID, file)); bytes.Contains(text, []byte("hunter2")) {
			t.Errorf("the secret is in %s", file)
		}
	}

	r.faultOn("panics")
	err := r.save("x")
	if !errors.Is(err, sdk.ErrInterrupted) {
		t.Errorf("a panic gave %v", err)
	}
	r.waitLog(`level=ERROR msg="panic: out of cheese"`)
	r.waitLog(`level=ERROR msg="goroutine `)
	eventually(t, "the cause", func() bool { return strings.Contains(r.plugin.Status().LastError, "panic: out of cheese") })
}

func TestSnapshotsCrossWhole(t *testing.T) {
	r := startRig(t)
	for _, size := range []int{0, 1, protocol.ChunkSize, protocol.ChunkSize + 1, 2 * protocol.Window} {
		content := strings.Repeat("0123456", size/7+1)[:size]
		must(t, r.save(content))
		r.wantFile("saved", content)
	}
	r.faultOn("skips-snapshot")
	wantError(t, r.save("x"), "without reading all")
}

func TestBrokenSnapshotIsNoEOF(t *testing.T) {
	r := startRig(t)
	must(t, r.save("good"))
	start := func() io.Reader { return bytes.NewReader(make([]byte, 2*protocol.Window)) }
	for _, failure := range []error{io.ErrUnexpectedEOF, fmt.Errorf("wrapped: %w", io.EOF), io.ErrClosedPipe} {
		if err := r.strategy.Save(t.Context(), io.MultiReader(start(), iotest.ErrReader(failure))); !errors.Is(err, failure) {
			t.Errorf("got %v, want %v", err, failure)
		}
		r.faultOff("cut-short") // the plugin has finished with the call
	}

	ctx, cancel := context.WithCancel(t.Context())
	cancelling := readerFunc(func([]byte) (int, error) {
		cancel()
		r.waitFor("cut-short")
		return 0, io.EOF
	})
	if err := r.strategy.Save(ctx, io.MultiReader(start(), cancelling)); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled Save gave %v", err)
	}
	r.wantFile("saved", "good")
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

// recorder is a loader that keeps what it is given.
type recorder struct {
	expected int64
	snapshot sdk.Part
	log      []byte
	refusal  error
}

func (l *recorder) Expect(bytes int64) { l.expected = bytes }

func (l *recorder) Snapshot(part sdk.Part) error {
	l.snapshot = part
	return nil
}

func (l *recorder) Log(part sdk.Part) (err error) {
	if l.refusal != nil {
		return l.refusal
	}
	l.log, err = io.ReadAll(part.Reader)
	return err
}

func TestLoad(t *testing.T) {
	r := startRig(t)
	log := bytes.Repeat([]byte("command;"), protocol.Window/4)
	_, err := r.strategy.Rewrite(t.Context(), sdk.LogPosition{}, strings.NewReader("snapshot"))
	must(t, errors.Join(err, r.strategy.Append(t.Context(), 0, log)))

	var loader recorder
	loaded, err := r.strategy.Load(t.Context(), &loader)
	must(t, err)
	if want := (sdk.Part{Name: "the base", Path: r.path("base"), Offset: 8, Length: 8}); loader.snapshot != want {
		t.Errorf("the snapshot came as %+v, want %+v", loader.snapshot, want)
	}
	if loaded != (sdk.Loaded{Found: true, BaseSize: 8}) || loader.expected != 8 || !bytes.Equal(loader.log, log) {
		t.Errorf("got %+v, %d expected and %d bytes of log", loaded, loader.expected, len(loader.log))
	}

	r.faultOn("drops-loader-error")
	refusal := errors.New("unknown type in key caf\xe9")
	if _, err := r.strategy.Load(t.Context(), &recorder{refusal: refusal}); !errors.Is(err, refusal) {
		t.Errorf("a refusal gave %v", err)
	}
	r.faultOn("fails-read")
	_, err = r.strategy.Load(t.Context(), new(recorder))
	wantError(t, err, "bad sector")

	r.faultOn("stalls-load")
	result := make(chan error)
	go func() {
		_, err := r.strategy.Load(t.Context(), new(recorder))
		result <- err
	}()
	r.waitFor("stalled")
	r.kill()
	if err := <-result; !errors.Is(err, sdk.ErrInterrupted) {
		t.Errorf("a death between two parts gave %v", err)
	}
}

func FuzzOutput(f *testing.F) {
	f.Add([]byte("{\"level\":\"WARN\",\"msg\":\"x\",\"n\":[1]}\r\npanic: y\n\nnull\nunfinished"), 3)
	f.Fuzz(func(t *testing.T, printed []byte, split int) {
		// However the bytes arrive, each line that is not blank is one record.
		printed = printed[:min(len(printed), maxLine-1)]
		want := 0
		for line := range bytes.Lines(printed) {
			if len(bytes.TrimSpace(line)) > 0 {
				want++
			}
		}
		var log logBuffer
		o := newOutput(slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.Level(math.MinInt)})))
		split = min(max(split, 0), len(printed))
		_, _ = o.stderr.Write(printed[:split])
		_, _ = o.stderr.Write(printed[split:])
		o.close()
		if got := strings.Count(log.String(), "\n"); got != want {
			t.Errorf("%d records for %d lines:\n%s", got, want, &log)
		}
	})
}
