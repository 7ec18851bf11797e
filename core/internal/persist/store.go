package persist

import (
	"context"
	"errors"
	"fmt"
	"io"
	"reflect"
	"slices"
	"time"

	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
)

// pluginTimeout bounds the short calls that the executor waits for.
const pluginTimeout = 30 * time.Second

// Plugin is a running strategy.
type Plugin interface {
	Strategy() sdk.Strategy
	Close() error
}

// Launcher starts the strategy of that name.
type Launcher func(ctx context.Context, cfg *config.Config, name string) (Plugin, error)

// store is a strategy that has been opened.
type store struct {
	name     string
	plugin   Plugin
	strategy sdk.Strategy
	settings sdk.Settings
	traits   sdk.Traits
}

// strategyName resolves "persistence auto".
func strategyName(cfg *config.Config) string {
	switch name := cfg.Persistence.Name; {
	case name != "auto" && name != "":
		return name
	case !cfg.AppendOnly:
		return "rdb"
	}
	return logStrategyName(cfg)
}

// MayKeepLog is false if the configuration chooses a built-in strategy without a log.
func MayKeepLog(cfg *config.Config) bool {
	name := strategyName(cfg)
	return name != "rdb" && name != "none"
}

// NoLogWarning is for a configuration that asks for a log, and names a strategy without one.
func NoLogWarning(cfg *config.Config) string {
	return fmt.Sprintf("%s: appendonly yes has no effect, because the strategy %s keeps no log. A crash loses the writes that no snapshot holds",
		cfg.Place("appendonly"), cfg.Persistence.Name)
}

func logStrategyName(cfg *config.Config) string {
	if cfg.AOFUseRDBPreamble {
		return "hybrid"
	}
	return "aof"
}

func (m *Manager) settingsOf(cfg *config.Config) sdk.Settings {
	return sdk.Settings{
		Dir: cfg.Dir, DBFilename: cfg.DBFilename, AppendDirname: cfg.AppendDirname, AppendFilename: cfg.AppendFilename,
		LoadTruncated: cfg.AOFLoadTruncated, Checksums: cfg.AOFChecksums, Timestamps: cfg.AOFTimestampEnabled,
		Options: cfg.Persistence.Options.Map(), RunID: m.runID,
	}
}

// openStore launches and opens a strategy, and takes its locks.
func (m *Manager) openStore(name string) (*store, error) {
	return m.openStoreWith(m.engine.Config, name)
}

func (m *Manager) openStoreWith(cfg *config.Config, name string) (*store, error) {
	ctx, cancel := context.WithTimeout(context.Background(), pluginTimeout)
	defer cancel()
	plugin, err := m.launch(ctx, cfg, name)
	if err != nil {
		return nil, err
	}
	s := &store{name: name, plugin: plugin, strategy: plugin.Strategy()}
	if err := m.applySettings(s, m.settingsOf(cfg)); err != nil {
		return nil, errors.Join(err, plugin.Close())
	}
	return s, nil
}

func (m *Manager) applySettings(s *store, settings sdk.Settings) error {
	ctx, cancel := context.WithTimeout(context.Background(), pluginTimeout)
	defer cancel()
	traits, err := s.strategy.Open(ctx, settings)
	if err != nil {
		return fmt.Errorf("strategy %s: %w", s.name, err)
	}
	if !traits.Volatile && !usesRedisFiles(s.name) {
		// The dump's lock also covers the holder file, and keeps a restore out.
		traits.LockFiles = append(traits.LockFiles, disk.LockFiles(settings.Dir, settings.DBFilename, "", "")...)
	}
	s.settings, s.traits = settings, traits
	return m.locks.take(traits.LockFiles)
}

// reconfigure follows CONFIG SET.
func (m *Manager) reconfigure(*config.Config) error {
	cfg := m.engine.Config
	name, settings := strategyName(cfg), m.settingsOf(cfg)
	switch {
	case m.store == nil:
		return nil
	case name == cfg.Persistence.Name && slices.Contains(cfg.JustSet(), "appendonly") && cfg.AppendOnly != (m.journal != nil):
		return fmt.Errorf("the persistence directive has chosen the strategy %s", name)
	case name == m.store.name && reflect.DeepEqual(settings, m.store.settings):
		return nil
	case m.engine.Loading:
		return errors.New("the dataset is being loaded")
	case settings.Dir != m.store.settings.Dir && m.journal != nil:
		return errors.New("the log is open in the present folder: turn appendonly off first")
	}
	defer m.afterJob(func() { m.locks.keepOnly(m.store.traits.LockFiles) })
	if name != m.store.name {
		return m.switchStrategy(name)
	}
	previous := m.store.settings
	if settings.Dir != previous.Dir || settings.DBFilename != previous.DBFilename {
		// A save that is on its way to the plugin must not meet an unlocked name.
		if m.job != nil && m.job.save {
			m.cancelJob()
			m.saves.scheduled = true
		}
	}
	err := m.applySettings(m.store, settings)
	if err != nil {
		return errors.Join(err, m.applySettings(m.store, previous))
	}
	return nil
}

// switchStrategy changes between rdb, aof and hybrid while serving. At any
// moment, what is stored is whole: a new log counts only once it has its base.
func (m *Manager) switchStrategy(name string) error {
	next, err := m.openStore(name)
	if err != nil {
		return err
	}
	old := m.store
	_, keepsLog := next.strategy.(sdk.LogStrategy)
	m.store = next
	switch {
	case keepsLog && m.journal == nil:
		if m.job != nil && m.job.rewrite {
			m.cancelJob() // a one-off rewrite, which nothing will append to
		}
		if err := m.openJournal(sdk.Loaded{NeedsBase: true}); err != nil {
			m.store = old
			return errors.Join(err, next.plugin.Close())
		}
		m.rewrites.failures = 0
		if m.job == nil && m.engine.BetweenCommands() {
			m.startRewrite()
		}
	case !keepsLog && m.journal != nil:
		if m.job != nil && m.job.rewrite {
			m.cancelJob()
		}
		if err := m.closeJournal(); err != nil {
			m.engine.Logger.Warn("The AOF could not be closed cleanly", "error", err)
		}
	}
	m.engine.Logger.Info("Switched persistence strategy", "from", old.name, "to", name)
	m.afterJob(func() {
		if err := old.plugin.Close(); err != nil {
			m.engine.Logger.Warn("A strategy plugin did not stop cleanly", "strategy", old.name, "error", err)
		}
	})
	return nil
}

// afterJob runs task once no job that is running now can be using the old strategy.
func (m *Manager) afterJob(task func()) {
	if m.job == nil {
		task()
	} else {
		m.job.afterwards = append(m.job.afterwards, task)
	}
}

// locks are the lock files that the server holds, by path.
type locks map[string]io.Closer

func (l locks) take(paths []string) error {
	for _, path := range paths {
		if l[path] != nil {
			continue
		}
		lock, err := disk.Lock(path)
		if errors.Is(err, disk.ErrLocked) {
			return fmt.Errorf("another server uses the same data files: %w", err)
		} else if err != nil {
			return fmt.Errorf("the data folder cannot be locked: %w", err)
		}
		l[path] = lock
	}
	return nil
}

func (l locks) keepOnly(paths []string) {
	for path, lock := range l {
		if !slices.Contains(paths, path) {
			_ = lock.Close() // the lock ends even if closing reports an error
			delete(l, path)
		}
	}
}
