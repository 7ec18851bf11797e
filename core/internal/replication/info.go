package replication

import (
	"fmt"
	"sync/atomic"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
)

// stats are the counters that CONFIG RESETSTAT clears.
type stats struct {
	full, partialAccepted, partialRefused int64
	primaryErrors, outputBytes            int64
	inputBytes                            atomic.Int64
}

func (s *stats) reset() {
	s.full, s.partialAccepted, s.partialRefused, s.primaryErrors, s.outputBytes = 0, 0, 0, 0, 0
	s.inputBytes.Store(0)
}

func (n *Node) addInfo() {
	e := n.engine
	e.AddInfo("Replication", n.info)
	e.AddInfo("Server", func(info *engine.Info) {
		if n.drain != nil {
			info.Add("shutdown_in_milliseconds", max(n.drain.deadline-e.Now(), 0))
		}
	})
	e.AddInfo("Stats", func(info *engine.Info) {
		info.Add("total_net_repl_input_bytes", n.stats.inputBytes.Load())
		info.Add("total_net_repl_output_bytes", n.stats.outputBytes)
		info.Add("sync_full", n.stats.full)
		info.Add("sync_partial_ok", n.stats.partialAccepted)
		info.Add("sync_partial_err", n.stats.partialRefused)
		info.Add("unexpected_error_replies", n.stats.primaryErrors)
	})
	e.AddInfo("Memory", func(info *engine.Info) {
		total := int64(len(n.history.blocks)) * blockSize
		backlog := min(total, e.Config.ReplBacklogSize)
		info.Add("mem_replication_backlog", backlog)
		info.Add("mem_total_replication_buffers", total)
		info.Add("mem_clients_slaves", total-backlog)
	})
}

func (n *Node) info(info *engine.Info) {
	n.catchUp()
	if n.link == nil {
		info.Add("role", "master")
	} else {
		info.Add("role", "slave")
		n.linkInfo(info)
	}
	info.Add("connected_slaves", len(n.replicas))
	if n.needsReplicas() {
		info.Add("min_slaves_good_slaves", n.healthyReplicas())
	}
	for i, r := range n.replicas {
		state, lag := "send_bulk", int64(0)
		if r.awaitsPayload() {
			state = "wait_bgsave"
		} else if r.isOnline() {
			state, lag = "online", n.lag(r)
		}
		info.Add(fmt.Sprint("slave", i), fmt.Sprintf("ip=%s,port=%d,state=%s,offset=%d,lag=%d", r.announcedHost(), r.port, state, r.acked, lag))
	}
	h, second, first := &n.history, int64(-1), int64(0)
	if h.formerID != noID {
		second = h.forkedAt + 1
	}
	if h.active {
		first = h.start + 1
	}
	info.Add("master_failover_state", n.failoverState())
	info.Add("master_replid", h.id)
	info.Add("master_replid2", h.formerID)
	info.Add("master_repl_offset", h.end)
	info.Add("second_repl_offset", second)
	info.Add("repl_backlog_active", h.active)
	info.Add("repl_backlog_size", n.engine.Config.ReplBacklogSize)
	info.Add("repl_backlog_first_byte_offset", first)
	info.Add("repl_backlog_histlen", h.end-h.start)
}

func (n *Node) linkInfo(info *engine.Info) {
	l, cfg := n.link, n.engine.Config
	secondsSince := func(at int64) int64 {
		if at == 0 {
			return -1
		}
		return max(n.engine.Now()-at, 0) / 1000
	}
	status, lastIO, unapplied := "down", int64(0), 0
	if l.client != nil {
		status, lastIO, unapplied = "up", l.client.LastActive, len(l.transaction)+l.client.State().Input
	}
	syncing := l.attempt != nil && l.attempt.stage.Load() == receiving
	info.Add("master_host", l.primary.Host)
	info.Add("master_port", l.primary.Port)
	info.Add("master_link_status", status)
	info.Add("master_last_io_seconds_ago", secondsSince(lastIO))
	info.Add("master_sync_in_progress", syncing)
	info.Add("slave_read_repl_offset", n.history.end+int64(unapplied))
	info.Add("slave_repl_offset", n.history.end)
	if syncing {
		total, read, percent := l.attempt.total.Load(), l.attempt.read.Load(), 0.0
		if total > 0 {
			read = min(read, total)
			percent = 100 * float64(read) / float64(total)
		}
		info.Add("master_sync_total_bytes", total)
		info.Add("master_sync_read_bytes", read)
		info.Add("master_sync_left_bytes", max(total-read, -1))
		info.Add("master_sync_perc", percent)
		info.Add("master_sync_last_io_seconds_ago", secondsSince(l.attempt.lastRead.Load()))
	}
	if l.client == nil {
		info.Add("master_link_down_since_seconds", secondsSince(l.downSince))
	}
	info.Add("slave_priority", cfg.ReplicaPriority)
	info.Add("slave_read_only", cfg.ReplicaReadOnly)
	info.Add("replica_announced", cfg.ReplicaAnnounced)
}
