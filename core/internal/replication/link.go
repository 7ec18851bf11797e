package replication

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/resp"
)

const (
	ackPeriod  = 1000 // milliseconds
	retryPause = time.Second
	// A snapshot that this server cannot take costs the primary much, so the pause
	// doubles up to this.
	longestRetryPause = 30 * time.Second
	// errorLogPeriod keeps a stream of failing commands from flooding the log.
	errorLogPeriod = 10_000 // milliseconds
)

// link is a replica's relation to its primary. It has an attempt while it is
// getting in sync, a client once it is, and neither between attempts.
type link struct {
	primary config.Address
	attempt *attempt
	client  *engine.Client
	// db is the database that the stream had selected when the client ended.
	db int

	// Unix milliseconds. downSince is 0 if the link has never been up.
	retryAt, downSince, lastAck, lastErrorLogged int64
	refusedSnapshots                             int

	// transaction has the requests since MULTI. They count only once they have run.
	transaction []byte
	// owesAck is set by GETACK, and ackAfter is then the offset that the answer waits for.
	owesAck  bool
	ackAfter int64
	// synced is the offset that would survive a power cut, or -1, and nextSynced the next candidate.
	synced     int64
	nextSynced milestone
	// heldBack means that a write of the primary's is waiting for the log to work.
	heldBack bool
}

func (l *link) state() string {
	switch {
	case l.client != nil:
		return "connected"
	case l.attempt == nil:
		return "connect"
	}
	return [...]string{dialing: "connecting", handshaking: "handshake", receiving: "sync"}[l.attempt.stage.Load()]
}

func (n *Node) connect() {
	e, l := n.engine, n.link
	a := &attempt{node: n, cfg: e.Config, primary: l.primary, failover: n.failover != nil, id: "?", offset: -2}
	if n.history.active {
		a.id, a.offset = n.history.id, n.history.end
	}
	a.ctx, a.cancel = context.WithCancel(n.ctx)
	l.attempt = a
	e.Logger.Info("Connecting to MASTER " + l.primary.String())
	n.workers.Go(func() {
		defer a.cancel()
		if err := a.run(); err != nil {
			_ = a.onExecutor(func() error { // fails only if the attempt is no longer wanted
				n.attemptFailed(err)
				return nil
			})
		}
	})
}

func (n *Node) attemptFailed(err error) {
	l, pause := n.link, retryPause
	if _, refused := errors.AsType[refusedSnapshot](err); refused {
		pause = min(retryPause<<min(l.refusedSnapshots, 10), longestRetryPause)
		if l.refusedSnapshots++; l.refusedSnapshots == 1 {
			n.options.Alert("replication", fmt.Sprintf("the snapshot from the primary %s cannot be used, so this replica keeps its old data: %v", l.primary, err))
		}
	}
	n.engine.Logger.Warn("Synchronization with MASTER failed", "primary", l.primary.String(), "error", err)
	l.attempt, l.retryAt = nil, n.engine.Now()+pause.Milliseconds()
	if n.failover != nil {
		n.abortFailover("the target did not take over")
	}
}

// attach has the engine run the stream that follows a sync. received is its start.
func (n *Node) attach(conn net.Conn, received []byte) error {
	e, l := n.engine, n.link
	peer := engine.Peer{Addr: conn.RemoteAddr().String(), LocalAddr: conn.LocalAddr().String(), Flags: engine.Primary}
	client, err := e.Attach(e.Loop.Adopt(conn), peer, received)
	if err != nil {
		return err
	}
	client.DB, client.OnApplied = l.db, n.applied
	*l = link{primary: l.primary, client: client, owesAck: true, synced: -1, nextSynced: milestone{offset: -1}}
	n.endFailover()
	return nil
}

func (n *Node) applied(request []byte) {
	l := n.link
	if l == nil || l.client == nil {
		// The link was closed under a command that has run, so no offset fits the dataset.
		n.dropReplicas()
		n.stopFeed()
		n.history.forget()
		return
	}
	n.stats.inputBytes.Add(int64(len(request)))
	if l.client.InTransaction() {
		l.transaction = append(l.transaction, request...)
		return
	}
	if l.transaction != nil {
		n.history.append(l.transaction)
		l.transaction = nil
	}
	n.history.append(request)
}

