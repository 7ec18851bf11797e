package engine

import "time"

// StartTiming begins to time work that keeps clients waiting. It reads no clock
// unless latency-monitor-threshold is set.
func (e *Engine) StartTiming() time.Time {
	if e.Config.LatencyMonitorThreshold == 0 {
		return time.Time{}
	}
	return time.Now()
}

// EndTiming reports the work to LATENCY under the name of an event.
func (e *Engine) EndTiming(event string, started time.Time) {
	if !started.IsZero() && e.Hooks.Timed != nil {
		e.Hooks.Timed(event, time.Since(started))
	}
}
