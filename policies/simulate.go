package policies

import (
	"context"
	"log/slog"
	"maps"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/core"
	"github.com/holdfast-kv/holdfast/core/config"
)

// Simulation plays a workload to a script, a second at a time. It decides with
// the code that a server uses. Backups are not played.
type Simulation struct {
	// Config gives the script, the save points, the growth rule and appendonly.
	Config   *config.Config
	Writes   []Writes
	Start    time.Time
	Duration time.Duration
	// JobTime is how long a save or a rewrite takes, in whole seconds.
	JobTime time.Duration
	// The dataset and the disk keep their sizes. Each write adds WriteSize to the log.
	Keys, UsedMemory, FreeDisk, WriteSize int64
	// Event is told of each "save", "rewrite", "log", "warning" and "alert".
	Event func(at time.Time, kind, text string)
}

// Outcome sums up a [Simulation].
type Outcome struct {
	Patterns                core.KeyPatterns
	Writes, Saves, Rewrites int64
	// AtRisk is the most writes that no finished save held, and WatchedAtRisk the
	// same for each watched pattern.
	AtRisk        Peak
	WatchedAtRisk map[string]Peak
	// LongestAtRisk is the most seconds that a write waited for such a save.
	LongestAtRisk Peak
	// LastError is "" if the script never failed.
	LastError string
}

// Peak is the highest value of a figure, and when it was first reached.
type Peak struct {
	Value int64
	At    time.Time
}

func (p Peak) raised(value int64, at time.Time) Peak {
	if value > p.Value {
		return Peak{value, at}
	}
	return p
}

// simulated is a server that exists only as figures.
type simulated struct {
	Simulation
	script  *Script
	state   core.PolicyState
	outcome Outcome
	// active counts the seconds in which each stream has run.
	active []int64
	// atStart is the state when the running job began.
	atStart core.PolicyState
	// The times of the first write since the last save's start, and the running one's.
	firstUnsaved, firstSinceStart time.Time
	savedLast                     bool
}

// Run returns an error only if the script cannot be loaded.
func (sim Simulation) Run() (Outcome, error) {
	s := &simulated{Simulation: sim, active: make([]int64, len(sim.Writes)), state: core.PolicyState{
		Config: sim.Config, Now: sim.Start, LastSave: sim.Start, Keys: sim.Keys, UsedMemory: sim.UsedMemory, Watched: map[string]int64{},
	}}
	if sim.Config.AppendOnly {
		s.state.KeepsLog, s.state.LogSize, s.state.BaseSize = true, sim.UsedMemory, sim.UsedMemory
	}
	tell := func(kind, text string) { sim.Event(s.state.Now, kind, text) }
	script, err := load(sim.Config, slog.New(eventHandler(tell)), func() time.Time { return s.state.Now })
	if err != nil {
		return Outcome{}, err
	}
	defer script.Close()
	script.voice.connect(func(_, message string) { tell("alert", message) })
	// Each endless loop costs a real second, so it is not tried again.
	script.health.firstPause = sim.Duration
	script.dialogue.freeDisk = sim.FreeDisk
	s.script, s.outcome = script, Outcome{Patterns: script.Patterns(), WatchedAtRisk: map[string]Peak{}}

	matches := make([][]string, len(sim.Writes))
	for i, stream := range sim.Writes {
		matches[i] = s.outcome.Patterns.Watching(stream.Key)
	}
	script.Decide(s.state)
	for end := sim.Start.Add(sim.Duration); s.state.Now.Before(end); {
		s.write(matches)
		s.finishJob()
		// The first call shows the state, and the second acts on the answer.
		script.Decide(s.state)
		script.ask()
		s.startJob(script.Decide(s.state))
		s.finishJob()
	}
	s.outcome.Writes, s.outcome.LastError = s.state.TotalChanges, script.health.last
	return s.outcome, nil
}

// write lets a second pass.
func (s *simulated) write(matches [][]string) {
	state, began := &s.state, s.state.Now
	state.Now = began.Add(time.Second)
	for i, stream := range s.Writes {
		if !stream.activeAt(began) {
			continue
		}
		s.active[i]++
		count := stream.within(s.active[i]) - stream.within(s.active[i]-1)
		state.Changes += count
		state.TotalChanges += count
		if state.KeepsLog {
			state.LogSize += count * s.WriteSize
		}
		for _, pattern := range matches[i] {
			state.Watched[pattern] += count
			s.outcome.WatchedAtRisk[pattern] = s.outcome.WatchedAtRisk[pattern].raised(state.Watched[pattern], state.Now)
		}
		if count > 0 && s.firstUnsaved.IsZero() {
			s.firstUnsaved = began
		}
		if count > 0 && s.firstSinceStart.IsZero() {
			s.firstSinceStart = began
		}
	}
	s.outcome.AtRisk = s.outcome.AtRisk.raised(state.Changes, state.Now)
	if !s.firstUnsaved.IsZero() {
		s.outcome.LongestAtRisk = s.outcome.LongestAtRisk.raised(int64(state.Now.Sub(s.firstUnsaved).Seconds()), state.Now)
	}
}

func (s *simulated) startJob(decision core.Decision) {
	state := &s.state
	switch rewrite := decision.Rewrite != "" && state.KeepsLog; {
	case state.Saving || state.Rewriting:
		return
	case rewrite && (s.savedLast || decision.Save == ""):
		state.Rewriting = true
		s.outcome.Rewrites++
		s.Event(state.Now, "rewrite", decision.Rewrite)
	case decision.Save != "":
		state.Saving, s.firstSinceStart = true, time.Time{}
		s.outcome.Saves++
		s.Event(state.Now, "save", decision.Save)
	default:
		return
	}
	s.atStart = *state
	s.atStart.Watched = maps.Clone(state.Watched)
}

func (s *simulated) finishJob() {
	state := &s.state
	took := state.Now.Sub(s.atStart.Now)
	if !state.Saving && !state.Rewriting || took < s.JobTime {
		return
	}
	if state.Saving {
		state.Saves++
		state.Changes -= s.atStart.Changes
		for pattern, count := range s.atStart.Watched {
			state.Watched[pattern] -= count
		}
		state.LastSave, state.LastSaveDuration, s.firstUnsaved = state.Now, took, s.firstSinceStart
	} else {
		state.Rewrites++
		state.LogSize -= s.atStart.LogSize - state.BaseSize
	}
	s.script.Observe(core.JobResult{Rewrite: state.Rewriting, Started: s.atStart.Now, Duration: took, Keys: s.Keys})
	s.savedLast, state.Saving, state.Rewriting = state.Saving, false, false
}

// eventHandler turns log lines into events.
type eventHandler func(kind, text string)

func (h eventHandler) Enabled(context.Context, slog.Level) bool { return true }
func (h eventHandler) WithAttrs([]slog.Attr) slog.Handler       { return h }
func (h eventHandler) WithGroup(string) slog.Handler            { return h }

func (h eventHandler) Handle(_ context.Context, record slog.Record) error {
	if record.Level >= slog.LevelWarn {
		h("warning", record.Message)
	} else {
		h("log", strings.TrimPrefix(record.Message, logPrefix))
	}
	return nil
}
