package host

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync/atomic"
	"time"

	goplugin "github.com/hashicorp/go-plugin"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/protocol"
)

// stopGrace is how long a plugin may take to exit in good order.
const stopGrace = 3 * time.Second

var (
	errStopped = errors.New("was stopped")
	errKilled  = errors.New("was killed")
)

// process is one life of a plugin, with its one connection.
type process struct {
	*child
	program     Program
	client      *goplugin.Client
	conn        *grpc.ClientConn
	description *protocol.Description
	stopping    atomic.Bool
}

func (p *process) kind() Kind {
	switch p.description.GetRole() {
	case protocol.Role_ROLE_TARGET:
		return KindTarget
	case protocol.Role_ROLE_SNAPSHOTS, protocol.Role_ROLE_LOG_LEASER, protocol.Role_ROLE_LOG_STREAMER:
		return KindStrategy
	default:
		return ""
	}
}

// disconnected kills a plugin that can no longer be reached, unless it hung up
// on its way out.
func (p *process) disconnected() {
	if !p.stopping.Load() {
		p.kill(errDisconnected)
	}
}

// stop asks the plugin to exit, and kills it if it does not.
func (p *process) stop() {
	p.stopping.Store(true)
	deadline := time.AfterFunc(stopGrace, func() { p.kill(errStopped) })
	defer deadline.Stop()
	// go-plugin's own Kill makes this call too, but hides that a plugin lacks it.
	ctx, cancel := context.WithTimeout(context.Background(), stopGrace)
	defer cancel()
	err := p.conn.Invoke(ctx, "/plugin.GRPCController/Shutdown", &protocol.Empty{}, &protocol.Empty{})
	if status.Code(err) == codes.Unimplemented {
		p.kill(errStopped)
	}
	p.reap()
}

// reap waits for the process to end, and frees the connection.
func (p *process) reap() {
	<-p.exited
	if p.conn != nil {
		_ = p.conn.Close() // so that go-plugin's farewell fails at once
	}
	p.client.Kill()
}

// watch kills the plugin if it stops answering altogether before ctx ends. It
// runs only beside a call, so an idle plugin is never woken.
func (p *process) watch(ctx context.Context, timeout time.Duration) {
	var probe func()
	schedule := func() {
		timer := time.AfterFunc(timeout, probe)
		context.AfterFunc(ctx, func() { timer.Stop() })
	}
	probe = func() {
		// Not under ctx: a caller that gives up sooner must not spare a frozen plugin.
		probeCtx, cancel := context.WithTimeout(context.Background(), 2*timeout)
		defer cancel()
		_, err := protocol.NewPluginClient(p.conn).Describe(probeCtx, &protocol.Empty{})
		if status.Code(err) == codes.DeadlineExceeded {
			p.kill(fmt.Errorf("was killed after it answered nothing for %v", 2*timeout))
		} else if ctx.Err() == nil {
			schedule()
		}
	}
	schedule()
}

// explain turns the error of a gRPC call under ctx into one of package sdk.
func (p *process) explain(ctx context.Context, err error) error {
	if err == nil {
		return nil
	}
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if deadline, ok := ctx.Deadline(); ok && !time.Now().Before(deadline) {
		return context.DeadlineExceeded // the plugin's copy of the deadline fired first
	}
	if p.doomed() || p.stopping.Load() {
		return p.interruption()
	}
	if errors.Is(err, io.EOF) {
		return fmt.Errorf("%s ended the call before its end", p.program)
	}
	switch failure := status.Convert(err); failure.Code() {
	case codes.NotFound:
		return markedError{text: failure.Message(), mark: sdk.ErrNotFound}
	case codes.InvalidArgument, codes.FailedPrecondition, codes.PermissionDenied, codes.Unauthenticated, codes.Unimplemented:
		return sdk.Permanent(errors.New(failure.Message()))
	default:
		return errors.New(failure.Message())
	}
}

// interruption is the error for calls on a process that is dying.
func (p *process) interruption() error {
	cause := errDisconnected
	select {
	case <-p.exited:
		cause = p.fate()
	case <-time.After(2 * outputGrace): // stuck in the kernel, as on a dead disk
	}
	return markedError{text: fmt.Sprintf("%s %v", p.program, cause), mark: sdk.ErrInterrupted}
}

// markedError matches mark without repeating its text.
type markedError struct {
	text string
	mark error
}

func (e markedError) Error() string { return e.text }

func (e markedError) Unwrap() error { return e.mark }

// upload sends source as chunks and returns the plugin's reply. When source
// fails, it leaves out the end mark and lets the plugin finish tidying up.
func upload[Request, Reply any](ctx context.Context, p *process, stream grpc.ClientStreamingClient[Request, Reply],
	header *Request, wrap func(*protocol.Chunk) *Request, source io.Reader,
) (*Reply, error) {
	var readErr, sendErr error
	if header != nil {
		sendErr = stream.Send(header)
	}
	if sendErr == nil {
		readErr, sendErr = protocol.SendChunks(source, func(chunk *protocol.Chunk) error { return stream.Send(wrap(chunk)) })
	}
	// A failed Send ends the stream, whose status then tells why.
	reply, err := stream.CloseAndRecv()
	switch {
	case readErr != nil:
		return nil, readErr
	case err != nil:
		return nil, p.explain(ctx, err)
	default:
		return reply, p.explain(ctx, sendErr)
	}
}
