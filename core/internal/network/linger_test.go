package network

import (
	"testing"
	"time"
)

// lingered plays rounds of work, each followed by a gap, and adds up the lingering.
func lingered(work, gap time.Duration, rounds int) (total time.Duration) {
	now := time.Now()
	l := linger{woke: now, lastWait: gap}
	for range rounds {
		now = now.Add(work)
		spent := min(l.allowance(now), gap)
		l.note(now, now.Add(gap), spent)
		now, total = now.Add(gap), total+spent
	}
	return total
}

func TestLingeringIsEarnedByWork(t *testing.T) {
	const µs = time.Microsecond
	if !mayLinger {
		t.Skip("one core")
	}
	for _, c := range []struct{ work, gap, want time.Duration }{
		{work: 30 * µs, gap: 20 * µs, want: 20 * µs},
		{work: 5 * µs, gap: 80 * µs, want: 5 * µs},
		{work: time.Second, gap: 200 * µs, want: 0},
	} {
		if got := lingered(c.work, c.gap, 100) / 100; got != c.want {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}
