package backup

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/holdfast-kv/holdfast/backup/internal/alert"
	"github.com/holdfast-kv/holdfast/backup/internal/catalog"
	"github.com/holdfast-kv/holdfast/backup/internal/codec"
	"github.com/holdfast-kv/holdfast/backup/internal/scheduler"
	"github.com/holdfast-kv/holdfast/backup/internal/state"
	"github.com/holdfast-kv/holdfast/backup/internal/stream"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
)

// Source is the server whose data is backed up. Once it has stopped, its funcs
// fail with context.Canceled.
type Source struct {
	// Snapshot writes the dataset as an RDB stream.
	Snapshot func(ctx context.Context, w io.Writer) (at time.Time, keys int64, err error)
	// Follow is Snapshot, and from the snapshot's instant until ctx ends it calls
	// effects with whole transactions, and replaced if another dataset is loaded.
	// Neither of those blocks.
	Follow func(ctx context.Context, w io.Writer, effects func(commands []byte, at time.Time), replaced func()) (at time.Time, keys int64, err error)
	// Active says whether this node takes backups now. It is asked several times
	// a second, and must not block.
	Active func() bool
}

// Service takes the backups of a running server. It is safe for concurrent use.
type Service struct {
	*Archive
	encoder      codec.Encoder
	alerts       *alert.Sender
	host, writer string
	lock         io.Closer
	instance     atomic.Pointer[string]
	// naming orders changes of the instance name.
	naming  sync.Mutex
	running atomic.Pointer[workers]
}

type workers struct {
	scheduler *scheduler.Scheduler
	streams   []*stream.Stream
	stop      func()
}

// NewService readies the alerts and the keys. It serves a configuration with no
// targets too, for the sake of [Service.Alert], and then touches no file.
func NewService(archive *Archive) (*Service, error) {
	s := &Service{Archive: archive, writer: strings.ToLower(rand.Text()[:12])}
	s.host, _ = os.Hostname()
	var err error
	if s.encoder, err = newEncoder(s.cfg); err != nil {
		return nil, err
	}
	var instance string
	if len(s.stores) > 0 {
		if err := s.folder.Create(); err != nil {
			return nil, fmt.Errorf("backups need a folder for their state: %w", err)
		}
		if instance, err = s.folder.Instance(); err != nil {
			return nil, err
		}
		if s.onRealDisk() {
			if s.lock, err = disk.Lock(s.folder.LockPath()); err != nil {
				return nil, err
			}
		}
	}
	s.instance.Store(&instance)
	s.alerts = alert.NewSender(s.cfg.BackupAlertURL, s.cfg.BackupHeartbeatURL, s.options.Logger)
	return s, nil
}

// Instance returns the name under which this dataset is backed up. It is "" if
// there are no targets, and before the first [Service.Start] on a new folder.
func (s *Service) Instance() string { return *s.instance.Load() }

// AdoptInstance makes this server carry on another's backup history, as a replica
// does its primary's. It writes a file. Without targets it does nothing.
func (s *Service) AdoptInstance(name string) error {
	s.naming.Lock()
	defer s.naming.Unlock()
	return s.rename(name)
}

func (s *Service) rename(name string) error {
	old := s.Instance()
	if len(s.stores) == 0 || name == old {
		return nil
	}
	if err := s.folder.SetInstance(name); err != nil {
		return err
	}
	s.instance.Store(&name)
	if old != "" {
		s.options.Logger.Info("Backups now go under another instance name", "instance", name, "before", old)
	}
	return nil
}

// Start begins the schedules and the streams. Call it once, when the data is loaded.
func (s *Service) Start(source Source) error {
	if len(s.stores) == 0 {
		return nil
	}
	var err error
	if s.naming.Lock(); s.Instance() == "" {
		err = s.rename(state.NewInstance())
	}
	if s.naming.Unlock(); err != nil {
		return err
	}
	w := &workers{scheduler: s.newScheduler(source)}
	ctx, cancel := context.WithCancel(context.Background())
	var scheduling sync.WaitGroup
	scheduling.Go(func() { w.scheduler.Run(ctx) })
	w.stop = func() {
		cancel()
		for _, running := range w.streams {
			scheduling.Go(running.Close)
		}
		scheduling.Wait()
	}
	defer s.running.Store(w)
	for _, settings := range s.settings.streams {
		started, err := stream.Start(s.streamOptions(settings, source))
		if err != nil {
			return fmt.Errorf("backup-stream %s: %w", settings.Target, err)
		}
		w.streams = append(w.streams, started)
	}
	return nil
}

