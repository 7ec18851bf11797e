package disktest

import (
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
)

// inode is a file or a folder.
type inode struct {
	mode     fs.FileMode
	modified time.Time

	entries, durableEntries map[string]*inode

	data, durable []byte
	dirtyFrom     int   // a Sync saves data from here on
	shortest      int   // the least length since the last Sync
	writeEnds     []int // since the last Sync
}

func newFolder(perm fs.FileMode) *inode {
	return &inode{mode: fs.ModeDir | perm, entries: map[string]*inode{}, durableEntries: map[string]*inode{}}
}

// entry gives a name in a folder to a node, or takes it away if node is nil.
type entry struct {
	folder *inode
	name   string
	node   *inode
}

func (e entry) applyTo(entries map[string]*inode) {
	if e.node == nil {
		delete(entries, e.name)
	} else {
		entries[e.name] = e.node
	}
}

// change is atomic, and is durable once all its folders have been synced.
type change struct {
	entries  []entry
	unsynced []*inode
}

func (m *machine) apply(entries ...entry) {
	c := &change{entries: entries}
	for _, e := range entries {
		e.applyTo(e.folder.entries)
		c.unsynced = append(c.unsynced, e.folder)
	}
	m.changes = append(m.changes, c)
}

func split(path string) []string {
	return strings.FieldsFunc(filepath.Clean(path), func(r rune) bool { return r == '/' })
}

// find returns the place of path, with a nil node if only the last name is missing.
func (f *FS) find(op, path string) (entry, error) {
	if f.halted {
		return entry{}, pathError(op, path, ErrHalted)
	}
	e := entry{node: f.root}
	for _, name := range split(path) {
		if e.node == nil {
			return e, pathError(op, path, syscall.ENOENT)
		}
		if !e.node.mode.IsDir() {
			return e, pathError(op, path, syscall.ENOTDIR)
		}
		e = entry{e.node, name, e.node.entries[name]}
	}
	return e, nil
}

func (f *FS) findExisting(op, path string) (entry, error) {
	e, err := f.find(op, path)
	if err == nil && e.node == nil {
		err = pathError(op, path, syscall.ENOENT)
	}
	return e, err
}

// create is one step that gives node a name that must be new.
func (f *FS) create(op, path string, node *inode) error {
	e, err := f.find(op, path)
	if err != nil {
		return err
	}
	if e.node != nil {
		return pathError(op, path, syscall.EEXIST)
	}
	if err := f.step(op, path); err != nil {
		return err
	}
	f.apply(entry{e.folder, e.name, node})
	return nil
}

// OpenFile implements [disk.FS].
func (f *FS) OpenFile(path string, flag int, perm fs.FileMode) (disk.File, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	e, err := f.find("open", path)
	switch {
	case err != nil:
	case flag&os.O_CREATE != 0 && (e.node == nil || flag&os.O_EXCL != 0):
		e.node = &inode{mode: perm, modified: f.clock}
		err = f.create("open", path, e.node)
	case e.node == nil:
		err = pathError("open", path, syscall.ENOENT)
	case e.node.mode.IsDir():
		err = pathError("open", path, syscall.EISDIR)
	case flag&os.O_TRUNC != 0:
		err = f.truncate(path, e.node, 0)
	}
	if err != nil {
		return nil, err
	}
	return &file{fs: f, node: e.node, path: path, flag: flag}, nil
}

// Stat implements [disk.FS].
func (f *FS) Stat(path string) (fs.FileInfo, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	e, err := f.findExisting("stat", path)
	if err != nil {
		return nil, err
	}
	return f.describe(path, e.node), nil
}

// List implements [disk.FS].
func (f *FS) List(dir string) ([]string, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	e, err := f.findExisting("open", dir)
	if err != nil {
		return nil, err
	}
	if !e.node.mode.IsDir() {
		return nil, pathError("open", dir, syscall.ENOTDIR)
	}
	return slices.Sorted(maps.Keys(e.node.entries)), nil
}

// Mkdir implements [disk.FS].
func (f *FS) Mkdir(path string, perm fs.FileMode) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.create("mkdir", path, newFolder(perm))
}

// Link implements [disk.FS].
func (f *FS) Link(from, to string) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	source, err := f.findExisting("link", from)
	if err != nil {
		return err
	}
	if source.node.mode.IsDir() {
		return pathError("link", from, syscall.EPERM)
	}
	return f.create("link", to, source.node)
}

// Rename implements [disk.FS].
func (f *FS) Rename(from, to string) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	source, err := f.findExisting("rename", from)
	if err != nil {
		return err
	}
	target, err := f.find("rename", to)
	if err != nil || target.node == source.node {
		return err
	}
	if target.node != nil && (target.node.mode.IsDir() || source.node.mode.IsDir()) {
		return pathError("rename", to, syscall.EEXIST)
	}
	if err := f.step("rename", from); err != nil {
		return err
	}
	f.apply(entry{source.folder, source.name, nil}, entry{target.folder, target.name, source.node})
	return nil
}

// Remove implements [disk.FS].
func (f *FS) Remove(path string) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	e, err := f.findExisting("remove", path)
	if err != nil {
		return err
	}
	if len(e.node.entries) > 0 || e.node == f.root {
		return pathError("remove", path, syscall.ENOTEMPTY)
	}
	if err := f.step("remove", path); err != nil {
		return err
	}
	f.apply(entry{e.folder, e.name, nil})
	return nil
}

// SyncDir implements [disk.FS].
func (f *FS) SyncDir(dir string) error {
	skip := f.syncs.skip()
	f.mu.Lock()
	defer f.mu.Unlock()
	e, err := f.findExisting("sync", dir)
	if err == nil {
		err = f.step("sync", dir)
	}
	if err != nil || skip {
		return err
	}
	for _, c := range f.changes {
		c.unsynced = slices.DeleteFunc(c.unsynced, func(folder *inode) bool { return folder == e.node })
	}
	for ; len(f.changes) > 0 && len(f.changes[0].unsynced) == 0; f.changes = f.changes[1:] {
		for _, done := range f.changes[0].entries {
			done.applyTo(done.folder.durableEntries)
		}
	}
	return nil
}

// namesOf counts the names that target has below folder.
func namesOf(target, folder *inode) (n int) {
	for _, node := range folder.entries {
		if n += namesOf(target, node); node == target {
			n++
		}
	}
	return n
}

func (m *machine) describe(path string, node *inode) fs.FileInfo {
	i := info{name: filepath.Base(path), size: int64(len(node.data)), mode: node.mode, modified: node.modified}
	for range namesOf(node, m.root) {
		i.stat.Nlink++ // its type differs between systems
	}
	return &i
}

type info struct {
	name     string
	size     int64
	mode     fs.FileMode
	modified time.Time
	stat     syscall.Stat_t
}

func (i *info) Name() string       { return i.name }
func (i *info) Size() int64        { return i.size }
func (i *info) Mode() fs.FileMode  { return i.mode }
func (i *info) ModTime() time.Time { return i.modified }
func (i *info) IsDir() bool        { return i.mode.IsDir() }
func (i *info) Sys() any           { return &i.stat }
