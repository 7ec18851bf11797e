package replication

import (
	"cmp"
	"math"
	"slices"
	"strconv"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/resp"
)

// keptMilestones bounds feed.milestones. Without the older ones, WAIT for an old
// write may wait for a little more than it has to.
const keptMilestones = 256

// feed makes a primary's stream: the effects, and between them what only replicas get.
type feed struct {
	// stop is nil while the feed is off.
	stop func()
	// origin is where it began.
	origin milestone
	// relayed wait for the effects that came before them.
	relayed []relayed
	// milestones are where something other than an effect entered the stream.
	milestones []milestone
	// selected is set once a replica that has just loaded a snapshot has had a SELECT.
	selected bool
}

type relayed struct {
	effects int64
	command []byte
}

func (n *Node) startFeed() {
	stop := n.engine.Follow(n.addEffects)
	n.feed = feed{stop: stop, origin: milestone{n.engine.DeliveredOffset(), n.history.end}}
}

func (n *Node) stopFeed() {
	if n.feed.stop != nil {
		n.engine.DeliverEffects()
		n.flushRelayed()
		n.feed.stop()
	}
	n.feed = feed{}
}

// needHistory has a primary start to count its writes.
func (n *Node) needHistory() {
	if !n.history.active {
		n.history.begin(newID(), n.history.end)
		n.startFeed()
	}
}

func (n *Node) addEffects(batch []byte) {
	f := &n.feed
	f.selected = true
	// A relayed command's place can be inside another, because MULTI is put in front
	// of a transaction afterwards. So the batch is walked a command at a time.
	var parser resp.Parser
	var args [][]byte
	for at := n.engine.DeliveredOffset() - int64(len(batch)); len(f.relayed) > 0 && len(batch) > 0; {
		n.addRelayed(at)
		var size int
		args, size, _ = parser.Parse(args[:0], batch, resp.Limits{MaxBulk: math.MaxInt64})
		n.history.append(batch[:size])
		batch, at = batch[size:], at+int64(size)
	}
	n.history.append(batch)
}

// addRelayed adds what was relayed up to an offset of effects, which the stream has reached.
func (n *Node) addRelayed(effects int64) {
	f := &n.feed
	for ; len(f.relayed) > 0 && f.relayed[0].effects <= effects; f.relayed = f.relayed[1:] {
		if last := len(f.milestones) - 1; last < 0 || f.milestones[last].effects != effects {
			f.milestones = append(f.milestones[max(last+2-keptMilestones, 0):], milestone{effects, n.history.end})
		}
		n.history.append(f.relayed[0].command)
		f.relayed[0].command = nil
	}
}

func (n *Node) flushRelayed() { n.addRelayed(n.engine.DeliveredOffset()) }

// inject puts a command that is no effect into the stream, in its place among them.
func (n *Node) inject(command []byte) {
	n.feed.relayed = append(n.feed.relayed, relayed{n.engine.EffectOffset(), command})
}

// relay passes a PUBLISH on to the replicas.
func (n *Node) relay(c *engine.Call) {
	f := &n.feed
	if f.stop == nil {
		return
	}
	var command []byte
	if !f.selected && n.engine.EffectDB() == engine.AnyDB {
		f.selected, command = true, resp.AppendCommand(nil, "SELECT", strconv.Itoa(c.Client.DB))
	}
	n.inject(resp.AppendCommand(command, []byte(c.Command.Name), c.Args[1], c.Args[2]))
}

// offsetOf returns the offset that a replica has reached once it has these effects.
func (n *Node) offsetOf(effects int64) int64 {
	f := &n.feed
	if effects == 0 {
		return 0 // no write at all
	} else if effects <= f.origin.effects {
		return f.origin.offset
	}
	later := milestone{n.engine.DeliveredOffset(), n.history.end}
	byEffects := func(m milestone, effects int64) int { return cmp.Compare(m.effects, effects) }
	if i, _ := slices.BinarySearchFunc(f.milestones, effects, byEffects); i < len(f.milestones) {
		later = f.milestones[i]
	}
	return later.offset - (later.effects - effects)
}

func (n *Node) pingReplicas() {
	now := n.engine.Now()
	if len(n.replicas) == 0 {
		n.lastPing = now
	}
	// A failover and a shutdown wait for the offset to be reached, so it must stand still.
	if now-n.lastPing >= int64(n.engine.Config.ReplPingReplicaPeriod)*1000 && n.failover == nil && n.drain == nil {
		n.lastPing = now
		n.inject(resp.AppendCommand(nil, "PING"))
	}
}

func (n *Node) askForAcks() {
	if n.wantAcks && n.feed.stop != nil && len(n.replicas) > 0 && n.failover == nil {
		n.inject(resp.AppendCommand(nil, "REPLCONF", "GETACK", "*"))
	}
	n.wantAcks = false
}

func (n *Node) expireBacklog() {
	now, ttl := n.engine.Now(), n.engine.Config.ReplBacklogTTL
	if len(n.replicas) > 0 {
		n.lastReplica = now
	} else if n.history.active && ttl > 0 && (now-n.lastReplica)/1000 >= ttl {
		n.engine.Logger.Info("Replication backlog freed, since no replica has connected for repl-backlog-ttl")
		n.stopFeed()
		n.history.forget()
	}
}
