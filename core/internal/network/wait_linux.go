package network

import (
	"runtime"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// maxLinger is about two round trips through the kernel's scheduler.
	maxLinger = 100 * time.Microsecond
	// yieldInterval keeps the loop from looking stuck to Go's runtime. After 10 ms
	// without a yield, that moves it to another thread at its next system call, and
	// then watches it closely, which takes over a thousand wake-ups a second.
	yieldInterval = 5 * time.Millisecond
)

// waiter waits for events, and lingers before it sleeps. Waking a sleeping thread
// costs the sender more than a short command costs the server, so a server that
// runs dry for microseconds slows its clients down.
//
// It lingers only while events follow each other closely, and only for as long as
// the loop has been busy. So a quiet server spends nothing on it.
type waiter struct {
	lingers, yields bool

	credit time.Duration
	// lastWait is how long the last events took to come, and woke when they did.
	lastWait      time.Duration
	woke, yielded time.Time
}

func newWaiter() waiter {
	// With one core, the client could not run meanwhile.
	return waiter{lingers: runtime.GOMAXPROCS(0) > 1, yields: true}
}

func (w *waiter) wait(epoll int, events []unix.EpollEvent, timeout time.Duration) (count int) {
	if timeout <= 0 {
		return sleep(epoll, events, 0)
	}
	began := time.Now()
	if w.yields && w.lastWait < yieldInterval && began.Sub(w.yielded) >= yieldInterval {
		w.yielded = began
		runtime.Gosched()
	}
	var lingered time.Duration
	for allowance := w.allowance(began); count == 0 && lingered < allowance; {
		if count = sleep(epoll, events, 0); count == 0 {
			lingered = time.Since(began)
		}
	}
	if count == 0 {
		count = sleep(epoll, events, timeout)
	}
	w.note(began, time.Now(), lingered)
	return count
}

func sleep(epoll int, events []unix.EpollEvent, timeout time.Duration) int {
	// The only error possible is an interruption by a signal, which gives -1.
	count, _ := unix.EpollWait(epoll, events, int((timeout+time.Millisecond-1)/time.Millisecond))
	return max(count, 0)
}

// allowance is how long to linger, now that the loop has run out of work.
func (w *waiter) allowance(now time.Time) time.Duration {
	w.credit = min(w.credit+min(now.Sub(w.woke), maxLinger), maxLinger)
	if w.lastWait > maxLinger || !w.lingers {
		return 0
	}
	return w.credit
}

// note records a wait, part of which was spent lingering.
func (w *waiter) note(began, ended time.Time, lingered time.Duration) {
	w.credit, w.lastWait, w.woke = max(w.credit-lingered, 0), ended.Sub(began), ended
}
