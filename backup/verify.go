package backup

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/holdfast-kv/holdfast/backup/internal/catalog"
	"github.com/holdfast-kv/holdfast/backup/internal/codec"
	"github.com/holdfast-kv/holdfast/backup/internal/timeline"
	"github.com/holdfast-kv/holdfast/core/rdb"
)

// Progress is told how many of the stored bytes of one backup have been read.
type Progress func(done, total int64)

// meter counts for a [Progress], which may be nil.
type meter struct {
	report      Progress
	done, total int64
}

func (m *meter) add(n int64) {
	if m.done += n; m.report != nil {
		m.report(min(m.done, m.total), m.total)
	}
}

func (m *meter) Write(p []byte) (int, error) {
	m.add(int64(len(p)))
	return len(p), nil
}

// readSnapshot hands read the RDB stream of a backup, and checks the stored bytes.
// With nil keys it only checks.
func readSnapshot(ctx context.Context, store *catalog.Store, e catalog.Entry, keys *codec.Keys, m *meter, read func(io.Reader) error) error {
	if e.Damage != "" {
		return fmt.Errorf("%s is %w: %s", e.ID(), catalog.ErrDamaged, e.Damage)
	}
	return store.Download(ctx, e.Object(), e.Size, e.SHA256, func(stored io.Reader) error {
		if stored = io.TeeReader(stored, m); keys == nil {
			_, err := io.Copy(io.Discard, stored)
			return err
		}
		return keys.Decode(e.File, stored, read)
	})
}

// VerifyRequest says what to verify. The zero value is everything.
type VerifyRequest struct {
	Target string
	// IDs are those of backups or windows.
	IDs []string
	// Latest takes only the newest backup of each instance, schedule and target.
	Latest bool
	// ChecksumOnly neither decrypts nor parses, and so needs no key.
	ChecksumOnly bool
	Keys         KeyFiles
	Progress     Progress
}

// Verify downloads, decrypts and parses backups, and reports on each: damage is
// nil for a sound one. The error is about targets and arguments, not about damage.
func (a *Archive) Verify(ctx context.Context, request VerifyRequest, report func(b Backup, damage error)) error {
	var keys *codec.Keys
	if !request.ChecksumOnly {
		var err error
		if keys, err = loadKeys(a.cfg, request.Keys); err != nil {
			return err
		}
	}
	shelves, err := a.survey(ctx, request.Target)
	unmatched, count := slices.Clone(request.IDs), 0
	for _, s := range shelves {
		err = errors.Join(err, s.err)
		for i, e := range s.listing.Backups {
			named := func(id string) bool { return matches(e, id) }
			sibling := func(later catalog.Entry) bool { return later.Schedule == e.Schedule && later.Instance == e.Instance }
			if len(request.IDs) > 0 && !slices.ContainsFunc(request.IDs, named) || request.Latest && slices.ContainsFunc(s.listing.Backups[i+1:], sibling) {
				continue
			}
			unmatched = slices.DeleteFunc(unmatched, named)
			damage := s.verify(ctx, e, keys, request.Progress)
			if ctx.Err() != nil {
				return ctx.Err()
			}
			if damage == nil || !s.prunedSince(ctx, e) {
				count++
				report(describe(s.store.Name, e), damage)
			}
		}
	}
	switch {
	case err != nil:
		return err
	case len(unmatched) > 0:
		return fmt.Errorf("there is no backup %q", unmatched[0])
	case count == 0:
		return errors.New("there are no backups to verify")
	}
	return nil
}

// prunedSince tells a backup that a running server has just removed from a damaged one.
func (s shelf) prunedSince(ctx context.Context, e catalog.Entry) bool {
	listing, err := s.store.List(ctx, e.ID())
	return err == nil && len(listing.Backups) == 0
}

func (s shelf) verify(ctx context.Context, e catalog.Entry, keys *codec.Keys, progress Progress) error {
	m := &meter{report: progress, total: e.Size}
	i := slices.IndexFunc(s.windows, func(w timeline.Window) bool { return w.Base.ID() == e.ID() })
	if i >= 0 {
		m.total = s.windows[i].Size
	}
	err := readSnapshot(ctx, s.store, e, keys, m, func(snapshot io.Reader) error {
		summary, err := rdb.Verify(snapshot, 0)
		if err == nil && int64(summary.Keys) != e.Keys {
			err = fmt.Errorf("it holds %d keys, and its record says %d", summary.Keys, e.Keys)
		}
		return err
	})
	if err != nil || i < 0 {
		return err
	}
	return withFreshWindow(ctx, s.windows[i], func(w timeline.Window) error {
		log, writer := io.Pipe()
		scanned := make(chan error)
		go func() {
			_, err := timeline.Scan(log, timeline.Stop{})
			log.CloseWithError(err)
			scanned <- err
		}()
		_, err := w.CopyLog(ctx, writer, keys, time.Time{}, m.add)
		writer.CloseWithError(err)
		if scanErr := <-scanned; err == nil {
			return scanErr
		}
		return err
	})
}
