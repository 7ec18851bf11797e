package host

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/plugins/sdk/protocol"
)

// syncEvery bounds what is kept for resending when nobody asks for a sync, as
// under appendfsync no.
const syncEvery = 16 << 20

// stream is the queue between the server and a streaming plugin. At all times
//
//	durable <= written <= end, and durable <= end of every kept block.
//
// feed.go moves its blocks to the plugin.
type stream struct {
	supervisor *supervisor
	progress   func()
	life       context.Context // ends at Close
	endLife    context.CancelFunc
	stopped    chan struct{}
	wake       chan struct{} // there may be something to send

	mu                    sync.Mutex
	blocks                []block // all that is not durable yet
	sealed                int64   // blocks that start before this have been sent, and must not grow
	end, written, durable int64
	syncWanted            int64 // the log up to here is to be made durable
	err                   error
	recoverAt             int64         // err clears when this is durable
	changed               chan struct{} // made by a waiter, closed at the next change

	// The watchdog runs only while the plugin owes an answer.
	watchdog     *time.Timer
	waitingSince time.Time     // zero when nothing is owed
	patience     time.Duration // how long an answer may take
	feeding      *process
}

// block is whole commands.
type block struct {
	offset int64
	data   []byte
}

func (b block) end() int64 { return b.offset + int64(len(b.data)) }

func startStream(supervisor *supervisor, end int64, progress func()) *stream {
	s := &stream{
		supervisor: supervisor, progress: progress, stopped: make(chan struct{}), wake: make(chan struct{}, 1),
		sealed: end, end: end, written: end, durable: end, syncWanted: end, patience: supervisor.options.timeout,
	}
	s.life, s.endLife = context.WithCancel(supervisor.life)
	go s.run()
	return s
}

func (s *stream) Send(commands []byte, sync bool) int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	if last := len(s.blocks) - 1; last >= 0 && s.blocks[last].offset >= s.sealed && len(s.blocks[last].data)+len(commands) <= protocol.ChunkSize {
		s.blocks[last].data = append(s.blocks[last].data, commands...)
	} else if len(commands) > 0 {
		s.blocks = append(s.blocks, block{offset: s.end, data: append([]byte(nil), commands...)})
	}
	s.end += int64(len(commands))
	if sync || s.end-s.syncWanted >= syncEvery {
		s.syncWanted = s.end
	}
	s.armWatchdog()
	select {
	case s.wake <- struct{}{}:
	default:
	}
	return s.end
}

func (s *stream) RequestSync() { s.Send(nil, true) }

func (s *stream) Offsets() (written, durable int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.written, s.durable
}

func (s *stream) Pending() int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.end - s.written
}

func (s *stream) Err() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.err
}

func (s *stream) Close() error {
	ctx, cancel := context.WithTimeout(context.Background(), s.supervisor.options.timeout)
	defer cancel()
	end := s.Send(nil, true)
	// A failure may pass within the time-out, so it does not end the wait.
	err := s.await(ctx, func() (bool, error) { return s.durable >= end, nil })
	if cause := s.Err(); err != nil && cause != nil {
		err = cause
	}
	s.endLife()
	<-s.stopped
	if _, durable := s.Offsets(); durable < end {
		return fmt.Errorf("the last %d bytes of the log are not durable: %w", end-durable, err)
	}
	return nil
}

// awaitDurable returns once the log up to offset is durable, or the stream fails.
func (s *stream) awaitDurable(ctx context.Context, offset int64) error {
	if end := s.Send(nil, true); offset > end {
		return fmt.Errorf("offset %d is past the end of the log, %d", offset, end)
	}
	return s.await(ctx, func() (bool, error) { return s.durable >= offset, s.err })
}

// await asks check, under the lock, after every change.
func (s *stream) await(ctx context.Context, check func() (done bool, err error)) error {
	for {
		s.mu.Lock()
		done, err := check()
		if s.changed == nil {
			s.changed = make(chan struct{})
		}
		changed := s.changed
		s.mu.Unlock()
		if done {
			return nil
		} else if err != nil {
			return err
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return ctx.Err()
		case <-s.life.Done():
			return s.closedError()
		}
	}
}

func (s *stream) closedError() error {
	return fmt.Errorf("the log stream to %s is closed", s.supervisor.program)
}

// update runs change under the lock, and then tells all who wait.
func (s *stream) update(change func()) {
	s.mu.Lock()
	change()
	if s.changed != nil {
		close(s.changed)
		s.changed = nil
	}
	s.mu.Unlock()
	s.progress()
}

func (s *stream) fail(err error) {
	s.update(func() { s.err = err })
}

// acknowledge records an answer from the plugin.
func (s *stream) acknowledge(written int64, durable bool) {
	s.update(func() {
		// A repeat of what a restarted plugin had already taken is no progress.
		if written > s.written || durable && written > s.durable {
			s.waitingSince = time.Time{}
		}
		s.written = max(s.written, written)
		if durable {
			s.durable = max(s.durable, written)
			for len(s.blocks) > 0 && s.blocks[0].end() <= s.durable {
				s.blocks[0] = block{}
				s.blocks = s.blocks[1:]
			}
			if s.durable >= s.recoverAt {
				s.err, s.patience = nil, s.supervisor.options.timeout
			}
		}
		if !s.owed() {
			s.waitingSince = time.Time{}
		}
		s.armWatchdog()
	})
}

// owed reports whether the plugin owes an answer. A failed stream needs one to
// recover, even with nothing to store.
func (s *stream) owed() bool {
	return s.written < s.end || s.durable < s.syncWanted || s.err != nil
}

// armWatchdog starts the clock if an answer is owed. The timer is left running
// when the answer comes, which is cheaper than setting it for every batch.
func (s *stream) armWatchdog() {
	if !s.owed() || !s.waitingSince.IsZero() {
		return
	}
	s.waitingSince = time.Now()
	if s.watchdog == nil {
		s.watchdog = time.AfterFunc(s.patience, s.checkProgress)
	}
}

// checkProgress fails the stream, and kills the plugin, if an answer is overdue.
func (s *stream) checkProgress() {
	s.mu.Lock()
	if s.waitingSince.IsZero() || s.life.Err() != nil {
		s.watchdog = nil
		s.mu.Unlock()
		return
	}
	if left := s.patience - time.Since(s.waitingSince); left > 0 {
		s.watchdog.Reset(left)
		s.mu.Unlock()
		return
	}
	waited, hung := s.patience, s.feeding
	if s.err == nil {
		s.err = fmt.Errorf("%s has stored nothing for %v", s.supervisor.program, waited)
		if cause := s.supervisor.status().LastError; hung == nil && cause != "" {
			s.err = fmt.Errorf("%w: %s", s.err, cause)
		}
	}
	if hung != nil {
		// A store that is only slow, or a huge batch, must get through in the end.
		s.patience = min(2*s.patience, 64*s.supervisor.options.timeout)
	}
	s.waitingSince = time.Now()
	s.watchdog.Reset(s.patience)
	s.mu.Unlock()

	if hung != nil {
		hung.kill(fmt.Errorf("was killed after it stored nothing for %v", waited))
	}
	s.update(func() {})
}
