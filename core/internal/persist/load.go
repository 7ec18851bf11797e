package persist

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync/atomic"
	"time"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/snapshot"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
)

// progress is how far a load has come.
type progress struct {
	active      bool
	started     time.Time
	total, read atomic.Int64
}

// Seed supplies an RDB stream for a strategy that has nothing stored, or nil to
// start empty. It runs off the executor.
type Seed func(ctx context.Context) (io.ReadCloser, error)

// Start opens the strategy and loads what it has stored, answering clients with
// -LOADING meanwhile. Call it on the executor, before the loop runs. seed may be nil.
func (m *Manager) Start(seed Seed) (err error) {
	e := m.engine
	e.Loading = true
	defer func() { e.Loading = false }()
	if m.store, err = m.openStore(strategyName(e.Config)); err != nil {
		return err
	}
	_, keepsLog := m.store.strategy.(sdk.LogStrategy)
	if err := m.OnOpen(keepsLog); err != nil {
		return err
	}
	if e.Config.AppendOnly && !keepsLog {
		e.Logger.Warn(NoLogWarning(e.Config))
	}
	loaded, takeOver, err := m.loadCurrent()
	if err != nil {
		return err
	}
	seeded := false
	if !loaded.Found && seed != nil {
		err = m.load(false, func(ctx context.Context, into *loader) error {
			file, err := seed(ctx)
			if err != nil || file == nil {
				return err
			}
			seeded = true
			return errors.Join(into.Snapshot(sdk.Part{Name: "the backup", Reader: file}), file.Close())
		})
		if err != nil {
			return err
		}
	}
	// A recorded holder always has something stored, so finding nothing means a loss.
	mustStore := seeded || takeOver
	loaded.NeedsBase = loaded.NeedsBase || mustStore
	if err := m.resumeLog(loaded); err != nil {
		if mustStore || m.journal == nil || loaded.BaseSize+loaded.LogSize == 0 || e.Stopped() {
			return err
		}
		e.Logger.Warn("The log was loaded, but cannot be continued. Writes are refused until a rewrite works", "error", err)
		e.CheckLog()
	}
	if mustStore && m.journal == nil && !m.store.traits.Volatile {
		if err := m.Save(); err != nil {
			return err
		}
	}
	if takeOver {
		return m.recordHolder(m.store.name)
	}
	return nil
}

// resumeLog opens the journal after a load, and gives it a base if it has none.
func (m *Manager) resumeLog(loaded sdk.Loaded) error {
	if err := m.openJournal(loaded); err != nil {
		return fmt.Errorf("opening the log: %w", err)
	}
	if m.journal != nil && loaded.NeedsBase {
		if err := m.rewriteNow(); err != nil {
			return fmt.Errorf("creating the log: %w", err)
		}
		m.rewrites = history{duration: -1}
	}
	return nil
}

// loadStored replaces the dataset with what the strategy holds.
func (m *Manager) loadStored(strategy sdk.Strategy) (sdk.Loaded, error) {
	return m.loadStoredOr(strategy, nil)
}

// loadStoredOr fails with ifNothing, and so keeps the dataset, if nothing is stored.
func (m *Manager) loadStoredOr(strategy sdk.Strategy, ifNothing error) (loaded sdk.Loaded, err error) {
	_, keepsLog := strategy.(sdk.LogStrategy)
	for range maxInterruptions + 1 {
		err = m.load(keepsLog || m.journal != nil, func(ctx context.Context, into *loader) (err error) {
			if loaded, err = strategy.Load(ctx, into); err == nil && !loaded.Found {
				return ifNothing
			}
			return err
		})
		if !errors.Is(err, sdk.ErrInterrupted) {
			break
		}
	}
	if err == nil {
		m.savedChanges, m.savedAsOf = m.engine.Changes, time.Now()
		if keepsLog && loaded.Found {
			m.savedAsOf = time.Time{}
		}
		m.OnLoad(true)
	}
	return loaded, err
}

// Replace puts a dataset that came from elsewhere in place, and has it stored
// soon. What is stored stays the old dataset, whole, until that is done. On an
// error nothing has changed.
func (m *Manager) Replace(incoming *snapshot.SideLoad) error {
	m.cancelJob()
	m.engine.CutEffects()
	keys := incoming.Size().Keys
	if err := incoming.Install(); err != nil {
		return err
	}
	m.lastLoad.keys, m.lastLoad.expired = keys, 0
	m.engine.Changes += keys + 1
	m.OnLoad(false)
	m.rebase()
	m.saves.scheduled = m.saves.scheduled || m.journal == nil && !m.StoresNothing()
	return nil
}

