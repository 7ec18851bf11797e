package scheduler

import (
	"context"
	"io"
	"log/slog"
	"slices"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/backup/internal/alert"
	"github.com/holdfast-kv/holdfast/backup/internal/calendar"
	"github.com/holdfast-kv/holdfast/backup/internal/catalog"
	"github.com/holdfast-kv/holdfast/backup/internal/memtarget"
	"github.com/holdfast-kv/holdfast/backup/internal/retention"
	"github.com/holdfast-kv/holdfast/backup/internal/state"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk/disktest"
)

// TestNinetyDays runs the manual's example over both changes of the clocks. It
// takes two zones to fit both into one season.
func TestNinetyDays(t *testing.T) {
	berlin, _ := time.LoadLocation("Europe/Berlin")       // forward on 29 March, 02:00 to 03:00
	sydney, _ := time.LoadLocation("Australia/Sydney")    // back on 5 April, 03:00 to 02:00
	start := time.Date(2026, 2, 1, 0, 10, 0, 0, time.UTC) // neither is at 02:30 on the first or last day
	end := start.AddDate(0, 0, 90)
	spec := func(text string) *calendar.Spec {
		parsed, err := calendar.Parse(text)
		if err != nil {
			t.Fatal(err)
		}
		return &parsed
	}
	disk, remote := &memtarget.Target{}, &memtarget.Target{}
	folder := state.In(disktest.New("/data"), "/data", "dump.rdb")
	if err := folder.Create(); err != nil {
		t.Fatal(err)
	}
	now, snapshots := start, 0
	results := make(chan Result, 16)
	options := Options{
		Schedules: []Schedule{
			{Name: "hourly", Spec: spec("CRON_TZ=Europe/Berlin @hourly"), Policy: retention.Policy{Keep: 48}, HoldDrop: 50, Targets: []string{"disk"}},
			{Name: "daily", Spec: spec("CRON_TZ=Europe/Berlin 30 2 * * *"), Policy: retention.Policy{Keep: 60}, HoldDrop: 50, Targets: []string{"disk", "remote"}},
			{Name: "sydney", Spec: spec("CRON_TZ=Australia/Sydney 30 2 * * *"), Policy: retention.Policy{KeepFor: 30 * 24 * time.Hour}, HoldDrop: 50, Targets: []string{"remote"}},
		},
		Stores: map[string]*catalog.Store{"disk": {Name: "disk", Target: disk}, "remote": {Name: "remote", Target: remote}},
		Folder: folder, Log: slog.New(slog.DiscardHandler),
		Now:    func() time.Time { return now },
		Author: func() catalog.Record { return catalog.Record{Instance: "db"} },
		Snapshot: func(_ context.Context, w io.Writer) (time.Time, int64, error) {
			snapshots++
			_, err := io.WriteString(w, "data")
			return now, 100, err
		},
		Active: func() bool { return true }, Should: func(string) bool { return true },
		Keep:      func(string, catalog.Entry) bool { return false },
		Done:      func(r Result) { results <- r },
		Alert:     func(e alert.Event) { t.Errorf("at %s: %+v", now, e) },
		Heartbeat: func() {},
	}

	// The server is down for three days, and later for the half hour around a daily run.
	downtimes := [][2]time.Time{
		{time.Date(2026, 2, 20, 12, 5, 0, 0, time.UTC), time.Date(2026, 2, 23, 12, 15, 0, 0, time.UTC)},
		{time.Date(2026, 3, 10, 2, 15, 0, 0, berlin), time.Date(2026, 3, 10, 2, 45, 0, 0, berlin)},
	}
	runs := map[string][]time.Time{}
	instants := map[int64]bool{}
	var s *Scheduler
	for ; now.Before(end); now = now.Add(10 * time.Minute) {
		if slices.ContainsFunc(downtimes, func(d [2]time.Time) bool { return now.After(d[0]) && now.Before(d[1]) }) {
			s = nil
			continue
		}
		if s == nil {
			s = New(options)
		}
		s.step(t.Context())
		for s.jobs.Wait(); len(results) > 0; {
			r := <-results
			key := r.Record.Schedule + "/" + r.Target
			runs[key], instants[now.Unix()] = append(runs[key], now), true
		}
	}

	// Each outage swallows its runs, and ends with one run for all of them.
	for key, want := range map[string]int{"hourly/disk": 90*24 - 72 + 1, "daily/disk": 90 - 3 + 1, "daily/remote": 90 - 3 + 1, "sydney/remote": 90 - 3 + 1} {
		if len(runs[key]) != want {
			t.Errorf("%s ran %d times, want %d", key, len(runs[key]), want)
		}
	}
	if snapshots != len(instants) {
		t.Errorf("%d snapshots served runs at %d instants", snapshots, len(instants))
	}
	offSchedule := func(key string, zone *time.Location) (times []string) {
		for _, at := range runs[key] {
			if at.In(zone).Format("15:04") != "02:30" {
				times = append(times, at.In(zone).Format("01-02 15:04"))
			}
		}
		return times
	}
	if got := offSchedule("daily/remote", berlin); !slices.Equal(got, []string{"02-23 13:20", "03-10 02:50", "03-29 03:00"}) {
		t.Errorf("the daily runs that were made up: %v", got)
	}
	if got := offSchedule("sydney/remote", sydney); !slices.Equal(got, []string{"02-23 23:20"}) {
		t.Errorf("the runs in Sydney that were made up: %v", got)
	}
	// The 30 days before the last run in Sydney hold its repeated hour, and so one run fewer than 31.
	for _, kept := range []struct {
		target   *memtarget.Target
		key, dir string
		count    int
	}{{disk, "hourly/disk", "hourly", 48}, {disk, "daily/disk", "daily", 60}, {remote, "daily/remote", "daily", 60}, {remote, "sydney/remote", "sydney", 30}} {
		var want []string
		for _, at := range runs[kept.key][len(runs[kept.key])-kept.count:] {
			want = append(want, catalog.ID(kept.dir, "db", at)+".json", catalog.ID(kept.dir, "db", at)+".rdb")
		}
		if got := kept.target.Names(kept.dir + "/"); !slices.Equal(got, want) {
			t.Errorf("%s holds %d objects from %s, want %d from %s", kept.key, len(got), got[0], len(want), want[0])
		}
	}
}
