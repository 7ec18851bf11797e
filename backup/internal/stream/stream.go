// Package stream is continuous backup: it ships a base and then the log to one
// target, in the format of package timeline.
//
// The log goes to local files first, so the target never holds up clients. What
// is new in them leaves once a second. A new base starts a new window, and the old
// one runs on until the new one has caught up.
package stream

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/holdfast-kv/holdfast/backup/internal/alert"
	"github.com/holdfast-kv/holdfast/backup/internal/catalog"
	"github.com/holdfast-kv/holdfast/backup/internal/codec"
	"github.com/holdfast-kv/holdfast/backup/internal/state"
	"github.com/holdfast-kv/holdfast/backup/internal/timeline"
)

const (
	// A chunk is closed, and its pieces merged, at whichever limit comes first.
	chunkSize   = 32 << 20
	chunkPieces = 300
	// worthMerging is the fewest pieces for which a chunk is uploaded a second time.
	worthMerging = 8
	// longLog starts a new base early, if it is also twice the size of the old one.
	longLog = 512 << 20

	staleLag     = time.Minute
	longestPause = 5 * time.Second
	shutdownWait = 30 * time.Second
)

// Settings are the options of a backup-stream directive.
type Settings struct {
	Target             string
	KeepFor, BaseEvery time.Duration
	Budget             int64
}

// Options connect a stream to the rest. None may be nil.
type Options struct {
	Settings
	Store   *catalog.Store
	Encoder codec.Encoder
	Folder  state.Folder
	Log     *slog.Logger

	// Author returns a record with the instance, host and writer.
	Author func() catalog.Record
	Follow Follow
	// Active says whether this node runs backups now.
	Active func() bool
	Alert  func(alert.Event)
}

// Stream is the continuous backup to one target.
type Stream struct {
	Options
	dir    string
	limits limits
	// shipping outlives the server, for the last writes.
	shipping context.Context
	abandon  context.CancelFunc
	closing  chan struct{}
	workers  sync.WaitGroup
	// leftSome is set when log that the target lacks is left on disk.
	leftSome atomic.Bool

	mu      sync.Mutex
	windows []*window
	// current takes the writes. next does too, while its base is on its way.
	current, next *window
	// exposedSince is when the writes began that no base on the target leads to.
	exposedSince time.Time
	notBefore    time.Time
	failures     map[string]string // by activity
	alerted      bool
	gaps         int64
	prunedAt     time.Time
	pruning      bool
}

// open returns a stream that is not running, and the outboxes of an earlier process.
func open(ctx context.Context, options Options) (s *Stream, leftovers []string, err error) {
	s = &Stream{Options: options, dir: filepath.Join(options.Folder.Path, folderPrefix+options.Target), closing: make(chan struct{}), failures: map[string]string{}}
	s.limits.budget, s.limits.chunkSize, s.limits.chunkPieces = s.Budget, min(chunkSize, s.Budget/4), chunkPieces
	if err := s.Folder.FS.Mkdir(s.dir, 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
		return nil, nil, err
	}
	if leftovers, err = s.Folder.FS.List(s.dir); err != nil {
		return nil, nil, err
	}
	s.shipping, s.abandon = context.WithCancel(ctx)
	return s, leftovers, nil
}

// Start begins with what an earlier process left unshipped, and a new base.
func Start(options Options) (*Stream, error) {
	s, leftovers, err := open(context.Background(), options)
	if err != nil {
		return nil, err
	}
	s.workers.Go(func() {
		for _, name := range leftovers {
			s.resume(filepath.Join(s.dir, name))
		}
		s.supervise()
	})
	return s, nil
}

// Flush ships what an earlier process left, and fails if the target does not take
// it. It needs no server, and so none of Author, Follow and Active.
func Flush(ctx context.Context, options Options) error {
	s, leftovers, err := open(ctx, options)
	if err != nil {
		return err
	}
	defer s.abandon()
	close(s.closing) // which gives each upload one attempt, and no pause
	for _, name := range leftovers {
		s.resume(filepath.Join(s.dir, name))
	}
	if s.workers.Wait(); s.leftSome.Load() {
		return fmt.Errorf("the last writes are in %s, and could not be sent to the target; to do without them, delete that folder", s.dir)
	}
	return nil
}

// Close ships the rest. Call it after the server has stopped. What a target does
// not take in time stays on disk for the next start.
func (s *Stream) Close() {
	close(s.closing)
	defer time.AfterFunc(shutdownWait, s.abandon).Stop()
	s.workers.Wait()
	s.abandon()
}

func (s *Stream) isClosing() bool {
	select {
	case <-s.closing:
		return true
	default:
		return false
	}
}

