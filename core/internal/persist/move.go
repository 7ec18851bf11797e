package persist

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
)

// loadCurrent loads the instance's current data: the strategy's own, or with
// persistence-from another's. It fails rather than load anything else. takeOver
// says that the strategy has yet to store the data and be recorded as its holder.
func (m *Manager) loadCurrent() (loaded sdk.Loaded, takeOver bool, err error) {
	name, from := m.store.name, m.engine.Config.PersistenceFrom
	if err := m.checkSource(from.Name); err != nil {
		return loaded, false, fmt.Errorf("%s: persistence-from %s: %w", from.Place, from.Name, err)
	}
	old, err := m.findHolder()
	if m.store.traits.Volatile {
		if old.name != "" {
			m.engine.Logger.Warn("The strategy stores nothing, so the data in this folder is not loaded. It is kept as it is",
				"strategy", name, "see", old.evidence)
		}
		loaded, err = m.loadStored(m.store.strategy)
		return loaded, false, err
	}
	if err != nil {
		return loaded, false, err
	}
	if loaded, err = m.loadStored(m.store.strategy); err != nil {
		return loaded, false, err
	}

	if old.name == "" && !loaded.Found {
		m.warnOfOtherHolders()
	}

	switch {
	case old.is(name) && (loaded.Found || usesRedisFiles(name)):
		if from.Name != "" {
			m.engine.Logger.Info("The strategy already holds the current data; persistence-from has no effect and can be removed", "strategy", name)
		}
		return loaded, false, nil
	case old.name == "" && (loaded.Found || from.Name == ""):
		return loaded, !usesRedisFiles(name), nil
	case !old.recorded && loaded.Found:
		return loaded, false, fmt.Errorf("both the strategy %s and %s hold data, and nothing says which is current. "+
			"Write the name of the right one, %s or %s, into %s", name, old.evidence, name, old.name, m.holderFile())
	case old.name == "" || old.is(from.Name):
		return m.loadToMove(old, loaded)
	case old.is(name):
		return loaded, false, fmt.Errorf("the strategy %s finds no data, although %s says that it has some. "+
			"Check its options and its store; to start empty, remove that file", name, old.evidence)
	}
	return loaded, false, refuseOtherHolder(name, old)
}

func refuseOtherHolder(name string, old holder) error {
	advice := fmt.Sprintf("add 'persistence-from %s' with the options that it had", old.name)
	if usesRedisFiles(old.name) {
		advice = "add 'persistence-from hybrid' if you had appendonly yes, and else 'persistence-from rdb'"
	}
	return fmt.Errorf("the strategy %s cannot see the current data, which the strategy %s holds (see %s). To move it, %s",
		name, old.name, old.evidence, advice)
}

func (m *Manager) checkSource(from string) error {
	switch {
	case from == "":
		return nil
	case m.store.traits.Volatile:
		return fmt.Errorf("the strategy %s stores nothing", m.store.name)
	case usesRedisFiles(from) && usesRedisFiles(m.store.name):
		return errors.New("rdb, aof and hybrid share their files, so there is nothing to move; remove this line, " +
			"and to go from an AOF to a dump alone, run SAVE before the change")
	}
	return nil
}

// loadToMove replaces the dataset, which is what the strategy had (own), with
// that of persistence-from. The source stays as it is and stays the holder, so a
// move that is cut short is done again.
func (m *Manager) loadToMove(old holder, own sdk.Loaded) (sdk.Loaded, bool, error) {
	cfg := m.engine.Config.Clone()
	cfg.Persistence = cfg.PersistenceFrom
	from := cfg.Persistence.Name
	if files, err := m.findRedisFiles(); err != nil {
		return own, false, err
	} else if from == "rdb" && files.name != "" && files.name != "rdb" {
		// The rdb strategy only warns of a newer log, and after the move that log is out of reach.
		return own, false, fmt.Errorf("%s: persistence-from rdb moves only the dump, and the log %s may be newer. "+
			"If you had appendonly yes, write 'persistence-from hybrid'; if not, move that log away", cfg.Persistence.Place, files.evidence)
	}
	source, err := m.openStoreWith(cfg, from)
	if err != nil {
		return own, false, fmt.Errorf("%s: persistence-from: %w", cfg.Persistence.Place, err)
	}
	defer func() {
		if err := source.plugin.Close(); err != nil {
			m.engine.Logger.Warn("A strategy plugin did not stop cleanly", "strategy", from, "error", err)
		}
		m.locks.keepOnly(m.store.traits.LockFiles)
	}()
	if own.Found {
		if err := m.setDatasetAside(); err != nil {
			return own, false, fmt.Errorf("keeping aside what the strategy %s held before: %w", m.store.name, err)
		}
	}
	moved, err := m.loadStored(source.strategy)
	switch {
	case err != nil:
		return own, false, fmt.Errorf("loading from the strategy %s: %w", from, err)
	case !moved.Found && old.name == "":
		return own, !usesRedisFiles(m.store.name), nil // a new machine with an old configuration
	case !moved.Found:
		return own, false, fmt.Errorf("%s: persistence-from: the strategy %s finds no data, although there is %s. "+
			"Check its name and options; to start empty, move that file away", cfg.Persistence.Place, from, old.evidence)
	case !old.recorded:
		// Or else a crash before the end would leave two stores with equal claims.
		if err := m.recordHolder(from); err != nil {
			return own, false, err
		}
	}
	m.engine.Logger.Warn("Moving the data to another strategy. The old store is kept as it is, and gets no more writes",
		"from", from, "to", m.store.name)
	return sdk.Loaded{Found: true, NeedsBase: true}, true, nil
}

// setDatasetAside writes the dataset to an RDB file, and drops it from memory.
func (m *Manager) setDatasetAside() error {
	cfg := m.engine.Config
	path, err := disk.AsideName(m.fs, filepath.Join(cfg.Dir, cfg.DBFilename), "replaced")
	if err != nil {
		return err
	}
	err = m.await(m.startJob(&job{}, func(ctx context.Context) error {
		stream, err := m.atSnapshot(ctx, func() error { return nil })
		if err != nil {
			return err
		}
		return stream.Feed(func(_ context.Context, file io.Reader) error {
			return disk.WriteAtomic(m.fs, path, func(w io.Writer) error {
				_, err := io.Copy(w, file)
				return err
			})
		})
	}, func() {}))
	if err != nil {
		return err
	}
	m.engine.Logger.Warn("The strategy already held other data, which the move replaces. It is kept aside as a dump",
		"strategy", m.store.name, "kept", path)
	return m.load(false, func(context.Context, *loader) error { return nil })
}
