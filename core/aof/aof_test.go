package aof_test

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/core/aof"
	"github.com/holdfast-kv/holdfast/core/resp"
)

var (
	epoch  = time.Unix(1700000000, 0)
	sealed = aof.Options{Checksums: true}
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func command(args ...string) []byte { return resp.AppendCommand(nil, args...) }

// memFile fails with the errors that are set in it.
type memFile struct {
	fs.FileInfo
	data                           []byte
	writes, syncs                  int
	writeErr, truncateErr, syncErr error
}

func (f *memFile) Write(p []byte) (int, error) {
	if f.writes++; f.writeErr != nil {
		p = p[:len(p)/2]
	}
	f.data = append(f.data, p...)
	return len(p), f.writeErr
}

func (f *memFile) Truncate(size int64) error {
	if f.truncateErr == nil {
		f.data = f.data[:size]
	}
	return f.truncateErr
}

func (f *memFile) Sync() error                { f.syncs++; return f.syncErr }
func (f *memFile) Close() error               { return nil }
func (f *memFile) Stat() (fs.FileInfo, error) { return f, nil }
func (f *memFile) Size() int64                { return int64(len(f.data)) }

func newAppender(t testing.TB, f aof.File, options aof.Options) *aof.Appender {
	t.Helper()
	a, err := aof.NewAppender(f, options)
	must(t, err)
	return a
}

func verify(t testing.TB, data []byte) aof.Report {
	t.Helper()
	report, err := aof.Verify(bytes.NewReader(data), 0, int64(len(data)), false)
	must(t, err)
	return report
}

func wantSound(t *testing.T, data []byte, commands int64) {
	t.Helper()
	if r := verify(t, data); r.Fault != nil || len(r.Edits) > 0 || r.Commands != commands || r.Good != int64(len(data)) {
		t.Fatalf("got %+v, fault %v; want %d sound commands in %.300q", r, r.Fault, commands, data)
	}
}

func TestWithoutOptionsTheFileIsJustTheCommands(t *testing.T) {
	f := &memFile{}
	a := newAppender(t, f, aof.Options{})
	must(t, errors.Join(a.Append(command("INCR", "n"), epoch), a.Close()))
	if !bytes.Equal(f.data, command("INCR", "n")) {
		t.Fatalf("wrote %q", f.data)
	}
}

func TestOneWritePerBatchAndModestOverhead(t *testing.T) {
	f := &memFile{}
	a := newAppender(t, f, sealed)
	batch, before := command("INCR", "n"), f.writes
	const batches = 5000
	for range batches {
		must(t, a.Append(batch, epoch))
	}
	if f.writes-before != batches || a.Size() != f.Size() {
		t.Fatalf("%d writes; size %d of %d", f.writes-before, a.Size(), f.Size())
	}
	if plain := batches * len(batch); len(f.data) > plain*103/100 {
		t.Fatalf("%d bytes for %d of commands", len(f.data), plain)
	}
	wantSound(t, f.data, batches)
}

func TestSyncingEachBatchCostsOneWriteAndOneSync(t *testing.T) {
	f := &memFile{}
	a := newAppender(t, f, sealed)
	f.writes, f.syncs = 0, 0
	for range 10 {
		must(t, errors.Join(a.Append(command("INCR", "n"), epoch), a.Sync()))
	}
	if f.writes != 10 || f.syncs != 10 {
		t.Fatalf("%d writes and %d syncs", f.writes, f.syncs)
	}
	for range 10 {
		must(t, a.Sync())
	}
	if f.writes != 11 || f.syncs != 11 {
		t.Fatalf("after idling, %d writes and %d syncs", f.writes, f.syncs)
	}
}

func TestOptionsSwitchLive(t *testing.T) {
	f := &memFile{}
	a := newAppender(t, f, aof.Options{})
	for i, options := range []aof.Options{{}, sealed, {Timestamps: true}, {Timestamps: true, Checksums: true}, {}, sealed} {
		a.SetOptions(options)
		for range 3 {
			must(t, a.Append(command("INCR", "n"), epoch.Add(time.Duration(i)*time.Second)))
		}
	}
	must(t, a.Close())
	wantSound(t, f.data, 18)
	if text := string(f.data); strings.Count(text, "#TS:") != 2 || !strings.Contains(text, "#TS:1700000003\r\n") || strings.Count(text, "#SEALED:END") != 3 {
		t.Fatalf("wrote %q", text)
	}
}

func TestAShortWriteIsUndoneAndCanBeRetried(t *testing.T) {
	for _, truncateErr := range []error{nil, syscall.EIO} {
		f := &memFile{}
		a := newAppender(t, f, aof.Options{Checksums: true, Timestamps: true})
		f.writeErr, f.truncateErr = syscall.ENOSPC, truncateErr
		for range 2 {
			if a.Append(command("INCR", "n"), epoch) == nil {
				t.Fatal("a short write was acknowledged")
			}
		}
		if truncateErr == nil {
			wantSound(t, f.data, 0)
		}
		f.writeErr, f.truncateErr = nil, nil
		must(t, a.Append(command("INCR", "n"), epoch))
		wantSound(t, f.data, 1)
		if !bytes.Contains(f.data, []byte("#TS:")) {
			t.Fatal("the retry lost its time stamp")
		}
	}
}

func TestAFailedSyncIsFinal(t *testing.T) {
	f := &memFile{}
	a := newAppender(t, f, sealed)
	must(t, a.Append(command("INCR", "n"), epoch))
	f.syncErr = syscall.EIO
	first := a.Sync()
	f.syncErr = nil
	size := f.Size()
	for i, err := range []error{first, a.Sync(), a.Append(command("INCR", "n"), epoch), a.Close()} {
		if !errors.Is(err, aof.ErrSyncFailed) || !errors.Is(err, syscall.EIO) {
			t.Errorf("call %d gave %v", i, err)
		}
	}
	if f.Size() != size {
		t.Error("the file was written to after the failure")
	}
}

func TestSyncDuringAppends(t *testing.T) {
	path := filepath.Join(t.TempDir(), "log")
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	must(t, err)
	a := newAppender(t, f, sealed)
	var syncer sync.WaitGroup
	done := make(chan struct{})
	syncer.Go(func() {
		defer close(done)
		for range 20 {
			if err := a.Sync(); err != nil {
				t.Error(err)
			}
		}
	})
	var n int64
	for running := true; running && n < 200000; n++ {
		must(t, a.Append(command("SET", "k", strconv.FormatInt(n, 10)), epoch))
		select {
		case <-done:
			running = false
		default:
		}
	}
	syncer.Wait()
	must(t, a.Close())
	data, err := os.ReadFile(path)
	must(t, err)
	wantSound(t, data, n)
}

// benchBatch is what 64-byte SETs look like in a log.
func benchBatch(commands int) []byte {
	return bytes.Repeat(command("SET", "key:000000123456", strings.Repeat("v", 64)), commands)
}

func BenchmarkAppend(b *testing.B) {
	for _, commands := range []int{1, 400} {
		for _, options := range []aof.Options{{}, sealed} {
			b.Run(strconv.Itoa(commands)+"/sealed="+strconv.FormatBool(options.Checksums), func(b *testing.B) {
				f, err := os.OpenFile(filepath.Join(b.TempDir(), "log"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
				must(b, err)
				defer f.Close()
				a, batch := newAppender(b, f, options), benchBatch(commands)
				for b.Loop() {
					if err := a.Append(batch, epoch); err != nil {
						b.Fatal(err)
					}
				}
				b.ReportMetric(float64(a.Size())/float64(b.N*len(batch)), "size-ratio")
			})
		}
	}
}

func BenchmarkMillionCommands(b *testing.B) {
	f := &memFile{}
	a, batch := newAppender(b, f, sealed), benchBatch(10)
	for range 100000 {
		must(b, a.Append(batch, epoch))
	}
	b.Run("read", func(b *testing.B) {
		for b.Loop() {
			r, err := aof.NewReader(bytes.NewReader(f.data), 0), error(nil)
			for err == nil {
				_, err = r.Next()
			}
			if !errors.Is(err, io.EOF) {
				b.Fatal(err)
			}
		}
	})
	b.Run("verify", func(b *testing.B) {
		for b.Loop() {
			verify(b, f.data)
		}
	})
}
