package host

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/protocol"
)

// streamRig is a rig with an open stream. Its commands each end in ';'.
type streamRig struct {
	*rig
	stream sdk.Stream
	sent   []byte
	calls  atomic.Int64 // of progress
}

func startStreamRig(t *testing.T, words ...string) *streamRig {
	r := &streamRig{rig: startRig(t, words...)}
	eventually(t, "OpenStream", func() bool {
		var err error
		r.stream, err = r.strategy.OpenStream(t.Context(), func() { r.calls.Add(1) })
		return err == nil
	})
	return r
}

func (r *streamRig) send(padding int, sync bool) int64 {
	r.Helper()
	command := fmt.Appendf(nil, "%d%s;", len(r.sent), strings.Repeat("x", padding))
	r.sent = append(r.sent, command...)
	end := r.stream.Send(command, sync)
	clear(command)
	if end != int64(len(r.sent)) {
		r.Fatalf("Send returned %d after %d bytes", end, len(r.sent))
	}
	return end
}

// settle gets the sync with which a stream begins out of the way, and returns the
// durable offset.
func (r *streamRig) settle() int64 {
	r.Helper()
	end := r.send(1, true)
	r.wantStored()
	return end
}

func (r *streamRig) waitWritten() {
	r.Helper()
	eventually(r.T, "the log to be written", func() bool { return r.stream.Pending() == 0 })
}

func (r *streamRig) waitErr(text string) {
	r.Helper()
	eventually(r.T, "the error "+text, func() bool {
		err := r.stream.Err()
		return err != nil && strings.Contains(err.Error(), text)
	})
}

// wantStored waits until the stream is healthy and all is durable, compares what
// is stored, and returns how many Appends that took.
func (r *streamRig) wantStored() int {
	r.Helper()
	r.stream.RequestSync()
	eventually(r.T, "the log to be durable", func() bool {
		_, durable := r.stream.Offsets()
		return durable == int64(len(r.sent)) && r.stream.Err() == nil
	})
	files, _ := filepath.Glob(r.path("log-*"))
	var stored []byte
	for _, file := range files {
		batch, err := os.ReadFile(file)
		must(r.T, err)
		if !bytes.HasSuffix(batch, []byte(";")) {
			r.Fatalf("%s ends inside a command", file)
		}
		stored = append(stored, batch...)
	}
	if !bytes.Equal(stored, r.sent) {
		r.Fatalf("%d bytes are stored, which are not the %d that were sent", len(stored), len(r.sent))
	}
	return len(files)
}

func TestStreamTellsWrittenFromDurable(t *testing.T) {
	r := startStreamRig(t)
	first := r.settle()
	before := r.calls.Load()
	second := r.send(3*protocol.ChunkSize, false)
	r.waitWritten()
	if written, durable := r.stream.Offsets(); written != second || durable != first {
		t.Errorf("offsets are %d and %d, want %d and %d", written, durable, second, first)
	}
	eventually(t, "a call of progress", func() bool { return r.calls.Load() > before })
	_, err := r.strategy.OpenStream(t.Context(), func() {})
	wantError(t, err, "already open")

	must(t, r.stream.Close())
	if _, durable := r.stream.Offsets(); durable != second {
		t.Errorf("after Close %d is durable, want %d", durable, second)
	}
	r.stream, err = r.strategy.OpenStream(t.Context(), func() {})
	must(t, err)
	r.send(1, false)
	r.wantStored()
}

func TestStreamSharesCommits(t *testing.T) {
	r := startStreamRig(t)
	pid := r.signal(syscall.SIGSTOP)
	const commands = 5000
	for range commands {
		r.send(20, true)
	}
	must(t, syscall.Kill(pid, syscall.SIGCONT))
	if appends := r.wantStored(); appends > commands/2 {
		t.Errorf("%d waiting commands took %d Appends", commands, appends)
	}
}

func TestStreamSyncsByItselfToBoundMemory(t *testing.T) {
	r := startStreamRig(t)
	for start := r.settle(); int64(len(r.sent))-start < syncEvery; {
		r.send(1<<20, false)
	}
	eventually(t, "a sync that nobody asked for", func() bool {
		s := r.stream.(*stream)
		s.mu.Lock()
		defer s.mu.Unlock()
		return len(s.blocks) == 0
	})
}

