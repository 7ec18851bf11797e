package server

import "github.com/holdfast-kv/holdfast/core/internal/engine"

// rates keeps the counters of the last ticks, for the "instantaneous" fields.
type rates struct {
	readings [16]reading
	taken    int
}

type reading struct {
	millis, commands, input, output int64
}

func newRates(e *engine.Engine) *rates {
	r := &rates{}
	e.Hooks.Tick = append(e.Hooks.Tick, func() {
		r.readings[r.taken%len(r.readings)] = reading{e.Now(), e.Stats.CommandsProcessed, e.Stats.NetInputBytes, e.Stats.NetOutputBytes}
		r.taken++
	})
	e.Hooks.StatsReset = append(e.Hooks.StatsReset, func() { r.taken = 0 })
	return r
}

func (r *rates) perSecond() (commands, input, output float64) {
	if r.taken < 2 {
		return 0, 0, 0
	}
	count := len(r.readings)
	first, last := r.readings[max(r.taken-count, 0)%count], r.readings[(r.taken-1)%count]
	seconds := float64(max(last.millis-first.millis, 1)) / 1000
	return float64(last.commands-first.commands) / seconds, float64(last.input-first.input) / seconds, float64(last.output-first.output) / seconds
}
