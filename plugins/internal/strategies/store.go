package strategies

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/holdfast-kv/holdfast/core/aof"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
)

// store is the data folder under one set of settings. Each call works on its own
// copy, so that a CONFIG SET cannot change a name halfway through.
type store struct {
	sdk.Settings
	fs  disk.FS
	log *slog.Logger
}

// opened holds the settings of the latest Open.
type opened struct {
	storeMu sync.Mutex
	store   store
}

func (o *opened) current() store {
	o.storeMu.Lock()
	defer o.storeMu.Unlock()
	return o.store
}

func (o *opened) take(settings sdk.Settings) error {
	if !filepath.IsAbs(settings.Dir) {
		return fmt.Errorf("dir must be an absolute path, not %q", settings.Dir)
	}
	if err := errors.Join(refuseOptions(settings), checkPlainName("dbfilename", settings.DBFilename)); err != nil {
		return err
	}
	o.storeMu.Lock()
	defer o.storeMu.Unlock()
	o.store.Settings = settings
	return nil
}

func (s store) dumpPath() string         { return filepath.Join(s.Dir, s.DBFilename) }
func (s store) singleFilePath() string   { return filepath.Join(s.Dir, s.AppendFilename) }
func (s store) folder() string           { return filepath.Join(s.Dir, s.AppendDirname) }
func (s store) inFolder(n string) string { return filepath.Join(s.folder(), n) }
func (s store) manifestPath() string     { return s.inFolder(s.AppendFilename + aof.ManifestSuffix) }

func (s store) partName(seq int64, suffix string) string {
	return s.AppendFilename + "." + strconv.FormatInt(seq, 10) + suffix
}

// partSeq returns the number in the name of a base or an increment of this log.
func (s store) partSeq(name string) (int64, bool) {
	rest, ours := strings.CutPrefix(name, s.AppendFilename+".")
	number, suffix, _ := strings.Cut(rest, ".")
	switch "." + suffix {
	case aof.RDBBaseSuffix, aof.CommandBaseSuffix, aof.IncrementSuffix:
		// A merged increment is named after its first and last numbers.
		seq, err := strconv.ParseInt(number[strings.IndexByte(number, '-')+1:], 10, 64)
		return seq, ours && err == nil
	}
	return 0, false
}

// freeEntry names a new part, from seq upwards. It passes over names that are
// spoken for, and over files that nothing lists, which may be an only copy.
func (s store) freeEntry(m aof.Manifest, seq int64, suffix string) (aof.Entry, error) {
	n, err := s.readNotes()
	if err != nil {
		return aof.Entry{}, err
	}
	taken := n.uncommitted
	for _, entry := range append(m.Files(), m.History...) {
		taken = append(taken, entry.Name)
	}
	for ; ; seq++ {
		name := s.partName(seq, suffix)
		info, err := s.fs.Stat(s.inFolder(name))
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return aof.Entry{}, err
		}
		if (err != nil || info.Size() == 0) && !slices.Contains(taken, name) {
			return aof.Entry{Name: name, Seq: seq}, nil
		}
	}
}

var errBadManifest = errors.New("the AOF manifest cannot be used")

// readManifest returns a manifest without files if there is none.
func (s store) readManifest() (aof.Manifest, error) {
	file, err := disk.Open(s.fs, s.manifestPath())
	if errors.Is(err, fs.ErrNotExist) {
		return aof.Manifest{}, nil
	}
	if err != nil {
		return aof.Manifest{}, err
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(file, aof.MaxManifestSize+1))
	if err != nil {
		return aof.Manifest{}, err
	}
	m, err := aof.ParseManifest(text)
	if err != nil {
		return m, fmt.Errorf("%w: %s: %w", errBadManifest, s.manifestPath(), err)
	}
	return m, nil
}

// readReplaceableManifest is for starting a new log, which a damaged manifest
// must not prevent. That manifest is set aside, and its files stay in place.
func (s store) readReplaceableManifest() (aof.Manifest, error) {
	m, err := s.readManifest()
	if errors.Is(err, errBadManifest) {
		return aof.Manifest{}, nil
	}
	return m, err
}

func (s store) writeManifest(m aof.Manifest) error {
	return disk.WriteFile(s.fs, s.manifestPath(), m.Bytes())
}

func (s store) remove(path string) error {
	if err := s.fs.Remove(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// warnIf reports the failure of a step that only tidies up.
func (s store) warnIf(err error, message string) {
	if err != nil {
		s.log.Warn(message, "error", err)
	}
}
