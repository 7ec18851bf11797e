package persist

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/holdfast-kv/holdfast/core/aof"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
)

// holder is the strategy that has the instance's current data. No strategy can
// see another's store, so without this a change of strategy would serve an empty
// or outdated dataset.
type holder struct {
	// name is empty if there is no sign of any data.
	name string
	// evidence is the file that tells: the holder file, or else one of Redis's.
	evidence string
	recorded bool
}

// usesRedisFiles is true for the strategies that read each other's files, and
// sort out among themselves which are current.
func usesRedisFiles(strategy string) bool {
	return strategy == "rdb" || strategy == "aof" || strategy == "hybrid"
}

func (h holder) is(strategy string) bool {
	return h.name == strategy || usesRedisFiles(h.name) && usesRedisFiles(strategy)
}

func (m *Manager) holderFile() string {
	return disk.HolderFile(m.engine.Config.Dir, m.engine.Config.DBFilename)
}

func (m *Manager) findHolder() (holder, error) {
	text, err := disk.ReadFile(m.fs, m.holderFile())
	if errors.Is(err, fs.ErrNotExist) {
		return m.findRedisFiles()
	} else if err != nil {
		return holder{}, err
	}
	words := strings.Fields(strings.TrimPrefix(string(text), "\uFEFF"))
	if len(words) != 1 || len(words[0]) > 64 {
		return holder{}, fmt.Errorf("%s must hold one word: the name of the strategy that has the current data", m.holderFile())
	}
	return holder{name: words[0], evidence: m.holderFile(), recorded: true}, nil
}

// findRedisFiles names the strategy that would have written what is in the folder.
func (m *Manager) findRedisFiles() (holder, error) {
	cfg := m.engine.Config
	for _, candidate := range []holder{
		{name: logStrategyName(cfg), evidence: filepath.Join(cfg.Dir, cfg.AppendDirname, cfg.AppendFilename+aof.ManifestSuffix)},
		{name: logStrategyName(cfg), evidence: filepath.Join(cfg.Dir, cfg.AppendFilename)},
		{name: "rdb", evidence: filepath.Join(cfg.Dir, cfg.DBFilename)},
	} {
		info, err := m.fs.Stat(candidate.evidence)
		switch {
		case err == nil && !info.IsDir():
			return candidate, nil
		case err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, syscall.ENOTDIR) && !usesRedisFiles(m.store.name):
			return holder{}, err
		}
	}
	return holder{}, nil
}

// warnOfOtherHolders is for an empty start. It cannot refuse, since the data under
// another dbfilename may be that of another instance.
func (m *Manager) warnOfOtherHolders() {
	dir := m.engine.Config.Dir
	names, _ := m.fs.List(dir) // a folder that cannot be listed can still be used
	for _, name := range names {
		if strings.HasSuffix(name, disk.HolderFile("", "")) {
			m.engine.Logger.Warn("Starting empty, although this folder has a strategy's data under another dbfilename. It is kept as it is",
				"see", filepath.Join(dir, name))
		}
	}
}

// recordHolder must come only after the strategy has the data durably.
func (m *Manager) recordHolder(name string) error {
	if err := disk.WriteFile(m.fs, m.holderFile(), []byte(name+"\n")); err != nil {
		return fmt.Errorf("noting which strategy holds the data: %w", err)
	}
	return nil
}
