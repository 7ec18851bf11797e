package backup

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/backup/internal/catalog"
	"github.com/holdfast-kv/holdfast/backup/internal/codec"
	"github.com/holdfast-kv/holdfast/backup/internal/spool"
	"github.com/holdfast-kv/holdfast/backup/internal/timeline"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

var errNoBackups = errors.New("there are no backups")

// recipe is a snapshot and the log to replay on it.
type recipe struct {
	Restored
	// withSnapshot hands use the RDB stream, or nil if the log starts from nothing.
	withSnapshot func(use func(io.Reader) error) error
	// log is nil if the snapshot is all.
	log   io.Reader
	close func()
}

func (r *recipe) note(format string, args ...any) {
	r.Notes = append(r.Notes, fmt.Sprintf(format, args...))
}

// chooser works out the recipe for one request.
type chooser struct {
	*Archive
	RestoreRequest
	keys    *codec.Keys
	scratch string
}

// prepare chooses what to restore. scratch is a folder for downloads.
func (a *Archive) prepare(ctx context.Context, request RestoreRequest, scratch string) (*recipe, error) {
	if request.At.After(a.now().Add(time.Second)) {
		return nil, fmt.Errorf("%s is in the future", request.At.UTC().Format(time.RFC3339))
	}
	if request.AOF != "" {
		return localRecipe(request)
	}
	if len(a.stores) == 0 && (request.BeforeCommand != "" || !request.At.IsZero()) {
		return nil, errors.New("there is no backup-target line; to restore from the server's own log, give its folder to --from")
	}
	keys, err := loadKeys(a.cfg, request.Keys)
	if err != nil {
		return nil, err
	}
	shelves, err := a.survey(ctx, request.Target)
	if err != nil {
		return nil, err
	}
	var unreachable error
	for _, s := range shelves {
		unreachable = errors.Join(unreachable, s.err)
	}
	unused := a.addWaitingLog(shelves)
	c := chooser{a, request, keys, scratch}
	r, err := c.choose(ctx, shelves)
	for _, note := range unused {
		if err != nil {
			err = errors.Join(err, errors.New(note))
		} else {
			r.note("%s", note)
		}
	}
	switch {
	case errors.Is(err, errNoBackups) && unreachable != nil:
		return nil, unreachable
	case err != nil:
		return nil, errors.Join(err, unreachable)
	case unreachable != nil:
		r.note("a target that may hold newer data could not be read: %s", catalog.OneLine(unreachable.Error()))
	}
	return r, nil
}

func localRecipe(request RestoreRequest) (*recipe, error) {
	local, err := timeline.OpenLocal(request.AOF)
	if err != nil {
		return nil, err
	}
	cut, err := local.Find(timeline.Stop{At: request.At, Before: request.BeforeCommand})
	if err != nil {
		local.Close()
		return nil, err
	}
	r := &recipe{
		Restored:     Restored{Source: request.AOF, Time: cut.Last.UTC()},
		withSnapshot: func(use func(io.Reader) error) error { return use(local.Snapshot()) },
		log:          io.LimitReader(local.Log(), cut.Length),
		close:        local.Close,
	}
	if cut.Unstamped && !request.At.IsZero() {
		r.note("the first writes of the log have no time stamp, and are all included")
	}
	if local.Torn != nil && !cut.Found {
		r.note("the half-written end of the log is left out: %v", local.Torn)
	}
	return r, nil
}

// copyOf is a backup on one target.
type copyOf struct {
	store *catalog.Store
	catalog.Entry
}

