// Package backup takes, keeps and restores backups.
//
// An [Archive] is the configured targets, and does all that needs no server:
// list, verify, prune, status and restore. A [Service] runs inside a server, and
// takes the scheduled and the continuous backups. Neither knows the server or the
// plugin host: the command line connects them through [Options] and [Source].
package backup

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/backup/internal/catalog"
	"github.com/holdfast-kv/holdfast/backup/internal/retry"
	"github.com/holdfast-kv/holdfast/backup/internal/state"
	"github.com/holdfast-kv/holdfast/backup/internal/timeline"
	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
)

// Options connect an [Archive] to the rest of the program.
type Options struct {
	// StartTarget returns the opened target of a line. Stopping it is the caller's job.
	StartTarget func(ctx context.Context, line config.BackupTarget) (sdk.Target, error)
	// Replay writes to out, as an RDB stream, the dataset that results from a
	// snapshot, which may be nil, and a log. Nothing expires meanwhile.
	Replay func(ctx context.Context, snapshot, log io.Reader, out io.Writer) error
	Logger *slog.Logger
	Policy Policy
	// FS holds the data folder. The default is the real one.
	FS disk.FS
}

// Policy lets a save policy take part. Any func may be nil. They are called from
// several goroutines, never from the server's executor, and may take a moment.
type Policy struct {
	// ShouldBackup can skip a run that is due. It is not asked about requested runs.
	ShouldBackup func(schedule string) bool
	// KeepBackup can save a scheduled backup that retention is about to delete.
	// It is asked again after each later run.
	KeepBackup func(Backup) bool
	// OnBackup sees the outcome of each schedule on each target.
	OnBackup func(Result)
}

// Archive is the targets of one configuration.
type Archive struct {
	cfg      *config.Config
	options  Options
	settings settings
	stores   []*catalog.Store
	folder   state.Folder
	now      func() time.Time
}

// Open starts the targets. It reaches none of them, so it works while they are down.
func Open(ctx context.Context, cfg *config.Config, options Options) (*Archive, error) {
	settings, err := parseSettings(cfg)
	if err != nil {
		return nil, err
	}
	if options.FS == nil {
		options.FS = disk.OS{}
	}
	a := &Archive{cfg: cfg, options: options, settings: settings, folder: state.In(options.FS, cfg.Dir, cfg.DBFilename), now: time.Now}
	for _, line := range settings.targets {
		target, err := options.StartTarget(ctx, line.BackupTarget)
		if err != nil {
			return nil, placed(line.Place, "backup-target "+line.Name, err)
		}
		a.stores = append(a.stores, &catalog.Store{Name: line.Name, Target: retry.Wrap(target, line.policy)})
	}
	return a, nil
}

// onRealDisk is false on a simulated one, which has no locks and no owners.
func (a *Archive) onRealDisk() bool { return a.options.FS == disk.OS{} }

func (a *Archive) store(name string) *catalog.Store {
	return a.stores[slices.IndexFunc(a.stores, func(s *catalog.Store) bool { return s.Name == name })]
}

func (a *Archive) keeps(target string, e catalog.Entry) bool {
	return a.options.Policy.KeepBackup != nil && a.options.Policy.KeepBackup(describe(target, e))
}

// Backup is one snapshot on one target.
type Backup struct {
	// ID is SCHEDULE/INSTANCE-TIME, the same on every target.
	ID       string    `json:"id"`
	Target   string    `json:"target"`
	Schedule string    `json:"schedule"`
	Instance string    `json:"instance"`
	Host     string    `json:"host"`
	Time     time.Time `json:"time"`
	// Object is the snapshot's name on the target. Size and SHA256 are of its stored bytes.
	Object string `json:"object"`
	Size   int64  `json:"size"`
	SHA256 string `json:"sha256"`
	Keys   int64  `json:"keys"`
	// Held is why it is not pruned, and Damage why it cannot be restored, as far
	// as a listing shows.
	Held   string `json:"held,omitempty"`
	Damage string `json:"damage,omitempty"`
}

func describe(target string, e catalog.Entry) Backup {
	b := Backup{ID: e.ID(), Target: target, Schedule: e.Schedule, Instance: e.Instance, Host: e.Host, Time: e.Time.UTC(),
		Size: e.Size, SHA256: e.SHA256, Keys: e.Keys, Held: e.Hold, Damage: e.Damage}
	if e.File != "" {
		b.Object = e.Object()
	}
	return b
}

// Window is a span of continuous backup, any moment of which can be restored.
type Window struct {
	// Backup is its base, whose time is its start.
	Backup
	To time.Time `json:"to"`
	// End says why it ended. It is empty while it goes on, or if its machine was lost.
	End string `json:"end,omitempty"`
	// Segments and LogSize are what is stored beside the base.
	Segments int   `json:"segments"`
	LogSize  int64 `json:"log_size"`
}

