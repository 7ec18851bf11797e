package stream

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/holdfast-kv/holdfast/backup/internal/catalog"
	"github.com/holdfast-kv/holdfast/backup/internal/retention"
	"github.com/holdfast-kv/holdfast/backup/internal/spool"
	"github.com/holdfast-kv/holdfast/backup/internal/timeline"
)

const (
	// pace is the time between pieces. With the upload, it bounds what a lost disk loses.
	pace = time.Second
	// bigPiece is the size from which a piece is read back at once. Smaller ones
	// are checked by being merged.
	bigPiece = 1 << 20
)

// ship uploads a window's log until it ends. Its base is on the target.
func (s *Stream) ship(w *window) {
	ctx := s.shipping
	var merges sync.WaitGroup
	turn := make(chan struct{}, 1) // one merge at a time
	var unmerged atomic.Bool
	defer merges.Wait()
	for {
		began := time.Now()
		var p *piece
		var end *timeline.End
		if !s.persist(ctx, w.dir, func() (err error) {
			if p, end = w.take(); p != nil {
				err = s.upload(ctx, w, *p, p.sealed || p.end-p.start >= bigPiece)
				if w.settle(p, err == nil); errors.Is(err, errChunkLost) {
					w.cutOff(err)
					w.unfollow(err)
				}
			} else if end != nil {
				text, _ := json.Marshal(end)
				err = s.Store.WriteSmall(ctx, timeline.EndName(w.id), append(text, '\n'))
			}
			return err
		}) {
			s.leftSome.Store(true)
			s.Log.Warn("Continuous backup leaves some of the log for the next start", "target", s.Target, "bytes", w.pendingBytes.Load())
			return
		}
		switch {
		case p != nil && p.sealed:
			// Aside, so that a big upload does not hold up the next second's writes.
			merges.Go(func() {
				turn <- struct{}{}
				defer func() { <-turn }()
				if s.merge(ctx, w, p.chunk) {
					w.discard(p.chunk)
				} else {
					unmerged.Store(true)
				}
			})
		case end != nil:
			if merges.Wait(); !unmerged.Load() {
				w.remove()
			}
			return
		case p != nil:
			w.caughtUp.Store(true)
			select {
			case <-time.After(pace - time.Since(began)):
			case <-s.closing:
			}
		default:
			w.caughtUp.Store(true)
			<-w.arrived
		}
	}
}

func (s *Stream) upload(ctx context.Context, w *window, p piece, confirm bool) error {
	if p.end == p.start {
		return nil
	}
	file, err := spool.Write(w.fs, s.Folder.Path, func(out io.Writer) error {
		return s.Encoder.Encode(out, func(out io.Writer) error { return w.copySpan(out, p.chunk, p.start, p.end) })
	})
	if err != nil {
		return err
	}
	defer file.Close()
	name := timeline.SegmentName(w.id, p.start, p.end, time.UnixMilli(p.last), file.SHA256, s.Encoder.Suffix())
	if confirm {
		return s.Store.Upload(ctx, name, file)
	}
	if err := s.Store.Target.Put(ctx, name, file.Size, file.Reader()); err != nil {
		return fmt.Errorf("uploading %s: %w", name, err)
	}
	return nil
}

// merge replaces a shipped chunk's pieces by one segment, if they are many. It
// reports false if that is left to the next start.
func (s *Stream) merge(ctx context.Context, w *window, c *chunk) bool {
	if c.pieces < worthMerging && !c.leftover {
		return true
	}
	uploaded := c.leftover // in one piece, on top of those of the earlier process
	return !s.isClosing() && s.persist(ctx, c.path, func() error {
		if !uploaded {
			if err := s.upload(ctx, w, piece{chunk: c, start: c.start, end: c.end, last: c.last}, true); errors.Is(err, errChunkLost) {
				return nil // the pieces serve as well
			} else if err != nil {
				return err
			}
			uploaded = true
		}
		objects, err := s.Store.Target.List(ctx, timeline.LogPrefix(w.id))
		var covered []string
		for _, object := range objects {
			if p, id := timeline.ParseSegment(object); id != "" && p.Start >= c.start && p.End <= c.end && p.End-p.Start < c.end-c.start {
				covered = append(covered, p.Name)
			}
		}
		if err != nil {
			return err
		}
		return deleteAll(ctx, s.Store, covered)
	})
}

