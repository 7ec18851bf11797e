package strategies

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"syscall"

	"github.com/holdfast-kv/holdfast/core/aof"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
)

const (
	cutReason = "cut"
	// dumpInstead is the way forward for a damaged base, which no tool can shorten.
	dumpInstead = "start with appendonly no to load the last dump instead"
)

func (l *logStrategy) Load(ctx context.Context, loader sdk.Loader) (sdk.Loaded, error) {
	s := l.current()
	l.mu.Lock()
	defer l.mu.Unlock()
	s.removeDumpTemps()
	s.removeLogTemps()

	layout, err := s.findLog()
	if err != nil {
		return sdk.Loaded{}, err
	}
	if len(layout.Paths()) == 0 {
		return s.loadWithoutLog(loader)
	}
	// This goes by modification times, so it comes before any repair.
	dump, err := s.keepNewerDump(layout)
	if err != nil {
		return sdk.Loaded{}, err
	}
	if layout.Manifest != "" {
		s.noteSafeDump(dump)
	}
	files, err := s.verify(layout)
	if err == nil {
		err = ctx.Err()
	}
	if err != nil {
		return sdk.Loaded{}, err
	}
	unsettled := s.settle(layout, files, !l.leased)
	loaded, err := handOver(loader, layout, files)
	if err != nil {
		return sdk.Loaded{}, err
	}
	if unsettled != nil {
		// It is not noted as served, so the rewrite keeps it aside, torn end and all.
		s.log.Warn("The AOF is loaded, but cannot be made fit for more writes. It stays as it is until a new one can be written", "error", unsettled)
		loaded.NeedsBase = true
		return loaded, nil
	}
	// Nothing is moved or deleted until the server has accepted the data.
	if layout.Manifest == "" {
		if err := s.adoptSingleFile(); err != nil {
			return sdk.Loaded{}, fmt.Errorf("moving %s into %s: %w", layout.Base, s.folder(), err)
		}
		s.noteSafeDump(dump)
	}
	s.tidy(anyFile)
	s.noteServed()
	return loaded, nil
}

// findLog returns the multi-part log, or else the single file of Redis 6 and
// earlier, or else a layout without files.
func (s store) findLog() (aof.Layout, error) {
	m, err := s.readManifest()
	if err != nil {
		return aof.Layout{}, err
	}
	layout := m.Layout(s.manifestPath())
	single, err := s.fs.Stat(s.singleFilePath())
	if errors.Is(err, fs.ErrNotExist) || err == nil && single.IsDir() {
		return layout, nil
	}
	if err != nil {
		return aof.Layout{}, err
	}
	moved, err := disk.Exists(s.fs, s.inFolder(s.AppendFilename))
	if err != nil {
		return aof.Layout{}, err
	}
	halfUpgraded := layout.Base == s.inFolder(s.AppendFilename) && len(m.Increments) == 0 && !moved
	if len(m.Files()) == 0 || halfUpgraded {
		return aof.Layout{Base: s.singleFilePath()}, s.refuseOrphans()
	}
	s.log.Warn("A single-file AOF lies beside the multi-part one. It is not loaded, and is kept as it is", "kept", s.singleFilePath())
	return layout, nil
}

// adoptSingleFile makes the old file the base of a multi-part log. Redis takes
// these steps in the same order, so either server can finish for the other.
func (s store) adoptSingleFile() error {
	if err := disk.EnsureDir(s.fs, s.folder()); err != nil {
		return err
	}
	if err := s.writeManifest(aof.Manifest{Base: &aof.Entry{Name: s.AppendFilename, Seq: 1}}); err != nil {
		return err
	}
	if err := s.fs.Rename(s.singleFilePath(), s.inFolder(s.AppendFilename)); err != nil {
		return err
	}
	s.log.Info("Moved a single-file AOF into the AOF folder", "file", s.singleFilePath(), "folder", s.folder())
	return nil // the first Lease syncs both folders
}

func (s store) loadWithoutLog(loader sdk.Loader) (sdk.Loaded, error) {
	if err := s.refuseOrphans(); err != nil {
		return sdk.Loaded{}, err
	}
	s.tidy(anyFile)
	loaded, err := s.loadDump(loader)
	if loaded.Found {
		s.log.Info("There is no AOF yet, so the dump was loaded and will be converted", "dump", s.dumpPath())
	}
	return sdk.Loaded{Found: loaded.Found, NeedsBase: true}, err
}

// refuseOrphans keeps a log that has lost its manifest from passing for none.
func (s store) refuseOrphans() error {
	names, err := s.fs.List(s.folder())
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	n, err := s.readNotes()
	if err != nil {
		return err
	}
	for _, name := range names {
		if _, isPart := s.partSeq(name); !isPart && name != s.AppendFilename || slices.Contains(n.uncommitted, name) {
			continue
		}
		info, err := s.fs.Stat(s.inFolder(name))
		if err != nil {
			return err
		}
		if info.Size() > 0 {
			return fmt.Errorf("%s holds data, but the manifest %s is missing. Put the manifest back, or move the folder away to start without it",
				s.inFolder(name), s.manifestPath())
		}
	}
	return nil
}

