// Package install turns an RDB stream into a data folder that Redis and Holdfast
// load with appendonly on or off: a dump, and an AOF whose base is that dump.
//
// What it replaces is first linked into a folder replaced-<time>, itself a data
// folder. The dump and the manifest then each change by one rename, so after a
// power cut either setting loads all of the old data or all of the new.
package install

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"time"

	"github.com/holdfast-kv/holdfast/core/aof"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
)

const (
	fileMode = 0o600
	dirMode  = 0o700

	stagePrefix = "temp-restore-"
	// unlistedMark goes before the number of a base that arrives ahead of any
	// manifest. Under a usual name it would pass for an AOF that has lost its own.
	unlistedMark = "restored"
)

// Folder is a data folder and the names of one instance's files in it.
type Folder struct {
	FS                                             disk.FS
	Dir, DBFilename, AppendDirname, AppendFilename string
}

func (f Folder) path(names ...string) string {
	return filepath.Join(f.Dir, filepath.Join(names...))
}

func (f Folder) manifestName() string {
	return filepath.Join(f.AppendDirname, f.AppendFilename+aof.ManifestSuffix)
}

// DataFiles returns the instance's data files, relative to Dir. Another
// instance may keep files of other names in the same folders.
func (f Folder) DataFiles() ([]string, error) {
	var files []string
	for _, name := range []string{f.DBFilename, f.AppendFilename} {
		if found, err := disk.Exists(f.FS, f.path(name)); err != nil {
			return nil, err
		} else if found {
			files = append(files, name)
		}
	}
	names, err := f.FS.List(f.path(f.AppendDirname))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	listed := f.listedFiles() // which may have other names than the usual ones
	usual := regexp.MustCompile(`^` + regexp.QuoteMeta(f.AppendFilename) + `(\.manifest|\.(` + unlistedMark + `)?\d+\.(base\.rdb|base\.aof|incr\.aof))?$`)
	for _, name := range names {
		if usual.MatchString(name) || slices.ContainsFunc(listed, func(e aof.Entry) bool { return e.Name == name }) {
			files = append(files, filepath.Join(f.AppendDirname, name))
		}
	}
	return files, nil
}

// listedFiles returns what the manifest names, as far as it can be read.
func (f Folder) listedFiles() []aof.Entry {
	text, _ := disk.ReadFile(f.FS, f.path(f.manifestName()))
	manifest, _ := aof.ParseManifest(text)
	return manifest.Files()
}

// Install puts in place what write produces, and returns the folder that holds
// the files it replaced, if any. If write fails, nothing has changed. The caller
// holds the instance's locks.
func (f Folder) Install(write func(io.Writer) error) (aside string, err error) {
	staged := f.path(stagePrefix + f.DBFilename)
	base := staged + ".base"
	unstage := func() { _, _ = f.FS.Remove(staged), f.FS.Remove(base) }
	unstage() // after an interrupted restore
	defer unstage()
	if err := f.create(staged, write); err != nil {
		return "", err
	}
	// Not a link, or copying a file over the dump would replace the base of the AOF too.
	if err := f.copy(staged, base); err != nil {
		return "", err
	}
	old, err := f.DataFiles()
	if err != nil {
		return "", err
	}
	if len(old) > 0 {
		if aside, err = f.setAside(old); err != nil {
			return "", fmt.Errorf("setting the old files aside: %w", err)
		}
	}
	if err := f.commit(staged, base, old); err != nil {
		return aside, err
	}
	for _, name := range old {
		if name != f.DBFilename && name != f.manifestName() {
			err = errors.Join(err, f.FS.Remove(f.path(name)))
		}
	}
	return aside, err
}