func deleteAll(ctx context.Context, store *catalog.Store, names []string) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(4)
	for _, name := range names {
		group.Go(func() error { return store.Target.Delete(ctx, name) })
	}
	return group.Wait()
}

// Decide applies keep-for to the bases of one instance, oldest first.
func Decide(bases []catalog.Entry, keepFor time.Duration, now time.Time) []retention.Decision {
	list := make([]retention.Backup, len(bases))
	for i, e := range bases {
		list[i] = retention.Backup{Time: e.Time, Damage: e.Damage, Hold: e.Hold}
	}
	return retention.DecideBases(list, keepFor, now)
}

// Delete removes a window: its base first, so that half of one never shows.
func Delete(ctx context.Context, store *catalog.Store, listing catalog.Listing, base catalog.Entry) error {
	if err := store.Delete(ctx, base); err != nil {
		return err
	}
	var names []string
	for _, object := range listing.Others {
		if timeline.WindowOf(object) == base.ID() {
			names = append(names, object.Name)
		}
	}
	return deleteAll(ctx, store, names)
}

// prune applies retention to the windows before the current one. If someone has
// removed that one's base, its log restores nothing, and it ends.
func (s *Stream) prune(current *window, base catalog.Record) {
	ctx, cancel := context.WithCancel(s.shipping)
	defer cancel()
	go func() {
		select {
		case <-s.closing:
			cancel()
		case <-ctx.Done():
		}
	}()
	err := s.Store.Check(ctx, base)
	if errors.Is(err, catalog.ErrDamaged) {
		current.unfollow(fmt.Errorf("none of its writes since %s can be restored: %w", timeline.Moment(base.Time), err))
	} else if err == nil {
		err = s.pruneBefore(ctx, base.Instance, base.ID())
	}
	if err != nil && ctx.Err() == nil {
		s.Log.Warn("Could not remove old windows of continuous backup", "target", s.Target, "error", err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.pruning, s.prunedAt = false, time.Now()
}

func (s *Stream) pruneBefore(ctx context.Context, instance, current string) error {
	prefix := catalog.Prefix(catalog.Stream, instance)
	listing, err := s.Store.List(ctx, prefix)
	if err != nil {
		return err
	}
	listing = listing.Of(instance)
	for i, decision := range Decide(listing.Backups, s.KeepFor, time.Now()) {
		if base := listing.Backups[i]; !decision.Keep && base.ID() < current {
			if err := Delete(ctx, s.Store, listing, base); err != nil {
				return err
			}
			s.Log.Info("Window of continuous backup pruned", "id", base.ID(), "target", s.Target, "reason", decision.Reason)
		}
	}
	// What is left of interrupted uploads and deletions.
	for _, e := range listing.Unfinished {
		if e.ID() < current && e.Hold == "" {
			if err := s.Store.Delete(ctx, e); err != nil {
				return err
			}
		}
	}
	var orphans []string
	for _, object := range listing.Others {
		id := timeline.WindowOf(object)
		if _, err := time.Parse(catalog.StampLayout, strings.TrimPrefix(id, prefix)); err == nil && id < current &&
			!slices.ContainsFunc(listing.Backups, func(e catalog.Entry) bool { return e.ID() == id }) {
			orphans = append(orphans, object.Name)
		}
	}
	if err := deleteAll(ctx, s.Store, orphans); err != nil {
		return err
	}
	return s.Store.Target.Cleanup(ctx, prefix+"20", time.Hour)
}