func (s *Stream) supervise() {
	ticker := time.NewTicker(100 * time.Millisecond)
	defer ticker.Stop()
	for !s.isClosing() {
		for _, w := range s.step(s.Active(), s.Author(), time.Now()) {
			w.sync()
		}
		select {
		case <-ticker.C:
		case <-s.closing:
		}
	}
}

// step starts and stops windows, and returns those that there are.
func (s *Stream) step(active bool, author catalog.Record, now time.Time) []*window {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, w := range []*window{s.current, s.next} {
		if w != nil && (!active || w.record.Instance != author.Instance) {
			w.stop(timeline.Stopped)
		}
	}
	if s.next != nil && s.next.caughtUp.Load() {
		s.current.stop(timeline.Rolled)
	}
	switch c := s.current; {
	case !active:
		s.exposedSince = time.Time{}
	case now.Before(s.notBefore) && s.notBefore.Sub(now) <= time.Minute:
	case c == nil:
		if s.exposedSince.IsZero() {
			s.exposedSince = now
		}
		// After an outage the backlog goes first, or the new window would have no room.
		if s.limits.used.Load() <= s.Budget/2 {
			s.current = s.begin(author)
		}
	case s.next == nil && c.id != "" && len(s.failures) == 0 && c.wantsNewBase(s.BaseEvery, now):
		author.Follows = c.id
		s.next = s.begin(author)
	}
	if c := s.current; c != nil && c.id != "" && !s.pruning && now.Sub(s.prunedAt) >= min(time.Hour, s.KeepFor) {
		s.pruning = true
		base := c.stored
		s.workers.Go(func() { s.prune(c, base) })
	}
	switch lag := s.lag(now); {
	case lag > staleLag && !s.alerted:
		s.alerted = true
		s.alert("stale", "continuous backup is "+lag.Round(time.Second).String()+" behind")
	case s.alerted && len(s.failures) == 0 && s.current != nil && s.exposedSince.IsZero() && lag < 2*time.Second:
		s.alerted = false
		s.alert("recovery", "continuous backup has caught up")
	}
	return slices.Clone(s.windows)
}

func (s *Stream) alert(kind, message string) {
	s.Alert(alert.Event{Event: kind, Schedule: catalog.Stream, Target: s.Target, Message: message})
}

// lag is the age of the oldest write that is not on the target. It is 0 only if there is none.
func (s *Stream) lag(now time.Time) time.Duration {
	var lag time.Duration
	if !s.exposedSince.IsZero() {
		lag = now.Sub(s.exposedSince)
	}
	for _, w := range s.windows {
		// In the order that a write travels, so that it is seen in one place or the other.
		queued := w.effects.oldest()
		for _, since := range []int64{queued, w.pendingSince.Load()} {
			if since != 0 && w != s.next {
				lag = max(lag, now.Sub(time.UnixMilli(since)), time.Millisecond)
			}
		}
	}
	return lag
}

// report notes the outcome of an activity, and alerts when trouble begins.
func (s *Stream) report(activity string, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err == nil {
		delete(s.failures, activity)
		return
	}
	if s.shipping.Err() != nil {
		return
	}
	message := catalog.OneLine(err.Error())
	if len(s.failures) == 0 {
		s.alerted = true
		s.alert("failure", "continuous backup failed: "+message)
	}
	s.failures[activity] = message
}

// persist makes an attempt until it works, and reports false if it had to give
// up: because ctx ended, or at the first failure during a shutdown.
func (s *Stream) persist(ctx context.Context, activity string, attempt func() error) bool {
	defer s.report(activity, nil)
	for pause := 250 * time.Millisecond; ; pause = min(2*pause, longestPause) {
		last := s.isClosing()
		err := attempt()
		if err == nil || ctx.Err() != nil {
			return err == nil
		}
		if s.report(activity, err); last {
			return false
		}
		select {
		case <-time.After(pause):
		case <-s.closing:
		case <-ctx.Done():
		}
	}
}

// Status is the state of a stream.
type Status struct {
	Active bool
	// Base is the ID of the window that takes the writes, once its base is stored.
	Base         string
	Lag          time.Duration
	PendingBytes int64
	Gaps         int64
	Error        string
}

// Status does no I/O.
func (s *Stream) Status() Status {
	s.mu.Lock()
	defer s.mu.Unlock()
	status := Status{Active: s.current != nil || !s.exposedSince.IsZero(), Lag: s.lag(time.Now()), Gaps: s.gaps}
	if s.current != nil {
		status.Base = s.current.id
	}
	for _, w := range s.windows {
		status.PendingBytes += w.pendingBytes.Load()
	}
	for _, message := range s.failures {
		status.Error = max(status.Error, message)
	}
	return status
}
