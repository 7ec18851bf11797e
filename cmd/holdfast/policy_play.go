package main

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/policies"
)

// play runs the simulation of policy test, and prints it.
func (f *policyTestFlags) play(out io.Writer) error {
	sim := f.simulation
	events, seen := []playedEvent{}, map[string]int{}
	sim.Event = func(at time.Time, kind, text string) {
		if seen[kind]++; !f.all && seen[kind] > eventsShown {
			if f.json || seen[kind] > eventsShown+1 {
				return
			}
			text = "... and more, which --all prints"
		}
		if f.json {
			events = append(events, playedEvent{at, kind, text})
		} else {
			fmt.Fprintf(out, "%s  %-7s  %s\n", f.showTime(at), kind, text)
		}
	}
	outcome, err := sim.Run()
	if err != nil {
		return err
	}
	if f.json {
		err = printJSON(out, newPlayedDay(events, outcome))
	} else {
		f.printOutcome(out, outcome)
	}
	if outcome.LastError != "" {
		return errors.New("the policy failed: " + outcome.LastError)
	}
	return err
}

func (f *policyTestFlags) showTime(at time.Time) string {
	if f.simulation.Duration > 24*time.Hour {
		return at.Format("Mon Jan 02 15:04:05")
	}
	return at.Format(time.TimeOnly)
}

func (f *policyTestFlags) printOutcome(out io.Writer, outcome policies.Outcome) {
	sim := f.simulation
	peak := func(p policies.Peak, text string) string {
		if p.Value == 0 {
			return text
		}
		return text + ", at " + f.showTime(p.At)
	}
	fmt.Fprintf(out, "\nworkload: %s\n", strings.Join(f.writes, "; "))
	fmt.Fprintf(out, "%d writes, %d saves and %d rewrites in %v\n", outcome.Writes, outcome.Saves, outcome.Rewrites, sim.Duration)
	fmt.Fprintln(out, "most writes at risk:", peak(outcome.AtRisk, fmt.Sprint(outcome.AtRisk.Value)))
	for _, pattern := range outcome.Patterns.Watch {
		p := outcome.WatchedAtRisk[pattern]
		fmt.Fprintf(out, "most writes at risk to %q: %s\n", pattern, peak(p, fmt.Sprint(p.Value)))
	}
	fmt.Fprintln(out, "longest time at risk:", peak(outcome.LongestAtRisk, (time.Duration(outcome.LongestAtRisk.Value)*time.Second).String()))
	if sim.Config.AppendOnly {
		fmt.Fprintln(out, "These figures are for the snapshots alone. The log also holds each write, as appendfsync says.")
	} else if err := outcome.Patterns.Check(sim.Config); err != nil {
		fmt.Fprintln(out, "note:", err)
	}
}

type playedEvent struct {
	Time time.Time `json:"time"`
	Kind string    `json:"kind"`
	Text string    `json:"text"`
}

type playedDay struct {
	Writes        int64            `json:"writes"`
	Saves         int64            `json:"saves"`
	Rewrites      int64            `json:"rewrites"`
	AtRisk        int64            `json:"most_writes_at_risk"`
	WatchedAtRisk map[string]int64 `json:"most_watched_writes_at_risk"`
	LongestAtRisk int64            `json:"most_seconds_at_risk"`
	Error         string           `json:"error,omitempty"`
	Events        []playedEvent    `json:"events"`
}

func newPlayedDay(events []playedEvent, o policies.Outcome) playedDay {
	watched := map[string]int64{}
	for _, pattern := range o.Patterns.Watch {
		watched[pattern] = o.WatchedAtRisk[pattern].Value
	}
	return playedDay{o.Writes, o.Saves, o.Rewrites, o.AtRisk.Value, watched, o.LongestAtRisk.Value, o.LastError, events}
}
