package persist

import (
	"context"
	"time"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/snapshot"
)

// saveRetryDelay is the pause after a failed save before another starts by itself.
const saveRetryDelay = 5 * time.Second

const (
	errVolatile = engine.Error("ERR this server stores nothing: its persistence strategy is none")
	errSaving   = engine.Error("ERR Background save already in progress")
	errBusy     = engine.Error("ERR Another child process is active (AOF?): can't BGSAVE right now. " +
		"Use BGSAVE SCHEDULE in order to schedule a BGSAVE whenever possible.")
	errUnsavable = engine.Error("MISCONF Redis is configured to save RDB snapshots, but it's currently unable to persist to disk. " +
		"Commands that may modify the data set are disabled, because this instance is configured to report errors during writes " +
		"if RDB snapshotting fails (stop-writes-on-bgsave-error option). Please check the Redis logs for details about the RDB error.")
)

// startSave begins a save. If the producer is free, its snapshot is of this instant.
func (m *Manager) startSave() *job {
	m.saves.scheduled = false
	m.saves.started++
	strategy, j := m.store.strategy, &job{save: true}
	var stream *snapshot.Stream
	now, giveUp := context.WithCancel(context.Background())
	if !m.snapshots.Busy() {
		m.OnSaveInstant()
		stream = m.snapshots.Start(now)
	}
	work := func(ctx context.Context) (err error) {
		context.AfterFunc(ctx, giveUp)
		if stream == nil {
			stream, err = m.atSnapshot(ctx, func() error {
				m.OnSaveInstant()
				return nil
			})
			if err != nil {
				return err
			}
		}
		stream.AddAux("aof-base", "0")
		return stream.Feed(strategy.Save)
	}
	return m.startJob(j, work, func() {
		var keys int64
		switch logger := m.engine.Logger; {
		case j.err == nil:
			keys, m.savedChanges, m.lastSave = stream.Keys, stream.Changes, time.Now()
			m.savedAsOf = stream.Time
			logger.Info("DB saved on disk", "keys", keys, "took", time.Since(j.started).Round(time.Millisecond))
		case j.cancelled:
			logger.Info("Background saving cancelled")
		default:
			logger.Warn("Saving failed", "error", j.err)
		}
		m.record(j, &m.saves, keys)
	})
}

// Save blocks until a snapshot of this instant is stored. It lets a running
// rewrite finish first.
func (m *Manager) Save() error {
	switch {
	case m.store.traits.Volatile:
		return errVolatile
	case m.job != nil && m.job.save:
		return errSaving
	case m.job != nil:
		_ = m.await(m.job) // its outcome is recorded, and is not this save's
	}
	return m.awaitRedone(m.startSave, &m.saves)
}

// AutoSave starts a save that a policy asks for, unless something is running or
// the last one has only just failed.
func (m *Manager) AutoSave(reason string) {
	if m.job == nil && !m.store.traits.Volatile && m.mayRetrySave() {
		m.engine.Logger.Info(reason + ". Saving...")
		m.startSave()
	}
}

func (m *Manager) mayRetrySave() bool {
	return m.saves.err == nil || time.Since(m.saves.finished) > saveRetryDelay
}

func (m *Manager) writesStopped() bool {
	return m.saves.err != nil && m.engine.Config.StopWritesOnBgsaveError && m.savesWanted()
}

func (m *Manager) refuseUnsavable(c *engine.Call) error {
	// PING fails too, so that monitors notice.
	if m.saves.err != nil && (c.Flags&engine.Write != 0 || c.Command.Name == "ping") && m.writesStopped() {
		return errUnsavable
	}
	return nil
}
