package engine

import (
	"errors"
	"slices"

	"github.com/holdfast-kv/holdfast/core/resp"
)

const (
	readSize = 64 << 10
	// lookahead is how many pipelined requests are parsed before any is run, so
	// that their keys can be prefetched together.
	lookahead = 32
	keptArgs  = 4096
	// maxInputBeforeAuth bounds what a stranger can make the server hold.
	maxInputBeforeAuth = 1 << 20
)

type input struct {
	// pending has been read but not run. Most of the time there is none, because
	// requests are run straight from a buffer that all clients share.
	pending []byte
	parser  resp.Parser
	// paused means that the socket is not being read.
	paused bool
}

// frame is the scratch space for reading one client. Each level of
// [Engine.Breathe] has its own.
type frame struct {
	buffer   [readSize]byte
	args     [][]byte
	requests []request
	keys     [][]byte
}

type request struct {
	args [][]byte
	wire []byte
}

func (e *Engine) frame() *frame {
	for len(e.frames) <= e.breathing {
		e.frames = append(e.frames, new(frame))
	}
	return e.frames[e.breathing]
}

// clientHandler keeps the network callbacks off Client's own methods.
type clientHandler Client

func (h *clientHandler) Readable() { (*Client)(h).read() }
func (h *clientHandler) Writable() { (*Client)(h).queueFlush() }

func (c *Client) read() {
	e, in := c.engine, &c.input
	if c.running {
		return
	}
	buffer := e.frame().buffer[:0]
	if len(in.pending) > 0 {
		if cap(in.pending)-len(in.pending) < readSize/4 {
			in.pending = slices.Grow(in.pending, max(len(in.pending), readSize/4))
		}
		buffer = in.pending
	}
	n, err := c.conn.Read(buffer[len(buffer):cap(buffer)])
	if err != nil {
		c.hangUp()
		return
	}
	e.Stats.NetInputBytes += int64(n)
	c.LastActive = e.clock.now
	c.consume(buffer[:len(buffer)+n])

	limit := e.Config.ClientQueryBufferLimit
	if !c.Authenticated {
		limit = min(limit, maxInputBeforeAuth)
	}
	if state := c.State(); !c.Is(Primary) && int64(state.Input+state.QueuedBytes) > limit {
		e.Logger.Warn("Closing client that reached max query buffer length", "addr", c.Addr)
		e.Stats.QueryBufferDisconnections++
		c.Close()
	} else if c.postponed && len(in.pending) > readSize {
		c.pauseInput(true) // the sender can wait as well as we can
	}
}

// hangUp ends a client that will send no more. It may have closed only its own
// half of the connection, so replies that are due still go out.
func (c *Client) hangUp() {
	if c.Unsent() == 0 || c.input.paused || c.Is(Replica) {
		c.Close()
		return
	}
	c.stopWaiting()
	c.Flags |= CloseAfterReply
	c.pauseInput(true)
}

func (c *Client) pauseInput(paused bool) {
	c.input.paused = paused
	c.conn.Want(!paused, c.output.stalled)
}

// consume runs the requests in data, which is all the client's unread input, and
// keeps what is left.
func (c *Client) consume(data []byte) {
	in := &c.input
	c.running = true
	rest := c.execute(data)
	c.running = false
	switch {
	case len(rest) == 0 || c.Is(CloseAfterReply):
		in.pending = nil
	case len(in.pending) > 0 && len(rest) >= cap(in.pending)/4:
		in.pending = rest
	case len(rest) < len(data) || len(in.pending) == 0:
		in.pending = slices.Clone(rest)
	default:
		in.pending = rest
	}
	c.queueFlush()
}

func (c *Client) runnable() bool {
	return !c.closed && !c.postponed && c.waiter == nil && !c.Is(CloseAfterReply) && !c.engine.stopped
}