func describeWindow(w timeline.Window) Window {
	described := Window{Backup: describe(w.Store.Name, w.Base), To: w.To.UTC(), End: w.End.Reason, Segments: w.Objects, LogSize: w.Size - w.Base.Size}
	if w.Broken && described.Damage == "" {
		described.Damage = "a segment is missing after " + timeline.Moment(w.To)
	}
	return described
}

// Listing is what the targets hold, oldest first.
type Listing struct {
	Backups []Backup `json:"backups"`
	Windows []Window `json:"windows"`
}

// shelf is what one target holds, or why that is not known.
type shelf struct {
	store   *catalog.Store
	listing catalog.Listing
	windows []timeline.Window
	err     error
}

// survey reads the named target, or all at once.
func (a *Archive) survey(ctx context.Context, target string) ([]shelf, error) {
	stores := a.stores
	if target != "" || len(stores) == 0 {
		if err := a.settings.checkTarget(target); err != nil {
			return nil, err
		}
		stores = []*catalog.Store{a.store(target)}
	}
	shelves := make([]shelf, len(stores))
	var group sync.WaitGroup
	for i, store := range stores {
		group.Go(func() {
			s := shelf{store: store}
			if s.listing, s.err = store.List(ctx, ""); s.err == nil {
				s.windows, s.err = timeline.Windows(ctx, store, s.listing)
			}
			if s.err != nil {
				s = shelf{store: store, err: fmt.Errorf("target %s: %w", store.Name, s.err)}
			}
			shelves[i] = s
		})
	}
	group.Wait()
	return shelves, nil
}

// under returns the backups of one schedule, by instance if that is not "".
func (s shelf) under(schedule, instance string) []catalog.Entry {
	return slices.DeleteFunc(slices.Clone(s.listing.Backups), func(e catalog.Entry) bool {
		return e.Schedule != schedule || instance != "" && e.Instance != instance
	})
}

// List returns what the named target holds, or all of them. With an error, it
// still has what the other targets hold.
func (a *Archive) List(ctx context.Context, target string) (Listing, error) {
	shelves, err := a.survey(ctx, target)
	listing := Listing{Backups: []Backup{}, Windows: []Window{}}
	for _, s := range shelves {
		err = errors.Join(err, s.err)
		for _, e := range s.listing.Backups {
			if e.Schedule != catalog.Stream {
				listing.Backups = append(listing.Backups, describe(s.store.Name, e))
			}
		}
		for _, w := range s.windows {
			listing.Windows = append(listing.Windows, describeWindow(w))
		}
	}
	slices.SortStableFunc(listing.Backups, func(a, b Backup) int { return a.Time.Compare(b.Time) })
	slices.SortStableFunc(listing.Windows, func(a, b Window) int { return a.Time.Compare(b.Time) })
	return listing, err
}

// matches accepts an ID, the name of one of its objects, or either without the schedule.
func matches(e catalog.Entry, name string) bool {
	for _, full := range []string{e.ID(), e.ID() + ".json", e.Object()} {
		if name == full || e.Schedule+"/"+name == full {
			return true
		}
	}
	return false
}

// instances lists the instances that have backups on the shelves.
func instances(shelves []shelf) []string {
	var names []string
	for _, s := range shelves {
		for _, e := range s.listing.Backups {
			if !slices.Contains(names, e.Instance) {
				names = append(names, e.Instance)
			}
		}
	}
	slices.Sort(names)
	return names
}

// chooseInstance returns the instance that the user means: the one named, else the
// data folder's, else the only one. It is "" if the targets hold nothing.
func (a *Archive) chooseInstance(shelves []shelf, named string) (string, error) {
	names := instances(shelves)
	if named != "" {
		if !slices.Contains(names, named) {
			return "", fmt.Errorf("there is no backup of the instance %q%s", named, introduce(shelves, names))
		}
		return named, nil
	}
	// A folder that cannot be read may be the very reason for a restore.
	own, _ := a.folder.Instance()
	if slices.Contains(names, own) {
		return own, nil
	}
	if own != "" && len(names) > 0 && slices.ContainsFunc(shelves, func(s shelf) bool { return s.err != nil }) {
		return "", fmt.Errorf("the targets that can be read have no backup of this folder's instance %s; --instance selects another%s", own, introduce(shelves, names))
	}
	if len(names) > 1 {
		return "", fmt.Errorf("several instances have backups here, so choose one with --instance%s", introduce(shelves, names))
	}
	return strings.Join(names, ""), nil
}

// introduce gives a line for each instance, by which a person can tell which is theirs.
func introduce(shelves []shelf, names []string) string {
	var text strings.Builder
	for _, name := range names {
		var last catalog.Entry
		for _, s := range shelves {
			for _, e := range s.listing.Backups {
				if e.Instance == name && e.Time.After(last.Time) {
					last = e
				}
			}
		}
		fmt.Fprintf(&text, "\n  %s: last backed up on %s at %s, with %d keys", name, last.Host, last.Time.UTC().Format(time.RFC3339), last.Keys)
	}
	return text.String()
}
