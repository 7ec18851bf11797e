package persist

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/holdfast-kv/holdfast/core/aof"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
)

// leasedLog appends to a file that the strategy has lent.
type leasedLog struct {
	manager *Manager
	// appender is nil while there is no segment that the dataset continues.
	appender *aof.Appender
	// earlier is the size of the segments between the base and this one.
	earlier int64
	// detached means that the stored log, if any, does not lead to this segment.
	detached bool

	// Positions in bytes of effects. released is how far replies may go.
	appended, released, durable int64

	// pending could not be written, because of writeErr. It is tried again.
	pending  []byte
	writeErr error
	// syncErr is for good: the kernel may have dropped the pages, so a later sync
	// would prove nothing. Only a new base clears it.
	syncErr error

	syncing, syncWanted bool
	syncStarted         time.Time
}

func openLeased(ctx context.Context, m *Manager, strategy sdk.LogLeaser, loaded sdk.Loaded) (*leasedLog, error) {
	l := &leasedLog{manager: m, detached: loaded.NeedsBase}
	if loaded.NeedsBase {
		return l, nil
	}
	segment, err := leaseSegment(ctx, m.fs, strategy, sdk.LeaseCurrent, l.options())
	if err != nil {
		return nil, err
	}
	l.appender, l.earlier = segment.appender, max(loaded.LogSize-segment.appender.Size(), 0)
	return l, nil
}

func (l *leasedLog) options() aof.Options {
	cfg := l.manager.engine.Config
	return aof.Options{Timestamps: cfg.AOFTimestampEnabled, Checksums: cfg.AOFChecksums}
}

func (l *leasedLog) err() error {
	if l.syncErr != nil {
		return l.syncErr
	}
	return l.writeErr
}

// Append implements engine.Log.
func (l *leasedLog) Append(batch []byte, mustSync bool) {
	l.appended += int64(len(batch))
	switch {
	case l.writeErr != nil:
		l.pending = append(l.pending, batch...)
	case l.appender != nil:
		if l.write(batch, mustSync); l.writeErr != nil {
			l.pending = append(l.pending, batch...)
		}
	case l.syncErr == nil:
		// Nothing is promised yet, and the coming base will hold this.
		l.released = l.appended
	}
}

func (l *leasedLog) write(commands []byte, mustSync bool) {
	e := l.manager.engine
	started := e.StartTiming()
	err := l.appender.Append(commands, time.Now())
	e.EndTiming("aof-write", started)
	if err == nil && (mustSync || l.manager.fsyncMode() == "always") {
		started = e.StartTiming()
		if err = l.appender.Sync(); err == nil {
			l.durable = l.appended
		}
		e.EndTiming("aof-fsync-always", started)
	}
	switch {
	case errors.Is(err, aof.ErrSyncFailed):
		l.abandonSegment(err)
	case err != nil && l.writeErr == nil:
		l.manager.engine.Logger.Warn("Writing to the AOF failed; writes are refused until it works again", "error", err)
		l.writeErr = err
	case err == nil && l.writeErr != nil:
		l.manager.engine.Logger.Warn("Writing to the AOF works again")
		l.pending, l.writeErr = nil, nil
	}
	if l.err() == nil {
		l.released = l.appended
	}
}

func (l *leasedLog) abandonSegment(cause error) {
	l.manager.engine.Logger.Warn("Syncing the AOF failed; writes are refused until a rewrite has stored the dataset anew", "error", cause)
	l.syncErr = cause
	l.detach()
}

// Backlog implements engine.Log.
func (l *leasedLog) Backlog() (int64, error) { return l.appended - l.released, l.err() }

func (l *leasedLog) tick() {
	if l.appender == nil {
		return
	}
	l.appender.SetOptions(l.options())
	if l.writeErr != nil {
		// Whether any of it had to be synced is no longer known, so all of it is.
		l.write(l.pending, true)
	} else if l.syncWanted || l.manager.fsyncMode() != "no" && time.Since(l.syncStarted) >= syncInterval {
		l.requestSync()
	} else {
		l.appender.Seal()
	}
}

func (l *leasedLog) requestSync() {
	if l.syncWanted = l.syncing; l.syncing || l.appender == nil {
		return
	}
	l.syncing, l.syncStarted = true, time.Now()
	appender, covers := l.appender, l.appended-int64(len(l.pending))
	go func() {
		err := appender.Sync()
		l.manager.engine.Post(func() {
			if l.syncing = false; time.Since(l.syncStarted) > 2*syncInterval {
				l.manager.slowSyncs++
			}
			if l.appender == appender {
				l.noteSync(covers, err)
			}
		})
	}()
}