func (c *Client) execute(data []byte) (rest []byte) {
	e := c.engine
	f := e.frame()
	defer f.release()
	for len(data) > 0 && c.runnable() {
		err := c.parseAhead(f, data)
		if len(f.requests) > 1 {
			e.Keyspace.DB(c.DB).Prefetch(f.keys)
		}
		e.clock.read()
		for _, r := range f.requests {
			if !c.runnable() || len(r.args) > 0 && !e.process(c, r) {
				// The parser has seen further than where we stop.
				c.input.parser = resp.Parser{}
				return data
			}
			if data = data[len(r.wire):]; c.OnApplied != nil {
				c.OnApplied(r.wire)
			}
		}
		if err != nil && len(f.requests) == 0 {
			c.WriteError(err)
			c.Flags |= CloseAfterReply
		}
		if len(f.requests) == 0 {
			break
		}
	}
	return data
}

// parseAhead fills f with the next whole requests.
func (c *Client) parseAhead(f *frame, data []byte) error {
	limits := resp.Limits{MaxBulk: c.engine.Config.ProtoMaxBulkLen, BeforeAuth: c.needsAuth()}
	most := lookahead
	if limits.BeforeAuth {
		most = 1 // the limits may be lifted by this very request
	} else if c.Is(Primary) {
		limits.MaxBulk = 1 << 62
	}
	f.release()
	for len(data) > 0 && len(f.requests) < most {
		args, size, err := c.input.parser.Parse(f.args, data, limits)
		if size == 0 {
			return err
		}
		r := request{args[len(f.args):len(args):len(args)], data[:size]}
		if len(r.args) > 1 {
			f.keys = append(f.keys, r.args[1])
		}
		f.args, f.requests, data = args, append(f.requests, r), data[size:]
	}
	return nil
}

// release drops the references into a client's buffer, which may be huge.
func (f *frame) release() {
	clear(f.args)
	clear(f.requests)
	clear(f.keys)
	if cap(f.args) > keptArgs {
		f.args = nil
	}
	f.args, f.requests, f.keys = f.args[:0], f.requests[:0], f.keys[:0]
}

// process takes one request through the gates, and runs or queues it. It returns
// false if the request has to wait.
func (e *Engine) process(client *Client, r request) (consumed bool) {
	mark := client.Reply.Mark()
	cmd, err := e.resolveFor(client, r.args)
	c := e.pushCall(client, cmd, r.args)
	if r.wire[0] == '*' {
		c.wire = r.wire
	}
	if err == nil {
		err = e.admit(c)
	}
	switch {
	case err == nil && client.transaction != nil && cmd.Flags&unqueued == 0:
		client.enqueue(c)
	case err == nil:
		e.runUnit(c, cmd.Run)
	case errors.Is(err, ErrPostpone):
		client.postponed = true
		e.postponed = append(e.postponed, client)
	default:
		e.reject(c, err)
	}
	e.popCall()
	if client.postponed {
		return false
	}
	client.endReply(mark)
	e.serveWaiters()
	return true
}

func (e *Engine) resolveFor(client *Client, args [][]byte) (*Command, error) {
	// A connection mostly repeats one command.
	cmd := client.LastCommand
	if cmd == nil || cmd.Parent != nil || cmd.renamed || !Is(args[0], cmd.Name) {
		if cmd = e.Command(args[0]); cmd == nil && client.Is(Obeyed) {
			cmd = e.OriginalCommand(args[0])
		}
	}
	if cmd == nil && (Is(args[0], "post") || Is(args[0], "host:")) {
		e.Logger.Warn("Closing a connection that sent an HTTP request: a web page may be trying to reach this server", "addr", client.Addr)
		client.Close()
	}
	cmd, err := resolve(cmd, args)
	client.LastCommand = cmd
	return cmd, err
}

// ResumePostponed has every postponed command tried again.
func (e *Engine) ResumePostponed() {
	for _, c := range e.postponed {
		c.postponed = false
	}
	e.resumed, e.postponed = append(e.resumed, e.postponed...), nil
}

// resumeClients goes on with the input of clients that have stopped waiting.
func (e *Engine) resumeClients() {
	for i := 0; i < len(e.resumed); i++ {
		if c := e.resumed[i]; c.runnable() {
			c.pauseInput(false)
			c.consume(c.input.pending)
		}
	}
	clear(e.resumed)
	e.resumed = e.resumed[:0]
}
