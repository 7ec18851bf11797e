package engine

import (
	"container/heap"
	"container/list"

	"github.com/holdfast-kv/holdfast/core/internal/value"
)

// Wait says what a blocked command waits for.
type Wait struct {
	// The command is run again, in order of arrival, when one of Keys has changed
	// and holds a value of Type. If it blocks again, it keeps its place and deadline.
	Keys [][]byte
	Type value.Type
	// AnyChange also runs it again when a key is deleted or changes type.
	AnyChange bool
	// Args, if set, replace the arguments for those later runs.
	Args [][]byte

	// Deadline is in Unix milliseconds, or 0 for none.
	Deadline int64
	// OnTimeout writes the reply when time is up. The default is a null array.
	OnTimeout func(c *Call) error
}

// Waiter is a blocked command.
type Waiter struct {
	wait    Wait
	client  *Client
	command *Command
	args    [][]byte
	places  []queuePlace
	// timer is the position among the deadlines, or -1.
	timer int
}

type queuePlace struct {
	queue   *waitQueue
	element *list.Element
}

// waitQueue has the waiters of one key.
type waitQueue struct {
	name      dbKey
	waiters   list.List
	anyChange int
	ready     bool
}

type waiting struct {
	queues    map[dbKey]*waitQueue
	ready     []*waitQueue
	deadlines deadlines
	count     int
	serving   bool
}

// CanBlock is false inside a transaction or script, where a blocking command
// answers at once.
func (c *Call) CanBlock() bool { return !c.Nested && c.Client.conn != nil && !c.Client.Is(Obeyed) }

// Block leaves the client without a reply for now. A command with no keys to wait
// for ends the wait through the Waiter. If the call cannot block, it is answered
// as if it had timed out, and the Waiter is nil.
func (c *Call) Block(wait Wait) (*Waiter, error) {
	if wait.OnTimeout == nil {
		wait.OnTimeout = replyNullArray
	}
	if !c.CanBlock() {
		return nil, wait.OnTimeout(c)
	}
	if c.Blocked = true; c.Retried || c.Client.closed {
		return c.Client.waiter, nil
	}
	if wait.Args == nil {
		wait.Args = c.Args
	}
	all := &c.Engine.waiting
	w := &Waiter{client: c.Client, command: c.Command, args: CloneArgs(wait.Args), timer: -1}
	for _, key := range wait.Keys {
		all.join(w, dbKey{c.Client.DB, string(key)}, wait.AnyChange)
	}
	wait.Keys, wait.Args = nil, nil // they point into the request
	if w.wait = wait; wait.Deadline != 0 {
		heap.Push(&all.deadlines, w)
	}
	all.count++
	c.Client.waiter = w
	return w, nil
}

func replyNullArray(c *Call) error {
	c.Reply.NullArray()
	return nil
}

func (all *waiting) join(w *Waiter, name dbKey, anyChange bool) {
	queue := all.queues[name]
	if queue == nil {
		queue = &waitQueue{name: name}
		all.queues[name] = queue
	} else if queue.waiters.Back().Value == w {
		return // the key was named twice
	}
	if anyChange {
		queue.anyChange++
	}
	w.places = append(w.places, queuePlace{queue, queue.waiters.PushBack(w)})
}

func (c *Client) stopWaiting() {
	w, all := c.waiter, &c.engine.waiting
	if w == nil {
		return
	}
	for _, place := range w.places {
		if place.queue.waiters.Remove(place.element); w.wait.AnyChange {
			place.queue.anyChange--
		}
		if place.queue.waiters.Len() == 0 {
			delete(all.queues, place.queue.name)
		}
	}
	if w.timer >= 0 {
		heap.Remove(&all.deadlines, w.timer)
	}
	all.count--
	c.waiter = nil
	c.engine.resumed = append(c.engine.resumed, c)
}

// Waiter returns the client's blocked command, or nil.
func (c *Client) Waiter() *Waiter { return c.waiter }

// Waiting reports whether the command is still blocked.
func (w *Waiter) Waiting() bool { return w.client.waiter == w }

// Command returns the command that is blocked.
func (w *Waiter) Command() *Command { return w.command }

// TimeOut ends the wait as its deadline would.
func (w *Waiter) TimeOut() { w.Finish(w.wait.OnTimeout) }

