package backup

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"syscall"

	"github.com/holdfast-kv/holdfast/backup/internal/alert"
	"github.com/holdfast-kv/holdfast/backup/internal/catalog"
	"github.com/holdfast-kv/holdfast/backup/internal/stream"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
)

// shipWaitingLog sends the targets the log that a crash or an outage has left in
// the server's folder. Without it a restore would miss the last writes, and could
// stop before an earlier command than the one meant. It returns a note for each
// log that stays behind. The caller holds the locks of claimedDir.
func (a *Archive) shipWaitingLog(ctx context.Context, claimedDir, onlyTarget string) (notes []string) {
	waiting := stream.Waiting(a.folder)
	if len(waiting) == 0 {
		return nil
	}
	var cannot error
	if !sameDir(claimedDir, a.cfg.Dir) {
		lock, err := disk.Lock(a.folder.LockPath())
		if errors.Is(err, disk.ErrLocked) {
			return nil // the server is running, and ships it
		} else if cannot = err; err == nil {
			defer lock.Close()
		}
	}
	for _, target := range waiting {
		if onlyTarget != "" && target != onlyTarget {
			continue
		}
		err := cannot
		if err == nil {
			err = a.shipTo(ctx, target)
		}
		if err != nil {
			notes = append(notes, fmt.Sprintf("log that waits in %s for the target %s was not used, and may hold later writes: %s",
				a.folder.Path, target, catalog.OneLine(err.Error())))
		}
	}
	return notes
}

func (a *Archive) shipTo(ctx context.Context, target string) error {
	i := slices.IndexFunc(a.settings.streams, func(s stream.Settings) bool { return s.Target == target })
	if i < 0 {
		return errors.New("sending it needs the server's configuration, with its backup-stream line")
	}
	if line := a.settings.targets[slices.Index(a.settings.targetNames(), target)]; strings.HasPrefix(line.URL, "file:") && !ownedByUs(a.folder.Path) {
		return errors.New("sending it needs the server's user, who could not read files that another had stored")
	}
	// Flush drops log whose base is gone, which every base seems to be on a disk that is not mounted.
	listing, err := a.store(target).List(ctx, "")
	if err != nil {
		return err
	} else if len(listing.Backups) == 0 {
		return fmt.Errorf("the target %s is empty", target)
	}
	encoder, err := newEncoder(a.cfg)
	if err != nil {
		return err
	}
	return stream.Flush(ctx, stream.Options{
		Settings: a.settings.streams[i], Store: a.store(target), Encoder: encoder, Folder: a.folder, Log: a.options.Logger,
		Alert: func(event alert.Event) { a.options.Logger.Warn(event.Message) },
	})
}

func sameDir(a, b string) bool {
	first, errFirst := os.Stat(a)
	second, errSecond := os.Stat(b)
	return errFirst == nil && errSecond == nil && os.SameFile(first, second)
}

func ownedByUs(path string) bool {
	info, err := os.Stat(path)
	return err == nil && int(info.Sys().(*syscall.Stat_t).Uid) == os.Geteuid()
}
