package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/backup"
	"github.com/holdfast-kv/holdfast/core"
	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/plugins/host"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

// openArchive starts the plugins of the configured targets. stop ends them. Unless
// needAll is set, one of several that cannot start fails only when it is used.
func openArchive(ctx context.Context, cfg *config.Config, plugins host.Options, policy backup.Policy, needAll bool) (archive *backup.Archive, stop func(), err error) {
	var started []*host.Target
	stop = func() {
		var stopping sync.WaitGroup
		for _, target := range started {
			stopping.Go(func() { _ = target.Close() }) // they hold nothing that a failed close would lose
		}
		stopping.Wait()
	}
	archive, err = backup.Open(ctx, cfg, backup.Options{
		StartTarget: func(ctx context.Context, line config.BackupTarget) (sdk.Target, error) {
			target, err := host.StartTarget(ctx, plugins, host.TargetSpec{Name: line.Name, URL: line.URL, Options: line.Options.Map()})
			if err != nil && !needAll && len(cfg.BackupTargets) > 1 {
				return unusableTarget{sdk.Permanent(fmt.Errorf("%s: %w", line.Place, err))}, nil
			} else if err != nil {
				return nil, err
			}
			started = append(started, target)
			return target.Target(), nil
		},
		Replay: func(ctx context.Context, snapshot, log io.Reader, out io.Writer) error {
			return core.Replay(ctx, cfg, slog.New(warningsOnly{plugins.Logger.Handler()}), snapshot, log, out)
		},
		Logger: plugins.Logger,
		Policy: policy,
	})
	if err != nil {
		stop()
		return nil, nil, err
	}
	return archive, stop, nil
}

// warningsOnly keeps a replay from announcing itself as a server would.
type warningsOnly struct{ slog.Handler }

func (h warningsOnly) Enabled(ctx context.Context, level slog.Level) bool {
	return level >= slog.LevelWarn && h.Handler.Enabled(ctx, level)
}

// backups connects the backup service and the server, which do not know each other.
type backups struct {
	service     *backup.Service
	stopTargets func()
}

func openBackups(cfg *config.Config, plugins host.Options, policy backup.Policy) (*backups, error) {
	archive, stop, err := openArchive(context.Background(), cfg, plugins, policy, true)
	if err != nil {
		return nil, err
	}
	service, err := backup.NewService(archive)
	if err != nil {
		stop()
		return nil, err
	}
	return &backups{service, stop}, nil
}

// start begins the schedules and streams, once the server has loaded its data.
func (b *backups) start(server *core.Server) error {
	taken := func(info core.SnapshotInfo, err error) (time.Time, int64, error) {
		if errors.Is(err, core.ErrStopped) {
			err = context.Canceled
		}
		return info.Time, info.Keys, err
	}
	return b.service.Start(backup.Source{
		Snapshot: func(ctx context.Context, w io.Writer) (time.Time, int64, error) {
			return taken(server.Snapshot(ctx, w))
		},
		Follow: func(ctx context.Context, w io.Writer, effects func([]byte, time.Time), replaced func()) (time.Time, int64, error) {
			return taken(server.Follow(ctx, w, core.Follower{Effects: effects, Ended: func(error) { replaced() }}))
		},
		Active: server.TakesBackups,
	})
}

// close ships the last writes, so it comes after the server's end.
func (b *backups) close() {
	b.service.Close()
	b.stopTargets()
}

func (b *backups) Instance() string { return b.service.Instance() }

func (b *backups) AdoptInstance(name string) error { return b.service.AdoptInstance(name) }

func (b *backups) Run(ctx context.Context, schedules []string) ([]core.Fields, error) {
	results, err := b.service.Run(ctx, schedules...)
	var rows []core.Fields
	var failed, stored []string
	for _, r := range results {
		if r.Err != nil {
			failed = append(failed, fmt.Sprintf("%s to %s: %v", r.Schedule, r.Target, r.Err))
		} else {
			rows, stored = append(rows, backupFields(r.Backup)), append(stored, r.ID+" on "+r.Target)
		}
	}
	if len(failed) > 0 && len(stored) > 0 {
		failed = append(failed, "stored: "+strings.Join(stored, ", "))
	}
	if len(failed) > 0 {
		err = errors.New("backup failed: " + strings.Join(failed, "; "))
	}
	return rows, err
}

