package disk

import (
	"io"
	"path/filepath"
	"strconv"
	"time"
)

// AsideName returns an unused name beside path, such as
// dump.rdb.replaced-20260102T150405Z for the reason "replaced". The caller must
// be the only one that sets this path aside, as the holder of its lock is.
func AsideName(fsys FS, path, reason string) (string, error) {
	stem := filepath.Clean(path) + "." + reason + "-" + time.Now().UTC().Format("20060102T150405Z")
	name := stem
	for n := 2; ; n++ {
		taken, err := Exists(fsys, name)
		if err != nil || !taken {
			return name, err
		}
		name = stem + "-" + strconv.Itoa(n)
	}
}

// Clone durably gives the content of from the new name to as well: by a hard
// link where that works, and else by a copy. It suits files that are replaced
// or removed, and never changed in place.
func Clone(fsys FS, from, to string) error {
	f, err := Open(fsys, from)
	if err != nil {
		return err
	}
	defer f.Close()
	if fsys.Link(from, to) != nil {
		return WriteAtomic(fsys, to, func(w io.Writer) error {
			_, err := io.Copy(w, f)
			return err
		})
	}
	// Whoever wrote the file may not have synced it.
	if err := f.Sync(); err != nil {
		return err
	}
	return fsys.SyncDir(filepath.Dir(to))
}
