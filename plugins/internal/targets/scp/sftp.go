package scp

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"

	"github.com/pkg/sftp"

	"github.com/holdfast-kv/holdfast/plugins/internal/targets/folder"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

// sftpFiles is [folder.Files] over SFTP.
type sftpFiles struct {
	*connection
	sftp *sftp.Client
}

func startSFTP(c *connection) (folder.Files, error) {
	client, err := sftp.NewClient(c.client, sftp.UseFstat(true))
	if err != nil {
		err = fmt.Errorf("SFTP does not start: %w", err)
		if _, _, lost := c.client.SendRequest("keepalive@openssh.com", true, nil); lost == nil {
			err = sdk.Permanent(err)
		}
		return nil, err
	}
	return sftpFiles{c, client}, nil
}

// onPath adds what the library's errors lack.
func onPath(op, name string, err error) error {
	var named *fs.PathError
	if err == nil || errors.As(err, &named) {
		return err
	}
	return &fs.PathError{Op: op, Path: name, Err: err}
}

func (f sftpFiles) Put(ctx context.Context, upload folder.Upload) error {
	return folder.PutInSteps(ctx, f, upload)
}

func (f sftpFiles) Delete(name string, dirs []string) error {
	return folder.DeleteInSteps(f, name, dirs)
}

func (f sftpFiles) Create(name string) error {
	if err := f.makeDirs(path.Dir(name)); err != nil {
		return err
	}
	file, err := f.sftp.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL)
	if err != nil {
		return onPath("create", name, err)
	}
	return onPath("chmod", name, errors.Join(unlessUnsupported(file.Chmod(folder.FileMode)), file.Close()))
}

func (f sftpFiles) makeDirs(dir string) error {
	if _, err := f.Stat(dir); !errors.Is(err, fs.ErrNotExist) || dir == path.Dir(dir) {
		return err
	}
	if err := f.makeDirs(path.Dir(dir)); err != nil {
		return err
	}
	if err := f.sftp.Mkdir(dir); errors.Is(err, fs.ErrPermission) {
		return onPath("mkdir", dir, err)
	} else if err != nil {
		// SFTP has no code for "exists", which is what a concurrent Put causes.
		if _, statErr := f.Stat(dir); statErr != nil {
			return errors.Join(onPath("mkdir", dir, err), statErr)
		}
	}
	if err := unlessUnsupported(f.sftp.Chmod(dir, folder.DirMode)); err != nil {
		return onPath("chmod", dir, err)
	}
	return f.SyncDirs([]string{path.Dir(dir)})
}

// unlessUnsupported forgives a host that has no such thing as modes or fsync.
func unlessUnsupported(err error) error {
	var status *sftp.StatusError
	if errors.As(err, &status) && status.FxCode() == sftp.ErrSSHFxOpUnsupported {
		return nil
	}
	return err
}

func (f sftpFiles) Fill(name string, _ int64, content io.Reader) error {
	file, err := f.sftp.OpenFile(name, os.O_WRONLY)
	if err != nil {
		return onPath("open", name, err)
	}
	// Waiting for the answer to each write would cost a round trip per 32 KB.
	if _, err = file.ReadFromWithConcurrency(content, 0); err == nil {
		err = unlessUnsupported(file.Sync())
	}
	if closeErr := file.Close(); err == nil {
		err = closeErr
	}
	var status *sftp.StatusError
	if errors.As(err, &status) && status.FxCode() == sftp.ErrSSHFxFailure {
		err = fmt.Errorf("%w: is the host's disk full?", err)
	}
	return onPath("write", name, err)
}

func (f sftpFiles) Rename(from, to string) error {
	if _, ok := f.sftp.HasExtension("posix-rename@openssh.com"); ok {
		return onPath("rename to", to, f.sftp.PosixRename(from, to))
	}
	err := f.sftp.Rename(from, to)
	if err != nil {
		// Removing the old file first would leave a moment without either.
		if _, statErr := f.Stat(to); statErr == nil {
			err = sdk.Permanent(fmt.Errorf("the file exists, and this SFTP server cannot replace one atomically: %w", err))
		}
	}
	return onPath("rename to", to, err)
}

// SyncDirs opens each folder as a file, which OpenSSH allows. A host that refuses
// this, or the fsync, has nothing better to offer.
func (f sftpFiles) SyncDirs(dirs []string) error {
	if _, ok := f.sftp.HasExtension("fsync@openssh.com"); !ok {
		return nil
	}
	for _, dir := range dirs {
		file, err := f.sftp.Open(dir)
		if err == nil {
			err = errors.Join(file.Sync(), file.Close())
		}
		var refusal *sftp.StatusError
		if err != nil && !errors.As(err, &refusal) && !errors.Is(err, fs.ErrPermission) && !errors.Is(err, fs.ErrNotExist) {
			return onPath("sync", dir, err)
		}
	}
	return nil
}

func (f sftpFiles) Open(name string) (io.ReadCloser, int64, error) {
	if entry, err := f.Stat(name); err != nil {
		return nil, 0, err
	} else if !entry.IsFile {
		return nil, 0, fs.ErrNotExist
	}
	file, err := f.sftp.Open(name)
	if err != nil {
		return nil, 0, onPath("open", name, err)
	}
	// The name may have been replaced since the Stat above.
	info, err := file.Stat()
	if err != nil {
		return nil, 0, onPath("stat", name, errors.Join(err, file.Close()))
	}
	// Only WriteTo keeps many reads in flight.
	reader, writer := io.Pipe()
	go func() {
		_, err := file.WriteTo(writer)
		writer.CloseWithError(onPath("read", name, errors.Join(err, file.Close())))
	}()
	return reader, info.Size(), nil
}

func (f sftpFiles) Stat(name string) (folder.Entry, error) {
	info, err := f.sftp.Stat(name)
	if err != nil {
		return folder.Entry{}, onPath("stat", name, err)
	}
	return folder.EntryOf(info), nil
}

func (f sftpFiles) ReadDir(dir string) ([]folder.Entry, error) {
	infos, err := f.sftp.ReadDir(dir)
	if err != nil {
		return nil, onPath("list", dir, err)
	}
	entries := make([]folder.Entry, 0, len(infos))
	for _, info := range infos {
		entry := folder.EntryOf(info)
		if info.Mode()&fs.ModeSymlink != 0 {
			if entry, err = f.Stat(path.Join(dir, info.Name())); errors.Is(err, fs.ErrNotExist) {
				continue
			} else if err != nil {
				return nil, err
			}
		}
		entries = append(entries, entry)
	}
	return entries, nil
}

func (f sftpFiles) Remove(name string) error { return onPath("remove", name, f.sftp.Remove(name)) }

// RemoveDir looks first, because some SFTP servers remove a folder with all that it holds.
func (f sftpFiles) RemoveDir(dir string) error {
	if infos, err := f.sftp.ReadDir(dir); err != nil {
		return err
	} else if len(infos) > 0 {
		return fs.ErrExist
	}
	return f.sftp.RemoveDirectory(dir)
}
