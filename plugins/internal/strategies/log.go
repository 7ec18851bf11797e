package strategies

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"sync"

	"github.com/holdfast-kv/holdfast/core/aof"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
)

// logStrategy is aof and hybrid, which differ only in the base that they write.
// A segment's ID is its file name.
type logStrategy struct {
	opened
	commandBase bool

	// mu guards the manifest and the notes, since a Lease may come during a Save
	// or a Rewrite. It is not held while a snapshot streams in.
	mu sync.Mutex
	// leased means that the server may have a segment open.
	leased bool
}

var _ sdk.LogLeaser = (*logStrategy)(nil)

func (l *logStrategy) Open(_ context.Context, settings sdk.Settings) (sdk.Traits, error) {
	err := errors.Join(checkPlainName("appenddirname", settings.AppendDirname), checkPlainName("appendfilename", settings.AppendFilename))
	if err != nil {
		return sdk.Traits{}, err
	}
	if settings.DBFilename == settings.AppendDirname || settings.DBFilename == settings.AppendFilename {
		return sdk.Traits{}, fmt.Errorf("dbfilename %q is also the name of the AOF or of its folder", settings.DBFilename)
	}
	if err := l.take(settings); err != nil {
		return sdk.Traits{}, err
	}
	return sdk.Traits{LockFiles: disk.LockFiles(settings.Dir, settings.DBFilename, settings.AppendDirname, settings.AppendFilename)}, nil
}

