package monitor

import (
	"fmt"
	"slices"
	"time"

	"github.com/holdfast-kv/holdfast/backup"
)

// streamSlack is the lag up to which a continuous backup counts as keeping up.
const streamSlack = 10 * time.Second

// restorePoint is the latest state that one target can give back.
type restorePoint struct {
	shelf shelf
	asOf  time.Time
	// live means that a continuous backup is taking the writes.
	live bool
}

// stream returns the continuous backup to a target, which is zero if there is none.
func (s state) stream(target string) backup.StreamStatus {
	for _, stream := range s.backups.Streams {
		if stream.Target == target {
			return stream
		}
	}
	return backup.StreamStatus{}
}

// windowEnd knows more than the listing about the window that takes the writes.
func (s state) windowEnd(w backup.Window) (end time.Time, live bool) {
	stream := s.stream(w.Target)
	if !stream.Active || stream.Base != w.ID || w.Damage != "" {
		return w.To, false
	}
	if end = s.now.Add(-stream.Lag); end.Before(w.To) && stream.Lag > 0 {
		end = w.To
	}
	return end, true
}

// restorePoint counts only what a listing has shown. Its asOf is zero if that is nothing.
func (s state) restorePoint(on shelf) restorePoint {
	point := restorePoint{shelf: on}
	for _, b := range on.Backups {
		if b.Damage == "" && b.Time.After(point.asOf) {
			point.asOf = b.Time
		}
	}
	for _, w := range on.Windows {
		if end, live := s.windowEnd(w); w.Damage == "" && !end.Before(point.asOf) {
			point.asOf, point.live = end, live
		}
	}
	return point
}

// bestRestorePoint is the latest among the targets that would outlast the data's disk.
func (s state) bestRestorePoint() (best restorePoint) {
	for _, on := range s.shelves {
		point := s.restorePoint(on)
		if !on.besideData && (point.asOf.After(best.asOf) || point.asOf.Equal(best.asOf) && !on.onThisMachine()) {
			best = point
		}
	}
	return best
}

func (s state) diskLoss() loss {
	l := s.lossByBackups()
	for _, on := range s.shelves {
		if on.besideData {
			l = l.and("The target %s is on the data's own file system, so it does not count.", on.Name)
		} else if on.err != nil {
			l = l.caution("The target %s cannot be read, so it does not count.", on.Name)
		}
	}
	if !s.current() || s.loading() {
		return l
	}
	if !s.usesDataFolder() {
		l = l.and("The strategy %s may keep the data elsewhere, which is not counted here.", s.Info["persistence_strategy"])
	}
	// A replica saves the data only if someone fails over in time, so it changes no figure.
	copies := slices.DeleteFunc(s.replicas(), func(r replica) bool { return r.State != "online" })
	switch {
	case s.replica() && s.Info["master_link_status"] == "up":
		l = l.and("This is a replica, and would get the data from its primary again.")
	case len(copies) > 0:
		nearest := slices.MinFunc(copies, func(a, b replica) int { return int(a.Behind - b.Behind) })
		l = l.and("The replica %s has confirmed all but %s. Promote it before this server starts again.", nearest.Address, size(nearest.Behind))
	default:
		return l
	}
	if l.Answer == "Everything" {
		l.Level, l.Answer = warn, "Everything on this server"
	}
	return l
}

func (s state) lossByBackups() loss {
	best := s.bestRestorePoint()
	if best.asOf.IsZero() {
		switch {
		case len(s.shelves) == 0:
			return everything("No backup target is configured.")
		case s.backups.Instance == "" || slices.ContainsFunc(s.shelves, func(on shelf) bool { return on.listedAt.IsZero() }):
			return notKnown("The backup targets have not been read yet.")
		case slices.ContainsFunc(s.shelves, func(on shelf) bool { return on.err != nil && !on.besideData }):
			l := everything("No backup can be found on another disk.")
			l.Answer = "Up to everything"
			return l
		}
		return everything("There is no backup on another disk.")
	}

	name, age := best.shelf.Name, s.now.Sub(best.asOf)
	l := lastWrites(age, good, fmt.Sprintf("The newest backup, on %s, is of %s.", name, clock(best.asOf)))
	switch stream := s.stream(name); {
	case best.live && stream.Lag == 0:
		l = nothing(fmt.Sprintf("The continuous backup on %s has every write.", name))
	case best.live && age <= streamSlack && stream.Error == "":
		l = lastWrites(age, good, fmt.Sprintf("The continuous backup on %s is keeping up.", name))
	case best.live:
		l = lastWrites(age, bad, fmt.Sprintf("The continuous backup on %s has fallen behind.", name))
	case stream.Active:
		l = l.caution("The continuous backup on it is not taking the writes.")
	default:
		l = s.judgeSchedules(l, name)
	}
	if best.shelf.onThisMachine() {
		l = l.and("That target's address is on this machine, so check that it uses another disk.")
	}
	if s.started.BackupEncrypt.Name != "" {
		l = l.and("Backups are encrypted, so keep the key on another disk too.")
	}
	return l
}

// judgeSchedules says whether the age of a target's newest backup is as planned.
func (s state) judgeSchedules(l loss, target string) loss {
	planned := false
	for _, schedule := range s.backups.Schedules {
		if schedule.Target != target {
			continue
		}
		switch planned = planned || !schedule.Due.IsZero(); schedule.State {
		case backup.StateOverdue:
			l.Level = bad
			return l.and("The schedule %s is overdue.", schedule.Schedule)
		case backup.StateFailing:
			l = l.caution("The last run of %s failed.", schedule.Schedule)
		}
	}
	if !planned {
		return l.caution("No further backup to it is scheduled.")
	}
	return l
}

func clock(t time.Time) string { return t.UTC().Format("2006-01-02 15:04:05 UTC") }
