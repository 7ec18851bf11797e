package replication

import "slices"

// drain is a shutdown's wait for replicas.
type drain struct {
	offset int64
	// deadline is in Unix milliseconds.
	deadline      int64
	releaseWrites func()
	done          func()
}

// Drain holds writes, and calls done once the replicas have all that came before
// or shutdown-timeout has passed. If there is nothing to wait for, it returns
// false instead.
func (n *Node) Drain(done func()) bool {
	e := n.engine
	n.catchUp()
	d := &drain{offset: n.history.end, deadline: e.Now() + int64(e.Config.ShutdownTimeout)*1000, done: done}
	if e.Config.ShutdownTimeout == 0 || !slices.ContainsFunc(n.replicas, d.awaits) {
		return false
	}
	e.Logger.Info("Waiting for replicas before shutting down.")
	d.releaseWrites, n.drain, n.wantAcks = e.HoldWrites(), d, true
	return true
}

func (d *drain) awaits(r *replica) bool {
	return !r.sendsNoAck && !r.snapshotOnly && (!r.hasAcked || r.acked < d.offset)
}

// Draining reports whether a Drain is under way.
func (n *Node) Draining() bool { return n.drain != nil }

// StopDraining ends any Drain without calling its done.
func (n *Node) StopDraining() {
	if n.drain != nil {
		n.drain.releaseWrites()
		n.drain = nil
	}
}

func (n *Node) advanceDrain() {
	d := n.drain
	if d == nil || n.engine.Now() < d.deadline && slices.ContainsFunc(n.replicas, d.awaits) {
		return
	}
	for _, r := range n.replicas {
		if d.awaits(r) {
			n.engine.Logger.Warn("Lagging replica "+r.name()+" has not confirmed the last writes", "bytes", d.offset-r.acked)
		}
	}
	n.StopDraining()
	d.done()
}
