package engine

import (
	"math"

	"github.com/holdfast-kv/holdfast/core/resp"
)

// Log is where effects are kept. No reply leaves before the log holds every
// effect that came before it.
type Log interface {
	// Append takes whole transactions, and must keep them even if it cannot store
	// them yet. It does not keep the slice.
	Append(batch []byte, mustSync bool)
	// Backlog returns how many of the last bytes appended are not yet as safe as
	// promised, and the failure that keeps the log from working, if any. Whoever
	// changes either off the executor must call [Engine.Wake].
	Backlog() (bytes int64, err error)
}

// logState decides which replies may leave.
type logState struct {
	sink Log
	// released is the effect offset up to which replies may leave.
	released int64
	// unreleased is a copy of the effects after that.
	unreleased []byte

	err error
	// inDoubt has the keys whose last change is in memory but not in the failed
	// log, in any database. allInDoubt stands for a flush or swap.
	inDoubt    map[string]struct{}
	allInDoubt bool
}

// SetLog sends effects to log from now on, or to none if it is nil. Replies that
// waited for an earlier log are let go. Call it between commands.
func (e *Engine) SetLog(log Log) {
	e.CutEffects()
	e.log = logState{sink: log, released: e.effects.delivered}
}

// ReleasedOffset is the effect offset up to which the log holds all as promised.
func (e *Engine) ReleasedOffset() int64 { return e.log.released }

// LogError returns the failure of the log, while it lasts.
func (e *Engine) LogError() error { return e.log.err }

// logRefusal is the reply to a command that the failed log stands in the way of.
func (e *Engine) logRefusal() error {
	return Error("MISCONF Errors writing to the AOF file: " + e.log.err.Error())
}

func (e *Engine) appendToLog(batch []byte, mustSync bool) {
	if l := &e.log; l.sink != nil {
		l.sink.Append(batch, mustSync)
		if backlog, _ := l.sink.Backlog(); backlog > 0 && l.err == nil {
			l.unreleased = append(l.unreleased, batch...)
		}
	}
}

// CheckLog learns how far the log has come, and refuses the replies that wait for
// it if it has failed.
func (e *Engine) CheckLog() {
	l := &e.log
	if l.sink == nil {
		l.released = e.effects.delivered
		return
	}
	backlog, err := l.sink.Backlog()
	l.released = e.effects.delivered - backlog
	l.unreleased = l.unreleased[max(int64(len(l.unreleased))-backlog, 0):]
	failedNow := err != nil && l.err == nil
	if l.err = err; failedNow {
		e.noteKeysInDoubt()
		for _, c := range e.unflushed {
			c.refuseHeldReplies()
		}
		// A client in the middle of a command is not in that list yet.
		for _, call := range e.calls[:e.callCount] {
			if call.Client.conn != nil && !call.Client.Is(Primary) && l.released < e.EffectOffset() {
				call.Client.Close()
			}
		}
	} else if err == nil {
		l.inDoubt, l.allInDoubt = nil, false
	}
}

func (e *Engine) noteKeysInDoubt() {
	l := &e.log
	l.inDoubt = map[string]struct{}{}
	for rest := l.unreleased; len(rest) > 0; {
		args, size, _ := new(resp.Parser).Parse(nil, rest, resp.Limits{MaxBulk: math.MaxInt64})
		rest = rest[size:]
		cmd, err := resolve(e.OriginalCommand(args[0]), args)
		if err != nil {
			l.allInDoubt = true
			continue
		}
		keys := cmd.AppendKeys(nil, args)
		for _, key := range keys {
			l.inDoubt[string(args[key.Position])] = struct{}{}
		}
		l.allInDoubt = l.allInDoubt || len(keys) == 0 && cmd.Flags&Write != 0 && cmd.Categories&CatKeyspace != 0
	}
	l.unreleased = nil
}

// showsDoubt reports whether a call names a key whose value the log may lose.
// Reads of other keys go on while the log is failing.
func (e *Engine) showsDoubt(c *Call) bool {
	if e.log.err == nil {
		return false
	}
	for _, key := range c.Command.AppendKeys(nil, c.Args) {
		if _, doubtful := e.log.inDoubt[string(c.Args[key.Position])]; doubtful || e.log.allInDoubt {
			return true
		}
	}
	return false
}

// hold is a stretch of a client's output that waits for the log.
type hold struct {
	// offset is the effect offset that it waits for, and end where it ends.
	offset int64
	end    int
	// replies counts the commands answered in it, or is uncountable.
	replies int
}

// uncountable marks output that is more than one reply for each command.
const uncountable = math.MinInt32

// clearOutput moves up the mark to which a client's output may be sent.
func (c *Client) clearOutput() {
	e, o := c.engine, &c.output
	if end := len(c.Reply.Buf); len(o.holds) == 0 && (e.log.released >= e.effects.delivered || e.log.err != nil) {
		o.cleared = end
	} else if len(o.holds) == 0 && end > o.cleared || len(o.holds) > 0 && end > o.holds[len(o.holds)-1].end {
		o.holds = append(o.holds, hold{e.effects.delivered, end, o.replies})
	}
	o.replies = 0
	if c.dropReleasedHolds(); len(o.holds) == 0 {
		o.knownDB = c.DB
	}
}

func (c *Client) dropReleasedHolds() {
	for o := &c.output; len(o.holds) > 0 && o.holds[0].offset <= c.engine.log.released; o.holds = o.holds[1:] {
		o.cleared = o.holds[0].end
	}
}

// refuseHeldReplies answers with errors where the log has just failed to take
// what the replies might show. If they cannot be told apart, or an error would
// hide a SELECT or MULTI that took effect, the connection is closed, which also
// promises nothing.
func (c *Client) refuseHeldReplies() {
	e, o := c.engine, &c.output
	if c.dropReleasedHolds(); e.log.released >= e.effects.delivered {
		return
	}
	replies := o.replies
	for _, h := range o.holds {
		replies += h.replies
	}
	c.Reply.Buf, o.holds, o.replies = c.Reply.Buf[:o.cleared], nil, 0
	if replies < 0 || c.running || replies > 0 && (c.DB != o.knownDB || c.transaction != nil) {
		c.Close()
		return
	}
	for range replies {
		c.WriteError(e.logRefusal())
	}
}
