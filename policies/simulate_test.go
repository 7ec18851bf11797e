package policies

import (
	"strings"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/core/config"
)

// play runs a built-in policy for an hour from 08:30, beside "save 1200 1".
func play(t *testing.T, line string, freeDisk int64, streams ...string) (events string, outcome Outcome, err error) {
	cfg, err := config.Load(append([]string{"--save", "1200 1", "--save-policy"}, strings.Fields(line)...), nil)
	if err != nil {
		t.Fatal(err)
	}
	var seen []string
	sim := Simulation{
		Config: cfg, Start: time.Date(2026, 3, 2, 8, 30, 0, 0, time.UTC), Duration: time.Hour, JobTime: 2 * time.Second, FreeDisk: freeDisk, UsedMemory: 1 << 20,
		Event: func(at time.Time, kind, _ string) { seen = append(seen, kind+" "+at.Format(time.TimeOnly)) },
	}
	for _, stream := range streams {
		writes, err := ParseWrites(stream)
		if err != nil {
			t.Fatal(err)
		}
		sim.Writes = append(sim.Writes, writes)
	}
	outcome, err = sim.Run()
	return strings.Join(seen, ", "), outcome, err
}

func TestBuiltInPolicies(t *testing.T) {
	for _, test := range []struct {
		line, extra, want string
	}{
		{"quiet-hours", "", "save 08:50:00"},
		{"quiet-hours from=22 to=9:15", "", "save 09:15:00"},
		{"quiet-hours changes=1500", "", "save 08:50:00, save 09:15:00"},
		{"critical-keys keys=a:*,order:*", "1/m 08:40-08:41 order:1", "save 08:41:00, save 09:01:02, save 09:21:04"},
		{"burst-end", "5000/s 08:45-08:52", "save 08:52:05, save 09:12:07"},
		{"burst-end longest=300", "5000/s 08:45–08:52", "save 08:50:01, save 08:52:05, save 09:12:07"},
		{"low-disk reserve=2gb", "", "alert 08:30:01"},
		{"low-disk reserve=500mb", "", "save 08:50:00, save 09:10:02"},
	} {
		streams := []string{"1/s"}
		if test.extra != "" {
			streams = append(streams, test.extra)
		}
		if got, outcome, err := play(t, test.line, 1<<30, streams...); got != test.want || err != nil || outcome.LastError != "" {
			t.Errorf("%s: got %q (%v, %s), want %q", test.line, got, err, outcome.LastError, test.want)
		}
	}
}

func TestLossBudgetIsKeptAndUsed(t *testing.T) {
	_, outcome, err := play(t, "loss-budget changes=5000 seconds=120", 0, "1/s", "200/s 09:00-09:10")
	if writes, seconds := outcome.AtRisk.Value, outcome.LongestAtRisk.Value; err != nil || writes > 5000 || writes < 4000 || seconds > 120 || seconds < 110 {
		t.Errorf("got %+v, %v", outcome, err)
	}
}

func TestBuiltInPoliciesCheckTheirOptions(t *testing.T) {
	for line, want := range map[string]string{
		"quiet-hours from=25": "from must be a time", "quiet-hours to=9am": "to must be a time", "loss-budget changes=lots": "changes must be a number",
		"critical-keys": "name the keys", "burst-end rate=-1": "rate must be a number", "low-disk reserve=1x": "reserve must be a size",
		// These also show that every option of the manual is taken.
		"critical-keys durabel=pay:*": `no option "durabel": there are keys, durable, changes, seconds`,
		"burst-end x=1":               "there are rate, quiet, longest", "loss-budget x=1": "there are changes, seconds",
		"quiet-hours x=1": "there are from, to, changes", "low-disk disk=1": "there are reserve",
	} {
		if _, _, err := play(t, line, 0); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v", line, err)
		}
	}
}

func FuzzParseWrites(f *testing.F) {
	for _, seed := range []string{"200/s 09:00-17:00 order:1", "0.5/h 22:00-24:00", "NaN/s", "1/s 9-17", "1/s a b", ""} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if w, err := ParseWrites(text); err == nil && (w.within(86400) < 0 || w.Key == "" || min(w.From, w.To) < 0 || max(w.From, w.To) > 24*time.Hour) {
			t.Errorf("%q gave %+v", text, w)
		}
	})
}
