package disk

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// ErrLocked is wrapped by the error of [Lock] when the lock has a holder.
var ErrLocked = errors.New("in use")

// LockFiles names the locks of a dump and of a multi-part AOF in dir. An empty
// dbFilename or appendFilename leaves that lock out. The locks are outside the
// AOF folder, so a hard-linked copy of the folder does not share them, and
// servers with different file names do not meet.
func LockFiles(dir, dbFilename, appendDirname, appendFilename string) []string {
	var paths []string
	if dbFilename != "" {
		paths = append(paths, filepath.Join(dir, dbFilename+".lock"))
	}
	if appendFilename != "" {
		paths = append(paths, filepath.Join(dir, appendDirname+"."+appendFilename+".lock"))
	}
	return paths
}

// holderFormat is the content of a lock file: a process ID, and the inode of
// the folder in which that process locked it.
const holderFormat = "%d %d\n"

// Lock creates path if need be and takes an exclusive lock on it, or fails at
// once and names the holder. The lock ends with Close or with the process; the
// file stays, and means nothing by itself. The caller must keep the result, as
// the collector closes a forgotten file.
func Lock(path string) (io.Closer, error) {
	var folder unix.Stat_t
	if err := unix.Stat(filepath.Dir(path), &folder); err != nil {
		return nil, &fs.PathError{Op: "lock", Path: path, Err: err}
	}
	for {
		f, err := openLock(path)
		if err != nil {
			return nil, err
		}
		err = unix.Flock(int(f.Fd()), unix.LOCK_EX|unix.LOCK_NB)
		if err == nil {
			// The note is only for messages: a full disk must not stop the start.
			_ = f.Truncate(0)
			_, _ = fmt.Fprintf(f, holderFormat, os.Getpid(), folder.Ino)
			return f, nil
		}
		pid, foreign := readHolder(f, folder.Ino)
		_ = f.Close()
		switch {
		case !errors.Is(err, unix.EWOULDBLOCK):
			return nil, &fs.PathError{Op: "lock", Path: path, Err: err}
		case foreign:
			if err := os.Remove(path); err != nil {
				return nil, err
			}
		case pid == 0:
			return nil, fmt.Errorf("%s is %w by another process", path, ErrLocked)
		default:
			return nil, fmt.Errorf("%s is %w by process %d", path, ErrLocked, pid)
		}
	}
}

func openLock(path string) (*os.File, error) {
	f, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE|unix.O_NOFOLLOW, 0o644)
	if err != nil {
		// A lock file left by another user can still be locked.
		if readOnly, readErr := os.OpenFile(path, os.O_RDONLY|unix.O_NOFOLLOW, 0); readErr == nil {
			return readOnly, nil
		}
	}
	return f, err
}

// readHolder also reports whether the lock is held for another folder, of which
// ours is a hard-linked copy.
func readHolder(f *os.File, folder uint64) (pid int, foreign bool) {
	var heldIn uint64
	if _, err := fmt.Fscanf(f, holderFormat, &pid, &heldIn); err != nil {
		return 0, false
	}
	var stat unix.Stat_t
	return pid, unix.Fstat(int(f.Fd()), &stat) == nil && stat.Nlink > 1 && heldIn != folder
}