// verify fails unless all that is wrong with the log is a tail that may be cut.
func (s store) verify(layout aof.Layout) ([]aof.Checked, error) {
	open := func(path string) (aof.Source, error) { return disk.Open(s.fs, path) }
	files, err := aof.VerifyLog(layout, open, !s.Checksums)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("a file that %s lists doesn't exist: %w", layout.Manifest, err)
	}
	if err != nil {
		return nil, err
	}
	target := layout.Manifest
	if target == "" {
		target = layout.Base
	}
	for _, file := range files {
		fix := fmt.Sprintf("run 'holdfast check-aof --fix %s', which drops the log from there on and keeps the original", target)
		if file.Path == layout.Base && len(layout.Increments) > 0 {
			fix = dumpInstead
		}
		switch fault := file.Fault; {
		case fault == nil || fault.Tail && s.LoadTruncated:
		case fault.Tail:
			return nil, fmt.Errorf("unexpected end of file reading the append only file %s: %w. Set aof-load-truncated yes, or %s", file.Path, fault, fix)
		case fault.Checksum && s.Checksums:
			return nil, fmt.Errorf("the append only file %s is damaged: %w. Restore a backup, or %s. "+
				"If the change was meant, start once with aof-checksums no and run BGREWRITEAOF", file.Path, fault, fix)
		default:
			return nil, fmt.Errorf("bad file format reading the append only file %s: %w. Restore a backup, or %s", file.Path, fault, fix)
		}
		if len(file.Edits) > 0 {
			s.log.Warn("The AOF was edited after it was written. It is loaded as it is, and the edited spans cannot be verified",
				"file", file.Path, "offset", file.Edits[0], "spans", len(file.Edits))
		}
	}
	return files, nil
}

// settle cuts off tails, and syncs what a killed server may have left unsynced:
// new commands must never be durable while earlier ones are not.
func (s store) settle(layout aof.Layout, files []aof.Checked, starting bool) error {
	for i, file := range files {
		if file.Start == file.Size && file.Start > 0 {
			continue
		}
		if file.Path == layout.Base && len(layout.Increments) > 0 {
			file.Unsynced = 0 // the manifest named it only after its sync
		}
		if file.Fault != nil {
			if err := s.keepTail(file); err != nil {
				return fmt.Errorf("keeping aside the torn end of %s: %w", file.Path, err)
			}
		}
		info, err := s.fs.Stat(file.Path)
		if err != nil {
			return err
		}
		if hardLinked(info) && (file.Fault != nil || starting && i == len(files)-1) {
			// The other name may be a backup, or the live log of which this is one.
			err = s.copyRange(file.Path, file.Path, 0, file.Good)
		} else {
			err = s.syncUpTo(file)
		}
		if err != nil {
			return fmt.Errorf("preparing %s for use: %w", file.Path, err)
		}
	}
	return nil
}

func hardLinked(info fs.FileInfo) bool {
	stat, ok := info.Sys().(*syscall.Stat_t)
	return ok && stat.Nlink > 1
}

func (s store) keepTail(file aof.Checked) error {
	aside, err := disk.AsideName(s.fs, file.Path, cutReason)
	if err != nil {
		return err
	}
	if err := s.copyRange(file.Path, aside, file.Good, file.Size); err != nil {
		return err
	}
	s.log.Warn("The AOF has a torn end. It is truncated and loaded anyway because aof-load-truncated is enabled",
		"file", file.Path, "cause", file.Fault.Reason, "offset", file.Good, "bytes", file.Size-file.Good, "kept", aside)
	return nil
}

func (s store) syncUpTo(file aof.Checked) error {
	flag := os.O_RDONLY
	if file.Fault != nil || file.Unsynced > 0 {
		flag = os.O_RDWR
	}
	f, err := s.fs.OpenFile(file.Path, flag, 0)
	if err != nil {
		return err
	}
	defer f.Close()
	if file.Fault != nil {
		if err := f.Truncate(file.Good); err != nil {
			return err
		}
	}
	// If an earlier process saw a sync fail, these bytes may be in the kernel's
	// cache alone, and a sync would pass over them unless they are written again.
	from := file.Good - file.Unsynced
	if _, err := io.Copy(io.NewOffsetWriter(f, from), io.NewSectionReader(f, from, file.Unsynced)); err != nil {
		return err
	}
	return f.Sync()
}

func (s store) copyRange(from, to string, start, end int64) error {
	f, err := disk.Open(s.fs, from)
	if err != nil {
		return err
	}
	defer f.Close()
	return disk.WriteAtomic(s.fs, to, func(w io.Writer) error {
		_, err := io.CopyN(w, io.NewSectionReader(f, start, end-start), end-start)
		return err
	})
}

func handOver(loader sdk.Loader, layout aof.Layout, files []aof.Checked) (sdk.Loaded, error) {
	loaded := sdk.Loaded{Found: true}
	for _, file := range files {
		if file.Path == layout.Base {
			loaded.BaseSize = file.Good
		} else if loaded.LogSize += file.Good; file.Start > 0 && file.Path != files[0].Path {
			return loaded, fmt.Errorf("%s starts with a snapshot, which only the first file of an AOF may", file.Path)
		}
	}
	loader.Expect(loaded.BaseSize + loaded.LogSize)
	for _, file := range files {
		if file.Start > 0 {
			if err := loader.Snapshot(sdk.Part{Name: file.Path, Path: file.Path, Length: file.Start}); err != nil {
				return loaded, fmt.Errorf("%w. If the file is damaged, restore a backup, or %s", err, dumpInstead)
			}
		}
		if file.Commands > 0 {
			part := sdk.Part{Name: file.Path, Path: file.Path, Offset: file.Start, Length: file.Good - file.Start}
			if err := loader.Log(part); err != nil {
				return loaded, err
			}
		}
	}
	return loaded, nil
}
