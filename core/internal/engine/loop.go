package engine

import (
	"slices"
	"time"
)

// backgroundSlice is how long one kind of background work may keep clients waiting.
const backgroundSlice = 300 * time.Microsecond

// clock serves the time from readings of the monotonic clock alone, which cost
// half as much, and follows the wall clock once a round.
type clock struct {
	started time.Time
	// elapsed is the last reading, as time since started.
	elapsed time.Duration
	// wallOffset turns elapsed into Unix nanoseconds.
	wallOffset int64
	// now is the time that commands see, in Unix milliseconds.
	now int64
}

func (c *clock) start() {
	c.started = time.Now()
	c.sync()
}

func (c *clock) sync() {
	wall := time.Now()
	c.elapsed, c.now = wall.Sub(c.started), wall.UnixMilli()
	c.wallOffset = wall.UnixNano() - int64(c.elapsed)
}

func (c *clock) measure() { c.elapsed = time.Since(c.started) }

func (c *clock) read() {
	c.measure()
	c.now = (c.wallOffset + int64(c.elapsed)) / int64(time.Millisecond)
}

// Now is the time of the present command or round, in Unix milliseconds.
func (e *Engine) Now() int64 { return e.clock.now }

// Started is when the engine was made.
func (e *Engine) Started() time.Time { return e.clock.started }

// Stop ends Run after the present round. No further command starts, and if a
// script is in progress, none of its effects is delivered.
func (e *Engine) Stop() {
	e.stopped = true
	e.effects.abandonUnit = e.breathing > 0
}

// Stopped reports whether Stop has been called.
func (e *Engine) Stopped() bool { return e.stopped }

// Run serves until Stop. The goroutine that calls it is the executor.
func (e *Engine) Run() {
	defer close(e.done)
	var nextTick, nextIdleCheck time.Duration
	var busy, tidying bool
	waited := func() {
		e.clock.sync()
		e.refreshNewAccess()
	}
	for !e.stopped {
		e.Loop.Poll(e.patience(nextTick, busy), waited)
		e.runTasks()
		e.timeOutWaiters()
		if e.clock.elapsed >= nextTick && !e.stopped {
			nextTick = e.clock.elapsed + time.Second/time.Duration(min(max(e.Config.Hz, 1), 500))
			e.tick()
			busy, tidying = true, true
			if e.clock.elapsed >= nextIdleCheck {
				nextIdleCheck = e.clock.elapsed + time.Second
				e.closeIdleClients()
			}
		}
		e.serveWaiters()
		e.resumeClients()
		for _, hook := range e.Hooks.BeforeFlush {
			hook()
		}
		e.Flush()
		if !e.stopped {
			busy = e.work(&tidying)
		}
	}
	e.Flush()
}

// patience is how long the loop may sleep.
func (e *Engine) patience(nextTick time.Duration, busy bool) time.Duration {
	if busy || len(e.resumed) > 0 || len(e.waiting.ready) > 0 || len(e.effects.out.Buf) > 0 {
		return 0
	}
	// Output that background work has queued must not wait for the next tick.
	if slices.ContainsFunc(e.unflushed, func(c *Client) bool { return len(c.output.holds) == 0 }) {
		return 0
	}
	wait := nextTick - e.clock.elapsed
	if timers := e.waiting.deadlines; len(timers) > 0 {
		wait = min(wait, time.Duration(min(timers[0].wait.Deadline+1-e.clock.now, 1000))*time.Millisecond)
	}
	return wait
}

func (e *Engine) runTasks() {
	e.taskMutex.Lock()
	tasks := e.tasks
	e.tasks = nil
	e.taskMutex.Unlock()
	for _, task := range tasks {
		if !e.stopped {
			task()
			e.Keyspace.Settle()
		}
	}
}

// PauseTicks stops or restarts active expiry and the Tick hooks.
func (e *Engine) PauseTicks(paused bool) { e.ticksPaused = paused }

func (e *Engine) tick() {
	if e.ticksPaused {
		return
	}
	if e.sweeper.db == len(e.sweeper.cursors) {
		e.sweeper.db = 0
	}
	for _, hook := range e.Hooks.Tick {
		hook()
	}
}

// work gives each kind of background work a slice, and reports whether any has more.
func (e *Engine) work(tidying *bool) (more bool) {
	deadline := e.clock.started.Add(e.clock.elapsed + backgroundSlice)
	started := e.StartTiming()
	more = e.sweep(deadline)
	e.EndTiming("expire-cycle", started)
	started = e.StartTiming()
	for _, hook := range e.Hooks.Background {
		more = hook(deadline) || more
	}
	*tidying = *tidying && e.Keyspace.Tidy()
	e.EndTiming("background-cycle", started)
	return more || *tidying
}

// Breathe serves the clients that are ready, from inside something long: a load
// or a script. A gate must be turning away all that could disturb it. Nothing is
// logged or expired meanwhile, and posted tasks wait.
func (e *Engine) Breathe(patience time.Duration) {
	now, depth := e.clock.now, e.depth
	e.breathing++
	e.depth = 0
	e.Loop.Poll(patience, e.clock.sync)
	e.Flush()
	e.breathing--
	e.clock.now, e.depth = now, depth
	if e.writeHolds == 0 && len(e.postponed) > 0 {
		e.ResumePostponed()
	}
}
