package host

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/protocol"
)

// streamerClient stands in for an sdk.LogStreamer. The server feeds it through
// OpenStream; Append and Sync make one round trip each.
type streamerClient struct {
	strategyClient

	mu     sync.Mutex
	stream *stream // the last one opened
}

func (c *streamerClient) OpenStream(ctx context.Context, progress func()) (sdk.Stream, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.stream != nil && c.stream.life.Err() == nil {
		return nil, errors.New("a log stream is already open")
	}
	// What a killed server left unsynced must be durable before it counts as such.
	end, err := c.syncToEnd(ctx)
	if err != nil {
		return nil, err
	}
	c.stream = startStream(c.supervisor, end, progress)
	return c.stream, nil
}

func (c *streamerClient) Rewrite(ctx context.Context, at sdk.LogPosition, snapshot io.Reader) (int64, error) {
	c.mu.Lock()
	stream := c.stream
	c.mu.Unlock()
	// Durable and not just written, so that no restart can put the end of the log
	// before the new base.
	if stream != nil && stream.life.Err() == nil {
		if err := stream.awaitDurable(ctx, at.Offset); err != nil {
			return 0, err
		}
	}
	return c.rewrite(ctx, at, snapshot)
}

func (c *streamerClient) LogEnd(ctx context.Context) (end int64, err error) {
	err = c.supervisor.callRepeatable(ctx, func(ctx context.Context, p *process) (err error) {
		end, err = p.logEnd(ctx)
		return err
	})
	return end, err
}

func (c *streamerClient) Append(ctx context.Context, offset int64, commands []byte) error {
	return c.supervisor.call(ctx, func(ctx context.Context, p *process) error {
		return p.logOnce(ctx, offset, commands, false)
	})
}

func (c *streamerClient) Sync(ctx context.Context) error {
	_, err := c.syncToEnd(ctx)
	return err
}

func (c *streamerClient) syncToEnd(ctx context.Context) (end int64, err error) {
	err = c.supervisor.callRepeatable(ctx, func(ctx context.Context, p *process) (err error) {
		if end, err = p.logEnd(ctx); err != nil {
			return err
		}
		return p.logOnce(ctx, end, nil, true)
	})
	return end, err
}

func (p *process) logEnd(ctx context.Context) (int64, error) {
	end, err := p.strategy().LogEnd(ctx, &protocol.Empty{})
	return end.GetOffset(), p.explain(ctx, err)
}

// logOnce sends one batch on a Log call of its own, and waits for the result.
func (p *process) logOnce(ctx context.Context, offset int64, commands []byte, sync bool) error {
	call, err := p.strategy().Log(ctx)
	if err != nil {
		return p.explain(ctx, err)
	}
	_ = sendBatch(call, offset, commands, sync) // Recv tells why it failed
	_ = call.CloseSend()
	last := &protocol.LogAck{Written: offset}
	for {
		ack, err := call.Recv()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return p.explain(ctx, err)
		}
		last = ack
	}
	if end := offset + int64(len(commands)); last.GetWritten() != end || sync && !last.GetDurable() {
		return fmt.Errorf("%s did not acknowledge the log up to offset %d", p.program, end)
	}
	return nil
}

// sendBatch sends whole commands, in several messages if they are large.
func sendBatch(call protocol.Strategy_LogClient, offset int64, commands []byte, sync bool) error {
	for ; len(commands) > protocol.ChunkSize; commands = commands[protocol.ChunkSize:] {
		if err := call.Send(&protocol.LogBatch{Offset: offset, Data: commands[:protocol.ChunkSize], More: true}); err != nil {
			return err
		}
		offset += protocol.ChunkSize
	}
	return call.Send(&protocol.LogBatch{Offset: offset, Data: commands, Sync: sync})
}
