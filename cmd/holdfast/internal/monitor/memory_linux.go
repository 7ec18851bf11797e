package monitor

import "golang.org/x/sys/unix"

// isInMemory reports whether a folder is on a file system that has no disk.
func isInMemory(dir string) bool {
	var fs unix.Statfs_t
	return unix.Statfs(dir, &fs) == nil && (uint32(fs.Type) == unix.TMPFS_MAGIC || uint32(fs.Type) == unix.RAMFS_MAGIC)
}
