package network

import (
	"runtime"
	"time"
)

// maxLinger is about two round trips through the kernel's scheduler.
const maxLinger = 100 * time.Microsecond

// linger decides how long the loop keeps looking for events before it sleeps.
// Waking a sleeping thread costs the sender more than a short command costs the
// server, so a server that runs dry for microseconds slows its clients down.
//
// The loop lingers only while events follow each other closely, and only for time
// that it has earned by working. So it at most doubles the processor time of a
// busy server, and adds none to a quiet one.
type linger struct {
	credit time.Duration
	// lastWait is how long the last events took to come, and woke when they did.
	lastWait time.Duration
	woke     time.Time
}

// With one core, the client could not run meanwhile.
var mayLinger = runtime.NumCPU() > 1

// allowance is called when the loop has run out of work.
func (l *linger) allowance(now time.Time) time.Duration {
	l.credit = min(l.credit+now.Sub(l.woke), maxLinger)
	if l.lastWait > maxLinger || !mayLinger {
		return 0
	}
	return l.credit
}

// note records a wait, part of which was spent lingering.
func (l *linger) note(began, ended time.Time, lingered time.Duration) {
	l.credit, l.lastWait, l.woke = l.credit-lingered, ended.Sub(began), ended
}
