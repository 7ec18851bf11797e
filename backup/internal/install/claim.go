package install

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/holdfast-kv/holdfast/backup/internal/state"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
)

// Claim keeps servers off a folder of the real file system during a restore.
type Claim struct {
	locks []io.Closer
	// made are the lock files and folders that were not there before, oldest first.
	made []string
}

// Claim creates the folder if need be, and fails if a server uses it. If the
// file names are only a guess, any server in the folder counts.
func (f Folder) Claim(guessedNames bool) (*Claim, error) {
	c := &Claim{}
	if err := c.take(f, guessedNames); err != nil {
		c.Release()
		if errors.Is(err, disk.ErrLocked) {
			err = fmt.Errorf("the folder is in use; stop the server first: %w", err)
		}
		return nil, err
	}
	return c, nil
}

func (c *Claim) take(f Folder, guessedNames bool) error {
	if err := c.makeDir(f.Dir); err != nil {
		return err
	}
	if err := checkForRedis(f.Dir); err != nil {
		return err
	}
	paths := disk.LockFiles(f.Dir, f.DBFilename, f.AppendDirname, f.AppendFilename)
	if path := state.In(f.FS, f.Dir, f.DBFilename).LockPath(); exists(path) {
		paths = append(paths, path)
	}
	if guessedNames {
		names, err := f.FS.List(f.Dir)
		if err != nil {
			return err
		}
		for _, name := range names {
			if path := f.path(name); strings.HasSuffix(name, ".lock") && !slices.Contains(paths, path) {
				paths = append(paths, path)
			}
		}
	}
	for _, path := range paths {
		existed := exists(path)
		lock, err := disk.Lock(path)
		if err != nil {
			return err
		}
		c.locks = append(c.locks, lock)
		if !existed {
			c.made = append(c.made, path)
		}
	}
	return nil
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return !errors.Is(err, fs.ErrNotExist)
}

func (c *Claim) makeDir(dir string) error {
	if exists(dir) {
		return nil
	}
	if err := c.makeDir(filepath.Dir(dir)); err != nil {
		return err
	}
	c.made = append(c.made, dir)
	return disk.EnsureDir(disk.OS{}, dir)
}

// Release removes what the claim created, apart from folders that now hold files.
func (c *Claim) Release() {
	for _, path := range slices.Backward(c.made) {
		_ = os.Remove(path)
	}
	for _, lock := range c.locks {
		_ = lock.Close()
	}
}

// checkForRedis finds a server that takes no locks by its working directory,
// which is its data folder. It sees only what /proc shows to this user.
func checkForRedis(dir string) error {
	folder, err := os.Stat(dir)
	if err != nil {
		return err
	}
	processes, _ := filepath.Glob("/proc/[0-9]*")
	for _, process := range processes {
		command, _ := os.ReadFile(filepath.Join(process, "comm"))
		name := strings.TrimSpace(string(command))
		if name != "redis-server" && name != "valkey-server" {
			continue
		}
		if cwd, err := os.Stat(filepath.Join(process, "cwd")); err == nil && os.SameFile(cwd, folder) {
			return fmt.Errorf("%s is %w by %s, process %s", dir, disk.ErrLocked, name, filepath.Base(process))
		}
	}
	return nil
}

// HandOver gives the instance's files to the owner of the folder, so that a
// restore by root leaves files that the server's own user can open.
func (f Folder) HandOver() error {
	info, err := os.Stat(f.Dir)
	if err != nil || os.Geteuid() != 0 {
		return err
	}
	owner := info.Sys().(*syscall.Stat_t)
	names, err := f.DataFiles()
	if err != nil || owner.Uid == 0 {
		return err
	}
	// The owner may have put links in the folder, and they must not lead out of it.
	root, err := os.OpenRoot(f.Dir)
	if err != nil {
		return err
	}
	defer root.Close()
	folder := state.In(f.FS, "", f.DBFilename)
	for _, name := range append(names, f.AppendDirname, disk.HolderFile("", f.DBFilename), folder.Path, folder.InstancePath(), folder.ProgressPath()) {
		if failure := root.Lchown(name, int(owner.Uid), int(owner.Gid)); !errors.Is(failure, fs.ErrNotExist) {
			err = errors.Join(err, failure)
		}
	}
	return err
}
