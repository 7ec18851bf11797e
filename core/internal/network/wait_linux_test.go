package network

import (
	"errors"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// lingered plays rounds of work, each followed by a gap, and adds up the lingering.
func lingered(work, gap time.Duration, rounds int) (total time.Duration) {
	now := time.Now()
	l := waiter{lingers: true, woke: now, lastWait: gap}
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

// BenchmarkRoundTrip has a client with a blocking socket, as redis-cli is.
func BenchmarkRoundTrip(b *testing.B) {
	for name, w := range map[string]waiter{"plain": {}, "yielding": {yields: true}, "lingering too": {yields: true, lingers: true}} {
		b.Run(name, func(b *testing.B) {
			client, server := connectedPair(b)
			file, err := client.File()
			if err != nil {
				b.Fatal(err)
			}
			fd := int(file.Fd())
			loop, err := NewLoop()
			if err != nil {
				b.Fatal(err)
			}
			defer loop.Close()
			loop.poller.waiter = w
			handler := &echo{conn: loop.Adopt(server)}
			if err := errors.Join(handler.conn.Start(handler), client.Close(), unix.SetNonblock(fd, false)); err != nil {
				b.Fatal(err)
			}
			go func() {
				defer file.Close()
				for message, n := []byte{1}, 0; n < b.N; n++ {
					_, _ = unix.Write(fd, message)
					_, _ = unix.Read(fd, message)
				}
			}()
			before := sleeps()
			for !handler.ended {
				loop.Poll(time.Second, func() {})
			}
			b.ReportMetric(float64(sleeps()-before)/float64(b.N), "sleeps/op")
		})
	}
}

func sleeps() int64 {
	var usage unix.Rusage
	_ = unix.Getrusage(unix.RUSAGE_SELF, &usage) // it fails only for bad arguments
	return usage.Nvcsw
}
