package monitor

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/backup"
	"github.com/holdfast-kv/holdfast/core"
	"github.com/holdfast-kv/holdfast/core/config"
)

// streaming is a server with a log, whose continuous backup has every write.
func streaming() state {
	cfg, now := config.Default(), time.Now()
	window := backup.Window{Backup: backup.Backup{ID: "base", Target: "s3", Time: now.Add(-2 * time.Hour)}, To: now.Add(-time.Hour)}
	return state{
		reading: reading{Report: core.Report{
			Time: now, Config: cfg, Info: map[string]string{"persistence_strategy": "hybrid"},
			Exposure: core.Exposure{KeepsLog: true, WholeLog: true, SavesWanted: true, Fsync: "everysec"},
		}},
		now: now, started: cfg,
		backups: backup.Status{Instance: "one", Streams: []backup.StreamStatus{{Target: "s3", Active: true, Base: "base"}}},
		shelves: []shelf{{BackupTarget: config.BackupTarget{Name: "s3", URL: "s3://b"}, listedAt: now, Listing: backup.Listing{Windows: []backup.Window{window}}}},
	}
}

// These are the states that a real server does not stay in for long enough to be asked.
func TestLosses(t *testing.T) {
	const crash, power, disk = 0, 1, 2
	for name, test := range map[string]struct {
		change  func(*state)
		event   int
		level   level
		answer  string
		seconds float64
	}{
		"all is well": {func(*state) {}, disk, good, "Nothing", 0},
		"a slow disk": {func(s *state) {
			s.Exposure.Unsynced, s.Exposure.SyncedAsOf = 9, s.now.Add(-8500*time.Millisecond)
		}, power, warn, "Up to 9 s of writes", 8.5},
		"a log without a base": {func(s *state) {
			s.Exposure.WholeLog, s.Exposure.Unsaved, s.Exposure.SavedAsOf = false, 1200, s.now.Add(-time.Minute)
		}, crash, warn, "1,200 changes", 60},
		"a stream that lags":   {func(s *state) { s.backups.Streams[0].Lag = 5 * time.Minute }, disk, bad, "Up to 5 min of writes", 300},
		"a stream after a gap": {func(s *state) { s.backups.Streams[0].Base = "" }, disk, warn, "Up to 60 min of writes", 3600},
		"a stream on standby":  {func(s *state) { s.backups.Streams[0].Active = false }, disk, warn, "Up to 60 min of writes", 3600},
		"a damaged window":     {func(s *state) { s.shelves[0].Windows[0].Damage = "torn" }, disk, bad, "Everything", math.Inf(1)},
		"an overdue schedule": {func(s *state) {
			s.backups.Streams = nil
			s.backups.Schedules = []backup.ScheduleStatus{{Health: backup.Health{Target: "s3", State: backup.StateOverdue, Due: s.now}}}
		}, disk, bad, "Up to 60 min of writes", 3600},
	} {
		s := streaming()
		test.change(&s)
		if got := s.losses()[test.event]; got.Level != test.level || got.Answer != test.answer || got.seconds != test.seconds {
			t.Errorf("%s: %+v", name, got)
		}
	}
}

func TestOnlyALongSilenceIsUnhealthy(t *testing.T) {
	if fault := (reading{silence: stuckAfter - time.Second}).unhealthy(); fault != "" {
		t.Error(fault)
	}
	if fault := (reading{silence: stuckAfter}).unhealthy(); !strings.HasPrefix(fault, "stuck") {
		t.Errorf("the fault is %q", fault)
	}
}

func TestManyBackupsDrawFewMarks(t *testing.T) {
	s := streaming()
	for age := 100_000; age > 0; age-- {
		s.shelves[0].Backups = append(s.shelves[0].Backups, backup.Backup{Time: s.now.Add(-time.Duration(age) * time.Minute)})
	}
	if marks := len(s.timeline().Lanes[0].Backups); marks < 100 || marks > 1000 {
		t.Errorf("%d marks", marks)
	}
}