func (b *backups) List(ctx context.Context) ([]core.Fields, error) {
	listing, err := b.service.List(ctx, "")
	var rows []core.Fields
	for _, stored := range listing.Backups {
		rows = append(rows, backupFields(stored))
	}
	for _, window := range listing.Windows {
		rows = append(rows, append(backupFields(window.Backup), fields("to", window.To, "end", window.End)...))
	}
	return rows, err
}

func backupFields(b backup.Backup) core.Fields {
	return fields("id", b.ID, "target", b.Target, "time", b.Time, "keys", b.Keys, "size", b.Size, "sha256", b.SHA256, "held", b.Held, "damage", b.Damage)
}

// fields takes names and values in turn. A time becomes Unix seconds, or 0 if there is none.
func fields(pairs ...any) (row core.Fields) {
	for i := 0; i < len(pairs); i += 2 {
		value := pairs[i+1]
		switch typed := value.(type) {
		case time.Time:
			value = max(typed.Unix(), 0)
		case time.Duration:
			value = typed.Milliseconds()
		case int:
			value = int64(typed)
		case bool:
			if value = int64(0); typed {
				value = int64(1)
			}
		}
		row = append(row, core.Field{Name: pairs[i].(string), Value: value})
	}
	return row
}

func scheduleFields(s backup.ScheduleStatus) core.Fields {
	return fields("schedule", s.Schedule, "target", s.Target, "state", s.State, "running", s.Running, "last_success", s.Last, "next_run", s.Due,
		"last_size", s.Newest.Size, "last_keys", s.Newest.Keys, "last_duration_ms", s.Newest.Duration, "held", s.Held, "error", s.Error)
}

func streamFields(s backup.StreamStatus) core.Fields {
	state := backup.StateOK
	switch {
	case !s.Active:
		state = "standby"
	case s.Error != "":
		state = backup.StateFailing
	case s.Base == "":
		state = backup.StatePending
	}
	return fields("schedule", "stream", "target", s.Target, "state", state, "base", s.Base, "lag_ms", s.Lag, "pending_bytes", s.PendingBytes, "gaps", s.Gaps, "error", s.Error)
}

func (b *backups) Status() (rows []core.Fields) {
	status := b.service.Status()
	for _, schedule := range status.Schedules {
		rows = append(rows, scheduleFields(schedule))
	}
	for _, stream := range status.Streams {
		rows = append(rows, streamFields(stream))
	}
	return rows
}

func (b *backups) Info() core.Fields {
	status := b.service.Status()
	var lines core.Fields
	var running, overdue, held int
	var successes, failures int64
	var last time.Time
	var lag time.Duration
	outcome := "ok"
	for i, s := range status.Schedules {
		lines = append(lines, infoLine(fmt.Sprint("backup_schedule", i), scheduleFields(s)))
		successes, failures = successes+s.Successes, failures+s.Failures
		if held += s.Held; s.Running {
			running++
		}
		if s.State == backup.StateOverdue {
			overdue++
		}
		if s.Error != "" {
			outcome = "err"
		}
		if s.Last.After(last) {
			last = s.Last
		}
	}
	for i, s := range status.Streams {
		lines = append(lines, infoLine(fmt.Sprint("backup_stream", i), streamFields(s)[1:]))
		if lag = max(lag, s.Lag); s.Error != "" {
			outcome = "err"
		}
	}
	return append(fields(
		"backup_enabled", len(status.Schedules) > 0, "backup_instance", status.Instance, "backup_in_progress", running > 0,
		"backup_last_status", outcome, "backup_last_success_time", last, "backup_successes", successes, "backup_failures", failures,
		"backup_overdue", overdue, "backup_held", held, "backup_streams", len(status.Streams), "backup_stream_lag_ms", lag,
	), lines...)
}

// Clients split such a line at commas and equals signs, so a value must have none.
var infoSafe = strings.NewReplacer(",", ";", "=", " ")

func infoLine(name string, row core.Fields) core.Field {
	parts := make([]string, len(row))
	for i, field := range row {
		parts[i] = field.Name + "=" + infoSafe.Replace(fmt.Sprint(field.Value))
	}
	return core.Field{Name: name, Value: strings.Join(parts, ",")}
}
