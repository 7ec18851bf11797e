package textfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
)

// Replace gives a file new content atomically and durably. A symbolic link stays a
// link, and the file keeps its mode and owner.
func Replace(path string, content []byte) error {
	target, err := filepath.EvalSymlinks(path)
	if errors.Is(err, fs.ErrNotExist) {
		return disk.WriteFile(disk.OS{}, path, content)
	}
	if err != nil {
		return err
	}
	info, err := os.Stat(target)
	if err != nil {
		return err
	}
	if !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a regular file", path)
	}
	if err := disk.WriteFile(disk.OS{}, target, content); err != nil {
		return err
	}
	if stat, ok := info.Sys().(*syscall.Stat_t); ok {
		// Only root may give a file away, and others have no need to.
		_ = os.Chown(target, int(stat.Uid), int(stat.Gid))
	}
	return os.Chmod(target, info.Mode().Perm())
}
