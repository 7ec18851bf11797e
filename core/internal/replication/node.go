// Package replication makes the server a primary or a replica in Redis's protocol.
//
// A history is a stream of commands, named by an ID, in which an offset counts
// bytes. A primary makes its stream from the engine's effects. A replica passes
// its primary's on unchanged, so an offset means the same on every server.
//
//	replica: PING, AUTH, REPLCONF ..., PSYNC <id> <offset+1>
//	primary: +CONTINUE <id>, and the stream from that offset, or
//	         +FULLRESYNC <id> <offset>, a snapshot, and the stream from its instant
//	snapshot: $<length>\r\n<RDB>, or $EOF:<40-byte mark>\r\n<RDB><mark>
//	replica: REPLCONF ACK <offset>, every second
//
// Unless a method says otherwise, only the executor may call it.
package replication

import (
	"context"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/persist"
	"github.com/holdfast-kv/holdfast/core/internal/snapshot"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
)

// Options connect a node to the rest of the program. All must be set.
type Options struct {
	FS disk.FS
	// Alert tells the operator. It may be called from any goroutine.
	Alert func(event, message string)
	// RoleChanged follows each change between primary and replica.
	RoleChanged func()
	// BackupInstance names this server's backup history, or is "".
	BackupInstance func() string
	// AdoptBackupInstance is given the primary's name for that, off the executor.
	AdoptBackupInstance func(name string) error
}

// Node is this server's part in replication.
type Node struct {
	engine    *engine.Engine
	snapshots *snapshot.Producer
	persist   *persist.Manager
	options   Options

	history history
	feed    feed

	// replicas are in order of arrival. peers also has those still in their handshake.
	replicas []*replica
	peers    engine.Slot[replica]
	// snapshotAsked is set while a full sync waits for its turn at the producer.
	snapshotAsked bool
	lastPing      int64
	// lastReplica is when there last was one, in Unix milliseconds.
	lastReplica int64

	// link is nil on a primary.
	link *link

	waiters  []*waiter
	wantAcks bool
	failover *failover
	drain    *drain

	stats   stats
	failure error

	// ctx ends with the node, and workers are the goroutines that Close waits for.
	ctx     context.Context
	cancel  context.CancelFunc
	workers sync.WaitGroup
}

// New attaches a node to the engine. It reaches no primary before [Node.Start].
func New(e *engine.Engine, snapshots *snapshot.Producer, manager *persist.Manager, options Options) *Node {
	n := &Node{engine: e, snapshots: snapshots, persist: manager, options: options, peers: engine.NewSlot[replica](e)}
	n.ctx, n.cancel = context.WithCancel(context.Background())
	n.history.forget()
	if primary := e.Config.ReplicaOf; primary.Host != "" {
		n.link, e.Replica = &link{primary: primary}, true
	}
	hooks := &e.Hooks
	hooks.Tick = append(hooks.Tick, n.tick)
	hooks.BeforeFlush = append(hooks.BeforeFlush, n.askForAcks)
	hooks.Logged = append(hooks.Logged, n.afterLog)
	hooks.Background = append(hooks.Background, func(time.Time) bool { return n.hasOutput() })
	hooks.Published = append(hooks.Published, n.relay)
	hooks.ClientClosed = append(hooks.ClientClosed, n.replicaClosed, n.primaryClosed)
	hooks.DescribeClient = append(hooks.DescribeClient, n.describeReplica)
	hooks.StatsReset = append(hooks.StatsReset, n.stats.reset)
	hooks.ConfigChanged = append(hooks.ConfigChanged, n.reconfigure)
	hooks.PrimaryError = n.primaryCommandFailed
	snapshots.Extras.Aux = append(snapshots.Extras.Aux, n.describePosition)
	n.addGates()
	n.addInfo()
	n.registerCommands()
	return n
}

// Start takes up the history of the dataset that has just been loaded.
func (n *Node) Start() {
	at, known := positionIn(n.persist.LoadedAux, n.engine.Keyspace.Databases())
	switch {
	case known && n.link != nil:
		n.history.begin(at.id, at.offset)
		n.link.db = at.db
	case known && !n.persist.DroppedExpired():
		// What the last run wrote after its snapshot is lost, so the history forks here.
		n.history.begin(at.id, at.offset)
		n.history.fork(newID())
		n.startFeed()
	}
	n.lastReplica = time.Now().UnixMilli()
	if n.link != nil {
		n.connect()
	}
}

