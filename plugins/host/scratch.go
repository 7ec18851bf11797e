package host

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
)

const (
	scratchPrefix = "holdfast-plugin-"

	// maxScratchParent leaves room, within the 103 bytes of a socket address on
	// macOS, for our folder and for a socket name of 17 bytes.
	maxScratchParent = 103 - len("/"+scratchPrefix+"4294967295") - 17
)

// scratch is the private folder in which a starting plugin makes its socket. It
// exists only until the connection is made, and is locked for that long, so that
// one left by a server that was killed in between can be told and removed.
type scratch struct {
	path string
	lock *os.File
}

// newScratch uses the first place that works. The last is the working folder,
// for a container in which only the data folder can be written.
func newScratch() (*scratch, error) {
	var failures []error
	for _, parent := range []string{os.TempDir(), "/tmp", "/var/tmp", "/dev/shm", "."} {
		// The handshake is one line of fields with '|' between them.
		if len(parent) > maxScratchParent || strings.ContainsAny(parent, "|\n") {
			continue
		}
		sweepScratch(parent)
		s, err := newScratchIn(parent)
		if err == nil {
			return s, nil
		}
		failures = append(failures, err)
	}
	return nil, fmt.Errorf("no folder can hold the plugin's socket; set TMPDIR to a short, writable path (%w)", failures[0])
}

func newScratchIn(parent string) (*scratch, error) {
	for {
		path, err := os.MkdirTemp(parent, scratchPrefix)
		if err != nil {
			return nil, err
		}
		lock, err := lockFolder(path)
		switch {
		case err == nil:
			return &scratch{path: path, lock: lock}, nil
		case errors.Is(err, syscall.EWOULDBLOCK), errors.Is(err, os.ErrNotExist):
			// A sweep got there before the lock.
		default:
			return &scratch{path: path}, nil // where nothing can be locked, nothing is swept
		}
	}
}

func (s *scratch) remove() {
	_ = os.RemoveAll(s.path) // or else the next sweep does
	_ = s.lock.Close()
}

func lockFolder(path string) (*os.File, error) {
	folder, err := os.OpenFile(path, os.O_RDONLY|syscall.O_DIRECTORY|syscall.O_NOFOLLOW, 0)
	if err != nil {
		return nil, err
	}
	if err = syscall.Flock(int(folder.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err == nil {
		_, err = os.Lstat(path)
	}
	if err != nil {
		_ = folder.Close()
		return nil, err
	}
	return folder, nil
}

// sweepScratch removes this user's scratch folders that nobody has locked.
func sweepScratch(parent string) {
	entries, _ := os.ReadDir(parent)
	for _, entry := range entries {
		number, ok := strings.CutPrefix(entry.Name(), scratchPrefix)
		if !ok || number == "" || strings.Trim(number, "0123456789") != "" {
			continue
		}
		info, err := entry.Info()
		if err != nil || info.Mode().Perm() != 0o700 || int(info.Sys().(*syscall.Stat_t).Uid) != os.Geteuid() {
			continue
		}
		path := filepath.Join(parent, entry.Name())
		if lock, err := lockFolder(path); err == nil {
			(&scratch{path: path, lock: lock}).remove()
		}
	}
}
