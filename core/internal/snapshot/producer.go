// Package snapshot turns the keyspace into an RDB stream and back. The executor
// only copies records; encoding, compression, checksums and I/O happen on the
// consumer's goroutine.
package snapshot

import (
	"context"
	"errors"
	"time"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/keyspace"
)

const (
	// cursorBacklog is how far the cursor may run ahead of the consumer.
	cursorBacklog = 2 << 20
	// Writes add to the backlog whatever the cursor does. They are held back once
	// it is above writeBacklog and above 1/writeBacklogShare of the dataset.
	writeBacklog      = 16 << 20
	writeBacklogShare = 100

	// A consumer that takes nothing for this long is given up on, sooner if it is
	// keeping writers waiting.
	stallLimit     = 2 * time.Minute
	heldStallLimit = 5 * time.Second
)

var errStalled = errors.New("the receiver of the snapshot has stopped taking data")

// Extras are the parts of an RDB file that are not keys. Features fill them in.
type Extras struct {
	// Aux adds facts to a snapshot at its starting instant.
	Aux []func(add func(name, value string))
	// Functions returns the source of every function library.
	Functions func() [][]byte
	// LoadFunction adds one library during a load. Without it, a file that has
	// any is refused.
	LoadFunction func(source []byte) error
	// SetAsideFunctions is keyspace.SetAside for the libraries.
	SetAsideFunctions func() (finish func(restore bool))
}

// Producer is the one source of snapshots. It takes one at a time.
type Producer struct {
	Extras Extras

	engine *engine.Engine
	// cursor feeds stream. Both are nil when no snapshot is being taken.
	cursor *keyspace.Snapshot
	stream *Stream
	// releaseWrites is set while the backlog holds writes back.
	releaseWrites func()
	waiting       []func()
	paused        bool
	peakBacklog   int64
}

// NewProducer attaches a producer to the engine's loop.
func NewProducer(e *engine.Engine) *Producer {
	p := &Producer{engine: e}
	e.Hooks.Background = append(e.Hooks.Background, func(deadline time.Time) bool { return p.work(deadline, p.paused) })
	e.AddDebug(engine.DebugCommand{
		Name: "pause-snapshot", Arity: 3, Summary: "With 1, holds the cursor of background snapshots still. With 0, lets it go on.",
		Run: func(c *engine.Call) error {
			p.paused = string(c.Args[2]) != "0"
			c.Reply.OK()
			return nil
		},
	})
	return p
}

// Close gives up on any snapshot, once the engine has stopped.
func (p *Producer) Close() {
	if p.stream != nil {
		p.stream.cancel(engine.ErrStopped)
	}
}

// Busy reports whether a snapshot is being taken.
func (p *Producer) Busy() bool { return p.cursor != nil }

// WhenFree calls start between two commands as soon as the producer is not Busy,
// which may be at once.
func (p *Producer) WhenFree(start func()) {
	if p.waiting = append(p.waiting, start); p.engine.BetweenCommands() {
		p.startWaiting()
	}
}

func (p *Producer) startWaiting() {
	for len(p.waiting) > 0 && !p.Busy() {
		start := p.waiting[0]
		p.waiting = p.waiting[1:]
		start()
	}
}

// Start takes a snapshot of this instant. Call it from WhenFree. The caller must
// have another goroutine call WriteTo, or else cancel ctx.
func (p *Producer) Start(ctx context.Context) *Stream {
	s := newStream(ctx, p.engine, &p.Extras)
	p.stream, p.cursor = s, p.engine.Keyspace.BeginSnapshot(s.queue.push)
	p.peakBacklog = 0
	s.describe(p.cursor.Databases)
	return s
}

// Progress returns how many keys the running snapshot has written, and has in all.
func (p *Producer) Progress() (written, total int64) {
	if p.stream == nil {
		return 0, 0
	}
	return p.stream.keysWritten.Load(), p.stream.Keys
}

// Backlog is the memory that the running snapshot holds.
func (p *Producer) Backlog() int64 {
	if p.stream == nil {
		return 0
	}
	return p.stream.queue.bytes.Load()
}

// PeakBacklog is the most that the running or last snapshot held.
func (p *Producer) PeakBacklog() int64 { return p.peakBacklog }

// Pump does a slice of work for an executor that is blocked outside its loop,
// between commands. If there is nothing to do now, it returns a channel that
// signals when there may be.
func (p *Producer) Pump() (more bool, room <-chan struct{}) {
	if more = p.work(time.Now().Add(time.Millisecond), false); p.stream != nil {
		room = p.stream.queue.room
	}
	return more, room
}

func (p *Producer) work(deadline time.Time, paused bool) (more bool) {
	if p.startWaiting(); !p.Busy() {
		return false
	}
	s := p.stream
	if len(p.waiting) > 0 {
		s.awaited.Store(true)
	}
	abandoned := s.ctx.Err() != nil
	if abandoned {
		p.cursor.Abandon()
	}
	for abandoned || !paused && s.queue.bytes.Load() < cursorBacklog {
		if p.cursor.Advance() {
			s.queue.finish(!abandoned)
			p.cursor, p.stream = nil, nil
			p.holdWrites(false)
			return len(p.waiting) > 0
		}
		if more = time.Now().After(deadline); more {
			break
		}
	}
	backlog := s.queue.bytes.Load()
	p.peakBacklog = max(p.peakBacklog, backlog)
	p.holdWrites(!abandoned && backlog > max(writeBacklog, p.engine.Keyspace.Used()/writeBacklogShare))
	if idle := s.queue.idle(); idle > stallLimit || idle > heldStallLimit && p.releaseWrites != nil {
		s.cancel(errStalled)
	}
	return more
}

func (p *Producer) holdWrites(hold bool) {
	if hold && p.releaseWrites == nil {
		p.releaseWrites = p.engine.HoldWrites()
	} else if !hold && p.releaseWrites != nil {
		p.releaseWrites()
		p.releaseWrites = nil
	}
}
