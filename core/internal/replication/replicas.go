package replication

import (
	"net"
	"slices"
	"strconv"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
)

// A replica's own output buffer is topped up only this far. The rest of what it
// is owed stays in the history or the spool, which replicas share.
const (
	streamWindow   = 4 << 20
	snapshotWindow = 512 << 10
)

type replicaState int

const (
	// greeting is a client that has not asked for a sync yet.
	greeting replicaState = iota
	awaitingSnapshot
	receivingSnapshot
	// loadingSnapshot has had a snapshot that ends with a mark. Nothing may follow
	// that before the replica says that it has found it.
	loadingSnapshot
	online
)

// replica is a client that follows this server.
type replica struct {
	client *engine.Client
	state  replicaState

	// What it has said about itself.
	host                       string
	port                       int64
	takesMark, takesNewID      bool
	snapshotOnly, omitsKeys    bool
	omitsFunctions, sendsNoAck bool

	// sent is the offset of its next byte, from receivingSnapshot on.
	sent int64
	// acked is the offset that it has applied, and synced the one that its log has made durable.
	acked, synced      int64
	hasAcked, keepsLog bool
	transfer           *transfer
	// Unix milliseconds. progressed is when it asked, or last took part of a snapshot.
	ackedAt, progressed, keptAlive, overSoftLimit int64
}

func (r *replica) announcedHost() string {
	if r.host != "" {
		return r.host
	}
	if host, _, err := net.SplitHostPort(r.client.Addr); err == nil {
		return host
	}
	return r.client.Addr
}

func (r *replica) name() string {
	return net.JoinHostPort(r.announcedHost(), strconv.FormatInt(r.port, 10))
}

func (r *replica) isOnline() bool { return r.state >= loadingSnapshot }

// awaitsPayload reports whether it is still waiting for the first byte of its snapshot.
func (r *replica) awaitsPayload() bool {
	return r.state == awaitingSnapshot || r.state == receivingSnapshot && !r.transfer.begun
}

func (r *replica) write(data []byte) {
	out := r.client.Push()
	out.Buf = append(out.Buf, data...)
}

// owed is how much of the stream is kept for a replica.
func (n *Node) owed(r *replica) int64 {
	switch {
	case r.state == online:
		return n.history.end - r.sent + int64(r.client.Unsent())
	case r.state == awaitingSnapshot || r.snapshotOnly:
		return 0
	}
	return n.history.end - r.sent
}

func (n *Node) sendToReplicas() {
	h := &n.history
	keepFrom := min(h.end-n.engine.Config.ReplBacklogSize, h.released)
	// Backwards, because a replica that is dropped leaves the list.
	for _, r := range slices.Backward(n.replicas) {
		if r.state == receivingSnapshot && r.sent <= h.released {
			n.sendSnapshot(r)
		}
		for r.state == online && r.sent < h.released && r.client.Unsent() < streamWindow {
			data := h.from(r.sent)
			r.write(data)
			r.sent += int64(len(data))
			n.stats.outputBytes += int64(len(data))
		}
		if n.enforceLimit(r); r.state != awaitingSnapshot && !r.snapshotOnly && !r.client.Closed() {
			keepFrom = min(keepFrom, r.sent)
		}
	}
	h.trim(keepFrom)
}

// hasOutput reports whether a replica has room for more that is ready to go.
func (n *Node) hasOutput() bool {
	return slices.ContainsFunc(n.replicas, func(r *replica) bool {
		if r.client.Unsent() > 0 {
			return false // the socket or the log will wake the loop
		}
		return r.state == online && r.sent < n.history.released ||
			r.state == receivingSnapshot && r.sent <= n.history.released && len(r.transfer.pieces) > 0
	})
}

// enforceLimit applies client-output-buffer-limit replica.
func (n *Node) enforceLimit(r *replica) {
	e, owed := n.engine, n.owed(r)
	limit := e.Config.ClientOutputBufferLimit.Replica
	if limit.Soft == 0 || owed < limit.Soft {
		r.overSoftLimit = 0
	} else if r.overSoftLimit == 0 {
		r.overSoftLimit = e.Now()
	}
	// What the backlog holds anyway costs nothing, and a partial sync must be able to use it.
	overHard := limit.Hard > 0 && owed >= max(limit.Hard, e.Config.ReplBacklogSize+blockSize)
	if overHard || r.overSoftLimit > 0 && e.Now()-r.overSoftLimit > limit.SoftSeconds*1000 {
		e.Stats.OutputBufferDisconnections++
		n.drop(r, "Replica closed for overcoming of output buffer limits", "bytes", owed)
	}
}

func (n *Node) drop(r *replica, message string, details ...any) {
	if !r.client.Closed() {
		n.engine.Logger.Warn(message, append([]any{"replica", r.name()}, details...)...)
		r.client.Close()
	}
}

// dropReplicas makes all replicas ask again, so that they learn of another history.
func (n *Node) dropReplicas() {
	for _, r := range slices.Backward(n.replicas) {
		r.client.Close()
	}
}

func (n *Node) replicaClosed(client *engine.Client) {
	if !client.Is(engine.Replica) {
		return
	}
	r := n.peers.Get(client)
	n.replicas = slices.DeleteFunc(n.replicas, func(other *replica) bool { return other == r })
	if r.transfer != nil {
		r.transfer.cancel()
	}
	if !r.snapshotOnly {
		n.engine.Logger.Info("Connection with replica " + r.name() + " lost.")
	}
}

func (n *Node) watchReplicas() {
	now := n.engine.Now()
	for _, r := range slices.Backward(n.replicas) {
		switch {
		case r.awaitsPayload():
			// A blank line shows that the primary is alive.
			if now-r.keptAlive >= 1000 {
				r.keptAlive = now
				r.write([]byte("\n"))
			}
		case r.state == receivingSnapshot:
			if r.client.Unsent() > 0 && n.silent(r.progressed) {
				n.drop(r, "Disconnecting timedout replica (full sync)")
			}
		case !r.sendsNoAck && n.silent(max(r.client.LastActive, r.progressed)):
			n.drop(r, "Disconnecting timedout replica (streaming sync)")
		}
	}
}

func (n *Node) lag(r *replica) int64 { return (n.engine.Now() - r.ackedAt) / 1000 }

func (n *Node) countReplicas(matches func(*replica) bool) (count int) {
	for _, r := range n.replicas {
		if r.isOnline() && !r.snapshotOnly && matches(r) {
			count++
		}
	}
	return count
}

func (n *Node) healthyReplicas() int {
	return n.countReplicas(func(r *replica) bool { return n.lag(r) <= int64(n.engine.Config.MinReplicasMaxLag) })
}

func (n *Node) describeReplica(client *engine.Client, fields map[string]string) {
	if client.Is(engine.Replica) {
		fields["omem"] = strconv.FormatInt(n.owed(n.peers.Get(client)), 10)
	}
}
