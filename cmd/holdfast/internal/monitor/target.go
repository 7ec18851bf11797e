package monitor

import (
	"context"
	"fmt"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/holdfast-kv/holdfast/backup"
	"github.com/holdfast-kv/holdfast/core/config"
)

const (
	// Listing a target may cost money, so visitors cannot make it happen more often than this.
	listPause   = time.Second
	listTimeout = 30 * time.Second
	// relistAfterError also bounds how long a target that is back is shown as down.
	relistAfterError = 10 * time.Second
)

// target lists one backup target, and only while someone is looking.
type target struct {
	wanted chan struct{}

	mu   sync.Mutex
	last shelf
	// events sums up the backups as they stood when a listing was last asked for.
	events string
	// listed is closed by the end of the next listing.
	listed chan struct{}
}

// shelf is what a target held at listedAt, which is zero before the first listing.
type shelf struct {
	config.BackupTarget
	backup.Listing
	listedAt time.Time
	err      error
	// besideData means that it is a folder on the file system of the data folder.
	besideData bool
}

func newTarget(line config.BackupTarget) *target {
	return &target{wanted: make(chan struct{}, 1), last: shelf{BackupTarget: line}, listed: make(chan struct{})}
}

func (t *target) run(ctx context.Context, list func(context.Context, string) (backup.Listing, error), dataDir string) {
	for {
		select {
		case <-t.wanted:
		case <-ctx.Done():
			return
		}
		t.mu.Lock()
		next, listed := shelf{BackupTarget: t.last.BackupTarget}, t.listed
		t.listed = make(chan struct{})
		t.mu.Unlock()

		limited, cancel := context.WithTimeout(ctx, listTimeout)
		next.Listing, next.err = list(limited, next.Name)
		cancel()
		if u, err := url.Parse(next.URL); err == nil && u.Scheme == "file" {
			next.besideData = sameFileSystem(dataDir, u.Path)
		}
		next.listedAt = time.Now()

		t.mu.Lock()
		t.last = next
		t.mu.Unlock()
		close(listed)
		time.Sleep(listPause)
	}
}

// read returns the last listing, with only this server's backups. If a new one is
// due, it waits a moment for that.
func (t *target) read(status backup.Status, maxAge time.Duration) shelf {
	t.mu.Lock()
	if t.last.err != nil {
		maxAge = relistAfterError
	}
	events, listed := eventsOn(t.last.Name, status), t.listed
	due := events != t.events || time.Since(t.last.listedAt) > maxAge
	t.events = events
	t.mu.Unlock()
	if due {
		select {
		case t.wanted <- struct{}{}:
		default:
		}
		select {
		case <-listed:
		case <-time.After(answerWait):
		}
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	s := t.last
	s.Backups = slices.DeleteFunc(slices.Clone(s.Backups), func(b backup.Backup) bool { return b.Instance != status.Instance })
	s.Windows = slices.DeleteFunc(slices.Clone(s.Windows), func(w backup.Window) bool { return w.Instance != status.Instance })
	return s
}

// eventsOn changes whenever the server has stored something on a target, or failed to.
func eventsOn(target string, status backup.Status) string {
	events := status.Instance
	for _, s := range status.Schedules {
		if s.Target == target {
			events += fmt.Sprintln(s.Last, s.State)
		}
	}
	for _, s := range status.Streams {
		if s.Target == target {
			events += fmt.Sprintln(s.Base, s.Error != "")
		}
	}
	return events
}

// sameFileSystem judges a path that does not exist yet by its nearest parent.
func sameFileSystem(a, b string) bool {
	device := func(path string) uint64 {
		for ; ; path = filepath.Dir(path) {
			if info, err := os.Stat(path); err == nil {
				return uint64(info.Sys().(*syscall.Stat_t).Dev) //nolint:unconvert // its type differs between systems
			} else if path == filepath.Dir(path) {
				return 0
			}
		}
	}
	return device(a) == device(b)
}

// onThisMachine reports whether the URL names a folder or a loopback address.
func (s shelf) onThisMachine() bool {
	return slices.ContainsFunc([]string{s.URL, s.Options.Map()["endpoint"]}, func(address string) bool {
		u, err := url.Parse(address)
		return err == nil && (u.Scheme == "file" || u.Hostname() == "localhost" || net.ParseIP(u.Hostname()).IsLoopback())
	})
}
