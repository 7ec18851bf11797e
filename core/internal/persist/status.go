package persist

import (
	"time"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
)

// Status is how well the dataset is kept at this moment.
type Status struct {
	Strategy string
	// Changes counts those since the last good save, which ended at LastSave.
	Changes  int64
	LastSave time.Time
	// The last save's outcome. Its duration is negative if there has been none.
	LastSaveErr      error
	LastSaveDuration time.Duration

	Saving, Rewriting bool
	KeepsLog          bool
	// Those that have ended, well or not.
	SavesEnded, RewritesEnded int64
	// LastJobWasSave means that a save has ended more recently than a rewrite.
	LastJobWasSave bool
	// LogSize includes BaseSize.
	LogSize, BaseSize int64
}

// Status reports the present state.
func (m *Manager) Status() Status {
	status := Status{
		Changes: m.engine.Changes - m.savedChanges, LastSave: m.lastSave, LastSaveErr: m.saves.err, LastSaveDuration: m.saves.duration,
		Saving: m.job != nil && m.job.save, Rewriting: m.job != nil && m.job.rewrite, KeepsLog: m.journal != nil,
		LastJobWasSave: m.saves.finished.After(m.rewrites.finished), SavesEnded: m.saves.ended, RewritesEnded: m.rewrites.ended,
	}
	if m.store != nil {
		status.Strategy = m.store.name
	}
	if status.KeepsLog {
		status.LogSize, status.BaseSize = m.baseSize+m.journal.size(), m.baseSize
	}
	return status
}

// info has Redis's fields. Those about copy-on-write report the snapshot's
// backlog, which is what a snapshot costs here.
func (m *Manager) info(info *engine.Info) {
	status := m.Status()
	written, total := m.snapshots.Progress()
	info.Add("loading", m.engine.Loading)
	info.Add("async_loading", false)
	info.Add("current_cow_peak", m.snapshots.PeakBacklog())
	info.Add("current_cow_size", m.snapshots.Backlog())
	info.Add("current_cow_size_age", 0)
	info.Add("current_fork_perc", 100*float64(written)/float64(max(total, 1)))
	info.Add("current_save_keys_processed", written)
	info.Add("current_save_keys_total", total)
	info.Add("rdb_changes_since_last_save", status.Changes)
	info.Add("rdb_bgsave_in_progress", status.Saving)
	info.Add("rdb_last_save_time", m.lastSave.Unix())
	info.Add("rdb_last_bgsave_status", verdict(m.saves.err))
	info.Add("rdb_last_bgsave_time_sec", wholeSeconds(m.saves.duration))
	info.Add("rdb_current_bgsave_time_sec", m.runningFor(status.Saving))
	info.Add("rdb_saves", m.saves.started)
	info.Add("rdb_last_cow_size", m.saves.peakBacklog)
	info.Add("rdb_last_load_keys_expired", m.lastLoad.expired)
	info.Add("rdb_last_load_keys_loaded", m.lastLoad.keys)
	info.Add("aof_enabled", status.KeepsLog)
	info.Add("aof_rewrite_in_progress", status.Rewriting)
	info.Add("aof_rewrite_scheduled", m.rewrites.scheduled || status.KeepsLog && m.journal.needsBase() && !status.Rewriting)
	info.Add("aof_last_rewrite_time_sec", wholeSeconds(m.rewrites.duration))
	info.Add("aof_current_rewrite_time_sec", m.runningFor(status.Rewriting))
	info.Add("aof_last_bgrewrite_status", verdict(m.rewrites.err))
	info.Add("aof_rewrites", m.rewrites.started)
	info.Add("aof_rewrites_consecutive_failures", m.rewrites.failures)
	info.Add("aof_last_write_status", verdict(m.engine.LogError()))
	info.Add("aof_last_cow_size", m.rewrites.peakBacklog)
	info.Add("module_fork_in_progress", false)
	info.Add("module_fork_last_cow_size", 0)
	if status.KeepsLog {
		backlog, _ := m.guard.Backlog()
		leased, _ := m.journal.(*leasedLog)
		info.Add("aof_current_size", status.LogSize)
		info.Add("aof_base_size", status.BaseSize)
		info.Add("aof_pending_rewrite", m.rewrites.scheduled)
		info.Add("aof_buffer_length", backlog)
		info.Add("aof_pending_bio_fsync", leased != nil && leased.syncing)
		info.Add("aof_delayed_fsync", m.slowSyncs)
		info.Add("aof_unsynced_bytes", m.journal.undurable())
	}
	if m.engine.Loading {
		m.loadingInfo(info)
	}
	info.Add("persistence_strategy", status.Strategy)
}

func (m *Manager) loadingInfo(info *engine.Info) {
	total, read := m.loading.total.Load(), m.loading.read.Load()
	info.Add("loading_start_time", m.loading.started.Unix())
	info.Add("loading_total_bytes", total)
	info.Add("loading_loaded_bytes", read)
	info.Add("loading_loaded_perc", 100*float64(read)/float64(max(total, read, 1)))
	info.Add("loading_eta_seconds", secondsLeft(time.Since(m.loading.started), read, total))
}

// secondsLeft estimates the rest of a load. Clients such as ioredis sleep for that
// long, so it says 1 until there is a rate to go by.
func secondsLeft(elapsed time.Duration, read, total int64) int64 {
	if elapsed < time.Second || read == 0 {
		return 1
	}
	return int64(elapsed.Seconds() * float64(max(total-read, 0)) / float64(read))
}

func (m *Manager) runningFor(running bool) int64 {
	if !running {
		return -1
	}
	return wholeSeconds(time.Since(m.job.started))
}

func wholeSeconds(d time.Duration) int64 {
	if d < 0 {
		return -1
	}
	return int64(d / time.Second)
}

func verdict(err error) string {
	if err != nil {
		return "err"
	}
	return "ok"
}