func (l *leasedLog) noteSync(covers int64, err error) {
	if err != nil {
		l.abandonSegment(err)
	} else {
		l.durable = max(l.durable, covers)
	}
}

func (l *leasedLog) sync() error {
	if l.appender != nil && l.writeErr != nil {
		l.write(l.pending, true)
	} else if l.appender != nil {
		l.noteSync(l.appended, l.appender.Sync())
	}
	return l.err()
}

func (l *leasedLog) undurable() int64 { return l.appended - l.durable }
func (l *leasedLog) needsBase() bool  { return l.detached }

func (l *leasedLog) size() int64 {
	if l.appender == nil {
		return l.earlier
	}
	return l.earlier + l.appender.Size()
}

func (l *leasedLog) detach() {
	if l.syncErr == nil {
		// Replies that wait for unwritten commands now wait for the base.
		l.syncErr = l.writeErr
	}
	if l.appender != nil {
		l.earlier += l.appender.Size()
		_ = l.appender.Close() // whatever it holds, a new base is about to replace
	}
	l.appender, l.detached, l.pending, l.writeErr = nil, true, nil, nil
}

func (l *leasedLog) close() error {
	err := l.sync()
	if l.appender != nil {
		err = errors.Join(err, l.appender.Close())
		l.appender = nil
	}
	return err
}

// nextSegment is a segment that has been leased for a rewrite.
type nextSegment struct {
	log      *leasedLog
	id       string
	appender *aof.Appender
	detached bool
	inUse    bool
}

func leaseSegment(ctx context.Context, fs disk.FS, strategy sdk.LogLeaser, kind sdk.LeaseKind, options aof.Options) (*nextSegment, error) {
	segment, err := strategy.Lease(ctx, kind)
	if err != nil {
		return nil, err
	}
	file, err := disk.OpenAppend(fs, segment.Path)
	if err != nil {
		return nil, err
	}
	appender, err := aof.NewAppender(file, options)
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return &nextSegment{id: segment.ID, appender: appender, detached: kind == sdk.LeaseDetached}, nil
}

func (l *leasedLog) planRewrite(strategy sdk.LogStrategy) func(context.Context) (rotation, error) {
	kind, old, options := sdk.LeaseNext, l.appender, l.options()
	if l.detached || l.writeErr != nil {
		kind = sdk.LeaseDetached
	}
	return func(ctx context.Context) (rotation, error) {
		next, err := leaseSegment(ctx, l.manager.fs, strategy.(sdk.LogLeaser), kind, options)
		if err != nil {
			return nil, err
		}
		if old != nil {
			_ = old.Sync() // only to shorten the sync at the cut, which reports any failure
		}
		next.log = l
		return next, nil
	}
}

func (n *nextSegment) cut() (sdk.LogPosition, error) {
	l := n.log
	switch {
	case n.detached && !l.detached && l.writeErr == nil:
		return sdk.LogPosition{}, errors.New("the log recovered by itself meanwhile")
	case n.detached:
		l.detach()
	case l.detached || l.writeErr != nil:
		return sdk.LogPosition{}, fmt.Errorf("the log failed meanwhile: %w", l.err())
	default:
		// The old segment must be durable before the new one holds anything, or a
		// power cut could leave a gap in the middle of the log.
		l.earlier += l.appender.Size()
		err := l.appender.Close()
		if l.appender = nil; err != nil {
			l.abandonSegment(err)
			return sdk.LogPosition{}, err
		}
		l.durable = l.appended
	}
	l.appender, n.inUse = n.appender, true
	return sdk.LogPosition{Segment: n.id}, nil
}

func (n *nextSegment) finish(committed bool) {
	l := n.log
	if !n.inUse {
		_ = n.appender.Close() // it holds no command
	}
	if !committed || l.appender != n.appender {
		return
	}
	l.earlier, l.detached = 0, false
	if l.syncErr != nil {
		l.manager.engine.Logger.Warn("The AOF is whole again, and writes are accepted")
		if l.syncErr = nil; l.sync() == nil {
			l.released = l.appended
		}
	}
	l.requestSync()
}
