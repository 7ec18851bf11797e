package strategies

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"time"

	"github.com/holdfast-kv/holdfast/core/aof"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
)

// emptyBaseSize is more than an RDB file without keys takes.
const emptyBaseSize = 128

// fingerprint tells RDB files apart without reading them whole: the start holds
// the time of writing, and the end a checksum of the rest. Unlike a time or an
// inode it survives copying the folder.
func (s store) fingerprint(path string) (string, error) {
	f, err := disk.Open(s.fs, path)
	if err != nil {
		return "", err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return "", err
	}
	sample, hash := min(info.Size(), 4096), sha256.New()
	_, err = io.Copy(hash, io.MultiReader(io.NewSectionReader(f, 0, sample), io.NewSectionReader(f, info.Size()-sample, sample)))
	return fmt.Sprintf("%d-%x", info.Size(), hash.Sum(nil)[:16]), err
}

// isBase reports whether the file with that fingerprint is the base of the log,
// as the dump is after a restore.
func (s store) isBase(fingerprint string, layout aof.Layout) bool {
	base, err := s.fingerprint(layout.Base)
	return err == nil && base == fingerprint
}

// lastChange returns the latest modification time among the files that exist.
func (s store) lastChange(paths ...string) time.Time {
	var last time.Time
	for _, path := range paths {
		if info, err := s.fs.Stat(path); err == nil && info.ModTime().After(last) {
			last = info.ModTime()
		}
	}
	return last
}

// keepNewerDump protects a dump that may hold what the log lacks, before a save
// overwrites it. It returns the dump's fingerprint, if that is now safe to do.
func (s store) keepNewerDump(layout aof.Layout) (string, error) {
	dump, err := s.fs.Stat(s.dumpPath())
	if errors.Is(err, fs.ErrNotExist) {
		return "", nil
	}
	if err != nil {
		return "", err
	}
	fingerprint, err := s.fingerprint(s.dumpPath())
	if err != nil {
		return "", err
	}
	n, err := s.readNotes()
	if err != nil || n.dump == fingerprint || s.isBase(fingerprint, layout) {
		return fingerprint, err
	}
	if dump.ModTime().Before(s.lastChange(layout.Paths()...)) && !s.logIgnored(dump, layout) {
		return fingerprint, nil
	}
	aside, err := disk.AsideName(s.fs, s.dumpPath(), "unloaded")
	if err == nil {
		err = disk.Clone(s.fs, s.dumpPath(), aside)
	}
	if err != nil {
		return "", fmt.Errorf("keeping aside %s, which may be newer than the AOF: %w", s.dumpPath(), err)
	}
	// A link would change with a file that is copied over the dump. Copying it onto
	// itself keeps its owner and permissions, and without room the link has to do.
	s.warnIf(s.copyRange(aside, aside, 0, dump.Size()), "The dump that is kept aside is only a link")
	s.log.Warn("The dump may hold newer data than the AOF. The AOF is loaded, and the dump is kept aside",
		"dump", s.dumpPath(), "kept", aside)
	return fingerprint, nil
}

// logIgnored reports whether the log began empty although the dump was there
// already, as happens when Redis is first started with appendonly yes.
func (s store) logIgnored(dump fs.FileInfo, layout aof.Layout) bool {
	base, err := s.fs.Stat(layout.Base)
	if err != nil || base.Size() >= emptyBaseSize || dump.Size() <= base.Size() || dump.ModTime().After(base.ModTime()) {
		return false
	}
	return layout.Base == s.inFolder(s.partName(1, aof.RDBBaseSuffix)) ||
		layout.Base == s.inFolder(s.partName(1, aof.CommandBaseSuffix)) && base.Size() == 0
}

// warnOfNewerLog is for a start from the dump alone. The log needs no moving:
// only a log strategy replaces it, and sets it aside first.
func (s store) warnOfNewerLog() {
	if s.AppendFilename == "" {
		return
	}
	n, _ := s.readNotes()
	if n.dbFilename != "" && n.dbFilename != s.DBFilename {
		return
	}
	layout, shown := aof.Layout{Base: s.singleFilePath()}, s.singleFilePath()
	if m, _ := s.readManifest(); len(m.Files()) > 0 {
		layout, shown = m.Layout(s.manifestPath()), s.folder()
	}
	changed := s.lastChange(layout.Paths()...)
	if changed.IsZero() || changed.Before(s.lastChange(s.dumpPath())) || s.dumpCovers(layout, n) {
		return
	}
	s.log.Warn("The AOF holds newer data than the dump, and is not loaded because appendonly is off. "+
		"It is kept as it is: restart with appendonly yes to load it", "kept", shown)
}

// dumpCovers reports whether the dump is known to hold all that the log does.
func (s store) dumpCovers(layout aof.Layout, n notes) bool {
	fingerprint, err := s.fingerprint(s.dumpPath())
	if err != nil {
		return false
	}
	later, offset := layout.Increments, int64(0)
	if i := slices.Index(later, s.inFolder(n.dumpSegment)); i >= 0 && n.dump == fingerprint {
		later, offset = later[i:], n.dumpOffset
	} else if !s.isBase(fingerprint, layout) {
		return false
	}
	for _, path := range later {
		if !s.endsWithoutCommands(path, offset) {
			return false
		}
		offset = 0
	}
	return true
}

func (s store) endsWithoutCommands(path string, offset int64) bool {
	f, err := disk.Open(s.fs, path)
	if err != nil {
		return false
	}
	defer f.Close()
	const toTheEnd = 1 << 62
	_, err = aof.NewReader(io.NewSectionReader(f, offset, toTheEnd), offset).Next()
	return errors.Is(err, io.EOF)
}
