// Package folder keeps objects as files under one folder, on this machine or on
// another. It is all of the local and scp targets but the file access:
//
//	ROOT/daily/dump.rdb                               the object "daily/dump.rdb"
//	ROOT/daily/.dump.rdb.RANDOM.holdfast-upload       an upload to it, renamed when whole
package folder

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"syscall"
	"time"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

// The modes of new files and folders: a backup is the whole dataset.
const (
	FileMode fs.FileMode = 0o600
	DirMode  fs.FileMode = 0o700
)

// Files is file access for one operation at a time. Symbolic links are followed.
// A missing path is fs.ErrNotExist, and a forbidden one fs.ErrPermission.
type Files interface {
	// Put stores a private file, whole and durably, and makes the folders above it.
	// After a failure the temporary file may be left.
	Put(ctx context.Context, upload Upload) error
	// Delete removes path if that is a regular file, and then each of dirs in turn
	// until one is not empty.
	Delete(path string, dirs []string) error
	// Open returns the content and size of a regular file. A path that names
	// anything else is fs.ErrNotExist.
	Open(path string) (io.ReadCloser, int64, error)
	Stat(path string) (Entry, error)
	ReadDir(dir string) ([]Entry, error)
	// Release ends the use. After a failure, a connection is not used again.
	Release(failed bool)
}

// Entry describes a file or folder.
type Entry struct {
	Name          string
	IsFile, IsDir bool
	Size          int64
	Modified      time.Time
}

// EntryOf converts the standard description.
func EntryOf(info fs.FileInfo) Entry {
	return Entry{Name: info.Name(), IsFile: info.Mode().IsRegular(), IsDir: info.IsDir(), Size: info.Size(), Modified: info.ModTime()}
}

// Store has the methods of [sdk.Target] that follow Open.
type Store struct {
	// Root is the folder of the objects. The first Put makes it.
	Root string
	// Connect gives file access whose calls fail once ctx ends, where that can be done.
	Connect func(ctx context.Context) (Files, error)
}

// use runs work with file access of its own.
func (s *Store) use(ctx context.Context, work func(Files) error) error {
	files, err := s.Connect(ctx)
	if err != nil {
		return err
	}
	err = work(files)
	files.Release(err != nil && !errors.Is(err, sdk.ErrNotFound))
	return err
}

// run returns when work does or ctx ends. A call on a hung network mount cannot
// be interrupted, only left behind.
func run(ctx context.Context, verb, name string, work func() error) error {
	err := ctx.Err()
	if err == nil {
		done := make(chan error, 1)
		go func() { done <- work() }()
		select {
		case err = <-done:
		case <-ctx.Done():
			err = ctx.Err()
		}
	}
	if err == nil {
		return nil
	}
	if ctx.Err() != nil {
		err = ctx.Err()
	}
	err = fmt.Errorf("%s %q: %w", verb, name, err)
	for _, lasting := range []error{fs.ErrPermission, syscall.EROFS, syscall.ENAMETOOLONG} {
		if errors.Is(err, lasting) {
			return sdk.Permanent(err)
		}
	}
	return err
}

// Stat implements [sdk.Target].
func (s *Store) Stat(ctx context.Context, name string) (sdk.Object, error) {
	if err := checkName(name); err != nil {
		return sdk.Object{}, err
	}
	var entry Entry
	err := run(ctx, "stat", name, func() error {
		return s.use(ctx, func(files Files) (err error) {
			entry, err = onlyFile(files.Stat(s.path(name)))
			return err
		})
	})
	if err != nil {
		return sdk.Object{}, err
	}
	return sdk.Object{Name: name, Size: entry.Size, Modified: entry.Modified}, nil
}

// onlyFile takes the result of a Stat, and counts all but a regular file as missing.
func onlyFile(entry Entry, err error) (Entry, error) {
	if isMissing(err) || err == nil && !entry.IsFile {
		return Entry{}, sdk.ErrNotFound
	}
	return entry, err
}

// Delete implements [sdk.Target]. It also removes the folders that it empties.
func (s *Store) Delete(ctx context.Context, name string) error {
	if err := checkName(name); err != nil {
		return err
	}
	return run(ctx, "delete", name, func() error {
		return s.use(ctx, func(files Files) error { return s.remove(files, name) })
	})
}

func (s *Store) remove(files Files, name string) error {
	dirs := s.foldersAbove(name)
	return files.Delete(s.path(name), dirs[:len(dirs)-1]) // the root stays
}

func (s *Store) path(name string) string { return path.Join(s.Root, name) }

func isMissing(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR)
}