// commit makes two staged files the folder's dump and the base of its AOF.
func (f Folder) commit(dump, base string, old []string) error {
	// A server refuses a base that has no manifest, so a new AOF folder arrives
	// whole. One that exists may be shared, or a mount point, and is changed in place.
	log, staged := f.path(f.AppendDirname), f.path(stagePrefix+f.AppendDirname+"."+f.AppendFilename)
	f.removeFolder(staged)
	defer f.removeFolder(staged)
	inPlace, err := disk.Exists(f.FS, log)
	if err != nil {
		return err
	} else if !inPlace {
		log = staged
	}
	var mark string
	if inPlace && len(f.listedFiles()) == 0 {
		mark = unlistedMark
	}
	manifest, err := f.addLog(log, base, mark, old)
	if err != nil {
		return err
	}
	if err := f.FS.Rename(dump, f.path(f.DBFilename)); err != nil {
		return err
	}
	if err := disk.WriteFile(f.FS, filepath.Join(log, f.AppendFilename+aof.ManifestSuffix), manifest.Bytes()); err != nil {
		return err
	}
	if !inPlace {
		if err := f.FS.Rename(staged, f.path(f.AppendDirname)); err != nil {
			return err
		}
	}
	return f.FS.SyncDir(f.Dir)
}

func (f Folder) removeFolder(path string) {
	names, err := f.FS.List(path)
	for _, name := range names {
		_ = f.FS.Remove(filepath.Join(path, name))
	}
	if err == nil {
		_ = f.FS.Remove(path)
	}
}

func (f Folder) create(path string, write func(io.Writer) error) error {
	file, err := f.FS.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, fileMode)
	if err != nil {
		return err
	}
	if err = write(file); err == nil {
		err = file.Sync()
	}
	return errors.Join(err, file.Close())
}

func (f Folder) mkdir(path string) error {
	if err := f.FS.Mkdir(path, dirMode); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	return f.FS.SyncDir(filepath.Dir(path))
}

// setAside leaves the sync of Dir to addLog, which also comes before any change.
func (f Folder) setAside(files []string) (string, error) {
	stem := f.path("replaced-" + time.Now().UTC().Format("20060102T150405Z"))
	aside := stem
	for n := 2; ; n++ {
		err := f.FS.Mkdir(aside, dirMode)
		if err == nil {
			break
		} else if !errors.Is(err, fs.ErrExist) {
			return "", err
		}
		aside = stem + "-" + strconv.Itoa(n)
	}
	for _, name := range files {
		to := filepath.Join(aside, name)
		if folder := filepath.Dir(to); folder != aside {
			if err := f.mkdir(folder); err != nil {
				return "", err
			}
		}
		if err := disk.Clone(f.FS, f.path(name), to); err != nil {
			return "", err
		}
	}
	return aside, nil
}

// addLog makes a base and an empty increment under names that no old file has.
// They mean nothing until the manifest that it returns is written.
func (f Folder) addLog(folder, snapshot, mark string, old []string) (aof.Manifest, error) {
	var base, increment aof.Entry
	taken := func(e aof.Entry) bool { return slices.Contains(old, filepath.Join(f.AppendDirname, e.Name)) }
	for seq := int64(1); base.Name == "" || taken(base) || taken(increment); seq++ {
		base = aof.Entry{Name: fmt.Sprintf("%s.%s%d.base.rdb", f.AppendFilename, mark, seq), Seq: seq}
		increment = aof.Entry{Name: fmt.Sprintf("%s.%d.incr.aof", f.AppendFilename, seq), Seq: seq}
	}
	err := f.mkdir(folder)
	if err == nil {
		err = f.create(filepath.Join(folder, increment.Name), func(io.Writer) error { return nil })
	}
	if err == nil {
		err = disk.Clone(f.FS, snapshot, filepath.Join(folder, base.Name))
	}
	return aof.Manifest{Base: &base, Increments: []aof.Entry{increment}}, err
}

func (f Folder) copy(from, to string) error {
	source, err := disk.Open(f.FS, from)
	if err != nil {
		return err
	}
	defer source.Close()
	return f.create(to, func(w io.Writer) error {
		_, err := io.Copy(w, source)
		return err
	})
}
