package trace

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
)

const keptSpikes = 160

// spike is the longest that an event took within one second.
type spike struct{ unixSeconds, millis int64 }

// series has the latest spikes of one event, oldest first. It is never empty.
type series struct {
	spikes []spike
	worst  int64
}

// spikes are the events that reached latency-monitor-threshold.
type spikes struct {
	engine *engine.Engine
	events map[string]*series
}

// causes explain the events to LATENCY DOCTOR's reader.
var causes = map[string]string{
	"command":          "A command held the server. SLOWLOG GET shows which.",
	"fast-command":     "A command that does little work was held up. Look for a busy processor, swapping, or very large values.",
	"aof-write":        "Writing to the log was slow. Look for other users of its disk.",
	"aof-fsync-always": "Replies waited for the disk. Use a faster one, or appendfsync everysec if a second of writes may be lost.",
	"expire-cycle":     "Removing expired keys overran its time slice. Look for a busy processor.",
	"eviction-cycle":   "Commands waited for eviction. Raise maxmemory, or lower maxmemory-eviction-tenacity.",
	"background-cycle": "A snapshot or other background work overran its time slice. Look for a busy processor, or very large strings.",
}

func registerLatency(e *engine.Engine, s *spikes, h *histograms) {
	subcommands := []*engine.Command{
		{Name: "latest", Arity: 2, Since: "2.8.13", Run: s.latest,
			Summary: "Gives the last and the worst spike of each event."},
		{Name: "history", Arity: 3, Since: "2.8.13", Run: s.history,
			Summary: "Lists the recent spikes of an event."},
		{Name: "graph", Arity: 3, Since: "2.8.13", Run: s.graph,
			Summary: "Draws the recent spikes of an event."},
		{Name: "doctor", Arity: 2, Since: "2.8.13", Run: s.doctor,
			Summary: "Sums up the spikes, with their likely causes."},
		{Name: "reset", Arity: -2, Since: "2.8.13", Run: s.reset,
			Summary: "Forgets the spikes of the given events, or of all."},
		{Name: "histogram", Arity: -2, Since: "7.0.0", Run: h.report,
			Summary: "Gives the spread of running times for the given commands, or for all."},
	}
	for _, sub := range subcommands {
		sub.Flags = engine.Admin | engine.NoScript | engine.Loading | engine.Stale
	}
	e.Register("server", &engine.Command{Name: "latency", Arity: -2, Since: "2.8.13", Summary: "Reports on delays.", Subcommands: subcommands})
}

func (s *spikes) add(event string, took time.Duration) {
	if s.events[event] == nil {
		s.events[event] = &series{}
	}
	of, next := s.events[event], spike{time.Now().Unix(), took.Milliseconds()}
	of.worst = max(of.worst, next.millis)
	if last := len(of.spikes) - 1; last >= 0 && of.spikes[last].unixSeconds == next.unixSeconds {
		of.spikes[last].millis = max(of.spikes[last].millis, next.millis)
		return
	}
	of.spikes = append(of.spikes[max(len(of.spikes)+1-keptSpikes, 0):], next)
}

func (s *spikes) names() []string { return slices.Sorted(maps.Keys(s.events)) }

func (s *spikes) latest(c *engine.Call) error {
	c.Reply.Array(len(s.events))
	for _, name := range s.names() {
		of := s.events[name]
		last := of.spikes[len(of.spikes)-1]
		c.Reply.Array(4)
		c.Reply.BulkString(name)
		c.Reply.Int64(last.unixSeconds)
		c.Reply.Int64(last.millis)
		c.Reply.Int64(of.worst)
	}
	return nil
}

func (s *spikes) history(c *engine.Call) error {
	var recent []spike
	if of := s.events[string(c.Args[2])]; of != nil {
		recent = of.spikes
	}
	c.Reply.Array(len(recent))
	for _, one := range recent {
		c.Reply.Array(2)
		c.Reply.Int64(one.unixSeconds)
		c.Reply.Int64(one.millis)
	}
	return nil
}

func (s *spikes) reset(c *engine.Call) error {
	before := len(s.events)
	if len(c.Args) == 2 {
		clear(s.events)
	}
	for _, name := range c.Args[2:] {
		delete(s.events, string(name))
	}
	c.Reply.Int(before - len(s.events))
	return nil
}

// extent describes the spikes that are kept, in milliseconds.
func (of *series) extent() (low, mean, high int64) {
	low = of.worst
	for _, one := range of.spikes {
		low, mean, high = min(low, one.millis), mean+one.millis, max(high, one.millis)
	}
	return low, mean / int64(len(of.spikes)), high
}

func (s *spikes) graph(c *engine.Call) error {
	const width = 50
	of := s.events[string(c.Args[2])]
	if of == nil {
		return engine.Errorf("No samples available for event '%s'", engine.Clip(c.Args[2], 128))
	}
	low, _, high := of.extent()
	text := fmt.Appendf(nil, "%s - high %d ms, low %d ms (all time high %d ms)\n", c.Args[2], high, low, of.worst)
	for _, one := range of.spikes {
		age := time.Duration(max(c.Now()/1000-one.unixSeconds, 0)) * time.Second
		text = fmt.Appendf(text, "%10s ago %7d ms %s\n", age, one.millis, strings.Repeat("#", int(max(one.millis*width/high, 1))))
	}
	c.Reply.Verbatim("txt", string(text))
	return nil
}

func (s *spikes) doctor(c *engine.Call) error {
	var text []byte
	for _, name := range s.names() {
		of := s.events[name]
		_, mean, _ := of.extent()
		text = fmt.Appendf(text, "%s: %d recent spikes of %d ms on average, and %d ms at worst.\n  %s\n", name, len(of.spikes), mean, of.worst, causes[name])
	}
	if threshold := s.engine.Config.LatencyMonitorThreshold; threshold == 0 {
		text = append(text, "Latency monitoring is off. CONFIG SET latency-monitor-threshold MILLISECONDS turns it on.\n"...)
	} else if text == nil {
		text = fmt.Appendf(text, "No event has taken %d ms or more.\n", threshold)
	}
	c.Reply.Verbatim("txt", string(text))
	return nil
}
