package disk

import (
	"crypto/rand"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

const (
	tempPrefix = "temp-"
	tempSuffix = ".tmp"
	tempRandom = 10
)

// WriteAtomic creates or replaces path with what write produces. After a crash
// path holds the old content or all of the new. A replaced file keeps its owner
// where that is allowed, and its permissions are never widened.
//
// If write fails, path is untouched. After any other error it may hold either
// content, and may go back to the old one in a power cut.
func WriteAtomic(fsys FS, path string, write func(io.Writer) error) error {
	mode := FileMode
	old, statErr := fsys.Stat(path)
	if statErr == nil {
		mode &= old.Mode().Perm() | 0o600
	}
	dir := filepath.Dir(path)
	temp := filepath.Join(dir, tempPrefix+filepath.Base(path)+"."+rand.Text()[:tempRandom]+tempSuffix)
	f, err := fsys.OpenFile(temp, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	if statErr == nil {
		keepOwner(f, old)
	}
	err = writeDurably(f, write)
	if closeErr := f.Close(); err == nil {
		err = closeErr
	}
	if err == nil {
		err = fsys.Rename(temp, path)
	}
	if err != nil {
		_ = fsys.Remove(temp) // or else RemoveTemps does, later
		return err
	}
	return fsys.SyncDir(dir)
}

// WriteFile is [WriteAtomic] for content that is already in memory.
func WriteFile(fsys FS, path string, content []byte) error {
	return WriteAtomic(fsys, path, func(w io.Writer) error {
		_, err := w.Write(content)
		return err
	})
}

// RemoveTemps deletes what interrupted calls of [WriteAtomic] left in dir, for
// the file names that owned accepts. No such call may be running.
func RemoveTemps(fsys FS, dir string, owned func(name string) bool) error {
	names, err := fsys.List(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	for _, name := range names {
		if target, ok := tempTarget(name); ok && owned(target) {
			err = errors.Join(err, fsys.Remove(filepath.Join(dir, name)))
		}
	}
	return err
}

// tempTarget returns the name that a temporary file was to get.
func tempTarget(name string) (string, bool) {
	name, hasPrefix := strings.CutPrefix(name, tempPrefix)
	name, hasSuffix := strings.CutSuffix(name, tempSuffix)
	dot := len(name) - tempRandom - 1
	if !hasPrefix || !hasSuffix || dot < 1 || name[dot] != '.' {
		return "", false
	}
	return name[:dot], true
}
