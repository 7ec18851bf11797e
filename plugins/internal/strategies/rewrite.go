package strategies

import (
	"context"
	"fmt"
	"io"
	"path/filepath"
	"slices"

	"github.com/holdfast-kv/holdfast/core/aof"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
)

func (l *logStrategy) Rewrite(ctx context.Context, at sdk.LogPosition, snapshot io.Reader) (int64, error) {
	s := l.current()
	base, err := l.beginRewrite(s, at.Segment)
	if err != nil {
		return 0, err
	}
	path := s.inFolder(base.Name)
	err = disk.WriteAtomic(s.fs, path, func(w io.Writer) error {
		if l.commandBase {
			return s.writeCommandBase(ctx, w, snapshot)
		}
		return copySnapshot(ctx, w, snapshot)
	})

	l.mu.Lock()
	defer l.mu.Unlock()
	// After a failure too, the manifest on disk says which files are rubbish.
	defer s.tidy(isBase)
	if err != nil {
		return 0, err
	}
	info, err := s.fs.Stat(path)
	if err != nil {
		return 0, err
	}
	return info.Size(), s.commit(base, at.Segment)
}

// beginRewrite clears away what earlier attempts left, and names the new base.
func (l *logStrategy) beginRewrite(s store, segment string) (aof.Entry, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	s.removeLogTemps()
	s.warnIf(s.mergeIncrements(segment), "Could not merge the AOF files left by failed rewrites")
	s.tidy(isBase)
	m, err := s.readReplaceableManifest()
	if err != nil {
		return aof.Entry{}, err
	}
	if _, _, err := s.incrementsFrom(m, segment); err != nil {
		return aof.Entry{}, err
	}
	seq, suffix := int64(1), aof.RDBBaseSuffix
	if m.Base != nil {
		seq = m.Base.Seq + 1
	}
	if l.commandBase {
		suffix = aof.CommandBaseSuffix
	}
	base, err := s.freeEntry(m, seq, suffix)
	if err != nil {
		return aof.Entry{}, err
	}
	return base, s.noteUncommitted(base.Name)
}

// incrementsFrom returns the increments of a log whose base ends where segment starts.
func (s store) incrementsFrom(m aof.Manifest, segment string) (increments []aof.Entry, detached bool, err error) {
	if i := indexOf(m.Increments, segment); i >= 0 {
		return m.Increments[i:], false, nil
	}
	n, err := s.readNotes()
	if err != nil {
		return nil, false, err
	}
	seq, _ := s.partSeq(segment)
	if !isSegment(segment) || !slices.Contains(n.uncommitted, segment) {
		return nil, false, fmt.Errorf("%q is not a segment of the AOF in %s", segment, s.folder())
	}
	_, err = s.fs.Stat(s.inFolder(segment))
	return []aof.Entry{{Name: segment, Seq: seq}}, true, err
}

func indexOf(entries []aof.Entry, name string) int {
	return slices.IndexFunc(entries, func(e aof.Entry) bool { return e.Name == name })
}

// commit switches to the new base by replacing the manifest.
func (s store) commit(base aof.Entry, segment string) error {
	old, err := s.readReplaceableManifest()
	if err != nil {
		return err
	}
	increments, detached, err := s.incrementsFrom(old, segment)
	if err != nil {
		return err
	}
	if detached && !s.isServed() {
		if err := s.keepStaleLog(old); err != nil {
			return fmt.Errorf("keeping aside the AOF that was not loaded: %w", err)
		}
	}
	m := aof.Manifest{Base: &base, Increments: increments, History: old.History}
	for _, entry := range old.Files() {
		if !lists(m, entry.Name) {
			m.History = append(m.History, entry)
		}
	}
	if err := s.writeManifest(m); err != nil {
		return err
	}
	if detached {
		s.noteServed()
		// The dump is the server's own, so the new log has overtaken it.
		if fingerprint, err := s.fingerprint(s.dumpPath()); err == nil {
			s.noteSafeDump(fingerprint)
		}
	}
	return nil
}

// keepStaleLog links a log that is about to be replaced into a folder of its
// own, which can be used as appenddirname. The log stays whole meanwhile.
func (s store) keepStaleLog(m aof.Manifest) error {
	if exists, err := disk.Exists(s.fs, s.manifestPath()); !exists {
		return err
	}
	aside, err := disk.AsideName(s.fs, s.folder(), "unloaded")
	if err != nil {
		return err
	}
	if err := disk.EnsureDir(s.fs, aside); err != nil {
		return err
	}
	for _, path := range append(m.Layout(s.manifestPath()).Paths(), s.manifestPath()) {
		exists, err := disk.Exists(s.fs, path)
		if exists {
			err = disk.Clone(s.fs, path, filepath.Join(aside, filepath.Base(path)))
		}
		if err != nil {
			return err
		}
	}
	s.log.Warn("An AOF that was not loaded may hold other or newer data. It is kept aside, and a new one replaces it", "kept", aside)
	return nil
}