// Save also notes that the dump came from the log. A dump saved at shutdown is
// newer than the log, and would otherwise be kept aside at every start.
func (l *logStrategy) Save(ctx context.Context, snapshot io.Reader) error {
	s := l.current()
	segment, offset, live := s.logEnd()
	if err := s.saveDump(ctx, snapshot); err != nil || !live {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	fingerprint, err := s.fingerprint(s.dumpPath())
	if err == nil {
		err = s.updateNotes(func(n *notes) { n.dump, n.dumpSegment, n.dumpOffset = fingerprint, segment, offset })
	}
	s.warnIf(err, notesFailed)
	return nil
}

// logEnd returns the end of the stored log, unless the server has left that log
// for a detached segment.
func (s store) logEnd() (segment string, offset int64, live bool) {
	m, err := s.readManifest()
	if err != nil || len(m.Increments) == 0 {
		return "", 0, false
	}
	n, err := s.readNotes()
	if err != nil || slices.ContainsFunc(n.uncommitted, func(name string) bool { return isSegment(name) && !lists(m, name) }) {
		return "", 0, false
	}
	// After a cancelled rewrite the server writes to a segment that is not the last.
	last := len(m.Increments) - 1
	for last > 0 && s.endsWithoutCommands(s.inFolder(m.Increments[last].Name), 0) {
		last--
	}
	segment = m.Increments[last].Name
	info, err := s.fs.Stat(s.inFolder(segment))
	if err != nil {
		return "", 0, false
	}
	return segment, info.Size(), true
}

func (l *logStrategy) Lease(_ context.Context, kind sdk.LeaseKind) (sdk.Segment, error) {
	s := l.current()
	l.mu.Lock()
	defer l.mu.Unlock()
	lease := s.leaseDetached
	if kind != sdk.LeaseDetached {
		lease = func() (string, error) { return s.leaseAttached(kind) }
	}
	name, err := lease()
	if err != nil {
		return sdk.Segment{}, err
	}
	l.leased = true
	return sdk.Segment{ID: name, Path: s.inFolder(name)}, nil
}

func (s store) leaseAttached(kind sdk.LeaseKind) (string, error) {
	m, err := s.readManifest()
	if err != nil {
		return "", err
	}
	if len(m.Files()) == 0 {
		return "", fmt.Errorf("there is no AOF to continue: %s is missing", s.manifestPath())
	}
	if n := len(m.Increments); kind == sdk.LeaseCurrent && n > 0 {
		// The manifest may be the work of a process that died before its sync.
		return m.Increments[n-1].Name, s.fs.SyncDir(s.folder())
	}
	if len(m.Increments) == 0 {
		// The base may have just been moved here, and once an increment is listed
		// nobody would look for it in its old place.
		if err := s.fs.SyncDir(s.Dir); err != nil {
			return "", err
		}
	}
	entry, err := s.nextIncrement(m)
	if err != nil {
		return "", err
	}
	if err := s.createSegment(entry.Name); err != nil {
		return "", err
	}
	m.Increments = append(m.Increments, entry)
	if err := s.writeManifest(m); err != nil {
		return "", err
	}
	// A server that continues the stored log has given up any detached segment.
	s.tidy(isSegment)
	return entry.Name, nil
}

// leaseDetached gives the segment its final name at once, so that the rewrite
// has only the manifest to replace.
func (s store) leaseDetached() (string, error) {
	if err := disk.EnsureDir(s.fs, s.folder()); err != nil {
		return "", err
	}
	m, err := s.readReplaceableManifest()
	if err != nil {
		return "", err
	}
	entry, err := s.nextIncrement(m)
	if err != nil {
		return "", err
	}
	s.tidy(isSegment)
	if err := s.noteUncommitted(entry.Name); err != nil {
		return "", err
	}
	return entry.Name, s.createSegment(entry.Name)
}

func (s store) nextIncrement(m aof.Manifest) (aof.Entry, error) {
	seq := int64(1)
	if n := len(m.Increments); n > 0 {
		seq = m.Increments[n-1].Seq + 1
	}
	return s.freeEntry(m, seq, aof.IncrementSuffix)
}

// createSegment makes the name durable before any manifest can refer to it.
func (s store) createSegment(name string) error {
	f, err := s.fs.OpenFile(s.inFolder(name), os.O_WRONLY|os.O_CREATE, disk.FileMode)
	if err != nil {
		return err
	}
	if err := f.Close(); err != nil {
		return err
	}
	return s.fs.SyncDir(s.folder())
}

func isSegment(name string) bool { return strings.HasSuffix(name, aof.IncrementSuffix) }
func isBase(name string) bool    { return !isSegment(name) }
func anyFile(string) bool        { return true }

func lists(m aof.Manifest, name string) bool {
	return slices.ContainsFunc(m.Files(), func(e aof.Entry) bool { return e.Name == name })
}

// tidy deletes the files that a rewrite has replaced, and the uncommitted ones
// that abandoned accepts. What it fails to delete is left for the next time.
func (s store) tidy(abandoned func(name string) bool) {
	s.warnIf(s.removeUnused(abandoned), "Could not remove old AOF files")
}

func (s store) removeUnused(abandoned func(name string) bool) error {
	m, err := s.readManifest()
	if err != nil {
		return err
	}
	n, err := s.readNotes()
	if err != nil {
		return err
	}
	var unused, pending []string
	for _, name := range n.uncommitted {
		switch {
		case lists(m, name):
		case abandoned(name):
			unused = append(unused, name)
		default:
			pending = append(pending, name)
		}
	}
	for _, entry := range m.History {
		unused = append(unused, entry.Name)
	}
	if len(m.History) == 0 && len(pending) == len(n.uncommitted) {
		return nil
	}
	// A power cut must not bring back a manifest that needs these files.
	if err := s.fs.SyncDir(s.folder()); err != nil {
		return err
	}
	for _, name := range unused {
		if err := s.remove(s.inFolder(name)); err != nil {
			return err
		}
	}
	// Nor may it bring back the files once nothing says that they are rubbish.
	if err := s.fs.SyncDir(s.folder()); err != nil {
		return err
	}
	if len(m.History) > 0 {
		m.History = nil
		if err := s.writeManifest(m); err != nil {
			return err
		}
	}
	return s.updateNotes(func(n *notes) { n.uncommitted = pending })
}

func (s store) removeLogTemps() {
	owned := func(name string) bool {
		name, _, _ = strings.Cut(name, "."+cutReason+"-")
		_, isPart := s.partSeq(name)
		suffix, named := strings.CutPrefix(name, s.AppendFilename)
		return isPart || named && (suffix == "" || suffix == aof.ManifestSuffix || suffix == notesSuffix)
	}
	err := errors.Join(disk.RemoveTemps(s.fs, s.folder(), owned), disk.RemoveTemps(s.fs, s.Dir, owned))
	s.warnIf(err, "Could not remove an unfinished AOF file")
}
