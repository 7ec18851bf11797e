package monitor

import (
	"cmp"
	"fmt"
	"math"
	"time"
)

// timeline places each target's backups and windows on one axis. The axis is the
// logarithm of age, so that the last minute and the last year can both be read.
type timeline struct {
	Ticks []mark
	Lanes []lane
}

type lane struct {
	Name, URL, Summary, Error string
	Level                     level
	Windows, Backups          []mark
}

// mark has its place and width in percent of the axis.
type mark struct {
	X, Width     string
	Class, Label string
}

var tickAges = []struct {
	age   time.Duration
	label string
}{
	{10 * time.Second, "10 s"}, {time.Minute, "1 min"}, {10 * time.Minute, "10 min"}, {time.Hour, "1 h"}, {6 * time.Hour, "6 h"},
	{24 * time.Hour, "1 day"}, {7 * 24 * time.Hour, "1 week"}, {30 * 24 * time.Hour, "30 days"}, {365 * 24 * time.Hour, "1 year"},
}

// axis is the age at the left end.
type axis time.Duration

func (a axis) place(age time.Duration) float64 {
	const knee = 5 * time.Second // below which the axis is nearly linear
	scale := func(d time.Duration) float64 { return math.Log1p(float64(max(d, 0)) / float64(knee)) }
	return 98 - 95*scale(age)/scale(time.Duration(a))
}

func percent(x float64) string { return fmt.Sprintf("%.1f%%", x) }

func (s state) timeline() timeline {
	reach := axis(time.Hour)
	for _, on := range s.shelves {
		// Listings are oldest first.
		if len(on.Backups) > 0 {
			reach = max(reach, axis(s.now.Sub(on.Backups[0].Time)))
		}
		if len(on.Windows) > 0 {
			reach = max(reach, axis(s.now.Sub(on.Windows[0].Time)))
		}
	}
	line := timeline{Ticks: []mark{{X: percent(reach.place(0)), Label: "now"}}}
	for _, tick := range tickAges {
		if tick.age <= time.Duration(reach) {
			line.Ticks = append(line.Ticks, mark{X: percent(reach.place(tick.age)), Label: tick.label})
		}
	}
	for _, on := range s.shelves {
		line.Lanes = append(line.Lanes, s.lane(on, reach))
	}
	return line
}

func (s state) lane(on shelf, reach axis) lane {
	l := lane{Name: on.Name, URL: publicURL(on.URL), Level: good}
	var stored int64
	for _, w := range on.Windows {
		end, _ := s.windowEnd(w)
		from, to := reach.place(s.now.Sub(w.Time)), reach.place(s.now.Sub(end))
		m := mark{X: percent(from), Width: percent(max(to-from, 0.3)), Label: fmt.Sprintf("Any second from %s to %s", clock(w.Time), clock(end))}
		if w.Damage != "" {
			m.Class, m.Label, l.Level = "damaged", w.ID+": "+w.Damage, warn
		}
		l.Windows, stored = append(l.Windows, m), stored+w.Size+w.LogSize
	}
	for _, b := range on.Backups {
		m := mark{X: percent(reach.place(s.now.Sub(b.Time))), Label: fmt.Sprintf("%s: %s, %s", b.ID, count(b.Keys, "key"), size(b.Size))}
		if note := cmp.Or(b.Damage, b.Held); note != "" {
			m.Class, m.Label, l.Level = "held", m.Label+"; "+note, warn
		}
		if b.Damage != "" {
			m.Class = "damaged"
		}
		// Of those that would cover each other the newest is drawn, which bounds the page.
		if last := len(l.Backups) - 1; last >= 0 && l.Backups[last].X == m.X && l.Backups[last].Class == m.Class {
			l.Backups = l.Backups[:last]
		}
		l.Backups, stored = append(l.Backups, m), stored+b.Size
	}
	switch l.Summary = count(int64(len(on.Backups)), "backup"); {
	case on.err != nil:
		l.Level, l.Summary, l.Error = bad, "cannot be read", on.err.Error()
	case on.listedAt.IsZero():
		l.Level, l.Summary = unknown, "not read yet"
	case len(on.Windows) > 0:
		l.Summary += ", " + count(int64(len(on.Windows)), "window") + ", " + size(stored)
	case len(on.Backups) > 0:
		l.Summary += ", " + size(stored)
	default:
		l.Level = warn
	}
	return l
}
