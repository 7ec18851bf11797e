package engine

import (
	"strings"

	"github.com/holdfast-kv/holdfast/core/resp"
)

const (
	keptOutput = 256 << 10
	// maxErrorCodes bounds INFO errorstats, since scripts can invent codes.
	maxErrorCodes = 128
)

// output tracks a client's Reply buffer: sent <= cleared <= len(Reply.Buf).
type output struct {
	sent int
	// cleared is how much the log allows to leave. holds describe what follows,
	// and replies counts the commands answered after the last hold.
	cleared int
	holds   []hold
	replies int
	// knownDB is the database that was selected when no reply last waited.
	knownDB int

	// afterReply has pushes that must not land inside the reply being written.
	afterReply resp.Writer
	// queued means that the client is in Engine.unflushed.
	queued bool
	// stalled means that the socket is full.
	stalled bool
	// overSoftLimit is when the output first passed its soft limit, or 0.
	overSoftLimit int64
}

// Unsent is the size of the output that the socket has not taken yet.
func (c *Client) Unsent() int { return len(c.Reply.Buf) - c.output.sent }

// WriteError replies with err and counts it. Commands return their error instead,
// unless it is one element of a reply.
func (c *Client) WriteError(err error) {
	text := ErrorText(err)
	c.Reply.Error(text)
	c.engine.CountError(text)
	if c.Is(Primary) {
		c.engine.Hooks.PrimaryError(err)
	}
}

// CountError adds an error reply to INFO errorstats.
func (e *Engine) CountError(text string) {
	e.Stats.ErrorReplies++
	code, _, spaced := strings.Cut(text, " ")
	if !spaced || len(code) > 32 {
		code = "ERR"
	}
	if _, known := e.Stats.Errors[code]; known || len(e.Stats.Errors) < maxErrorCodes {
		e.Stats.Errors[strings.Clone(code)]++
	}
}

// Push returns a writer for output that answers no command: a message, an
// invalidation, a replication stream. It is good for one whole item. If the client
// is in the middle of a command, the item follows that command's reply.
func (c *Client) Push() *resp.Writer {
	c.output.replies = uncountable
	if c.answering() {
		c.output.afterReply.RESP3 = c.Reply.RESP3
		return &c.output.afterReply
	}
	c.enforceOutputLimit()
	c.queueFlush()
	return &c.Reply
}

// SeveralReplies announces that this command answers with more or fewer than one
// reply, as SUBSCRIBE does.
func (c *Call) SeveralReplies() { c.Client.output.replies = uncountable }

func (c *Client) answering() bool {
	for _, call := range c.engine.calls[:c.engine.callCount] {
		if call.Client == c {
			return true
		}
	}
	return false
}

// ReplyOn ends ReplyOff and ReplySkip, from this command's own reply on.
func (c *Client) ReplyOn() { c.Flags &^= ReplyOff | ReplySkip | skippingReply }

// endReply follows each top-level command, whose output began at mark.
func (c *Client) endReply(mark int) {
	o := &c.output
	if c.Is(Primary | ReplyOff | ReplySkip | skippingReply) {
		c.Reply.Buf = c.Reply.Buf[:min(mark, len(c.Reply.Buf))]
		if c.Flags &^= skippingReply; c.Is(ReplySkip) {
			c.Flags ^= ReplySkip | skippingReply
		}
	} else if len(c.Reply.Buf) > mark {
		o.replies++
	}
	if len(o.afterReply.Buf) > 0 {
		c.Reply.Buf, o.afterReply.Buf = append(c.Reply.Buf, o.afterReply.Buf...), nil
	}
	if len(c.Reply.Buf) > readSize {
		c.enforceOutputLimit()
	}
}

func (c *Client) queueFlush() {
	if !c.output.queued && c.conn != nil {
		c.output.queued = true
		c.engine.unflushed = append(c.engine.unflushed, c)
	}
}

// Flush writes the log once, and then sends all replies that it allows. The
// loop does this after every round.
func (e *Engine) Flush() {
	e.DeliverEffects()
	e.CheckLog()
	for _, hook := range e.Hooks.Logged {
		hook()
	}
	// Closing a client may queue others, so the list is read by index.
	kept := 0
	for i := 0; i < len(e.unflushed); i++ {
		c := e.unflushed[i]
		if !c.closed && !c.running {
			c.clearOutput()
			c.send()
		}
		if c.output.queued = !c.closed && (c.running || len(c.output.holds) > 0); c.output.queued {
			e.unflushed[kept] = c
			kept++
		}
	}
	clear(e.unflushed[kept:])
	e.unflushed = e.unflushed[:kept]
}

func (c *Client) send() {
	o := &c.output
	if o.sent < o.cleared {
		n, err := c.conn.Write(c.Reply.Buf[o.sent:o.cleared])
		if err != nil {
			c.Close()
			return
		}
		if o.sent += n; n > 0 && !c.Is(Primary|Replica) {
			c.LastActive = c.engine.clock.now
		}
		c.engine.Stats.NetOutputBytes += int64(n)
	}
	if stalled := o.sent < o.cleared; stalled != o.stalled {
		o.stalled = stalled
		c.conn.Want(!c.input.paused, stalled)
	}
	if o.sent > 0 && o.sent >= c.Unsent() {
		c.dropSentOutput()
	}
	if c.Unsent() > 0 {
		c.enforceOutputLimit()
	} else if o.overSoftLimit = 0; c.Is(CloseAfterReply) {
		c.Close()
	}
}

func (c *Client) dropSentOutput() {
	o, rest := &c.output, c.Reply.Buf[c.output.sent:]
	if cap(c.Reply.Buf) > max(keptOutput, 8*len(rest)) {
		c.Reply.Buf = nil
	}
	c.Reply.Buf = append(c.Reply.Buf[:0], rest...)
	for i := range o.holds {
		o.holds[i].end -= o.sent
	}
	o.sent, o.cleared = 0, o.cleared-o.sent
}

// enforceOutputLimit applies client-output-buffer-limit.
func (c *Client) enforceOutputLimit() {
	e, o := c.engine, &c.output
	if c.closed {
		c.Reply.Buf = c.Reply.Buf[:min(len(c.Reply.Buf), o.sent)] // nobody will read it
		return
	}
	limit := e.Config.ClientOutputBufferLimit.Normal
	switch {
	case c.conn == nil || c.Is(Primary|Replica):
		return // most of a replica's output waits elsewhere, and its limit is applied there
	case c.Is(Subscriber):
		limit = e.Config.ClientOutputBufferLimit.PubSub
	}
	size := int64(c.Unsent())
	if limit.Soft == 0 || size < limit.Soft {
		o.overSoftLimit = 0
	} else if o.overSoftLimit == 0 {
		o.overSoftLimit = e.clock.now
	}
	if limit.Hard > 0 && size >= limit.Hard || o.overSoftLimit > 0 && e.clock.now-o.overSoftLimit > limit.SoftSeconds*1000 {
		e.Logger.Warn("Client closed for overcoming of output buffer limits", "id", c.ID, "addr", c.Addr, "bytes", size)
		e.Stats.OutputBufferDisconnections++
		c.Close()
	}
}
