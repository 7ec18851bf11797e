package replication

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/rdb"
)

// piecesAhead is how many pieces of a snapshot wait for the executor, for each replica.
const piecesAhead = 8

// transfer is a snapshot on its way to one replica. A goroutine reads it from
// the spool, so that the executor never waits for a disk.
type transfer struct {
	pieces chan piece
	cancel context.CancelFunc
	marked bool
	begun  bool
}

// piece is some bytes, or the end: io.EOF if all went well.
type piece struct {
	data []byte
	end  error
}

func (n *Node) queueFullSync(r *replica) {
	n.stats.full++
	r.state = awaitingSnapshot
	n.needHistory()
	if r.omitsKeys {
		n.sendFunctions(r)
	} else {
		n.considerFullSync()
	}
}

func (n *Node) awaiting() (replicas []*replica) {
	for _, r := range n.replicas {
		if r.state == awaitingSnapshot {
			replicas = append(replicas, r)
		}
	}
	return replicas
}

// diskless reports whether these replicas can be sent a snapshot as it is taken.
func (n *Node) diskless(replicas []*replica) bool {
	for _, r := range replicas {
		if !r.takesMark {
			return false
		}
	}
	return n.engine.Config.ReplDisklessSync || n.persist.StoresNothing()
}

func (n *Node) considerFullSync() {
	cfg, replicas := n.engine.Config, n.awaiting()
	if len(replicas) == 0 || n.snapshotAsked {
		return
	}
	enough := cfg.ReplDisklessSyncMaxReplicas > 0 && len(replicas) >= cfg.ReplDisklessSyncMaxReplicas
	if n.diskless(replicas) && !enough && n.engine.Now()-replicas[0].progressed < int64(cfg.ReplDisklessSyncDelay)*1000 {
		return
	}
	n.snapshotAsked = true
	n.snapshots.WhenFree(n.startFullSync)
}

// startFullSync takes one snapshot for all replicas that are waiting.
func (n *Node) startFullSync() {
	n.snapshotAsked = false
	e, replicas := n.engine, n.awaiting()
	if len(replicas) == 0 {
		return
	}
	e.CutEffects()
	n.flushRelayed()
	n.feed.selected = false

	ctx, abandon := context.WithCancel(n.ctx)
	stream := n.snapshots.Start(ctx)
	stream.AddAux("aof-base", "0")
	s := newSpool(spoolOptions{
		fs: n.options.FS, dir: e.Config.Dir, diskless: n.diskless(replicas), mayOverflow: !n.persist.StoresNothing(),
		limit: e.Config.ClientOutputBufferLimit.Replica.Hard, pressed: stream.Pressed, abandon: abandon, logger: e.Logger,
	})
	for _, r := range replicas {
		n.beginTransfer(r, s.diskless)
		n.carry(r.transfer, s.newReader())
	}
	e.Logger.Info("Starting a snapshot for a full sync", "replicas", len(replicas), "keys", stream.Keys, "diskless", s.diskless)
	if stream.HasFieldExpiry() {
		e.Logger.Info("Some hash fields have an expiry time, so a replica that is a Redis before 7.4 will refuse this snapshot")
	}
	n.workers.Go(func() {
		defer abandon()
		_, err := stream.WriteTo(s)
		s.finish(err)
	})
}

func (n *Node) beginTransfer(r *replica, marked bool) {
	r.state, r.sent = receivingSnapshot, n.history.end
	r.transfer = &transfer{pieces: make(chan piece, piecesAhead), marked: marked, cancel: func() {}}
	if !r.sendsNoAck {
		r.client.Push().Status(fmt.Sprintf("FULLRESYNC %s %d", n.history.id, r.sent))
	}
}

// sendFunctions serves redis-cli --functions-rdb.
func (n *Node) sendFunctions(r *replica) {
	var file bytes.Buffer
	w := rdb.NewWriter(&file, rdb.Options{})
	if libraries := n.snapshots.Extras.Functions; libraries != nil && !r.omitsFunctions {
		for _, source := range libraries() {
			w.Function(source)
		}
	}
	end := w.Close()
	if end == nil {
		end = io.EOF
	}
	n.beginTransfer(r, false)
	r.transfer.pieces <- piece{data: fmt.Appendf(nil, "$%d\r\n%s", file.Len(), file.Bytes())}
	r.transfer.pieces <- piece{end: end}
}

// carry starts to fill a transfer from the spool.
func (n *Node) carry(t *transfer, from *spoolReader) {
	ctx, cancel := context.WithCancel(n.ctx)
	t.cancel = cancel
	context.AfterFunc(ctx, from.close)
	put := func(p piece) {
		select {
		case t.pieces <- p:
			n.engine.Wake()
		case <-ctx.Done():
		}
	}
	n.workers.Go(func() {
		defer cancel()
		put(piece{end: frameSnapshot(from, t.marked, func(data []byte) { put(piece{data: data}) })})
	})
}

// frameSnapshot emits a snapshot as the protocol wants it, and returns io.EOF if that was whole.
func frameSnapshot(from *spoolReader, marked bool, emit func([]byte)) error {
	mark := newID()
	if marked {
		emit([]byte("$EOF:" + mark + "\r\n"))
	} else if size, err := from.size(); err != nil {
		return err
	} else {
		emit(fmt.Appendf(nil, "$%d\r\n", size))
	}
	for {
		data, err := from.next()
		if errors.Is(err, io.EOF) && marked {
			emit([]byte(mark))
		}
		if err != nil {
			return err
		}
		emit(data)
	}
}

func (n *Node) sendSnapshot(r *replica) {
	for t := r.transfer; len(t.pieces) > 0 && r.client.Unsent() < snapshotWindow; {
		p := <-t.pieces
		if t.begun, r.progressed = true, n.engine.Now(); p.end != nil {
			n.endTransfer(r, p.end)
			return
		}
		r.write(p.data)
		n.stats.outputBytes += int64(len(p.data))
	}
}

func (n *Node) endTransfer(r *replica, end error) {
	switch {
	case errors.Is(end, errTooSlow):
		n.engine.Stats.OutputBufferDisconnections++
		n.drop(r, "Replica closed for overcoming of output buffer limits", "error", end)
		return
	case !errors.Is(end, io.EOF):
		n.drop(r, "The snapshot for a full sync failed", "error", end)
		return
	case r.snapshotOnly:
		r.state = loadingSnapshot
		r.client.Flags |= engine.CloseAfterReply
		r.client.Push() // has the connection looked at, even if nothing is left to send
	case r.transfer.marked:
		r.state = loadingSnapshot
	default:
		r.state = online
	}
	r.ackedAt = n.engine.Now()
	n.engine.Logger.Info("Synchronization with replica " + r.name() + " succeeded")
}
