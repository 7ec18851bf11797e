package policies

import (
	"time"

	"github.com/holdfast-kv/holdfast/backup"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
	"github.com/holdfast-kv/holdfast/policies/internal/sandbox"
)

// Backups returns the script's say in backups. When a hook cannot answer, the
// backup is taken, and kept.
func (s *Script) Backups() backup.Policy {
	return backup.Policy{ShouldBackup: s.shouldBackup, KeepBackup: s.keepBackup, OnBackup: s.onBackup}
}

func (s *Script) shouldBackup(schedule string) bool {
	// A run that was missed is due before the server's first tick.
	select {
	case <-s.observed:
	case <-s.stop:
		return true
	}
	latest, state := s.state()
	if free, err := disk.FreeSpace(latest.Config.Dir); err == nil {
		state.FreeDisk = free
	}
	reply, err := s.call(sandbox.Call{Hook: sandbox.ShouldBackup, State: state, Schedule: schedule})
	return err != nil || reply.Verdict != sandbox.No
}

func (s *Script) keepBackup(b backup.Backup) bool {
	reply, err := s.call(sandbox.Call{Hook: sandbox.KeepBackup, Table: backupTable(b, s.now())})
	return err != nil || reply.Verdict == sandbox.Yes
}

func (s *Script) onBackup(result backup.Result) {
	table := map[string]any{"schedule": result.Schedule, "target": result.Target}
	if result.Err == nil {
		table = backupTable(result.Backup, s.now())
	}
	_, _ = s.call(sandbox.Call{Hook: sandbox.OnBackup, Table: withOutcome(table, result.Duration, result.Err)}) // a failure is recorded
}

func backupTable(b backup.Backup, now time.Time) map[string]any {
	local := b.Time.Local()
	return map[string]any{
		"id": b.ID, "schedule": b.Schedule, "target": b.Target, "size": b.Size, "keys": b.Keys,
		"time": local.Unix(), "age": now.Unix() - local.Unix(), "year": local.Year(), "month": int(local.Month()), "day": local.Day(),
		"hour": local.Hour(), "minute": local.Minute(), "second": local.Second(), "weekday": (int(local.Weekday())+6)%7 + 1,
	}
}
