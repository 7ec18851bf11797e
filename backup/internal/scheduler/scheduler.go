// Package scheduler takes the scheduled backups of a running server.
//
// It keeps no queue of runs. For each schedule and target it remembers the time
// that is covered, and a run is owed once the schedule has fired since. Whenever
// some idle target is owed a run, one snapshot is taken for all such targets. So
// any number of missed runs is made up once, runs on a target never overlap, and
// a target that hangs holds up only itself.
package scheduler

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/backup/internal/alert"
	"github.com/holdfast-kv/holdfast/backup/internal/calendar"
	"github.com/holdfast-kv/holdfast/backup/internal/catalog"
	"github.com/holdfast-kv/holdfast/backup/internal/codec"
	"github.com/holdfast-kv/holdfast/backup/internal/retention"
	"github.com/holdfast-kv/holdfast/backup/internal/state"
)

// Schedule is one backup-schedule directive.
type Schedule struct {
	Name string
	// Spec is nil if it runs only on request.
	Spec   *calendar.Spec
	Policy retention.Policy
	// HoldDrop is the fall in keys, in percent, beyond which a backup is held.
	HoldDrop int
	// Grace is how late a backup may be. Zero is half the time between runs, up to an hour.
	Grace   time.Duration
	Targets []string
}

// Due returns when the first run after covered is due, and when it is overdue.
// Both are zero if there is no such run.
func (s Schedule) Due(covered time.Time) (due, overdue time.Time) {
	if s.Spec == nil {
		return due, overdue
	}
	due = s.Spec.Next(covered)
	grace := s.Grace
	if grace == 0 {
		grace = min(max(s.Spec.Next(due).Sub(due)/2, 2*time.Second), time.Hour)
	}
	return due, due.Add(grace)
}

// Result is the outcome of one schedule on one target.
type Result struct {
	Target string
	// Record has only the schedule and the time if Err is set.
	Record   catalog.Record
	Duration time.Duration
	Err      error
}

// Options connect a scheduler to the rest. None may be nil. The funcs are called
// with no lock held, from any goroutine.
type Options struct {
	Schedules []Schedule
	Stores    map[string]*catalog.Store
	Encoder   codec.Encoder
	Folder    state.Folder
	Log       *slog.Logger

	Now func() time.Time
	// Author returns a record with the instance, host and writer.
	Author   func() catalog.Record
	Snapshot func(context.Context, io.Writer) (at time.Time, keys int64, err error)
	// Active says whether this node runs schedules now.
	Active    func() bool
	Should    func(schedule string) bool
	Keep      func(target string, backup catalog.Entry) bool
	Done      func(Result)
	Alert     func(alert.Event)
	Heartbeat func()
}

// lane is one schedule on one target.
type lane struct {
	schedule *Schedule
	store    *catalog.Store

	state.Progress
	due, overdue, retryAt time.Time
	failures              int
	stale, rivalled       bool
	wasPutOff             bool
	// fresh is set from a success until the heartbeat that reports it.
	fresh bool
	last  Result
	held  int
	// These count results since the start.
	storedRuns, failedRuns int64
	waiters                []chan<- Result
}

func (l *lane) key() string { return l.schedule.Name + "/" + l.store.Name }

func (l *lane) cover(t time.Time) {
	l.Covered = t
	l.due, l.overdue = l.schedule.Due(t)
}

// Scheduler runs the schedules of one server.
type Scheduler struct {
	Options
	lanes []*lane
	wake  chan struct{}
	done  chan struct{}
	jobs  sync.WaitGroup
	// saving orders writes of the state file, which must not hold mu: INFO takes that.
	saving sync.Mutex

	mu           sync.Mutex
	busy         map[*catalog.Store]bool
	snapshotting bool
	lastSnapshot time.Time
	activeSince  time.Time // zero while not active
}

// New picks up where the state folder says the last process left off.
func New(options Options) *Scheduler {
	s := &Scheduler{Options: options, wake: make(chan struct{}, 1), done: make(chan struct{}), busy: map[*catalog.Store]bool{}}
	progress, err := s.Folder.Progress()
	start := s.Now()
	if err != nil {
		s.Log.Warn("Cannot tell when backups last ran, so all are due now", "error", err)
		start = time.Unix(0, 0)
	} else if restored, ok := progress[state.Restored]; ok {
		start = restored.Covered
	}
	for i := range s.Schedules {
		for _, target := range s.Schedules[i].Targets {
			l := &lane{schedule: &s.Schedules[i], store: s.Stores[target]}
			if l.Progress = progress[l.key()]; l.Covered.IsZero() {
				l.Covered = start
			}
			l.cover(l.Covered)
			if l.LastSuccess.After(s.lastSnapshot) {
				s.lastSnapshot = l.LastSuccess
			}
			s.lanes = append(s.lanes, l)
		}
	}
	s.save()
	return s
}

