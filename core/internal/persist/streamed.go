package persist

import (
	"context"
	"time"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

// maxStreamBacklog is how much may wait for the plugin before writers do.
const maxStreamBacklog = 64 << 20

// streamedLog sends the log to the plugin, and lets replies go as it acknowledges.
type streamedLog struct {
	manager *Manager
	stream  sdk.Stream
	// base and end are the stream offsets of the last rewrite and of the last byte sent.
	base, end int64
	// mustSync has the stretches whose replies wait until they are durable.
	mustSync []stretch

	// While detached, the stored log is of another dataset. Effects are dropped
	// until the snapshot of the new base starts, and deferred until that is stored.
	detached, deferring bool
	deferred            []byte

	lastSync      time.Time
	releaseWrites func()
}

type stretch struct{ start, end int64 }

func openStreamed(ctx context.Context, m *Manager, opener sdk.StreamOpener, loaded sdk.Loaded) (*streamedLog, error) {
	stream, err := opener.OpenStream(ctx, m.engine.Wake)
	if err != nil {
		return nil, err
	}
	end, _ := stream.Offsets()
	return &streamedLog{manager: m, stream: stream, base: end - loaded.LogSize, end: end, detached: loaded.NeedsBase}, nil
}

// Append implements engine.Log.
func (l *streamedLog) Append(batch []byte, mustSync bool) {
	if l.deferring {
		l.deferred = append(l.deferred, batch...)
	} else if !l.detached {
		start := l.end
		mustSync = mustSync || l.manager.fsyncMode() == "always"
		if l.end = l.stream.Send(batch, mustSync); mustSync {
			l.mustSync = append(l.mustSync, stretch{start, l.end})
		}
	}
	l.applyBackPressure()
}

// Backlog implements engine.Log.
func (l *streamedLog) Backlog() (int64, error) {
	released, durable := l.stream.Offsets()
	for len(l.mustSync) > 0 && l.mustSync[0].end <= durable {
		l.mustSync = l.mustSync[1:]
	}
	if len(l.mustSync) > 0 {
		released = min(released, l.mustSync[0].start)
	}
	if l.releaseWrites != nil {
		l.applyBackPressure()
	}
	if l.detached {
		return 0, nil
	}
	return l.end - released, l.stream.Err()
}

// applyBackPressure lets writers go when the stream has failed: they get an error then.
func (l *streamedLog) applyBackPressure() {
	full := l.stream.Pending()+int64(len(l.deferred)) > maxStreamBacklog && l.stream.Err() == nil
	if full && l.releaseWrites == nil {
		l.releaseWrites = l.manager.engine.HoldWrites()
	} else if !full && l.releaseWrites != nil {
		l.releaseWrites()
		l.releaseWrites = nil
	}
}

func (l *streamedLog) tick() {
	if l.manager.fsyncMode() != "no" && l.undurable() > 0 && time.Since(l.lastSync) >= syncInterval {
		l.requestSync()
	}
}

func (l *streamedLog) requestSync() {
	l.lastSync = time.Now()
	l.stream.RequestSync()
}

func (l *streamedLog) sync() error {
	// The stream reports an error by itself once the plugin has hung for too long.
	for l.requestSync(); l.undurable() > 0 && l.stream.Err() == nil; {
		time.Sleep(time.Millisecond)
	}
	return l.stream.Err()
}

func (l *streamedLog) undurable() int64 {
	_, durable := l.stream.Offsets()
	return l.end - durable
}

func (l *streamedLog) size() int64     { return l.end - l.base }
func (l *streamedLog) needsBase() bool { return l.detached }

func (l *streamedLog) detach() {
	_ = l.sync() // so that replies waiting on the old log are not let go ahead of it
	l.manager.engine.CheckLog()
	l.detached = true
}

func (l *streamedLog) close() error {
	err := l.stream.Close()
	if l.releaseWrites != nil {
		l.releaseWrites()
		l.releaseWrites = nil
	}
	return err
}

// streamCut is a rewrite of a streamed log, which needs no preparation.
type streamCut struct {
	log    *streamedLog
	offset int64
}

func (l *streamedLog) planRewrite(sdk.LogStrategy) func(context.Context) (rotation, error) {
	return func(context.Context) (rotation, error) { return &streamCut{log: l}, nil }
}

func (c *streamCut) cut() (sdk.LogPosition, error) {
	c.offset, c.log.deferring = c.log.end, c.log.detached
	return sdk.LogPosition{Offset: c.offset}, nil
}

func (c *streamCut) finish(committed bool) {
	l := c.log
	if committed {
		if l.base, l.detached = c.offset, false; len(l.deferred) > 0 {
			l.end = l.stream.Send(l.deferred, true)
			l.mustSync = append(l.mustSync, stretch{c.offset, l.end})
		}
	}
	l.deferring, l.deferred = false, nil
	l.applyBackPressure()
}