func TestStreamResendsWithoutGapOrRepeat(t *testing.T) {
	// With buffers-log a restart also takes back what was written but not synced.
	for _, fault := range []string{"none", "buffers-log"} {
		t.Run(fault, func(t *testing.T) {
			r := startStreamRig(t, "fault="+fault)
			random := rand.New(rand.NewPCG(1, 2))
			var lastWritten, lastDurable int64
			for round := range 6 {
				for range 100 {
					r.send(random.IntN(1<<random.IntN(17)), random.IntN(40) == 0)
				}
				if round%2 == 0 {
					r.waitWritten()
				}
				r.kill()
				written, durable := r.stream.Offsets()
				if written < lastWritten || durable < lastDurable || durable > written || r.stream.Err() != nil {
					t.Fatalf("offsets went from %d, %d to %d, %d; error %v", lastWritten, lastDurable, written, durable, r.stream.Err())
				}
				lastWritten, lastDurable = written, durable
			}
			r.wantStored()
		})
	}
}

func TestStreamRecoversFromFailures(t *testing.T) {
	for _, c := range []struct{ fault, timeout, want string }{
		{"fails-append", "5m", "no space left"},
		{"fails-sync", "5m", "input/output error"},
		{"stalls-append", "300ms", "strategy plugin faulty has"},
		{"dies-in-append", "300ms", "strategy plugin faulty has"},
	} {
		t.Run(c.fault, func(t *testing.T) {
			r := startStreamRig(t, "plugin-timeout="+c.timeout)
			good := r.settle()
			r.faultOn(c.fault)
			r.send(2, true)
			r.waitErr(c.want)
			r.send(3, true)
			if _, durable := r.stream.Offsets(); durable != good {
				t.Errorf("%d is reported as durable, want %d", durable, good)
			}
			if c.timeout != "5m" {
				eventually(t, "a restart", func() bool { return r.plugin.Status().Restarts > 0 })
			}
			r.faultOff(c.fault)
			r.wantStored()
		})
	}
}

func TestStreamRecoversWithNothingToSend(t *testing.T) {
	r := startStreamRig(t, "plugin-timeout=200ms")
	r.faultOn("fails-open")
	r.kill()
	r.waitErr("the store is away")
	r.faultOff("fails-open")
	eventually(t, "recovery", func() bool { return r.stream.Err() == nil })
}

func TestStreamRefusesALogThatChanged(t *testing.T) {
	r := startStreamRig(t, "plugin-timeout=2s")
	r.settle()
	batch := r.path(fmt.Sprintf("log-%020d", 0))

	must(t, os.WriteFile(batch, []byte("somebody else's longer log;"), 0o600))
	r.kill()
	r.waitErr("is another using the same store")

	must(t, os.Remove(batch))
	r.send(1, true)
	r.waitErr("has lost data")
	wantError(t, r.stream.Close(), "the last 3 bytes of the log are not durable")
	if files, _ := filepath.Glob(r.path("log-*")); len(files) > 0 {
		t.Errorf("%s was written after a gap", files[0])
	}
}

func TestRewriteWaitsForTheLog(t *testing.T) {
	r := startStreamRig(t, "fault=buffers-log")
	r.settle()
	at := sdk.LogPosition{Offset: r.send(3*protocol.Window, false)}
	_, err := r.strategy.Rewrite(t.Context(), at, strings.NewReader("snapshot"))
	if _, durable := r.stream.Offsets(); err != nil || durable < at.Offset {
		t.Errorf("got %v with %d of %d bytes durable", err, durable, at.Offset)
	}
}

func TestAppendMustContinueTheLog(t *testing.T) {
	r := startRig(t)
	must(t, r.strategy.Append(t.Context(), 0, []byte("a;")))
	for _, offset := range []int64{0, 3} {
		wantError(t, r.strategy.Append(t.Context(), offset, []byte("b;")), "the log ends at 2")
	}
}
