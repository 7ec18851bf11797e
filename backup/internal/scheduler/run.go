package scheduler

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/backup/internal/alert"
	"github.com/holdfast-kv/holdfast/backup/internal/catalog"
	"github.com/holdfast-kv/holdfast/backup/internal/spool"
)

// A failed run is tried again before its schedule next fires, after a pause
// that doubles. Each try costs a snapshot.
const (
	firstRetry = 30 * time.Second
	lastRetry  = time.Hour
)

// job is a lane's part in one run.
type job struct {
	*lane
	waiters []chan<- Result
}

// run takes one snapshot and delivers it. The jobs' targets are marked busy.
func (s *Scheduler) run(ctx context.Context, jobs []job, started time.Time) {
	byStore := map[*catalog.Store][]job{}
	for _, j := range jobs {
		byStore[j.store] = nil
	}
	jobs = s.dropSkipped(jobs, started)
	for _, j := range jobs {
		byStore[j.store] = append(byStore[j.store], j)
	}
	record := s.Author()
	var snapshot *spool.File
	var err error
	if len(jobs) > 0 {
		snapshot, err = spool.Write(s.Folder.FS, s.Folder.Path, func(w io.Writer) error {
			return s.Encoder.Encode(w, func(w io.Writer) (err error) {
				record.Time, record.Keys, err = s.Snapshot(ctx, w)
				return err
			})
		})
		if err != nil {
			err = fmt.Errorf("taking the snapshot: %w", err)
		} else {
			defer snapshot.Close()
		}
	}
	if record.Time.Before(started) { // the server's clock is coarser than ours
		record.Time = started
	}
	record.Time = record.Time.Truncate(time.Millisecond)
	s.mu.Lock()
	s.snapshotting, s.lastSnapshot = false, record.Time
	s.mu.Unlock()

	var targets sync.WaitGroup
	for store, jobs := range byStore {
		targets.Go(func() {
			for _, j := range jobs {
				result := Result{Target: store.Name, Record: record, Err: err}
				result.Record.Schedule = j.schedule.Name
				if err == nil {
					result.Record, result.Err = s.deliver(ctx, j.lane, result.Record, snapshot)
				}
				result.Duration = s.Now().Sub(started)
				if s.putOff(j, result.Err) {
					continue
				}
				if result.Err == nil || ctx.Err() == nil && !errors.Is(err, context.Canceled) { // a shutdown is no failure: the run stays owed
					s.finish(j, result)
				}
			}
			s.mu.Lock()
			s.busy[store] = false
			s.mu.Unlock()
			s.poke()
		})
	}
	s.poke()
	targets.Wait()
}

// putOff leaves a job to the next second's run, once, if its name is taken. The
// server that this one has just replaced may have used the same second.
func (s *Scheduler) putOff(j job, err error) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if j.wasPutOff = !j.wasPutOff && errors.Is(err, errNameTaken); j.wasPutOff {
		j.lane.waiters = append(j.lane.waiters, j.waiters...)
	}
	return j.wasPutOff
}

// dropSkipped asks the policy once about each schedule. It has no say over a
// run that someone asked for.
func (s *Scheduler) dropSkipped(jobs []job, now time.Time) []job {
	answers := map[string]bool{}
	wanted := slices.DeleteFunc(slices.Clone(jobs), func(j job) bool {
		if len(j.waiters) > 0 {
			return false
		}
		should, asked := answers[j.schedule.Name]
		if !asked {
			should = s.Should(j.schedule.Name)
			if answers[j.schedule.Name] = should; !should {
				s.Log.Info("The save policy skipped a backup", "schedule", j.schedule.Name)
			}
		}
		if !should {
			s.mu.Lock()
			j.cover(now)
			j.LastSkip = now
			s.mu.Unlock()
		}
		return !should
	})
	if len(wanted) < len(jobs) {
		s.save()
	}
	return wanted
}

func (s *Scheduler) finish(j job, result Result) {
	now := s.Now()
	var events []alert.Event
	beat := false
	s.mu.Lock()
	if result.Err != nil {
		j.failedRuns++
		first := j.Error == ""
		j.Error, j.Alerted, j.fresh = catalog.OneLine(result.Err.Error()), true, false
		j.retryAt = now.Add(min(firstRetry<<min(j.failures, 16), lastRetry))
		if next, _ := j.schedule.Due(now); next.Before(j.retryAt) {
			j.retryAt = next
		}
		j.failures++
		if first {
			events = append(events, j.event("failure", "the backup failed: "+j.Error))
		}
	} else {
		j.storedRuns++
		if j.Alerted {
			events = append(events, j.event("recovery", "backups work again: stored "+result.Record.ID()))
		}
		j.cover(result.Record.Time)
		j.LastSuccess, j.last, j.fresh = result.Record.Time, result, true
		j.Error, j.Alerted, j.stale, j.failures, j.retryAt = "", false, false, 0, time.Time{}
		beat = s.takeHeartbeat(j.schedule)
	}
	s.mu.Unlock()

	if result.Err == nil {
		s.Log.Info("Backup stored", "id", result.Record.ID(), "target", result.Target,
			"bytes", result.Record.Size, "keys", result.Record.Keys, "took", result.Duration.Round(time.Millisecond))
	} else if len(events) == 0 {
		s.Log.Warn("Backup failed again", "schedule", j.schedule.Name, "target", result.Target, "error", result.Err)
	}
	s.save()
	for _, event := range events {
		s.Alert(event)
	}
	if beat {
		s.Heartbeat()
	}
	s.Done(result)
	for _, waiter := range j.waiters {
		waiter <- result
	}
}

// takeHeartbeat reports whether the schedule has reached all of its targets
// since its last heartbeat.
func (s *Scheduler) takeHeartbeat(schedule *Schedule) bool {
	if slices.ContainsFunc(s.lanes, func(l *lane) bool { return l.schedule == schedule && !l.fresh }) {
		return false
	}
	for _, l := range s.lanes {
		if l.schedule == schedule {
			l.fresh = false
		}
	}
	return true
}