// Run works until ctx ends, and then abandons the uploads in progress.
func (s *Scheduler) Run(ctx context.Context) {
	defer close(s.done)
	defer s.jobs.Wait()
	for ctx.Err() == nil {
		s.step(ctx)
		// Everything is due on a whole second. Looking at each one also notices
		// a changed clock and a changed role.
		select {
		case <-time.After(time.Second - time.Duration(s.Now().Nanosecond())):
		case <-s.wake:
		case <-ctx.Done():
		}
	}
}

func (s *Scheduler) poke() {
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

// step raises the alerts and starts the run that the time calls for.
func (s *Scheduler) step(ctx context.Context) {
	active, now := s.Active(), s.Now()
	s.mu.Lock()
	if !active {
		s.activeSince = time.Time{}
	} else if s.activeSince.IsZero() || s.activeSince.After(now) {
		s.activeSince = now
	}
	var events []alert.Event
	var jobs []job
	// Names carry whole seconds, so each snapshot needs a second of its own.
	free := !s.snapshotting && now.Unix() != s.lastSnapshot.Unix()
	for _, l := range s.lanes {
		if l.Covered.After(now.Add(time.Minute)) { // the clock was put back
			l.cover(now)
			l.retryAt = time.Time{}
		}
		owed := active && !l.due.IsZero() && !now.Before(l.due)
		// After a start, the run that makes up for the downtime gets the usual grace.
		if owed && !l.stale && now.After(l.overdue) && now.Sub(s.activeSince) > l.overdue.Sub(l.due) {
			l.stale, l.Alerted = true, true
			events = append(events, l.event("stale", "the backup due at "+l.due.UTC().Format(time.RFC3339)+" is overdue"))
		}
		if free && !s.busy[l.store] && (len(l.waiters) > 0 || owed && !now.Before(l.retryAt)) {
			jobs = append(jobs, job{lane: l, waiters: l.waiters})
			l.waiters = nil
		}
	}
	for _, j := range jobs {
		s.busy[j.store], s.snapshotting = true, true
	}
	s.mu.Unlock()

	for _, event := range events {
		s.Alert(event)
	}
	if len(events) > 0 {
		s.jobs.Go(s.save)
	}
	if len(jobs) > 0 {
		s.jobs.Go(func() { s.run(ctx, jobs, now) })
	}
}

func (l *lane) event(kind, message string) alert.Event {
	return alert.Event{Event: kind, Schedule: l.schedule.Name, Target: l.store.Name, Message: message}
}

// RunNow runs the named schedules, or all, from a snapshot taken after the call.
// It returns a result for each schedule and target.
func (s *Scheduler) RunNow(ctx context.Context, names []string) ([]Result, error) {
	for _, name := range names {
		if !slices.ContainsFunc(s.Schedules, func(schedule Schedule) bool { return schedule.Name == name }) {
			return nil, fmt.Errorf("there is no backup schedule %.64q", name)
		}
	}
	var pending []chan Result
	s.mu.Lock()
	for _, l := range s.lanes {
		if len(names) == 0 || slices.Contains(names, l.schedule.Name) {
			outcome := make(chan Result, 1)
			l.waiters, pending = append(l.waiters, outcome), append(pending, outcome)
		}
	}
	s.mu.Unlock()
	s.poke()
	var results []Result
	for _, outcome := range pending {
		select {
		case result := <-outcome:
			results = append(results, result)
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-s.done:
			return nil, errors.New("the server is shutting down")
		}
	}
	return results, nil
}

func (s *Scheduler) save() {
	s.saving.Lock()
	defer s.saving.Unlock()
	progress := map[string]state.Progress{}
	s.mu.Lock()
	for _, l := range s.lanes {
		progress[l.key()] = l.Progress
	}
	s.mu.Unlock()
	if err := s.Folder.SetProgress(progress); err != nil {
		s.Log.Warn("Could not note when backups last ran", "error", err)
	}
}

// Status is the state of one schedule on one target.
type Status struct {
	Schedule, Target string
	Running, Overdue bool
	LastSuccess, Due time.Time
	Error            string
	// Last and Held are from the last success of this process.
	Last Result
	Held int
	// Successes and Failures count results since the start.
	Successes, Failures int64
}

// Status does no I/O.
func (s *Scheduler) Status() (lanes []Status) {
	now := s.Now()
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, l := range s.lanes {
		lanes = append(lanes, Status{
			Schedule: l.schedule.Name, Target: l.store.Name, Running: s.busy[l.store],
			Overdue:     !s.activeSince.IsZero() && !l.due.IsZero() && now.After(l.overdue),
			LastSuccess: l.LastSuccess, Due: l.due, Error: l.Error, Last: l.last, Held: l.held,
			Successes: l.storedRuns, Failures: l.failedRuns,
		})
	}
	return lanes
}
