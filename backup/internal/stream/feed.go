package stream

import (
	"context"
	"errors"
	"io"
	"sync"
	"time"
)

const (
	// maxQueued bounds the effects that wait in memory for the local disk. One
	// batch may be larger.
	maxQueued = 256 << 20
	// drainPause gathers batches, so that the server seldom has to wake anyone.
	drainPause = 5 * time.Millisecond
)

var (
	errReplaced = errors.New("the dataset was replaced")
	errOverrun  = errors.New("the local disk does not keep up with the writes")
)

// Follow writes a snapshot to w and returns. From the snapshot's instant until
// ctx ends, it calls effects with whole transactions, and replaced if another
// dataset is loaded. If the server has stopped, the error is context.Canceled.
type Follow func(ctx context.Context, w io.Writer, effects func(commands []byte, at time.Time), replaced func()) (at time.Time, keys int64, err error)

// feed carries effects from the server's executor, which must not wait, to a
// goroutine that may.
type feed struct {
	filled chan struct{}

	mu     sync.Mutex
	queued batches
	// writingSince is the time of the first effect that drain has taken and not yet written, or 0.
	writingSince int64
	err          error
}

// batches are effects, with one mark for each millisecond that had any.
type batches struct {
	commands []byte
	marks    []mark
}

type mark struct {
	at  int64
	end int
}

func (f *feed) signal() {
	select {
	case f.filled <- struct{}{}:
	default:
	}
}

func (f *feed) push(commands []byte, at time.Time) {
	f.mu.Lock()
	defer f.mu.Unlock()
	q := &f.queued
	if f.err == nil && len(q.commands) > maxQueued {
		f.err = errOverrun
	}
	if f.err != nil {
		return
	}
	if len(q.marks) == 0 {
		f.signal()
	}
	if n := len(q.marks); n == 0 || q.marks[n-1].at != at.UnixMilli() {
		q.marks = append(q.marks, mark{at: at.UnixMilli()})
	}
	q.commands = append(q.commands, commands...)
	q.marks[len(q.marks)-1].end = len(q.commands)
}

// oldest is the time of the first effect that has not been written, in Unix milliseconds, or 0.
func (f *feed) oldest() int64 {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.writingSince == 0 && len(f.queued.marks) > 0 {
		return f.queued.marks[0].at
	}
	return f.writingSince
}

// end takes effect after what is queued.
func (f *feed) end(err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.err == nil {
		f.err = err
	}
	f.signal()
}

// drain hands the effects to write until the feed or ctx ends, or until stopped
// is closed, which is no error. It always passes on what was queued by then.
func (f *feed) drain(ctx context.Context, stopped <-chan struct{}, write func(at time.Time, commands []byte) error) error {
	var spare batches
	for last := false; ; time.Sleep(drainPause) {
		select {
		case <-f.filled:
		case <-ctx.Done():
			f.end(context.Cause(ctx))
		case <-stopped:
			last = true
		}
		f.mu.Lock()
		taken, ended := f.queued, f.err
		if f.queued = spare; len(taken.marks) > 0 {
			f.writingSince = taken.marks[0].at
		}
		f.mu.Unlock()
		start := 0
		for _, m := range taken.marks {
			if err := write(time.UnixMilli(m.at), taken.commands[start:m.end]); err != nil {
				f.end(err)
				return err
			}
			start = m.end
		}
		f.mu.Lock()
		f.writingSince = 0
		f.mu.Unlock()
		if ended != nil || last {
			return ended
		}
		if spare = (batches{}); cap(taken.commands) <= 1<<20 {
			spare = batches{taken.commands[:0], taken.marks[:0]}
		}
	}
}