func (s *Service) streamOptions(settings stream.Settings, source Source) stream.Options {
	return stream.Options{
		Settings: settings, Store: s.store(settings.Target), Encoder: s.encoder, Folder: s.folder, Log: s.options.Logger,
		Author: s.author, Follow: source.Follow, Active: source.Active, Alert: s.send,
	}
}

func (s *Service) newScheduler(source Source) *scheduler.Scheduler {
	policy := s.options.Policy
	stores := map[string]*catalog.Store{}
	for _, store := range s.stores {
		stores[store.Name] = store
	}
	return scheduler.New(scheduler.Options{
		Schedules: s.settings.schedules, Stores: stores, Encoder: s.encoder, Folder: s.folder, Log: s.options.Logger,
		Now: s.now, Author: s.author, Snapshot: source.Snapshot, Active: source.Active,
		Should: func(schedule string) bool { return policy.ShouldBackup == nil || policy.ShouldBackup(schedule) },
		Keep:   s.keeps,
		Done: func(result scheduler.Result) {
			if policy.OnBackup != nil {
				policy.OnBackup(describeResult(result))
			}
		},
		Alert: s.send, Heartbeat: s.alerts.Heartbeat,
	})
}

func (s *Service) author() catalog.Record {
	return catalog.Record{Instance: s.Instance(), Host: s.host, Writer: s.writer}
}

// Close abandons the scheduled runs in progress, which stay owed, and ships the
// rest of each stream. Call it after the server has stopped, and before the targets do.
func (s *Service) Close() {
	if w := s.running.Load(); w != nil {
		w.stop()
	}
	s.alerts.Close()
	if s.lock != nil {
		_ = s.lock.Close()
	}
}

// Alert logs a warning, and sends it to backup-alert-url if there is one. event
// is a word such as "policy". It never blocks.
func (s *Service) Alert(event, message string) { s.send(alert.Event{Event: event, Message: message}) }

func (s *Service) send(event alert.Event) {
	event.Time, event.Host, event.Instance = s.now().UTC().Truncate(time.Second), s.host, s.Instance()
	log, about := s.options.Logger.With("event", event.Event), ""
	if event.Target != "" {
		log, about = log.With("schedule", event.Schedule, "target", event.Target), fmt.Sprintf(" (%s to %s)", event.Schedule, event.Target)
	}
	event.Text = fmt.Sprintf("Holdfast on %s%s: %s", s.host, about, event.Message)
	if line := "Alert: " + catalog.OneLine(event.Message); event.Event == "recovery" {
		log.Info(line)
	} else {
		log.Warn(line)
	}
	s.alerts.Send(event)
}

// Result is the outcome of one schedule on one target.
type Result struct {
	// Backup has no ID, object or size if Err is set.
	Backup
	Duration time.Duration
	Err      error
}

func describeResult(r scheduler.Result) Result {
	result := Result{describe(r.Target, catalog.Entry{Record: r.Record}), r.Duration, r.Err}
	if r.Err != nil || r.Record.File == "" {
		result.ID = ""
	}
	return result
}

// Run takes a backup now for the named schedules, or for all, and waits for every
// target. With no schedule configured it uses one called "manual", which keeps all.
func (s *Service) Run(ctx context.Context, schedules ...string) ([]Result, error) {
	if len(s.stores) == 0 {
		return nil, s.settings.checkTarget("")
	}
	w := s.running.Load()
	if w == nil {
		return nil, errors.New("backups have not started yet")
	}
	outcomes, err := w.scheduler.RunNow(ctx, schedules)
	results := make([]Result, len(outcomes))
	for i, outcome := range outcomes {
		results[i] = describeResult(outcome)
	}
	return results, err
}
