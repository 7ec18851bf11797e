// Package disk is the door through which data files are read and written. The
// interface is small so that a test can put a simulated disk behind it (see
// package disktest), and the helpers hold the few sequences of writes, renames
// and syncs that must be right for data to survive a power cut.
package disk

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// The modes of new data files and folders, before the umask. They hold the
// whole dataset, so other users get nothing.
const (
	FileMode fs.FileMode = 0o640
	DirMode  fs.FileMode = 0o750
)

// FS is a file system. Paths and errors are those of package os. A new, renamed
// or removed name is durable only after SyncDir of its folder.
type FS interface {
	OpenFile(path string, flag int, perm fs.FileMode) (File, error)
	Stat(path string) (fs.FileInfo, error)
	// List returns the sorted names in a folder.
	List(dir string) ([]string, error)
	Mkdir(path string, perm fs.FileMode) error
	Rename(from, to string) error
	// Link makes a hard link. Not every file system can.
	Link(from, to string) error
	Remove(path string) error
	SyncDir(dir string) error
}

// File is an open file. Its bytes and length are durable only after Sync, which
// may run at the same time as Write.
type File interface {
	io.Reader
	io.ReaderAt
	io.Writer
	io.WriterAt
	io.Closer
	Stat() (fs.FileInfo, error)
	Truncate(size int64) error
	Sync() error
}

// Open opens a file for reading.
func Open(fsys FS, path string) (File, error) {
	return fsys.OpenFile(path, os.O_RDONLY, 0)
}

// OpenAppend opens an existing file so that every write goes to its end.
func OpenAppend(fsys FS, path string) (File, error) {
	return fsys.OpenFile(path, os.O_RDWR|os.O_APPEND, 0)
}

// ReadFile returns the whole of a file.
func ReadFile(fsys FS, path string) ([]byte, error) {
	f, err := Open(fsys, path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return io.ReadAll(f)
}

// Exists reports whether path names anything. Not being able to tell is an
// error, so that an unreadable folder is never taken for an empty one.
func Exists(fsys FS, path string) (bool, error) {
	_, err := fsys.Stat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	return err == nil, err
}

// EnsureDir creates a folder unless it exists, and makes its name durable. The
// parent must exist.
func EnsureDir(fsys FS, dir string) error {
	if err := fsys.Mkdir(dir, DirMode); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	// A folder that exists may be the work of a process that died before its sync.
	return fsys.SyncDir(filepath.Dir(dir))
}
