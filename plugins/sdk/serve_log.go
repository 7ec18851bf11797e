package sdk

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/holdfast-kv/holdfast/plugins/sdk/protocol"
)

// groupLimit is how much log may gather for one Append before the connection
// pushes back. A single larger transaction still arrives whole.
const groupLimit = 4 << 20

func (s *strategyServer) LogEnd(ctx context.Context, _ *protocol.Empty) (*protocol.LogOffset, error) {
	var end int64
	err := exclusively(ctx, &s.log, func() (err error) {
		end, err = s.strategy.(LogStreamer).LogEnd(ctx)
		return err
	})
	return &protocol.LogOffset{Offset: end}, err
}

// Log stores all that arrived during one Append or Sync with the next Append,
// so that many writers share a commit.
func (s *strategyServer) Log(stream protocol.Strategy_LogServer) error {
	ctx, streamer := stream.Context(), s.strategy.(LogStreamer)
	start, err := s.LogEnd(ctx, nil)
	if err != nil {
		return err
	}
	end := start.GetOffset()
	inbox := &logInbox{}
	inbox.changed.L = &inbox.mu
	defer inbox.fail(io.ErrClosedPipe)
	go inbox.fill(stream, end)

	var group logGroup
	for {
		if group, err = inbox.take(group.commands); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if len(group.commands) > 0 {
			if err := exclusively(ctx, &s.log, func() error { return streamer.Append(ctx, end, group.commands) }); err != nil {
				return err
			}
			end += int64(len(group.commands))
			if err := stream.Send(&protocol.LogAck{Written: end}); err != nil {
				return err
			}
		}
		if group.sync {
			if err := exclusively(ctx, &s.log, func() error { return streamer.Sync(ctx) }); err != nil {
				return err
			}
			if err := stream.Send(&protocol.LogAck{Written: end, Durable: true}); err != nil {
				return err
			}
		}
	}
}

// logGroup is whole commands to append, and whether to sync after them.
type logGroup struct {
	commands []byte
	sync     bool
}

// logInbox gathers batches while the strategy is busy.
type logInbox struct {
	mu      sync.Mutex
	changed sync.Cond
	next    logGroup
	err     error // why nothing will follow next
}

// fill receives batches, which must continue the log at offset.
func (in *logInbox) fill(stream protocol.Strategy_LogServer, offset int64) {
	var unfinished []byte
	for {
		batch, err := stream.Recv()
		if err == nil && batch.GetOffset() != offset {
			err = fmt.Errorf("got a batch for offset %d, but the log ends at %d", batch.GetOffset(), offset)
		}
		if err != nil {
			in.fail(err)
			return
		}
		data := batch.GetData()
		offset += int64(len(data))
		if batch.GetMore() {
			unfinished = append(unfinished, data...)
			continue
		}
		if unfinished != nil {
			data, unfinished = append(unfinished, data...), nil
		}
		if !in.add(data, batch.GetSync()) {
			return
		}
	}
}

func (in *logInbox) add(commands []byte, sync bool) bool {
	in.mu.Lock()
	defer in.mu.Unlock()
	for len(in.next.commands) >= groupLimit && in.err == nil {
		in.changed.Wait()
	}
	if len(in.next.commands) == 0 && len(commands) > cap(in.next.commands) {
		in.next.commands = commands
	} else {
		in.next.commands = append(in.next.commands, commands...)
	}
	in.next.sync = in.next.sync || sync
	in.changed.Broadcast()
	return in.err == nil
}

// take waits for work. It takes over spare as the buffer for the next group.
func (in *logInbox) take(spare []byte) (logGroup, error) {
	if cap(spare) > 2*groupLimit {
		spare = nil
	}
	in.mu.Lock()
	defer in.mu.Unlock()
	for len(in.next.commands) == 0 && !in.next.sync {
		if in.err != nil {
			return logGroup{}, in.err
		}
		in.changed.Wait()
	}
	group := in.next
	in.next = logGroup{commands: spare[:0]}
	in.changed.Broadcast()
	return group, nil
}

func (in *logInbox) fail(err error) {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.err = err
	in.changed.Broadcast()
}
