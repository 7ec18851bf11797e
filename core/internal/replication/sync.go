package replication

import (
	"slices"
	"strings"
	"syscall"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/number"
)

const (
	// A replica that claims this capability, which Redis passes over, is told the
	// name of the backup history after instancePrefix.
	backupCapability = "holdfast-backup"
	instancePrefix   = "OK backup-instance="

	maxHostLength = 255
)

func (n *Node) sync(c *engine.Call) error {
	r, err := n.enlist(c)
	if r != nil {
		r.sendsNoAck = true
		n.queueFullSync(r)
	}
	return err
}

func (n *Node) psync(c *engine.Call) error {
	id := string(c.Args[1])
	next, err := engine.Int(c.Args[2])
	if err != nil {
		return err
	}
	if len(c.Args) > 3 && engine.Is(c.Args[3], "failover") {
		if n.link == nil {
			return engine.Error("ERR PSYNC FAILOVER can't be sent to a master.")
		} else if !strings.EqualFold(id, n.history.id) {
			return engine.Error("ERR PSYNC FAILOVER replid must match my replid.")
		}
		n.promote("failover request from " + c.Client.Addr)
	}
	r, err := n.enlist(c)
	if r == nil {
		return err
	}
	if r.snapshotOnly || !n.history.continues(id, next-1) {
		if id != "?" {
			n.stats.partialRefused++
			n.engine.Logger.Info("Partial resynchronization not accepted: the backlog does not hold that offset of that history",
				"replica", r.name(), "offset", next-1)
		}
		n.queueFullSync(r)
		return nil
	}
	n.stats.partialAccepted++
	r.state, r.sent = online, next-1
	if r.takesNewID {
		r.client.Push().Status("CONTINUE " + n.history.id)
	} else {
		r.client.Push().Status("CONTINUE")
	}
	n.engine.Logger.Info("Partial resynchronization request from "+r.name()+" accepted.", "bytes", n.history.end-r.sent)
	return nil
}

// enlist makes the caller a replica, or returns nil.
func (n *Node) enlist(c *engine.Call) (*replica, error) {
	client, r := c.Client, n.peers.Get(c.Client)
	switch {
	case client.Is(engine.Replica):
		return nil, nil
	case !c.CanBlock() || client.Is(engine.Monitor|engine.Subscriber):
		return nil, engine.Error("ERR this connection cannot become a replica")
	case n.failover != nil:
		return nil, engine.Error("NOMASTERLINK Can't SYNC while failing over")
	case n.link != nil && n.link.client == nil:
		return nil, engine.Error("NOMASTERLINK Can't SYNC while not connected with my master")
	}
	// From here on a reply would corrupt the stream.
	client.Flags |= engine.Replica | engine.ReplyOff
	now := n.engine.Now()
	r.client, r.ackedAt, r.progressed, r.keptAlive = client, now, now, now
	r.snapshotOnly = r.snapshotOnly || r.omitsKeys
	n.replicas = append(n.replicas, r)
	if fd := client.State().Descriptor; fd >= 0 && n.engine.Config.ReplDisableTCPNodelay {
		_ = syscall.SetsockoptInt(fd, syscall.IPPROTO_TCP, syscall.TCP_NODELAY, 0) // a Unix socket has no such option
	}
	n.engine.Logger.Info("Replica " + r.name() + " asks for synchronization")
	return r, nil
}

func (n *Node) replconf(c *engine.Call) error {
	if len(c.Args)%2 == 0 {
		return engine.ErrSyntax
	}
	status := "OK"
	for pair := range slices.Chunk(c.Args[1:], 2) {
		switch option, arg := pair[0], pair[1]; {
		case engine.Is(option, "ack"):
			n.noteAck(c)
			return nil
		case engine.Is(option, "getack"):
			if c.SeveralReplies(); c.Client.Is(engine.Primary) {
				n.link.owesAck = true
			}
			return nil
		case engine.Is(option, "capa") && engine.Is(arg, backupCapability):
			status = instancePrefix + n.options.BackupInstance()
		default:
			if err := n.peers.Get(c.Client).configure(option, arg); err != nil {
				return err
			}
		}
	}
	c.Reply.Status(status)
	return nil
}

func (r *replica) configure(option, arg []byte) (err error) {
	switch {
	case engine.Is(option, "listening-port"):
		r.port, err = engine.Int(arg)
	case engine.Is(option, "ip-address") && len(arg) > maxHostLength:
		return engine.Errorf("REPLCONF ip-address provided by replica instance is too long: %d bytes", len(arg))
	case engine.Is(option, "ip-address"):
		// It goes into a line of INFO, which Sentinel splits at these.
		if slices.ContainsFunc(arg, func(char byte) bool { return char <= ' ' || char == ',' || char == '=' }) {
			return engine.Error("ERR REPLCONF ip-address is not an address or a host name")
		}
		r.host = string(arg)
	case engine.Is(option, "capa"):
		r.takesMark = r.takesMark || engine.Is(arg, "eof")
		r.takesNewID = r.takesNewID || engine.Is(arg, "psync2")
	case r.state != greeting:
		return engine.Error("ERR the sync has begun")
	case engine.Is(option, "rdb-only"):
		var only int64
		only, err = engine.IntBetween(arg, 0, 1, nil)
		r.snapshotOnly = only == 1
	case engine.Is(option, "rdb-filter-only"):
		return r.filter(string(arg))
	default:
		return engine.Errorf("Unrecognized REPLCONF option: %s", engine.Clip(option, 128))
	}
	return err
}

func (r *replica) filter(wanted string) error {
	parts := strings.Fields(wanted)
	for _, part := range parts {
		if !strings.EqualFold(part, "functions") {
			return engine.Errorf("Unsupported rdb-filter-only option: %s", engine.Clip([]byte(part), 128))
		}
	}
	r.omitsKeys, r.omitsFunctions = true, len(parts) == 0
	return nil
}

// noteAck takes "REPLCONF ACK offset [FACK offset]", which has no reply.
func (n *Node) noteAck(c *engine.Call) {
	c.SeveralReplies()
	offset, ok := number.ParseInt(c.Args[2])
	if !c.Client.Is(engine.Replica) || !ok {
		return
	}
	r := n.peers.Get(c.Client)
	r.hasAcked, r.acked, r.ackedAt = true, max(r.acked, offset), n.engine.Now()
	if r.keepsLog = len(c.Args) > 4 && engine.Is(c.Args[3], "fack"); r.keepsLog {
		r.synced, _ = number.ParseInt(c.Args[4])
	}
	if r.state == loadingSnapshot {
		r.state = online
	}
}
