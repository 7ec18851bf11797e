package backup

import "time"

// Status is what a running server knows of its backups.
type Status struct {
	Instance  string
	Schedules []ScheduleStatus
	Streams   []StreamStatus
}

// ScheduleStatus is one schedule on one target.
type ScheduleStatus struct {
	Health
	// Running means that the target is busy with a run.
	Running bool
	// Newest and Held, the number of held backups, are from this process's last success.
	Newest Result
	Held   int
	// Successes and Failures count results since the start.
	Successes, Failures int64
}

// StreamStatus is the continuous backup to one target.
type StreamStatus struct {
	Target string
	// Active is false on a node that takes no backups now.
	Active bool
	// Base is the ID of the window that takes the writes, once its base is stored.
	Base string
	// Lag is the age of the oldest write that is not on the target.
	Lag          time.Duration
	PendingBytes int64
	// Gaps counts the times since the start that writes could not be kept.
	Gaps  int64
	Error string
}

// Status does no I/O and does not wait for any, so the executor may call it.
func (s *Service) Status() Status {
	status := Status{Instance: s.Instance()}
	w := s.running.Load()
	if w == nil {
		return status
	}
	for _, l := range w.scheduler.Status() {
		h := Health{Schedule: l.Schedule, Target: l.Target, State: StateOK, Last: l.LastSuccess, Due: l.Due, Error: l.Error}
		switch {
		case l.Overdue:
			h.State = StateOverdue
		case l.Error != "":
			h.State = StateFailing
		case l.LastSuccess.IsZero():
			h.State = StatePending
		}
		status.Schedules = append(status.Schedules, ScheduleStatus{h, l.Running, describeResult(l.Last), l.Held, l.Successes, l.Failures})
	}
	for _, running := range w.streams {
		now := running.Status()
		status.Streams = append(status.Streams, StreamStatus{running.Target, now.Active, now.Base, now.Lag, now.PendingBytes, now.Gaps, now.Error})
	}
	return status
}
