// Package persist is the server's side of a persistence strategy. It loads the
// dataset, feeds the log, runs saves and rewrites one at a time, and switches
// between strategies. What is stored where is the strategy's business.
//
// Unless a method says otherwise, only the executor may call it.
package persist

import (
	"context"
	"crypto/rand"
	"errors"
	"time"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/snapshot"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
)

// Manager keeps the dataset.
type Manager struct {
	// OnResult is told of each finished save and rewrite.
	OnResult []func(Result)
	// OnSaveInstant is called at the instant that a save's snapshot is of.
	OnSaveInstant func()
	// OnOpen may refuse the strategy at the start, before any data is loaded or moved.
	OnOpen func(keepsLog bool) error
	// OnLoad follows a load. stored means that it has left no unsaved changes.
	OnLoad func(stored bool)
	// HasPolicy means that saves are wanted even without save points.
	HasPolicy bool
	// LoadedAux has the facts in the snapshot that was loaded last, unless a log
	// followed it.
	LoadedAux map[string]string

	engine    *engine.Engine
	snapshots *snapshot.Producer
	launch    Launcher
	fs        disk.FS

	store *store
	locks locks
	// runID lets a strategy tell the files of this server from those of an earlier one.
	runID string
	// journal and guard are nil unless the strategy keeps a log.
	journal journal
	guard   *guardedLog
	job     *job
	mailbox chan func()

	saves, rewrites history
	// savedChanges is the engine's count of changes that the last save covered.
	savedChanges int64
	lastSave     time.Time
	// savedAsOf is as in [Exposure].
	savedAsOf time.Time
	syncs     syncClock
	baseSize  int64
	// slowSyncs counts the background syncs that took over twice their period.
	slowSyncs int64
	// saveAfterFlush is set between FLUSHALL and the end of its round.
	saveAfterFlush bool
	loading        progress
	lastLoad       struct{ keys, expired int64 }
}

// history is what is known of the saves, or of the rewrites.
type history struct {
	scheduled bool
	started   int64
	// ended counts those that had an outcome, and is never reset.
	ended int64
	// err is the outcome of the last one, and failures counts those in a row.
	err      error
	failures int
	// interruptions counts those in a row that were lost with their plugin.
	interruptions int
	finished      time.Time
	// duration is negative before the first.
	duration    time.Duration
	peakBacklog int64
}

// Result is the outcome of a save or a rewrite.
type Result struct {
	Rewrite  bool
	Err      error
	Started  time.Time
	Duration time.Duration
	Keys     int64
}

// New attaches a manager to the engine. Nothing is read before [Manager.Start].
func New(e *engine.Engine, snapshots *snapshot.Producer, launch Launcher, fs disk.FS) *Manager {
	m := &Manager{
		engine: e, snapshots: snapshots, launch: launch, fs: fs, locks: locks{}, runID: rand.Text(),
		OnSaveInstant: func() {}, OnLoad: func(bool) {}, OnOpen: func(bool) error { return nil },
		mailbox: make(chan func(), 16), lastSave: time.Now(), syncs: syncClock{asOf: time.Now()},
		saves: history{duration: -1}, rewrites: history{duration: -1},
	}
	e.Hooks.Tick = append(e.Hooks.Tick, m.tick)
	e.Hooks.Flushed = append(e.Hooks.Flushed, m.noteFlush)
	e.Hooks.BeforeFlush = append(e.Hooks.BeforeFlush, m.endRound)
	e.Hooks.ConfigChanged = append(e.Hooks.ConfigChanged, m.reconfigure)
	e.Hooks.StatsReset = append(e.Hooks.StatsReset, func() { m.saves.started, m.rewrites.started = 0, 0 })
	e.AddGate(engine.StageDisk, m.refuseUnsavable)
	e.AddInfo("Persistence", m.info)
	m.registerCommands()
	return m
}

// Close stops any save or rewrite, makes the log durable, and lets go of the
// strategy. The engine's loop must have ended.
func (m *Manager) Close() error {
	m.cancelJob()
	err := m.closeJournal()
	if m.store != nil {
		err = errors.Join(err, m.store.plugin.Close())
		m.store = nil
	}
	m.locks.keepOnly(nil)
	return err
}

// savesWanted reports whether snapshots are relied on to keep the data.
func (m *Manager) savesWanted() bool {
	return (len(m.engine.Config.Save) > 0 || m.HasPolicy) && m.store != nil && !m.store.traits.Volatile
}

func (m *Manager) tick() {
	if m.journal != nil {
		m.journal.tick()
		m.timeSyncs()
	}
	switch {
	case m.job != nil:
	case (m.rewrites.scheduled || m.journal != nil && m.journal.needsBase()) && m.mayRetryRewrite():
		if err := m.startRequestedRewrite(); err != nil {
			m.engine.Logger.Warn("The scheduled AOF rewrite could not start", "error", err)
		}
	case m.saves.scheduled || m.writesStopped() && m.mayRetrySave():
		m.startSave()
	}
}

func (m *Manager) noteFlush(_ *engine.Call, all bool) {
	m.saveAfterFlush = m.saveAfterFlush || all && !m.engine.Loading && m.savesWanted()
}

// endRound saves after FLUSHALL, as Redis does before it replies, so that a crash
// does not bring the keys back.
func (m *Manager) endRound() {
	if !m.saveAfterFlush || m.engine.Stopped() {
		return
	}
	m.saveAfterFlush = false
	if m.job != nil && m.job.rewrite {
		// The log has the FLUSHALL, and a rewrite is worth finishing.
		m.saves.scheduled = true
		return
	}
	m.cancelJob()
	_ = m.Save() // a failure is logged, and stops writes
}

// post has the executor run task, also while that is waiting for a job. Tasks
// run in order. It is for a job's goroutine.
func (m *Manager) post(task func()) {
	m.mailbox <- task
	m.engine.Post(m.readMailbox)
}

func (m *Manager) readMailbox() {
	for len(m.mailbox) > 0 {
		(<-m.mailbox)()
	}
}

// atSnapshot has the executor run begin at an instant when a snapshot can start,
// and starts one then, unless begin fails. It is for a job's goroutine.
func (m *Manager) atSnapshot(ctx context.Context, begin func() error) (*snapshot.Stream, error) {
	type outcome struct {
		stream *snapshot.Stream
		err    error
	}
	started := make(chan outcome, 1)
	m.post(func() {
		m.snapshots.WhenFree(func() {
			err := ctx.Err()
			if err == nil {
				err = begin()
			}
			if err != nil {
				started <- outcome{err: err}
			} else {
				started <- outcome{stream: m.snapshots.Start(ctx)}
			}
		})
	})
	select {
	case result := <-started:
		return result.stream, result.err
	case <-ctx.Done():
		// Only the executor cancels, so begin has either run in full or never will.
		return nil, ctx.Err()
	}
}
