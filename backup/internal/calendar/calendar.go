// Package calendar says when a cron specification is next due. The cron library
// parses and matches; this package adds what backups need around daylight
// saving: a time that the clocks skip is due when they jump, and a time that
// they repeat is due once.
package calendar

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"
	_ "time/tzdata" // CRON_TZ must work in a container that has no zone files

	"github.com/robfig/cron/v3"
)

// Spec is a parsed specification.
type Spec struct {
	// every is the period of an @every specification, and otherwise zero.
	every time.Duration
	// wall matches wall-clock readings, which are handed to it as UTC.
	wall cron.SpecSchedule
	zone *time.Location
}

// Parse reads five cron fields, a descriptor such as @daily, or @every with a
// period, after an optional CRON_TZ=zone.
func Parse(text string) (Spec, error) {
	spec := Spec{zone: time.Local}
	fields := strings.Fields(text)
	if len(fields) > 0 {
		if key, zone, _ := strings.Cut(fields[0], "="); key == "CRON_TZ" || key == "TZ" {
			var err error
			if spec.zone, err = time.LoadLocation(zone); err != nil || zone == "" {
				return Spec{}, fmt.Errorf("unknown time zone %q", zone)
			}
			fields = fields[1:]
		}
	}
	switch {
	case len(fields) == 0:
		return Spec{}, errors.New("the schedule is empty")
	case strings.Contains(fields[0], "="):
		return Spec{}, fmt.Errorf("unexpected %q", fields[0])
	case fields[0] == "@every":
		return parseEvery(fields[1:])
	}
	if len(fields) == 5 {
		fields[4] = sundayAsZero(fields[4])
	}
	parsed, err := cron.ParseStandard(strings.Join(fields, " "))
	if err != nil {
		return Spec{}, err
	}
	spec.wall = *parsed.(*cron.SpecSchedule)
	spec.wall.Location = time.UTC
	if spec.wall.Next(time.Date(2024, 1, 1, 0, 0, 0, 0, time.UTC)).IsZero() {
		return Spec{}, errors.New("no date matches it")
	}
	return spec, nil
}

var endsOnSeven = regexp.MustCompile(`^([0-6])-7$`)

// sundayAsZero allows for crontab's other number for Sunday, which the library lacks.
func sundayAsZero(weekdays string) string {
	items := strings.Split(weekdays, ",")
	for i, item := range items {
		if items[i] = endsOnSeven.ReplaceAllString(item, "$1-6,0"); item == "7" {
			items[i] = "0"
		}
	}
	return strings.Join(items, ",")
}

func parseEvery(fields []string) (Spec, error) {
	period, err := ParseDuration(strings.Join(fields, ""))
	if err != nil {
		return Spec{}, err
	}
	if period%time.Second != 0 {
		return Spec{}, errors.New("@every takes whole seconds, and at least 1s")
	}
	return Spec{every: period}, nil
}

// Next returns the first due time after t. Periods count from the Unix epoch,
// so they do not drift, and "@every 1h" falls together with "@every 2h".
func (s Spec) Next(t time.Time) time.Time {
	if s.every > 0 {
		period := int64(s.every / time.Second)
		return time.Unix((t.Unix()/period+1)*period, 0)
	}
	// Each turn searches one stretch in which the zone's offset is constant.
	after, inside := t, t
	for {
		offset := s.offset(inside)
		start, end := inside.In(s.zone).ZoneBounds()
		if !end.IsZero() && !end.After(inside) {
			end = inside.Add(24 * time.Hour) // package time ends a leap year a day early
		}
		reading := s.wall.Next(after.UTC().Add(offset))
		if reading.IsZero() { // 29 February, seen from before a century with no leap day
			after = after.AddDate(4, 0, 0)
			inside = after
			continue
		}
		next := reading.Add(-offset)
		switch {
		case !end.IsZero() && !next.Before(end):
			if skipped := s.offset(end) - offset; next.Before(end.Add(skipped)) {
				return end
			}
			after, inside = end.Add(-time.Second), end
		case !s.everyHour() && next.Before(start.Add(s.offset(start.Add(-time.Second))-offset)):
			after, inside = next, next // the clocks went back, and show this reading again
		default:
			return next
		}
	}
}

func (s Spec) offset(t time.Time) time.Duration {
	_, seconds := t.In(s.zone).Zone()
	return time.Duration(seconds) * time.Second
}

// everyHour is true of schedules that mean an interval rather than a time of
// day. They keep running through a repeated hour.
func (s Spec) everyHour() bool {
	const allHours = 1<<24 - 1
	return s.wall.Hour&allHours == allHours
}
