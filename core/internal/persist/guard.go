package persist

import (
	"cmp"
	"errors"
	"fmt"
)

var errLogClosed = errors.New("the log was closed before it held this write")

// guardedLog is the journal as the engine sees it. A journal that has no base yet
// takes effects that no start would load, so this keeps the promise of an fsync
// for it: such writes wait for the base, and are refused if it cannot be stored.
type guardedLog struct {
	manager *Manager
	journal journal
	// unbased counts the last bytes appended, from the first that was promised an
	// fsync. Their replies wait for the base.
	unbased int64
	// err is why there is still no base, or why there will be none.
	err           error
	releaseWrites func()
}

// Append implements engine.Log.
func (g *guardedLog) Append(batch []byte, mustSync bool) {
	if g.journal.needsBase() && (g.unbased > 0 || g.promises(mustSync)) {
		g.unbased += int64(len(batch))
	}
	g.journal.Append(batch, mustSync)
}

// promises is false on a replica, which would fall behind its primary if it waited.
func (g *guardedLog) promises(mustSync bool) bool {
	return !g.manager.engine.Replica && (mustSync || g.manager.fsyncMode() == "always")
}

// Backlog implements engine.Log.
func (g *guardedLog) Backlog() (int64, error) {
	backlog, err := g.journal.Backlog()
	err = cmp.Or(err, g.err)
	// A write that has not run delays no other client's reply, so reads go on.
	g.holdWrites(err == nil && g.journal.needsBase() && g.promises(false))
	return max(backlog, g.unbased), err
}

func (g *guardedLog) holdWrites(hold bool) {
	if hold && g.releaseWrites == nil {
		g.releaseWrites = g.manager.engine.HoldWrites()
	} else if !hold && g.releaseWrites != nil {
		g.releaseWrites()
		g.releaseWrites = nil
	}
}

// rewritten follows each rewrite. failure is nil for one that will be done again.
func (g *guardedLog) rewritten(failure error) {
	if !g.journal.needsBase() {
		g.unbased, g.err = 0, nil
	} else if failure != nil {
		g.err = fmt.Errorf("the log has no base: %w", failure)
	}
}

// close fails the replies that still wait, since nothing will release them.
func (g *guardedLog) close() error {
	err := g.journal.close()
	if backlog, _ := g.Backlog(); backlog > 0 {
		g.err = cmp.Or(g.err, errLogClosed)
	}
	g.holdWrites(false)
	return err
}