// Close ends all transfers, once the engine has stopped.
func (n *Node) Close() {
	n.cancel()
	n.workers.Wait()
}

// Failure is why the node has stopped the server, if it has.
func (n *Node) Failure() error { return n.failure }

// HasData is false for a replica that is empty only because it has yet to sync.
func (n *Node) HasData() bool {
	return n.link == nil || n.history.active || n.engine.Keyspace.Size().Keys > 0
}

func (n *Node) tick() {
	n.watchReplicas()
	n.considerFullSync()
	if n.link != nil {
		n.watchLink()
	} else {
		n.pingReplicas()
		n.expireBacklog()
	}
	n.advanceFailover()
	n.advanceDrain()
}

// afterLog runs once a round, when it is known how far the log has come.
func (n *Node) afterLog() {
	if n.history.active {
		n.flushRelayed()
		n.history.release(n.engine.EffectOffset(), n.releasedEffects())
		n.sendToReplicas()
	}
	if n.link != nil {
		n.acknowledge()
	}
	if len(n.waiters) > 0 {
		n.answerWaiters()
	}
}

func (n *Node) releasedEffects() int64 {
	e := n.engine
	if n.link != nil && e.Config.ReplicaIgnoreDiskWriteErrors && e.LogError() != nil {
		return e.DeliveredOffset()
	}
	return e.ReleasedOffset()
}

func (n *Node) registerCommands() {
	const (
		admin   = engine.Admin | engine.NoScript
		syncing = admin | engine.NoAsyncLoading | engine.NoMulti
		turning = admin | engine.NoAsyncLoading | engine.Stale
	)
	n.engine.Register("server",
		&engine.Command{Name: "sync", Arity: 1, Flags: syncing, Since: "1.0.0", Run: n.sync,
			Summary: "Sends a snapshot, and then every write."},
		&engine.Command{Name: "psync", Arity: -3, Flags: syncing, Since: "2.8.0", Run: n.psync,
			Summary: "Sends a replica the writes that it has missed, or else a snapshot, and then every write."},
		&engine.Command{Name: "replconf", Arity: -1, Flags: admin | engine.Loading | engine.Stale | engine.AllowBusy, Since: "3.0.0", Run: n.replconf,
			Summary: "Carries what a replica and its primary tell each other."},
		&engine.Command{Name: "replicaof", Arity: 3, Flags: turning, Since: "5.0.0", Run: n.replicaOf,
			Summary: "Follows a primary, or with NO ONE becomes one."},
		&engine.Command{Name: "slaveof", Arity: 3, Flags: turning, Since: "1.0.0", Run: n.replicaOf,
			Summary: "The old name of REPLICAOF."},
		&engine.Command{Name: "role", Arity: 1, Flags: engine.NoScript | engine.Loading | engine.Stale | engine.Fast,
			Categories: engine.CatAdmin | engine.CatDangerous, Since: "2.8.12", Run: n.role,
			Summary: "Tells whether this is a primary or a replica, and of whom."},
		&engine.Command{Name: "failover", Arity: -1, Flags: admin | engine.Stale, Since: "6.2.0", Run: n.failoverCommand,
			Summary: "Swaps roles with a replica, once that has every write."},
	)
	n.engine.Register("generic",
		&engine.Command{Name: "wait", Arity: 3, Categories: engine.CatConnection, Since: "3.0.0", Run: n.wait,
			Summary: "Waits until a number of replicas have this connection's writes."},
		&engine.Command{Name: "waitaof", Arity: 4, Flags: engine.NoScript, Categories: engine.CatConnection, Since: "7.2.0", Run: n.waitAOF,
			Summary: "Waits until this connection's writes are synced to the log here and on a number of replicas."},
	)
	n.engine.AddDebug(engine.DebugCommand{
		Name: "change-repl-id", Arity: 2, Summary: "Starts a new replication history, so that the next sync is a full one.",
		Run: func(c *engine.Call) error {
			n.history.rename()
			c.Reply.OK()
			return nil
		},
	})
}

func timeoutOf(cfg *config.Config) time.Duration { return time.Duration(cfg.ReplTimeout) * time.Second }

// silent reports whether repl-timeout has passed since a Unix millisecond.
func (n *Node) silent(since int64) bool {
	return n.engine.Now()-since > timeoutOf(n.engine.Config).Milliseconds()
}
