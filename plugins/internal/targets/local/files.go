package local

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"github.com/holdfast-kv/holdfast/plugins/internal/targets/folder"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
)

// syncEvery bounds the dirty pages of a big backup. Flushing gigabytes at once
// would stall the log's fsync if it shares the disk.
const syncEvery = 32 << 20

// files is [folder.Files] on a disk.
type files struct{ fsys disk.FS }

func (f files) Put(ctx context.Context, upload folder.Upload) error {
	return folder.PutInSteps(ctx, f, upload)
}

func (f files) Delete(path string, dirs []string) error { return folder.DeleteInSteps(f, path, dirs) }

func (f files) Create(path string) error {
	if err := f.makeDirs(filepath.Dir(path)); err != nil {
		return err
	}
	file, err := f.fsys.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, folder.FileMode)
	if err != nil {
		return err
	}
	return file.Close()
}

func (f files) makeDirs(dir string) error {
	if _, err := f.fsys.Stat(dir); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	parent := filepath.Dir(dir)
	if err := f.makeDirs(parent); err != nil {
		return err
	}
	if err := f.fsys.Mkdir(dir, folder.DirMode); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	return f.fsys.SyncDir(parent)
}

func (f files) Fill(path string, _ int64, content io.Reader) (err error) {
	file, err := f.fsys.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	for {
		n, err := io.Copy(file, io.LimitReader(content, syncEvery))
		if err == nil {
			err = file.Sync()
		}
		if err != nil || n < syncEvery {
			return err
		}
	}
}

func (f files) Rename(from, to string) error { return f.fsys.Rename(from, to) }

func (f files) SyncDirs(dirs []string) error {
	for _, dir := range dirs {
		if err := f.fsys.SyncDir(dir); err != nil {
			return err
		}
	}
	return nil
}

func (f files) Open(path string) (io.ReadCloser, int64, error) {
	// Opening a FIFO would block.
	if entry, err := f.Stat(path); err != nil {
		return nil, 0, err
	} else if !entry.IsFile {
		return nil, 0, fs.ErrNotExist
	}
	file, err := disk.Open(f.fsys, path)
	if err != nil {
		return nil, 0, err
	}
	// The name may have been replaced since the Stat above.
	info, err := file.Stat()
	if err != nil {
		return nil, 0, errors.Join(err, file.Close())
	}
	return file, info.Size(), nil
}

func (f files) Stat(path string) (folder.Entry, error) {
	info, err := f.fsys.Stat(path)
	if err != nil {
		return folder.Entry{}, err
	}
	return folder.EntryOf(info), nil
}

func (f files) ReadDir(dir string) ([]folder.Entry, error) {
	names, err := f.fsys.List(dir)
	if err != nil {
		return nil, err
	}
	entries := make([]folder.Entry, 0, len(names))
	for _, name := range names {
		entry, err := f.Stat(filepath.Join(dir, name))
		if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) {
			continue // removed meanwhile, or a link to nothing
		} else if err != nil {
			return nil, err
		}
		entries = append(entries, entry)
	}
	return entries, nil
}

func (f files) Remove(path string) error { return f.fsys.Remove(path) }

// RemoveDir adds a slash so that a symbolic link to a folder is not unlinked.
func (f files) RemoveDir(dir string) error {
	return f.fsys.Remove(dir + "/")
}

func (files) Release(bool) {}