func (c chooser) choose(ctx context.Context, shelves []shelf) (*recipe, error) {
	wanted := func(e catalog.Entry) bool { return matches(e, c.ID) }
	if c.ID == "" {
		instance, err := c.chooseInstance(shelves, c.Instance)
		if err != nil {
			return nil, err
		}
		wanted = func(e catalog.Entry) bool { return e.Instance == instance }
		if err := doubtClock(shelves, instance, c.now()); err != nil && c.At.IsZero() {
			return nil, err
		}
	}
	var snapshots []copyOf
	var windows []timeline.Window
	for _, s := range shelves {
		for _, e := range s.listing.Backups {
			if wanted(e) && e.Schedule != catalog.Stream {
				snapshots = append(snapshots, copyOf{s.store, e})
			}
		}
		windows = append(windows, slices.DeleteFunc(slices.Clone(s.windows), func(w timeline.Window) bool { return !wanted(w.Base) })...)
	}
	// Newest first. Of equal copies, that on the first target in the file wins.
	slices.SortStableFunc(snapshots, func(a, b copyOf) int { return cmp.Compare(b.Time.Unix(), a.Time.Unix()) })
	slices.SortStableFunc(windows, func(a, b timeline.Window) int { return b.Base.Time.Compare(a.Base.Time) })

	var r *recipe
	var err error
	switch timed := !c.At.IsZero() || c.BeforeCommand != ""; {
	case len(snapshots)+len(windows) == 0 && c.ID != "":
		return nil, fmt.Errorf("there is no backup %q; holdfast backup list shows the IDs", c.ID)
	case len(snapshots)+len(windows) == 0:
		return nil, fmt.Errorf("%w%s", errNoBackups, misplaced(shelves))
	case timed && len(windows) == 0:
		err = errors.New("--at and --before-command need continuous backup (backup-stream), and only snapshots are here")
	case c.BeforeCommand != "":
		r, err = c.beforeCommand(ctx, windows)
	case timed:
		r, err = c.atTime(ctx, windows)
	case len(windows) > 0 && (len(snapshots) == 0 || furthest(windows).Latest.After(snapshots[0].Time)):
		r, err = c.latest(ctx, furthest(windows))
	default:
		r, err = c.fromSnapshot(ctx, snapshots)
	}
	if err != nil {
		if i := slices.IndexFunc(snapshots, func(s copyOf) bool { return s.Damage == "" && !s.Time.After(c.At) }); i >= 0 {
			err = fmt.Errorf("%w; the last snapshot before that time is --backup %s", err, snapshots[i].ID())
		}
		return nil, err
	}
	if c.ID == "" {
		if err := doubtWriter(r, windows); err != nil {
			r.close()
			return nil, err
		}
		c.addWarnings(r, shelves, snapshots)
	}
	return r, nil
}

// addWarnings covers the two ways in which the newest data is not the data that was lost.
func (c chooser) addWarnings(r *recipe, shelves []shelf, snapshots []copyOf) {
	if i := slices.IndexFunc(snapshots, func(s copyOf) bool { return s.Hold != "" && s.Time.Before(r.Time) }); i >= 0 {
		r.note("the older backup %s is held: %s", snapshots[i].ID(), snapshots[i].Hold)
	}
	if others := slices.DeleteFunc(instances(shelves), func(name string) bool { return name == r.Instance }); len(others) > 0 && c.Instance == "" {
		r.note("this is the data of %s; --instance selects one of the others:%s", r.Instance, introduce(shelves, others))
	}
}

// fromSnapshot takes the newest. If that is damaged it tries other copies of the
// same snapshot, but never an older one: that is the operator's decision.
func (c chooser) fromSnapshot(ctx context.Context, snapshots []copyOf) (*recipe, error) {
	var failures error
	for _, s := range snapshots {
		if s.Time.Unix() != snapshots[0].Time.Unix() {
			if errors.Is(failures, catalog.ErrDamaged) {
				failures = fmt.Errorf("%w\nthe backup before it is --backup %s", failures, s.ID())
			}
			break
		}
		r, err := c.fetch(ctx, s.store, s.Entry, &meter{report: c.Progress, total: s.Size})
		if err == nil {
			if failures != nil {
				r.note("another copy could not be used: %s", catalog.OneLine(failures.Error()))
			}
			return r, nil
		}
		if failures = errors.Join(failures, fmt.Errorf("target %s: %w", s.store.Name, err)); errors.Is(err, codec.ErrKey) {
			break
		}
	}
	return nil, failures
}

// fetch downloads a snapshot, so that its checksum is known to be right before
// anything parses it.
func (c chooser) fetch(ctx context.Context, store *catalog.Store, e catalog.Entry, m *meter) (*recipe, error) {
	file, err := spool.Write(c.options.FS, c.scratch, func(w io.Writer) error {
		return readSnapshot(ctx, store, e, c.keys, m, func(snapshot io.Reader) error {
			_, err := io.Copy(w, snapshot)
			return err
		})
	})
	if err != nil {
		return nil, err
	}
	return &recipe{
		Restored: Restored{Source: e.ID(), Target: store.Name, Instance: e.Instance, Time: e.Time.UTC()},
		withSnapshot: func(use func(io.Reader) error) error {
			if err := use(file.Reader()); err != nil {
				return fmt.Errorf("%s: %w", e.ID(), err)
			}
			return nil
		},
		close: file.Close,
	}, nil
}

// parallel reports whether two windows are known to record the same writes: one
// was started while the other ran, or one process wrote both to two targets.
func parallel(newer, older timeline.Window) bool {
	return newer.Base.Follows == older.Base.ID() || newer.Base.Writer == older.Base.Writer && older.Latest.After(newer.Base.Time)
}

// furthest returns the first window, unless a parallel one got further: the
// machine may have been lost before a new window had caught up.
func furthest(windows []timeline.Window) timeline.Window {
	best := windows[0]
	for _, w := range windows[1:] {
		if parallel(windows[0], w) && w.Base.Damage == "" && (w.To.After(best.To) || best.Base.Damage != "") {
			best = w
		}
	}
	return best
}

