package replication

import (
	"math"
	"slices"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
)

const errNoLog = engine.Error("ERR WAITAOF cannot be used when numlocal is set but appendonly is disabled.")

// waiter is a WAIT, or with durable a WAITAOF.
type waiter struct {
	blocked *engine.Waiter
	// effects is the offset after the client's last write.
	effects         int64
	durable         bool
	local, replicas int64
}

func (n *Node) wait(c *engine.Call) error {
	if n.link != nil {
		return engine.Error("ERR WAIT cannot be used with replica instances. Please also note that since Redis 4.0 if a replica is " +
			"configured to be writable (which is not the default) writes to replicas are just local and are not propagated.")
	}
	replicas, err := engine.Int(c.Args[1])
	if err != nil {
		return err
	}
	deadline, err := c.DeadlineInMillis(c.Args[2])
	if err != nil {
		return err
	}
	return n.await(c, &waiter{replicas: replicas}, deadline)
}

func (n *Node) waitAOF(c *engine.Call) error {
	local, err := engine.IntBetween(c.Args[1], 0, 1, nil)
	if err != nil {
		return err
	}
	replicas, err := engine.IntBetween(c.Args[2], 0, math.MaxInt64, engine.ErrNotPositive)
	if err != nil {
		return err
	}
	deadline, err := c.DeadlineInMillis(c.Args[3])
	switch {
	case err != nil:
		return err
	case n.link != nil:
		return engine.Error("ERR WAITAOF cannot be used with replica instances. " +
			"Please also note that writes to replicas are just local and are not propagated.")
	case local > 0 && !n.persist.KeepsLog():
		return errNoLog
	}
	return n.await(c, &waiter{durable: true, local: local, replicas: replicas}, deadline)
}

func (n *Node) await(c *engine.Call, w *waiter, deadline int64) (err error) {
	w.effects = c.Client.LastEffect
	if n.satisfied(w) {
		return n.answer(c, w)
	}
	w.blocked, err = c.Block(engine.Wait{Deadline: deadline, OnTimeout: func(c *engine.Call) error { return n.answer(c, w) }})
	if w.blocked != nil {
		n.waiters, n.wantAcks = append(n.waiters, w), n.wantAcks || w.replicas > 0
	}
	return err
}

func (n *Node) progress(w *waiter) (local, replicas int64) {
	if w.durable && n.persist.DurableOffset() >= w.effects {
		local = 1
	}
	offset := n.offsetOf(w.effects)
	return local, int64(n.countReplicas(func(r *replica) bool {
		if w.durable {
			return r.keepsLog && r.synced >= offset
		}
		return r.hasAcked && r.acked >= offset
	}))
}

func (n *Node) satisfied(w *waiter) bool {
	local, replicas := n.progress(w)
	return local >= w.local && replicas >= w.replicas
}

func (n *Node) answer(c *engine.Call, w *waiter) error {
	local, replicas := n.progress(w)
	if w.durable {
		c.Reply.Array(2)
		c.Reply.Int64(local)
	}
	c.Reply.Int64(replicas)
	return nil
}

func (n *Node) answerWaiters() {
	n.waiters = slices.DeleteFunc(n.waiters, func(w *waiter) bool {
		if w.local > 0 && !n.persist.KeepsLog() {
			w.blocked.Finish(func(*engine.Call) error { return errNoLog })
		} else if n.satisfied(w) {
			w.blocked.TimeOut()
		}
		return !w.blocked.Waiting()
	})
}
