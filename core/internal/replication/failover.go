package replication

import (
	"math"
	"slices"
	"strings"

	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/core/internal/engine"
)

// failover is a FAILOVER in progress. Writes are held until a replica has them
// all. This server then follows that replica, and its PSYNC promotes it.
type failover struct {
	// target has no Host if any replica will do.
	target config.Address
	// deadline is in Unix milliseconds, or 0.
	deadline      int64
	force         bool
	releaseWrites func()
}

func (n *Node) failoverCommand(c *engine.Call) error {
	if len(c.Args) == 2 && engine.Is(c.Args[1], "abort") {
		if n.failover == nil {
			return engine.Error("ERR No failover in progress.")
		}
		n.abortFailover("Failover manually aborted")
		c.Reply.OK()
		return nil
	}
	f, err := parseFailover(c)
	if err != nil {
		return err
	}
	target := slices.IndexFunc(n.replicas, f.names)
	switch {
	case n.failover != nil:
		return engine.Error("ERR FAILOVER already in progress.")
	case n.link != nil:
		return engine.Error("ERR FAILOVER is not valid when server is a replica.")
	case len(n.replicas) == 0:
		return engine.Error("ERR FAILOVER requires connected replicas.")
	case f.force && (f.deadline == 0 || f.target.Host == ""):
		return engine.Error("ERR FAILOVER with force option requires both a timeout and target HOST and IP.")
	case target < 0:
		return engine.Error("ERR FAILOVER target HOST and PORT is not a replica.")
	case f.target.Host != "" && !n.replicas[target].isOnline():
		return engine.Error("ERR FAILOVER target replica is not online.")
	}
	n.engine.Logger.Info("FAILOVER requested")
	f.releaseWrites, n.failover = n.engine.HoldWrites(), f
	c.Reply.OK()
	return nil
}

func parseFailover(c *engine.Call) (*failover, error) {
	f := new(failover)
	for args := c.Args[1:]; len(args) > 0; {
		switch {
		case engine.Is(args[0], "timeout") && len(args) > 1 && f.deadline == 0:
			millis, err := engine.Int(args[1])
			if err != nil {
				return nil, err
			} else if millis <= 0 {
				return nil, engine.Error("ERR FAILOVER timeout must be greater than 0")
			}
			f.deadline, args = c.Now()+min(millis, math.MaxInt64/2), args[2:]
		case engine.Is(args[0], "to") && len(args) > 2 && len(args[1]) > 0 && f.target.Host == "":
			port, err := engine.Int(args[2])
			if err != nil {
				return nil, err
			}
			f.target, args = config.Address{Host: string(args[1]), Port: int(port)}, args[3:]
		case engine.Is(args[0], "force") && !f.force:
			f.force, args = true, args[1:]
		default:
			return nil, engine.ErrSyntax
		}
	}
	return f, nil
}

func (f *failover) names(r *replica) bool {
	return f.target.Host == "" || strings.EqualFold(f.target.Host, r.announcedHost()) && int64(f.target.Port) == r.port
}

func (n *Node) advanceFailover() {
	f := n.failover
	if f == nil || n.link != nil {
		return
	}
	n.catchUp()
	for _, r := range n.replicas {
		if f.names(r) && r.state == online && r.hasAcked && r.acked == n.history.end {
			n.follow(config.Address{Host: r.announcedHost(), Port: int(r.port)}, "the failover target has caught up")
			return
		}
	}
	if late := f.deadline != 0 && n.engine.Now() >= f.deadline; late && f.force {
		n.follow(f.target, "the failover is forced")
	} else if late {
		n.abortFailover("Replica never caught up before timeout")
	}
}

func (n *Node) abortFailover(reason string) {
	n.engine.Logger.Warn("FAILOVER aborted: " + reason)
	n.promote("the failover was aborted")
	n.endFailover()
}

func (n *Node) endFailover() {
	if n.failover != nil {
		n.failover.releaseWrites()
		n.failover = nil
	}
}

func (n *Node) failoverState() string {
	switch {
	case n.failover == nil:
		return "no-failover"
	case n.link == nil:
		return "waiting-for-sync"
	}
	return "failover-in-progress"
}
