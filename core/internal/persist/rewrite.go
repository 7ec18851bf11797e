package persist

import (
	"context"
	"io"
	"time"

	"github.com/holdfast-kv/holdfast/core/internal/snapshot"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

const (
	// Each failed rewrite leaves one more segment behind, so after a few the pause
	// doubles from a minute to an hour.
	promptRewrites = 3
	firstLongPause = time.Minute
	longestPause   = time.Hour
	promptPause    = time.Second

	// While the log has no base, the pause doubles between these.
	firstBaseWait   = 50 * time.Millisecond
	longestBaseWait = 10 * time.Second
)

func (m *Manager) startRewrite() *job {
	return m.rewriteLog(m.store.strategy.(sdk.LogStrategy), m.journal)
}

func (m *Manager) rewriteLog(strategy sdk.LogStrategy, log journal) *job {
	m.rewrites.scheduled = false
	m.rewrites.started++
	prepare, j := log.planRewrite(strategy), &job{rewrite: true}
	var stream *snapshot.Stream
	var baseSize int64
	var turn rotation
	work := func(ctx context.Context) (err error) {
		if turn, err = prepare(ctx); err != nil {
			return err
		}
		var at sdk.LogPosition
		stream, err = m.atSnapshot(ctx, func() (err error) {
			m.engine.CutEffects()
			at, err = turn.cut()
			return err
		})
		if err != nil {
			return err
		}
		stream.AddAux("aof-base", "1")
		return stream.Feed(func(ctx context.Context, file io.Reader) (err error) {
			baseSize, err = strategy.Rewrite(ctx, at, file)
			return err
		})
	}
	return m.startJob(j, work, func() {
		var keys int64
		if turn != nil {
			turn.finish(j.err == nil)
		}
		switch logger := m.engine.Logger; {
		case j.err == nil:
			keys, m.baseSize = stream.Keys, baseSize
			logger.Info("Background AOF rewrite finished successfully", "keys", keys, "took", time.Since(j.started).Round(time.Millisecond))
		case j.cancelled:
			logger.Info("Background AOF rewrite cancelled")
		default:
			logger.Warn("Background AOF rewrite failed", "error", j.err)
		}
		m.record(j, &m.rewrites, keys)
		if log == m.journal && (j.cancelled || m.rewrites.interruptions > 0) {
			m.guard.rewritten(nil)
		} else if log == m.journal {
			m.guard.rewritten(j.err)
		}
	})
}

// rewriteNow blocks until the log has a base of this instant.
func (m *Manager) rewriteNow() error {
	m.cancelJob()
	return m.awaitRedone(m.startRewrite, &m.rewrites)
}

// AutoRewrite starts a rewrite that a policy asks for, unless something is
// running or rewrites have been failing.
func (m *Manager) AutoRewrite(reason string) {
	if m.job == nil && m.journal != nil && m.mayRetryRewrite() {
		m.engine.Logger.Info("Starting automatic rewriting of AOF: " + reason)
		m.startRewrite()
	}
}

func (m *Manager) mayRetryRewrite() bool {
	h := &m.rewrites
	pause := promptPause
	if h.failures >= promptRewrites {
		pause = min(firstLongPause<<min(h.failures-promptRewrites, 10), longestPause)
	}
	if m.journal != nil && m.journal.needsBase() {
		// Until this works, writes are refused.
		pause = min(firstBaseWait<<min(h.failures, 10), longestBaseWait)
	}
	return h.failures == 0 || time.Since(h.finished) > pause
}

// rebase is for after the dataset has been replaced by one that the log knows
// nothing of. What is stored stays whole until the new dataset has taken its place.
func (m *Manager) rebase() {
	m.cancelJob()
	if m.journal != nil {
		m.engine.CutEffects()
		m.journal.detach()
		m.rewrites.failures = 0
	}
}