// DroppedExpired reports whether the last load left out keys whose time had passed.
func (m *Manager) DroppedExpired() bool { return m.lastLoad.expired > 0 }

// StoresNothing reports whether the strategy is one that leaves the disk alone.
func (m *Manager) StoresNothing() bool { return m.store.traits.Volatile }

// load replaces the dataset with what feed gives its loader, or on an error
// leaves it as it was. No job may be running.
func (m *Manager) load(keepExpired bool, feed func(ctx context.Context, into *loader) error) error {
	e := m.engine
	into := &loader{manager: m, snapshot: m.snapshots.NewLoader()}
	into.snapshot.KeepExpired = keepExpired || e.Replica
	finishKeys, finishFunctions := e.Keyspace.SetAside(), func(bool) {}
	if setAside := m.snapshots.Extras.SetAsideFunctions; setAside != nil {
		finishFunctions = setAside()
	}
	wasLoading := e.Loading
	e.Loading, m.loading.active, m.loading.started = true, true, time.Now()
	m.loading.total.Store(0)
	m.loading.read.Store(0)

	err := m.await(m.startJob(&job{}, func(ctx context.Context) error {
		into.ctx = ctx
		if err := feed(ctx, into); err != nil {
			return err
		}
		return into.failure
	}, func() {}))

	e.Loading, m.loading.active = wasLoading, false
	finishKeys(err != nil)
	finishFunctions(err != nil)
	if err != nil {
		return err
	}
	m.lastLoad.keys, m.lastLoad.expired = into.snapshot.Keys, into.snapshot.Expired
	if m.LoadedAux = into.snapshot.Aux; into.commands > 0 {
		m.LoadedAux = nil
	}
	if into.parts > 0 {
		e.Logger.Info("DB loaded", "keys", into.snapshot.Keys, "expired", into.snapshot.Expired, "commands", into.commands,
			"took", time.Since(m.loading.started).Round(time.Millisecond))
	}
	e.DatasetReplaced()
	return nil
}

// loader is the sdk.Loader that strategies are given. It runs off the executor.
type loader struct {
	manager  *Manager
	ctx      context.Context
	snapshot *snapshot.Loader
	parts    int
	commands int64
	// failure is kept in case the strategy does not pass it on.
	failure error
}

func (l *loader) Expect(bytes int64) { l.manager.loading.total.Store(bytes) }

func (l *loader) Snapshot(part sdk.Part) error {
	if l.parts > 0 {
		return fmt.Errorf("%s: a snapshot must come first, and only once", part.Name)
	}
	l.snapshot.Size = max(part.Length, l.manager.loading.total.Load())
	return l.read(part, func(src io.Reader) error { return l.snapshot.Read(l.ctx, src, l.manager.post) })
}

func (l *loader) Log(part sdk.Part) error {
	return l.read(part, func(src io.Reader) error { return l.replay(src, part) })
}

func (l *loader) read(part sdk.Part, consume func(io.Reader) error) error {
	l.parts++
	src := part.Reader
	if src == nil {
		file, err := disk.Open(l.manager.fs, part.Path)
		if err != nil {
			return l.fail(err)
		}
		defer func() { _ = file.Close() }() // only read
		src = io.NewSectionReader(file, part.Offset, part.Length)
	}
	if err := consume(&countingReader{l.ctx, src, &l.manager.loading.read}); err != nil {
		return l.fail(fmt.Errorf("%s: %w", part.Name, err))
	}
	return nil
}

func (l *loader) fail(err error) error {
	if l.failure == nil {
		l.failure = err
	}
	return err
}

// countingReader reports progress, and ends a load that is cancelled.
type countingReader struct {
	ctx   context.Context
	src   io.Reader
	count *atomic.Int64
}

func (r *countingReader) Read(p []byte) (int, error) {
	if r.ctx.Err() != nil {
		return 0, engine.ErrStopped
	}
	n, err := r.src.Read(p)
	r.count.Add(int64(n))
	return n, err
}
