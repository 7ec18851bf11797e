package stream

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"sync/atomic"
	"time"

	"github.com/holdfast-kv/holdfast/backup/internal/catalog"
	"github.com/holdfast-kv/holdfast/backup/internal/spool"
	"github.com/holdfast-kv/holdfast/backup/internal/timeline"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

// window is one base and its log, on their way to the target.
type window struct {
	*outbox
	// effects are on their way to the outbox.
	effects feed
	// record has the instance from the start. The rest is for the base's uploader.
	record catalog.Record
	// unfollow ends the log with a stopCause.
	unfollow context.CancelCauseFunc
	caughtUp atomic.Bool

	// These are set, under the stream's lock, when the base is on the target.
	id       string
	stored   catalog.Record
	baseSize int64
}

type stopCause string

func (c stopCause) Error() string { return string(c) }

func (w *window) stop(reason string) { w.unfollow(stopCause(reason)) }

// wantsNewBase is never true while nothing is written, so an idle server uploads nothing.
func (w *window) wantsNewBase(every time.Duration, now time.Time) bool {
	length := w.length.Load()
	return length > 0 && now.Sub(w.stored.Time) >= every || length > max(longLog, 2*w.baseSize)
}

// base is a snapshot that is ready to upload.
type base struct {
	file *spool.File
	at   time.Time
	keys int64
	// size is before compression.
	size int64
}

func (b *base) Write(p []byte) (int, error) {
	b.size += int64(len(p))
	return len(p), nil
}

// begin starts a window. The caller holds the stream's lock.
func (s *Stream) begin(author catalog.Record) *window {
	w := &window{outbox: newOutbox(s.Folder.FS, filepath.Join(s.dir, rand.Text()[:10]), &s.limits), record: author}
	w.record.Schedule, w.effects.filled = catalog.Stream, make(chan struct{}, 1)
	var following context.Context
	following, w.unfollow = context.WithCancelCause(s.shipping)
	s.windows = append(s.windows, w)
	inTrouble := s.alerted
	s.workers.Go(func() {
		defer s.forget(w)
		// A snapshot is too dear to take for a target that is known to be down.
		if inTrouble && !s.persist(following, w.dir, func() error {
			_, err := s.Store.Target.List(following, catalog.Prefix(catalog.Stream, author.Instance))
			return err
		}) {
			s.ended(w, timeline.Stopped, nil)
			return
		}
		s.run(following, w)
	})
	return w
}

func (s *Stream) forget(w *window) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.windows = slices.DeleteFunc(s.windows, func(other *window) bool { return other == w })
}

func (s *Stream) run(following context.Context, w *window) {
	// A base is worth uploading only while its log goes on, or as a shutdown's last word.
	uploading, giveUp := context.WithCancel(s.shipping)
	defer giveUp()
	effects := &w.effects
	if err := w.fs.Mkdir(w.dir, 0o700); err != nil {
		w.unfollow(err)
	}
	followed := make(chan struct{})
	go func() {
		defer close(followed)
		reason, err := endReason(effects.drain(following, s.closing, w.append))
		w.finish(reason, time.Now())
		if wasNext := s.ended(w, reason, err); wasNext || reason != timeline.Shutdown {
			giveUp()
		}
		w.unfollow(nil)
	}()

	var b base
	var err error
	b.file, err = spool.Write(s.Folder.FS, s.Folder.Path, func(out io.Writer) error {
		return s.Encoder.Encode(out, func(out io.Writer) (err error) {
			b.at, b.keys, err = s.Follow(following, io.MultiWriter(out, &b), effects.push, func() { effects.end(errReplaced) })
			return err
		})
	})
	stored := false
	if err != nil {
		w.unfollow(fmt.Errorf("taking the base: %w", err))
	} else {
		stored = s.persist(uploading, w.dir, func() error { return s.storeBase(uploading, w, b) })
		b.file.Close()
	}
	if stored {
		s.ship(w)
	}
	<-followed
	if !stored {
		w.remove()
		if s.isClosing() && w.record.Follows == "" {
			s.Log.Warn("Continuous backup stops before its base has reached the target", "target", s.Target)
		}
	}
}