// disconnect ends the attempt or the client, and starts no other.
func (n *Node) disconnect() {
	l := n.link
	if l.attempt != nil {
		l.attempt.cancel()
		l.attempt = nil
	}
	if l.client != nil {
		l.client.Close()
	}
}

func (n *Node) primaryClosed(client *engine.Client) {
	if l := n.link; l != nil && l.client == client {
		*l = link{primary: l.primary, db: client.DB, downSince: n.engine.Now()}
		n.engine.Logger.Info("Connection with master lost.")
	}
}

func (n *Node) watchLink() {
	e, l := n.engine, n.link
	switch {
	case l.client == nil:
		if l.attempt == nil && e.Now() >= l.retryAt {
			n.connect()
		}
	case l.heldBack && !n.cannotStore():
		l.heldBack = false
		e.ResumePostponed()
	case l.client.State().Blocked:
		l.client.LastActive = e.Now() // the silence is ours
	case n.silent(l.client.LastActive):
		e.Logger.Warn("MASTER timeout: no data nor PING received...")
		l.client.Close()
	}
}

// acknowledge tells the primary how far the log has come: every second, when
// asked, and when more of it has become durable.
func (n *Node) acknowledge() {
	l, h, now := n.link, &n.history, n.engine.Now()
	if l.client == nil {
		return
	}
	if l.owesAck {
		l.owesAck, l.ackAfter = false, h.end+1
	}
	asked := l.ackAfter > 0 && h.released >= l.ackAfter-1
	if asked {
		l.ackAfter = 0
	}
	if synced := n.noteSynced(); !synced && !asked && now-l.lastAck < ackPeriod {
		return
	}
	l.lastAck = now
	words := []string{"REPLCONF", "ACK", strconv.FormatInt(h.released, 10)}
	if l.synced >= 0 && n.persist.KeepsLog() {
		words = append(words, "FACK", strconv.FormatInt(l.synced, 10))
	}
	l.client.Push().Strings(words...)
}

// noteSynced follows the syncs of the log, and reports whether one has ended in the background.
func (n *Node) noteSynced() bool {
	l, durable := n.link, n.persist.DurableOffset()
	reached := l.nextSynced.offset > l.synced && durable >= l.nextSynced.effects
	if reached {
		l.synced = l.nextSynced.offset
	}
	if effects := n.engine.EffectOffset(); durable >= effects {
		l.synced = n.history.end
	} else if l.nextSynced.offset <= l.synced {
		l.nextSynced = milestone{effects, n.history.end}
	}
	return reached
}

// primaryCommandFailed applies propagation-error-behavior.
func (n *Node) primaryCommandFailed(err error) {
	e, l := n.engine, n.link
	n.stats.primaryErrors++
	if l == nil || l.client == nil {
		return
	}
	if _, garbled := errors.AsType[resp.ProtocolError](err); garbled || errors.Is(err, engine.ErrDBIndex) {
		// Going on would put writes in the wrong database, and a partial sync would bring the same bytes again.
		e.Logger.Warn("The primary's stream cannot be followed, so a full sync is needed", "error", err)
		l.client.Close()
		n.dropReplicas()
		n.history.forget()
		return
	}
	// The error of an unknown command quotes its arguments, which are the user's data.
	cause, _, _ := strings.Cut(engine.ErrorText(err), ", with args beginning with")
	if cmd := l.client.LastCommand; cmd != nil {
		cause = cmd.FullName + ": " + cause
	}
	problem := fmt.Sprintf("a command from the primary %s failed here, so this replica's data may differ: %s", l.primary, cause)
	switch {
	case e.Config.PropagationErrorBehavior != "ignore":
		n.failure = errors.New(problem + " (propagation-error-behavior is " + e.Config.PropagationErrorBehavior + ")")
		e.Stop()
	case l.lastErrorLogged == 0:
		l.lastErrorLogged = e.Now()
		n.options.Alert("replication", problem)
	case e.Now()-l.lastErrorLogged > errorLogPeriod:
		l.lastErrorLogged = e.Now()
		e.Logger.Warn(problem)
	}
}
