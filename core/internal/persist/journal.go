package persist

import (
	"context"
	"errors"
	"time"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

// journal feeds a strategy's log, by lease or by stream.
type journal interface {
	engine.Log

	// tick retries what has failed, and syncs when that is due.
	tick()
	// sync blocks until all that was appended is durable.
	sync() error
	// undurable counts the last bytes appended that a power cut could lose.
	undurable() int64
	// size is that of the stored log after its base.
	size() int64

	// detach says that the stored log no longer leads to the dataset, so nothing
	// may be added to it before a rewrite.
	detach()
	// needsBase reports whether only a rewrite can make the log whole.
	needsBase() bool
	// planRewrite returns the first step of a rewrite, which runs off the executor.
	planRewrite(strategy sdk.LogStrategy) func(ctx context.Context) (rotation, error)

	close() error
}

// rotation is a rewrite as the journal sees it.
type rotation interface {
	// cut is called at the snapshot's instant, if it comes to that.
	cut() (sdk.LogPosition, error)
	// finish is called last, in any case.
	finish(committed bool)
}

// syncInterval is the period of appendfsync everysec.
const syncInterval = time.Second

// fsyncMode is appendfsync as it applies at this moment.
func (m *Manager) fsyncMode() string {
	cfg := m.engine.Config
	if cfg.NoAppendFsyncOnRewrite && m.job != nil {
		return "no"
	}
	return cfg.AppendFsync
}

// openJournal starts to log, if the strategy keeps a log. With needsBase the
// journal starts detached.
func (m *Manager) openJournal(loaded sdk.Loaded) (err error) {
	ctx, cancel := context.WithTimeout(context.Background(), pluginTimeout)
	defer cancel()
	var log journal
	switch strategy := m.store.strategy.(type) {
	case sdk.LogLeaser:
		log, err = openLeased(ctx, m, strategy, loaded)
	case sdk.StreamOpener:
		log, err = openStreamed(ctx, m, strategy, loaded)
	case sdk.LogStrategy:
		err = errors.New("the strategy keeps a log, but offers no way to append to it")
	}
	if err != nil || log == nil {
		return err
	}
	m.journal, m.guard, m.baseSize = log, &guardedLog{manager: m, journal: log}, loaded.BaseSize
	m.engine.SetLog(m.guard)
	m.engine.CheckLog()
	return nil
}

func (m *Manager) closeJournal() error {
	if m.journal == nil {
		return nil
	}
	// Replies that wait for the log learn its verdict before it goes.
	m.engine.CutEffects()
	err := m.guard.close()
	m.engine.CheckLog()
	m.journal, m.guard, m.rewrites.scheduled = nil, nil, false
	m.engine.SetLog(nil)
	return err
}

// KeepsLog reports whether the strategy keeps a log.
func (m *Manager) KeepsLog() bool { return m.journal != nil }

// DurableOffset is the effect offset up to which the log would survive a power
// cut, or -1 if there is no whole log.
func (m *Manager) DurableOffset() int64 {
	if m.journal == nil || m.journal.needsBase() {
		return -1
	}
	return m.engine.DeliveredOffset() - m.journal.undurable()
}