// endReason turns the end of a feed into a reason, and an error if writes are being missed.
func endReason(err error) (string, error) {
	switch cause, stopped := errors.AsType[stopCause](err); {
	case stopped:
		return string(cause), nil
	case err == nil || errors.Is(err, context.Canceled):
		return timeline.Shutdown, nil
	case errors.Is(err, errReplaced):
		return timeline.Replaced, nil
	}
	return timeline.Gap, err
}

// ended takes a window's log out of service. err is why writes are being missed.
func (s *Stream) ended(w *window, reason string, err error) (wasNext bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if wasNext = s.next == w; !wasNext {
		s.current = s.next
	}
	s.next = nil
	// Names carry whole seconds, so the next base waits for a second of its own.
	s.notBefore = time.Now().Truncate(time.Second).Add(time.Second)
	if reason == timeline.Shutdown {
		s.notBefore = time.Now().Add(time.Minute)
	}
	if err == nil || s.shipping.Err() != nil {
		return wasNext
	}
	if w.id == "" && !errors.Is(err, errBudget) { // snapshots fail, and should not be tried in a tight loop
		s.notBefore = time.Now().Add(2 * longestPause)
	}
	switch {
	case wasNext:
		s.notBefore = time.Now().Add(time.Minute)
		s.Log.Warn("Continuous backup could not start a new base, and goes on with the old one", "target", s.Target, "error", err)
	case w.id != "" || !s.alerted:
		s.gaps++
		s.alerted = true
		s.alert("gap", fmt.Sprintf("continuous backup has a gap from %s until its next base: %v", timeline.Moment(time.Now()), err))
	}
	return wasNext
}

func (s *Stream) storeBase(ctx context.Context, w *window, b base) error {
	record := w.record
	record.Time, record.Keys = b.at.Truncate(time.Millisecond), b.keys
	// A quick restart can start two windows within a second. Dating this one later
	// is safe: its log says when each write came, and no restore starts before it.
	for {
		listing, err := s.Store.List(ctx, record.ID())
		if err != nil {
			return err
		}
		if len(listing.Backups) == 0 || listing.Backups[0].Writer == record.Writer && listing.Backups[0].SHA256 == b.file.SHA256 && len(listing.Others) == 0 {
			break
		}
		record.Time = record.Time.Truncate(time.Second).Add(time.Second)
		select {
		case <-time.After(min(time.Until(record.Time), time.Second)):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	added, err := s.Store.Add(ctx, record, b.file, s.Encoder.Suffix())
	if err != nil {
		return err
	}
	if err := s.Folder.SetStreamed(s.Target); err != nil {
		s.Log.Warn("Could not note that continuous backup has reached its target", "target", s.Target, "error", err)
	}
	w.note(idFile, []byte(record.ID()))
	s.Log.Info("Continuous backup has a new base", "id", record.ID(), "target", s.Target, "bytes", b.file.Size, "keys", b.keys)
	s.mu.Lock()
	defer s.mu.Unlock()
	w.id, w.stored, w.baseSize = record.ID(), added.Record, b.size
	if s.current == w {
		s.exposedSince = time.Time{}
	}
	s.prunedAt = time.Time{}
	return nil
}

// resume ships the outbox that an earlier process left in dir.
func (s *Stream) resume(dir string) {
	w := &window{outbox: newOutbox(s.Folder.FS, dir, &s.limits), unfollow: func(error) {}}
	if w.id = w.recover(); sdk.CheckName(w.id) != nil {
		w.remove()
		return
	}
	s.mu.Lock()
	s.windows = append(s.windows, w)
	s.mu.Unlock()
	s.workers.Go(func() {
		defer s.forget(w)
		var listing catalog.Listing
		switch {
		case !s.persist(s.shipping, dir, func() (err error) {
			listing, err = s.Store.List(s.shipping, w.id)
			return err
		}):
			s.leftSome.Store(true)
		case len(listing.Backups) == 0: // pruned, or the target is another one now
			w.remove()
		default:
			s.ship(w)
		}
	})
}
