// Package trace shows operators what commands run and how long things take:
// MONITOR, SLOWLOG, LATENCY and INFO latencystats.
package trace

import (
	"math"
	"time"

	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/core/internal/engine"
)

const never = time.Duration(math.MaxInt64)

// timer is the one hook that every command pays for. It keeps its own copy of the
// settings, in the form that is quickest to test.
type timer struct {
	slowLog    slowLog
	spikes     spikes
	histograms histograms

	// notable is the lower of the two thresholds.
	slow, spike, notable time.Duration
	counting             bool
}

// Register adds the commands, and starts to time all others.
func Register(e *engine.Engine) {
	t := &timer{
		slowLog:    slowLog{engine: e},
		spikes:     spikes{engine: e, events: map[string]*series{}},
		histograms: histograms{engine: e},
	}
	t.configure(e.Config)
	e.Hooks.ConfigChanged = append(e.Hooks.ConfigChanged, func(*config.Config) error {
		t.configure(e.Config)
		return nil
	})
	e.Hooks.AfterCommand = append(e.Hooks.AfterCommand, t.afterCommand)
	e.Hooks.Timed = func(event string, took time.Duration) {
		if took >= t.spike {
			t.spikes.add(event, took)
		}
	}
	e.Hooks.StatsReset = append(e.Hooks.StatsReset, func() { t.histograms.byCommand = nil })
	e.AddInfo("Latencystats", t.histograms.info)
	t.slowLog.register()
	registerLatency(e, &t.spikes, &t.histograms)
	registerMonitor(e)
}

func (t *timer) configure(cfg *config.Config) {
	t.slow, t.spike = never, never
	if micros := cfg.SlowlogLogSlowerThan; micros >= 0 && micros < never.Microseconds() {
		t.slow = time.Duration(micros) * time.Microsecond
	}
	if millis := cfg.LatencyMonitorThreshold; millis > 0 && millis < never.Milliseconds() {
		t.spike = time.Duration(millis) * time.Millisecond
	}
	t.notable, t.counting = min(t.slow, t.spike), cfg.LatencyTracking
	t.slowLog.trim()
}

func (t *timer) afterCommand(c *engine.Call) {
	if t.counting && !c.Blocked {
		t.histograms.of(c.Command).add(c.Duration)
	}
	if c.Duration >= t.notable {
		t.note(c)
	}
}

func (t *timer) note(c *engine.Call) {
	if c.Duration >= t.slow && !c.Blocked && c.Command.Flags&engine.SkipSlowlog == 0 {
		t.slowLog.add(c)
	}
	if c.Duration >= t.spike && c.Command.Flags&engine.Fast != 0 {
		t.spikes.add("fast-command", c.Duration)
	} else if c.Duration >= t.spike {
		t.spikes.add("command", c.Duration)
	}
}
