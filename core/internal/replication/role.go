package replication

import (
	"strconv"

	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/tlsconf"
)

const (
	errReadOnly   = engine.Error("READONLY You can't write against a read only replica.")
	errNoReplicas = engine.Error("NOREPLICAS Not enough good replicas to write.")
	errStale      = engine.Error("MASTERDOWN Link with MASTER is down and replica-serve-stale-data is set to 'no'.")
	errUnblocked  = engine.Error("UNBLOCKED force unblock from blocking operation, instance state changed (master -> replica?)")
	errNotAClient = engine.Error("ERR Replica can't interact with the keyspace")
)

func (n *Node) addGates() {
	e := n.engine
	e.AddGate(engine.StageReplicas, n.refuseWrites)
	e.AddGate(engine.StageStale, func(c *engine.Call) error {
		if n.link != nil && n.link.client == nil && !e.Config.ReplicaServeStaleData && c.Flags&engine.Stale == 0 {
			return errStale
		}
		return nil
	})
	e.AddGate(engine.StagePause, func(c *engine.Call) error {
		if n.link != nil && c.Client.Is(engine.Primary) && c.Flags&engine.Write != 0 && n.cannotStore() {
			n.link.heldBack = true
			return engine.ErrPostpone
		}
		return nil
	})
}

func (n *Node) refuseWrites(c *engine.Call) error {
	cfg := n.engine.Config
	switch {
	case c.Client.Is(engine.Replica) && c.Flags&(engine.Write|engine.ReadOnly|engine.MayReplicate) != 0:
		n.drop(n.peers.Get(c.Client), "A replica sent a data command over its link", "command", c.Command.FullName)
		return errNotAClient
	case c.Flags&engine.Write == 0:
	case n.link != nil && cfg.ReplicaReadOnly:
		return errReadOnly
	case n.link == nil && n.needsReplicas() && n.healthyReplicas() < cfg.MinReplicasToWrite:
		return errNoReplicas
	}
	return nil
}

func (n *Node) needsReplicas() bool {
	return n.engine.Config.MinReplicasToWrite > 0 && n.engine.Config.MinReplicasMaxLag > 0
}

// cannotStore reports whether the primary's writes have to wait for the log to work again.
func (n *Node) cannotStore() bool {
	return n.engine.LogError() != nil && !n.engine.Config.ReplicaIgnoreDiskWriteErrors
}

// CheckTLS finds out now what would otherwise show only at a failover.
func (n *Node) CheckTLS() (err error) {
	if cfg := n.engine.Config; cfg.TLSReplication {
		_, err = tlsconf.Client(cfg)
	}
	return err
}

func (n *Node) reconfigure(old *config.Config) error {
	if old.TLSReplication {
		return nil
	}
	return n.CheckTLS()
}

func (n *Node) replicaOf(c *engine.Call) error {
	switch {
	case n.failover != nil:
		return engine.Error("ERR REPLICAOF not allowed while failing over.")
	case c.Client.Is(engine.Replica | engine.Obeyed):
		return engine.Error("ERR Command is not valid when client is a replica.")
	}
	primary, err := config.ParsePrimary(string(c.Args[1]), string(c.Args[2]))
	switch {
	case err != nil:
		return err
	case primary.Host == "":
		n.promote("user request from " + c.Client.Addr)
	case n.link != nil && n.link.primary.Port == primary.Port && engine.Is(c.Args[1], n.link.primary.Host):
		c.Reply.Status("OK Already connected to specified master")
		return nil
	default:
		n.follow(primary, "user request from "+c.Client.Addr)
	}
	c.Reply.OK()
	return nil
}

// promote makes this server a primary, whose history forks from the one it followed.
func (n *Node) promote(reason string) {
	if n.link == nil {
		return
	}
	n.disconnect()
	n.link = nil
	n.dropReplicas()
	if n.forgetIfMidTransaction(); n.history.active {
		n.history.fork(newID())
		n.startFeed()
	}
	n.lastReplica = n.engine.Now()
	n.setRole(config.Address{})
	n.engine.Logger.Info("MASTER MODE enabled (" + reason + ")")
}

// follow makes this server a replica. It keeps its data until it has the primary's.
func (n *Node) follow(primary config.Address, reason string) {
	next := &link{primary: primary}
	if n.link == nil {
		n.stopFeed()
		n.forgetIfMidTransaction()
		n.unblockClients()
	} else {
		n.disconnect()
	}
	next.db = n.streamDB()
	n.link = next
	n.setRole(primary)
	n.engine.Logger.Info("REPLICAOF " + primary.String() + " enabled (" + reason + ")")
	n.connect()
}

// forgetIfMidTransaction covers a change of role after a write in the same
// transaction. The stream cannot hold half of that, so no offset fits the dataset.
func (n *Node) forgetIfMidTransaction() {
	e := n.engine
	if e.DeliverEffects(); e.EffectOffset() != e.DeliveredOffset() {
		n.dropReplicas()
		n.history.forget()
	}
}

func (n *Node) setRole(primary config.Address) {
	e := n.engine
	cfg := e.Config.Clone()
	cfg.ReplicaOf = primary
	e.Config, e.Replica = cfg, n.link != nil
	n.options.RoleChanged()
}

// unblockClients ends the waits that only a primary can serve. Closing makes each
// client look for the new one.
func (n *Node) unblockClients() {
	for _, client := range n.engine.Clients() {
		if w := client.Waiter(); w != nil && w.Command().Flags&engine.Admin == 0 {
			w.Finish(func(*engine.Call) error { return errUnblocked })
			client.Flags |= engine.CloseAfterReply
		}
	}
}

func (n *Node) role(c *engine.Call) error {
	n.catchUp()
	if l := n.link; l != nil {
		offset := int64(-1)
		if l.client != nil {
			offset = n.history.end
		}
		c.Reply.Array(5)
		c.Reply.BulkString("slave")
		c.Reply.BulkString(l.primary.Host)
		c.Reply.Int(l.primary.Port)
		c.Reply.BulkString(l.state())
		c.Reply.Int64(offset)
		return nil
	}
	c.Reply.Array(3)
	c.Reply.BulkString("master")
	c.Reply.Int64(n.history.end)
	mark, count := c.Reply.Mark(), 0
	for _, r := range n.replicas {
		if r.isOnline() {
			c.Reply.Strings(r.announcedHost(), strconv.FormatInt(r.port, 10), strconv.FormatInt(r.acked, 10))
			count++
		}
	}
	c.Reply.Enclose(mark, '*', count)
	return nil
}

// catchUp brings the offset up to the commands of this round, for one who reports it.
func (n *Node) catchUp() {
	if n.feed.stop != nil && n.engine.BetweenCommands() {
		n.engine.DeliverEffects()
		n.flushRelayed()
	}
}
