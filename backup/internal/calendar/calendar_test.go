package calendar

import (
	"strings"
	"testing"
	"time"
)

func at(t *testing.T, text string) time.Time {
	t.Helper()
	parsed, err := time.Parse(time.RFC3339, text)
	if err != nil {
		t.Fatal(err)
	}
	return parsed
}

func TestNext(t *testing.T) {
	for _, c := range []struct{ name, spec, times string }{
		{"skipped time is due at the jump", "CRON_TZ=Europe/Berlin 30 2 * * *",
			"2026-03-27T12:00:00Z 2026-03-28T02:30:00+01:00 2026-03-29T03:00:00+02:00 2026-03-30T02:30:00+02:00"},
		{"repeated time is due once", "CRON_TZ=Europe/Berlin 30 2 * * *",
			"2026-10-24T12:00:00Z 2026-10-25T02:30:00+02:00 2026-10-26T02:30:00+01:00"},
		{"hourly runs through the repeated hour", "CRON_TZ=Europe/Berlin @hourly",
			"2026-10-24T23:30:00Z 2026-10-25T00:00:00Z 2026-10-25T01:00:00Z 2026-10-25T02:00:00Z"},
		{"hourly is not doubled at the jump", "CRON_TZ=Europe/Berlin @hourly",
			"2026-03-28T23:30:00Z 2026-03-29T00:00:00Z 2026-03-29T01:00:00Z 2026-03-29T02:00:00Z"},
		{"skipped midnight", "TZ=America/Santiago @daily",
			"2026-09-05T12:00:00Z 2026-09-06T01:00:00-03:00 2026-09-07T00:00:00-03:00"},
		{"half-hour jump", "CRON_TZ=Australia/Lord_Howe 15 2 * * *",
			"2026-10-03T00:00:00Z 2026-10-04T02:30:00+11:00 2026-10-05T02:15:00+11:00"},
		{"end of a leap year", "CRON_TZ=America/New_York @daily",
			"2040-12-30T12:00:00Z 2040-12-31T00:00:00-05:00 2041-01-01T00:00:00-05:00"},
		{"leap day", "CRON_TZ=Europe/Berlin 0 0 29 2 *",
			"2092-03-01T00:00:00Z 2096-02-29T00:00:00+01:00 2104-02-29T00:00:00+01:00"},
		{"Sunday as 7", "TZ=UTC 0 0 * * 7", "2026-01-01T00:00:00Z 2026-01-04T00:00:00Z 2026-01-11T00:00:00Z"},
		{"a range up to 7", "TZ=UTC 0 0 * * 2,6-7", "2026-01-01T00:00:00Z 2026-01-03T00:00:00Z 2026-01-04T00:00:00Z 2026-01-06T00:00:00Z"},
		{"period", "@every  90s", "2026-01-01T00:00:01.5Z 2026-01-01T00:01:30Z 2026-01-01T00:03:00Z"},
		{"one second", "@every 1s", "2026-01-01T00:00:01.5Z 2026-01-01T00:00:02Z 2026-01-01T00:00:03Z"},
	} {
		spec, err := Parse(c.spec)
		if err != nil {
			t.Fatal(c.name, err)
		}
		times := strings.Fields(c.times)
		for i := 1; i < len(times); i++ {
			if got := spec.Next(at(t, times[i-1])); !got.Equal(at(t, times[i])) {
				t.Errorf("%s: after %s comes %s, want %s", c.name, times[i-1], got, times[i])
			}
		}
	}
}

func TestBadSpecs(t *testing.T) {
	for _, text := range []string{"", "CRON_TZ=UTC", "CRON_TZ=Mars/Base @daily", "TZ=UTC TZ=UTC", "* * * *", "61 * * * *",
		"@every 500ms", "@every 1500ms", "@every -1s", "@every", "@often", "0 0 30 2 *"} {
		if _, err := Parse(text); err == nil {
			t.Errorf("%q was accepted", text)
		}
	}
}

func TestParseDuration(t *testing.T) {
	for text, want := range map[string]time.Duration{"30d": 30 * day, "1w2d3h": 9*day + 3*time.Hour, "90s": 90 * time.Second,
		"": 0, "0d": 0, "30": 0, "1d-1h": 0, "99999999999d": 0, "1y": 0} {
		if got, err := ParseDuration(text); got != want || (err == nil) != (want > 0) {
			t.Errorf("%q gives %v, %v; want %v", text, got, err, want)
		}
	}
}

func TestParseMoment(t *testing.T) {
	berlin, _ := time.LoadLocation("Europe/Berlin")
	now := at(t, "2026-07-01T12:00:00Z").In(berlin)
	for text, want := range map[string]string{
		"2026-07-01T10:00:05Z":      "2026-07-01T10:00:05.999Z",
		"2026-07-01t10:00:05.25z":   "2026-07-01T10:00:05.25Z",
		"2026-07-01 12:00:05+02:00": "2026-07-01T10:00:05.999Z",
		"20260701T100005Z":          "2026-07-01T10:00:05.999Z",
		"2026-07-01 12:00:05":       "2026-07-01T10:00:05.999Z",
		"2026-01-01T12:00":          "2026-01-01T11:00:00.999Z",
		"13:30:00":                  "2026-07-01T11:30:00.999Z",
		"1782900005":                "2026-07-01T10:00:05.999Z",
		"10m ago":                   "2026-07-01T11:50:00Z",
		"1 day 2 hours ago":         "2026-06-30T10:00:00Z",
	} {
		if got, err := ParseMoment(text, now); err != nil || !got.Equal(at(t, want)) {
			t.Errorf("%q gives %v, %v; want %s", text, got, err, want)
		}
	}
	for text, want := range map[string]string{"2026-03-29 02:30": "skipped", "2026-10-25 02:30": "twice", "noon": "not a time", "20260701": "not a time", "x ago": "not a duration"} {
		if _, err := ParseMoment(text, now); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %q", text, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"CRON_TZ=Europe/Berlin 30 2 * * *", "@every 1d2h", "10 min ago", "2026-07-01 12:00:05"} {
		f.Add(seed)
	}
	now := time.Unix(1_800_000_000, 0)
	f.Fuzz(func(t *testing.T, text string) {
		_, _ = ParseMoment(text, now)
		if spec, err := Parse(text); err == nil && !spec.Next(now).After(now) {
			t.Errorf("%q is next due at %v", text, spec.Next(now))
		}
	})
}
