// Package faulty is a streaming strategy that goes wrong on demand, for the tests
// of the plugin host and of the conformance suite. Without a fault it keeps every
// promise that can be seen short of a power cut.
//
// In the data folder, "base" holds an offset and then the snapshot, and each
// Append is a file named after its offset. A fault is on while a file of its name
// is in that folder, or if the option fault= names it.
package faulty

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing/iotest"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

// Strategy is ready to use as its zero value.
type Strategy struct {
	settings atomic.Pointer[sdk.Settings]

	mu       sync.Mutex
	buffered []batch // under "buffers-log"
}

var _ sdk.LogStreamer = (*Strategy)(nil)

type batch struct {
	offset int64
	data   []byte
}

func (b batch) end() int64 { return b.offset + int64(len(b.data)) }

func (s *Strategy) path(name string) string { return filepath.Join(s.settings.Load().Dir, name) }

func (s *Strategy) has(fault string) bool {
	_, err := os.Stat(s.path(fault))
	return err == nil || s.settings.Load().Options["fault"] == fault
}

// stall blocks for ever if the fault is on, and leaves the file "stalled".
func (s *Strategy) stall(fault string) {
	if s.has(fault) {
		_ = os.WriteFile(s.path("stalled"), nil, 0o600)
		select {}
	}
}

func (s *Strategy) put(name string, data []byte) error {
	if err := os.WriteFile(s.path("temp-"+name), data, 0o600); err != nil {
		return err
	}
	return os.Rename(s.path("temp-"+name), s.path(name))
}

// Open implements [sdk.Strategy].
func (s *Strategy) Open(_ context.Context, settings sdk.Settings) (sdk.Traits, error) {
	if err := sdk.CheckOptions(settings.Options, "fault", "secret"); err != nil && settings.Options["fault"] != "takes-any-option" {
		return sdk.Traits{}, err
	}
	s.settings.Store(&settings)
	traits := sdk.Traits{LockFiles: []string{s.path("lock")}}
	switch {
	case s.has("fails-open"):
		return traits, errors.New("the store is away")
	case s.has("writes-in-open"):
		return traits, s.put("hello", nil)
	case s.has("talks"):
		slog.Debug("a detail")
		slog.Warn("two\nlines", "offset", int64(1<<53+1), "secret_length", len(settings.Options["secret"]))
		fmt.Println("a stray print")
	}
	return traits, nil
}

func (s *Strategy) base() (offset int64, snapshot []byte, err error) {
	data, err := os.ReadFile(s.path("base"))
	if errors.Is(err, fs.ErrNotExist) {
		return 0, nil, nil
	} else if err != nil {
		return 0, nil, err
	}
	return int64(binary.BigEndian.Uint64(data)), data[8:], nil
}

func (s *Strategy) batchFiles() []string {
	entries, _ := os.ReadDir(s.path(""))
	var names []string
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), "log-") {
			names = append(names, entry.Name())
		}
	}
	return names
}