// Finish ends the wait with the reply or error of answer, which must not change
// data. It does nothing if the wait is over.
func (w *Waiter) Finish(answer func(c *Call) error) {
	if w.Waiting() {
		w.client.stopWaiting()
		w.resume(answer, w.client.engine.run)
	}
}

func (w *Waiter) resume(body func(*Call) error, run func(*Call, func(*Call) error)) {
	client, e := w.client, w.client.engine
	mark := client.Reply.Mark()
	c := e.pushCall(client, w.command, w.args)
	c.Retried = true
	if run(c, body); !c.Blocked {
		client.stopWaiting()
	}
	e.popCall()
	client.endReply(mark)
	client.queueFlush()
}

// runAgain is runUnit for a blocked command, whose user may have lost the right to it.
func (e *Engine) runAgain(c *Call, body func(*Call) error) {
	if err := e.Access.Authorize(c); err != nil {
		e.reject(c, err)
		return
	}
	e.runUnit(c, body)
}

// Wake has the commands that wait for a key of the selected database run again,
// after a change that [Call.Changed] does not report.
func (c *Call) Wake(key []byte) {
	all := &c.Engine.waiting
	if queue := all.queues[dbKey{c.Client.DB, string(key)}]; queue != nil {
		all.markReady(queue)
	}
}

func (all *waiting) markReady(queue *waitQueue) {
	if !queue.ready {
		queue.ready = true
		all.ready = append(all.ready, queue)
	}
}

// serveWaiters runs the blocked commands whose keys have changed. It follows
// each top-level command, so no other client can get in between.
func (e *Engine) serveWaiters() {
	all := &e.waiting
	if len(all.ready) == 0 || all.serving || e.breathing > 0 || e.Loading {
		return
	}
	all.serving = true
	// Serving one key can make others ready.
	for i := 0; i < len(all.ready); i++ {
		all.ready[i].ready = false
		e.serveQueue(all.ready[i])
	}
	clear(all.ready)
	all.ready, all.serving = all.ready[:0], false
}

func (e *Engine) serveQueue(queue *waitQueue) {
	key := []byte(queue.name.key)
	for element := queue.waiters.Front(); element != nil; {
		w, next := element.Value.(*Waiter), element.Next()
		entry := e.Keyspace.DB(queue.name.db).Find(key)
		alive := entry.Exists() && !e.Due(entry.ExpireAt())
		if !alive && queue.anyChange == 0 {
			return
		}
		if w.Waiting() && (w.wait.AnyChange || alive && entry.Type() == w.wait.Type) {
			w.resume(w.command.Run, e.runAgain)
		}
		if element = next; next != nil && !next.Value.(*Waiter).Waiting() {
			element = queue.waiters.Front() // it was closed meanwhile, which broke the chain
		}
	}
}

func (e *Engine) timeOutWaiters() {
	for all := &e.waiting; len(all.deadlines) > 0 && all.deadlines[0].wait.Deadline < e.clock.now; {
		all.deadlines[0].TimeOut()
	}
}

// BlockedStats are the figures of INFO clients.
type BlockedStats struct {
	Clients, WithTimeout, Keys, KeysOnAnyChange int
}

// Blocked counts the waiting clients, postponed ones included.
func (e *Engine) Blocked() BlockedStats {
	stats := BlockedStats{Clients: e.waiting.count, WithTimeout: len(e.waiting.deadlines), Keys: len(e.waiting.queues)}
	for _, c := range e.postponed {
		if !c.closed {
			stats.Clients++
		}
	}
	for _, queue := range e.waiting.queues {
		stats.KeysOnAnyChange += min(queue.anyChange, 1)
	}
	return stats
}

// deadlines is a heap with the earliest first.
type deadlines []*Waiter

func (d deadlines) Len() int           { return len(d) }
func (d deadlines) Less(i, j int) bool { return d[i].wait.Deadline < d[j].wait.Deadline }

func (d deadlines) Swap(i, j int) {
	d[i], d[j] = d[j], d[i]
	d[i].timer, d[j].timer = i, j
}

func (d *deadlines) Push(item any) {
	w := item.(*Waiter)
	w.timer = len(*d)
	*d = append(*d, w)
}

func (d *deadlines) Pop() any {
	last := len(*d) - 1
	w := (*d)[last]
	(*d)[last], *d, w.timer = nil, (*d)[:last], -1
	return w
}
