package calendar

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const (
	day     = 24 * time.Hour
	maxDays = 36500
)

var daysPrefix = regexp.MustCompile(`^(\d+)([dw])`)

// ParseDuration reads a positive Go duration that may start with weeks and
// days, as in 30d, 2w or 1d12h.
func ParseDuration(text string) (time.Duration, error) {
	invalid := fmt.Errorf("%q is not a duration such as 90s, 15m, 12h, 30d or 8w", text)
	var days int64
	rest := text
	for m := daysPrefix.FindStringSubmatch(rest); m != nil; m = daysPrefix.FindStringSubmatch(rest) {
		n, err := strconv.ParseInt(m[1], 10, 32)
		if m[2] == "w" {
			n *= 7
		}
		if days += n; err != nil || days > maxDays {
			return 0, invalid
		}
		rest = rest[len(m[0]):]
	}
	total := time.Duration(days) * day
	if rest != "" {
		d, err := time.ParseDuration(rest)
		if err != nil || d < 0 || d > maxDays*day {
			return 0, invalid
		}
		total += d
	}
	if total <= 0 {
		return 0, invalid
	}
	return total, nil
}

var spelledUnit = regexp.MustCompile(`(?:(s)ec(?:ond)?|(m)in(?:ute)?|(h)our|(d)ay|(w)eek)s?`)

// ParseMoment reads RFC 3339, Unix seconds, a date and time or a time of today in now's zone,
// or a duration followed by "ago". A moment given to the second stands for the
// end of that second.
func ParseMoment(text string, now time.Time) (time.Time, error) {
	text = strings.Join(strings.Fields(text), " ")
	if before, ok := strings.CutSuffix(strings.ToLower(text), " ago"); ok {
		d, err := ParseDuration(spelledUnit.ReplaceAllString(strings.ReplaceAll(before, " ", ""), "$1$2$3$4$5"))
		return now.Add(-d), err
	}
	t, err := parseClock(text, now)
	if err == nil && !strings.ContainsAny(text, ".,") {
		t = t.Add(time.Second - time.Millisecond)
	}
	return t, err
}

func parseClock(text string, now time.Time) (time.Time, error) {
	// Fewer digits are more likely a date or a year.
	if seconds, err := strconv.ParseUint(text, 10, 36); err == nil && len(text) == 10 {
		return time.Unix(int64(seconds), 0), nil
	}
	stamp := strings.Replace(strings.ToUpper(text), " ", "T", 1)
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05Z0700", "20060102T150405Z"} {
		if t, err := time.Parse(layout, stamp); err == nil {
			return t, nil
		}
	}
	for _, stamp := range []string{stamp, now.Format("2006-01-02T") + stamp} {
		for _, layout := range []string{"2006-01-02T15:04:05", "2006-01-02T15:04"} {
			if reading, err := time.Parse(layout, stamp); err == nil {
				return fromWallClock(reading, now.Location())
			}
		}
	}
	return time.Time{}, fmt.Errorf(`%q is not a time such as 2026-03-01T14:05:09Z, "2026-03-01 15:05:09" or "10m ago"`, text)
}

// fromWallClock refuses a reading that the zone's clocks skip or repeat: a
// guess would be an hour out.
func fromWallClock(reading time.Time, zone *time.Location) (time.Time, error) {
	var found []time.Time
	for _, side := range []time.Duration{-day, day} {
		_, offset := reading.Add(side).In(zone).Zone()
		t := reading.Add(-time.Duration(offset) * time.Second).In(zone)
		if _, actual := t.Zone(); actual == offset && (found == nil || !found[0].Equal(t)) {
			found = append(found, t)
		}
	}
	switch len(found) {
	case 0:
		return time.Time{}, fmt.Errorf("the clocks skipped %s", reading.Format(time.DateTime))
	case 1:
		return found[0], nil
	}
	return time.Time{}, fmt.Errorf("the clocks showed %s twice: say %s or %s",
		reading.Format(time.DateTime), found[0].Format(time.RFC3339), found[1].Format(time.RFC3339))
}