func (s *Strategy) batches() (list []batch, err error) {
	for _, name := range s.batchFiles() {
		var b batch
		if b.offset, err = strconv.ParseInt(name[len("log-"):], 10, 64); err != nil {
			return nil, err
		}
		if b.data, err = os.ReadFile(s.path(name)); err != nil {
			return nil, err
		}
		list = append(list, b)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return append(list, s.buffered...), nil
}

// Load implements [sdk.Strategy].
func (s *Strategy) Load(_ context.Context, loader sdk.Loader) (sdk.Loaded, error) {
	start, snapshot, err := s.base()
	if err != nil || snapshot == nil {
		return sdk.Loaded{NeedsBase: true}, err
	}
	list, err := s.batches()
	if err != nil {
		return sdk.Loaded{}, err
	}
	var log []io.Reader
	for _, b := range list {
		switch {
		case s.has("replays-old-log"), s.has("keeps-whole-batches") && b.end() > start:
			log = append(log, bytes.NewReader(b.data))
		case b.end() > start:
			log = append(log, bytes.NewReader(b.data[max(start-b.offset, 0):]))
		}
	}
	if s.has("fails-read") {
		log = append(log, iotest.ErrReader(errors.New("bad sector")))
	}
	if !s.has("splits-log") {
		log = []io.Reader{io.MultiReader(log...)}
	}

	loader.Expect(int64(len(snapshot)))
	err = loader.Snapshot(sdk.Part{Name: "the base", Path: s.path("base"), Offset: 8, Length: int64(len(snapshot))})
	s.stall("stalls-load")
	for _, part := range log {
		if err == nil {
			err = loader.Log(sdk.Part{Name: "the log", Reader: part})
		}
	}
	if s.has("drops-loader-error") {
		err = nil
	}
	return sdk.Loaded{Found: true, BaseSize: int64(len(snapshot))}, err
}

// Save implements [sdk.Strategy]. If the snapshot fails, it leaves the file "cut-short".
func (s *Strategy) Save(ctx context.Context, snapshot io.Reader) error {
	s.stall("stalls-save")
	switch {
	case s.has("panics"):
		panic("out of cheese")
	case s.has("skips-snapshot"):
		return nil
	case s.has("saves-as-base"):
		end, err := s.LogEnd(ctx)
		if err == nil {
			_, err = s.Rewrite(ctx, sdk.LogPosition{Offset: end}, snapshot)
		}
		return err
	}
	data, err := io.ReadAll(snapshot)
	if err != nil {
		return errors.Join(err, s.put("cut-short", nil))
	}
	return s.put("saved", data)
}

// Rewrite implements [sdk.LogStrategy].
func (s *Strategy) Rewrite(ctx context.Context, at sdk.LogPosition, snapshot io.Reader) (int64, error) {
	header := binary.BigEndian.AppendUint64(nil, uint64(at.Offset))
	if end, err := s.LogEnd(ctx); err != nil || at.Offset > end {
		return 0, errors.Join(err, errors.New("the log has not reached the snapshot"))
	}
	if s.has("writes-in-place") {
		if err := s.put("base", header); err != nil {
			return 0, err
		}
	}
	data, err := io.ReadAll(snapshot)
	if err != nil && !s.has("ignores-read-error") {
		return 0, err
	}
	if s.has("drops-whole-log") || s.has("resets-offsets") {
		for _, name := range s.batchFiles() {
			_ = os.Remove(s.path(name))
		}
	}
	if s.has("resets-offsets") {
		clear(header)
	}
	return int64(len(data)), s.put("base", append(header, data...))
}

// LogEnd implements [sdk.LogStreamer].
func (s *Strategy) LogEnd(context.Context) (int64, error) {
	end, _, err := s.base()
	list, listErr := s.batches()
	if len(list) > 0 {
		end = max(end, list[len(list)-1].end())
	}
	return end, errors.Join(err, listErr)
}

// Append implements [sdk.LogStreamer].
func (s *Strategy) Append(_ context.Context, offset int64, commands []byte) error {
	s.stall("stalls-append")
	switch {
	case s.has("fails-append"):
		return errors.New("no space left")
	case s.has("dies-in-append"):
		os.Exit(3)
	case s.has("buffers-log"):
		s.mu.Lock()
		defer s.mu.Unlock()
		s.buffered = append(s.buffered, batch{offset, bytes.Clone(commands)})
		return nil
	}
	return s.putBatch(batch{offset, commands})
}

func (s *Strategy) putBatch(b batch) error { return s.put(fmt.Sprintf("log-%020d", b.offset), b.data) }

// Sync implements [sdk.LogStreamer].
func (s *Strategy) Sync(context.Context) error {
	if s.has("fails-sync") {
		return errors.New("input/output error")
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for ; len(s.buffered) > 0; s.buffered = s.buffered[1:] {
		if err := s.putBatch(s.buffered[0]); err != nil {
			return err
		}
	}
	return nil
}
