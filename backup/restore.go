package backup

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/backup/internal/calendar"
	"github.com/holdfast-kv/holdfast/backup/internal/install"
	"github.com/holdfast-kv/holdfast/backup/internal/state"
	"github.com/holdfast-kv/holdfast/core/rdb"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
)

// RestoreRequest says what to restore, and where. By default that is the latest
// state that any target holds.
type RestoreRequest struct {
	// To is the data folder to fill. The file names are the configuration's.
	To string
	// Force sets aside the data that To holds.
	Force bool
	// AsCopy leaves the restored data to start a backup history of its own.
	AsCopy bool

	// AOF, if set, is a local file, manifest or folder to read instead of the targets.
	AOF              string
	Target, Instance string
	// ID names one backup, or one window of continuous backup.
	ID string
	// At keeps the writes up to and including this moment.
	At time.Time
	// BeforeCommand keeps what precedes the last command of this name.
	BeforeCommand string

	Keys     KeyFiles
	Progress Progress
}

// Restored describes what a restore has put in place.
type Restored struct {
	// Source is the ID of a backup or a window, or the path of an AOF.
	Source   string `json:"source"`
	Target   string `json:"target,omitempty"`
	Instance string `json:"instance,omitempty"`
	// Time is that of the snapshot, or of the last write that was replayed, if known.
	Time time.Time `json:"time,omitzero"`
	Keys int       `json:"keys"`
	// Expired counts the keys that a server will drop as it loads them.
	Expired int `json:"expired"`
	// SetAside is the folder that holds what was replaced.
	SetAside string `json:"set_aside,omitempty"`
	// Notes are what the operator should know before relying on the data.
	Notes []string `json:"notes,omitempty"`
}

// ParseTime reads RFC 3339, Unix seconds, a local date and time, or a duration followed by
// "ago". A time that is given to the second includes all of that second.
func ParseTime(text string) (time.Time, error) { return calendar.ParseMoment(text, time.Now()) }

// Restore fills a data folder. Nothing in the folder changes until all of the
// data has been fetched and checked.
func (a *Archive) Restore(ctx context.Context, request RestoreRequest) (Restored, error) {
	to, err := filepath.Abs(request.To)
	if err != nil {
		return Restored{}, err
	}
	fsys := a.options.FS
	folder := install.Folder{FS: fsys, Dir: to, DBFilename: a.cfg.DBFilename, AppendDirname: a.cfg.AppendDirname, AppendFilename: a.cfg.AppendFilename}
	if a.onRealDisk() {
		claim, err := folder.Claim(a.cfg.File == "")
		if err != nil {
			return Restored{}, err
		}
		defer claim.Release()
	}
	old, err := folder.DataFiles()
	if err != nil {
		return Restored{}, err
	}
	// A strategy that is not built in leaves only this sign of its data.
	holder := disk.HolderFile(to, a.cfg.DBFilename)
	held, err := disk.Exists(fsys, holder)
	if err != nil {
		return Restored{}, err
	} else if held {
		old = append(old, filepath.Base(holder))
	}
	if len(old) > 0 && !request.Force {
		return Restored{}, fmt.Errorf("%s already has data (%s); --force sets it aside", to, strings.Join(old, ", "))
	}
	recipe, err := a.prepare(ctx, request, to)
	if err != nil {
		return Restored{}, err
	}
	release := sync.OnceFunc(recipe.close)
	defer release()
	recipe.SetAside, err = folder.Install(func(w io.Writer) error {
		defer release() // the downloads' room is needed for the base of the AOF
		return a.produce(ctx, recipe, w)
	})
	if err != nil {
		if recipe.SetAside != "" {
			err = fmt.Errorf("%w; the old files are in %s", err, recipe.SetAside)
		}
		return Restored{}, err
	}
	if held {
		if err := disk.WriteFile(fsys, holder, []byte("hybrid\n")); err != nil {
			return Restored{}, fmt.Errorf("the restored files are in place, but are not marked as the current data: %w", err)
		}
	}
	switch strategy := a.cfg.Persistence.Name; strategy {
	case "auto", "rdb", "aof", "hybrid":
	case "none":
		recipe.note("persistence none reads no files: use restore-if-empty, or another strategy")
	default:
		recipe.note("start once with --persistence-from hybrid, which moves the data into the strategy %s", strategy)
	}
	// Last, because data without its instance name merely starts a new history,
	// while a name without its data would rotate the good backups away.
	if own := state.In(fsys, to, a.cfg.DBFilename); recipe.Instance != "" && request.AsCopy {
		err = disown(own, recipe.Instance)
	} else if recipe.Instance != "" {
		err = inherit(own, recipe.Restored)
	}
	if a.onRealDisk() {
		err = errors.Join(err, folder.HandOver())
	}
	if err != nil {
		return recipe.Restored, fmt.Errorf("the data is in place, but: %w", err)
	}
	return recipe.Restored, nil
}

// inherit makes a folder carry on the backup history that its data came from.
func inherit(folder state.Folder, from Restored) error {
	if own, err := folder.Instance(); err == nil && own == from.Instance {
		return nil
	}
	if err := folder.SetInstance(from.Instance); err != nil {
		return err
	}
	return folder.SetProgress(map[string]state.Progress{state.Restored: {Covered: from.Time}})
}

// disown gives a folder a history of its own, if it has been sharing the original's.
func disown(folder state.Folder, original string) error {
	if own, _ := folder.Instance(); own != original {
		return nil
	}
	if err := folder.SetInstance(state.NewInstance()); err != nil {
		return err
	}
	return folder.SetProgress(nil)
}

// produce writes a recipe's RDB stream to w, and checks it as a load would.
func (a *Archive) produce(ctx context.Context, r *recipe, w io.Writer) error {
	check := func(snapshot io.Reader) error {
		out := bufio.NewWriterSize(w, 1<<20)
		summary, err := rdb.Verify(io.TeeReader(snapshot, out), a.now().UnixMilli())
		r.Keys, r.Expired = summary.Keys, summary.Expired
		// The writer's error sticks, so a full disk is not taken for a short snapshot.
		return cmp.Or(out.Flush(), err)
	}
	if r.log == nil {
		return r.withSnapshot(check)
	}
	return r.withSnapshot(func(snapshot io.Reader) error {
		replayed, writer := io.Pipe()
		finished := make(chan error)
		go func() {
			err := a.options.Replay(ctx, snapshot, r.log, writer)
			writer.CloseWithError(err)
			finished <- err
		}()
		err := check(replayed)
		if err == nil {
			_, err = io.Copy(io.Discard, replayed)
		}
		replayed.CloseWithError(err)
		if replayErr := <-finished; replayErr != nil {
			return replayErr
		}
		return err
	})
}
