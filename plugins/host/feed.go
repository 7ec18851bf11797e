package host

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sort"
	"time"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/protocol"
)

// run feeds the plugin through one Log call after another, until Close.
func (s *stream) run() {
	defer close(s.stopped)
	var pause time.Duration
	for {
		began := time.Now()
		p, err := s.supervisor.acquire(s.life)
		if err == nil {
			err = s.feed(p)
		}
		if s.life.Err() != nil {
			s.fail(s.closedError())
			return
		}
		if p != nil && errors.Is(err, sdk.ErrInterrupted) {
			// Writers wait out a restart. If it does not help, the watchdog fires.
			continue
		}
		s.fail(err)
		if time.Since(began) >= steadyLife {
			pause = 0
		}
		pause = nextBackoff(pause)
		select {
		case <-s.life.Done():
		case <-time.After(pause):
		}
	}
}

// feed sends all that the process lacks, and then all that comes, until that fails.
func (s *stream) feed(p *process) error {
	s.setFeeding(p)
	defer s.setFeeding(nil)
	ctx, cancel := context.WithCancel(s.life)
	defer cancel()

	from, err := p.logEnd(ctx)
	if err != nil {
		return err
	}
	if err := s.resume(from); err != nil {
		return err
	}
	call, err := p.strategy().Log(ctx)
	if err != nil {
		return p.explain(ctx, err)
	}
	sending := make(chan struct{})
	go func() {
		defer close(sending)
		s.sendFrom(ctx, call, from)
	}()
	defer func() {
		cancel()
		<-sending
	}()

	for {
		ack, err := call.Recv()
		if err != nil {
			return p.explain(ctx, err)
		}
		if sent := s.sent(); ack.GetWritten() < from || ack.GetWritten() > sent {
			return fmt.Errorf("%s acknowledged offset %d, but was sent %d to %d", p.program, ack.GetWritten(), from, sent)
		}
		s.acknowledge(ack.GetWritten(), ack.GetDurable())
	}
}

// setFeeding names the process that the watchdog would kill. A stream that has
// already failed gives each new attempt its full time.
func (s *stream) setFeeding(p *process) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.feeding = p
	if s.err != nil {
		s.waitingSince = time.Time{}
	}
	s.armWatchdog()
}

func (s *stream) sent() int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.sealed
}

// resume checks that the plugin's log can be continued from what is kept here.
func (s *stream) resume(from int64) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch program := s.supervisor.program; {
	case from < s.durable:
		return fmt.Errorf("%s has lost data: its log ends at offset %d, but it had reported %d as durable", program, from, s.durable)
	case from > s.sealed:
		return fmt.Errorf("the log of %s ends at offset %d, but this server wrote only up to %d; is another using the same store?", program, from, s.sealed)
	}
	s.recoverAt, s.syncWanted = s.end, s.end
	return nil
}

// sendFrom sends without waiting for acknowledgements. It always begins with a
// sync, whose answer proves that the plugin has caught up.
func (s *stream) sendFrom(ctx context.Context, call protocol.Strategy_LogClient, offset int64) {
	synced := int64(-1) // the last offset at which a sync was asked for
	for {
		blocks, syncWanted := s.unsent(offset)
		if len(blocks) == 0 && syncWanted > synced {
			blocks = []block{{offset: offset}}
		}
		for i, b := range blocks {
			// A long backlog is synced on the way, so that its memory is freed.
			sync := syncWanted > synced && (i == len(blocks)-1 || b.end()-max(synced, blocks[0].offset) >= syncEvery)
			if sendBatch(call, offset, b.data[offset-b.offset:], sync) != nil {
				return // Recv tells why
			}
			if offset = b.end(); sync {
				synced = offset
			}
		}
		select {
		case <-s.wake:
		case <-ctx.Done():
			return
		}
	}
}

// unsent seals and returns the blocks that end after offset.
func (s *stream) unsent(offset int64) (blocks []block, syncWanted int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.sealed = s.end
	first := sort.Search(len(s.blocks), func(i int) bool { return s.blocks[i].end() > offset })
	return slices.Clone(s.blocks[first:]), s.syncWanted
}