func (c chooser) latest(ctx context.Context, w timeline.Window) (*recipe, error) {
	r, err := c.fromWindow(ctx, w)
	if err == nil && (w.End.Reason == timeline.Gap || w.End.Reason == timeline.Stopped) {
		r.note("continuous backup was interrupted at %s, and has none of the later writes", timeline.Moment(w.To))
	}
	return r, err
}

func (c chooser) atTime(ctx context.Context, windows []timeline.Window) (*recipe, error) {
	first := slices.IndexFunc(windows, func(w timeline.Window) bool { return !w.Base.Time.After(c.At) })
	if first < 0 {
		return nil, fmt.Errorf("continuous backup reaches back only to %s", timeline.Moment(windows[len(windows)-1].Base.Time))
	}
	w := windows[first]
	if c.At.After(w.To) || w.Base.Damage != "" {
		w = furthest(windows[first:])
	}
	beyond := c.At.After(w.To) && !w.Broken
	reason := w.End.Reason
	if beyond && (reason == timeline.Gap || reason == timeline.Stopped || reason == "" && first > 0) {
		return nil, timeline.Unreachable(fmt.Errorf("continuous backup has a gap at %s", c.At.UTC().Format(time.RFC3339)), w.To)
	}
	r, err := c.fromWindow(ctx, w)
	if err == nil && beyond && reason != timeline.Rolled && reason != timeline.Replaced {
		r.note("the log goes only as far as %s: after that the server was idle or down, or its writes never arrived", timeline.Moment(w.To))
	}
	return r, err
}

var errNoSuchCommand = errors.New("no such command")

func (c chooser) beforeCommand(ctx context.Context, windows []timeline.Window) (*recipe, error) {
	// By how far they reach, so that the last such command is met first.
	first := furthest(windows)
	rest := slices.DeleteFunc(slices.Clone(windows), func(w timeline.Window) bool { return w.Store == first.Store && w.Base.ID() == first.Base.ID() })
	for _, w := range append([]timeline.Window{first}, rest...) {
		if r, err := c.fromWindow(ctx, w); !errors.Is(err, errNoSuchCommand) {
			return r, err
		}
	}
	return nil, fmt.Errorf("continuous backup has no %s since it began at %s",
		strings.ToUpper(c.BeforeCommand), timeline.Moment(windows[len(windows)-1].Base.Time))
}

// withFreshWindow tries again with a new listing when a running server has merged
// segments away in the meantime.
func withFreshWindow(ctx context.Context, w timeline.Window, use func(timeline.Window) error) error {
	for attempt := 1; ; attempt++ {
		err := use(w)
		if err == nil || attempt == 3 || !w.Broken && !errors.Is(err, sdk.ErrNotFound) {
			return err
		}
		listing, listErr := w.Store.List(ctx, w.Base.ID())
		if listErr != nil {
			return err
		}
		fresh, listErr := timeline.Windows(ctx, w.Store, listing)
		if listErr != nil || len(fresh) != 1 {
			return err
		}
		w = fresh[0]
	}
}

func (c chooser) fromWindow(ctx context.Context, w timeline.Window) (*recipe, error) {
	m := &meter{report: c.Progress, total: w.Size}
	var log *spool.File
	var length, stored int64
	err := withFreshWindow(ctx, w, func(w timeline.Window) (err error) {
		stored = w.Stored()
		log, err = spool.Write(c.options.FS, c.scratch, func(out io.Writer) (err error) {
			length, err = w.CopyLog(ctx, out, c.keys, c.At, m.add)
			return err
		})
		return err
	})
	if err != nil {
		return nil, err
	}
	cut, err := timeline.Scan(io.LimitReader(log.Reader(), length), timeline.Stop{At: c.At, Before: c.BeforeCommand})
	var r *recipe
	switch {
	case err != nil:
		err = timeline.Unreachable(fmt.Errorf("the log of %s: %w", w.Base.ID(), err), timeline.Later(w.Base.Time, cut.Last))
	case c.BeforeCommand != "" && !cut.Found:
		err = errNoSuchCommand
	default:
		r, err = c.fetch(ctx, w.Store, w.Base, m)
	}
	if err != nil {
		log.Close()
		return nil, err
	}
	closeBase := r.close
	r.Time, r.close = timeline.Later(r.Time, cut.Last).UTC(), func() { closeBase(); log.Close() }
	if cut.Length > 0 {
		r.log = io.LimitReader(log.Reader(), cut.Length)
	}
	if cut.Length > stored {
		r.note("the last writes had not reached the target, and come from %s", c.folder.Path)
	}
	if c.BeforeCommand != "" {
		r.note("stopped before the %s of %s", strings.ToUpper(c.BeforeCommand), timeline.Moment(cut.Next))
	}
	return r, nil
}
