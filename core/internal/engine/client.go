package engine

import (
	"cmp"
	"maps"
	"slices"

	"github.com/holdfast-kv/holdfast/core/internal/network"
	"github.com/holdfast-kv/holdfast/core/resp"
)

// ClientFlags are the modes of a client.
type ClientFlags uint32

// The client modes. Features set their own.
const (
	// Primary is the link to this server's primary, and Replica a link to one of
	// its replicas. Replay reads the log.
	Primary ClientFlags = 1 << iota
	Replica
	Replay
	// Script is the client that a script's commands run as.
	Script
	Monitor
	// Subscriber is set while the client has any subscription.
	Subscriber
	Tracking
	UnixSocket
	// Loopback is set for a client on this machine, through either kind of socket.
	Loopback
	NoEvict
	NoTouch
	// ReplyOff drops all replies. ReplySkip drops those of this command and the next.
	ReplyOff
	ReplySkip
	// CloseAfterReply reads nothing more, and closes once the output is sent.
	CloseAfterReply

	skippingReply

	// Obeyed clients repeat what has already happened elsewhere. They are never
	// refused, and nothing expires under them.
	Obeyed = Primary | Replay
)

// Client is one connection, or a stand-in for one.
type Client struct {
	ID    int64
	Flags ClientFlags
	DB    int
	// Reply is the output. Outside the client's own commands, use Push.
	Reply resp.Writer

	Name, LibName, LibVersion string
	Addr, LocalAddr           string
	User                      string
	Authenticated             bool
	// Created and LastActive are in Unix milliseconds.
	Created, LastActive int64
	LastCommand         *Command
	// LastEffect is the effect offset after the client's last write.
	LastEffect int64
	// OnApplied, if set, is given each request's bytes once it has been run or queued.
	OnApplied func(request []byte)

	engine *Engine
	conn   network.Conn
	input  input
	output output
	// running is set while the client's requests are being executed.
	running   bool
	postponed bool
	closed    bool
	waiter    *Waiter

	transaction *transaction
	watches     []watch
	// watchBroken means that a watched key has changed.
	watchBroken bool

	slots []any
}

// Peer describes the other end of a new connection.
type Peer struct {
	Addr, LocalAddr string
	Flags           ClientFlags
}

// DefaultUser is who a connection is until it authenticates as another.
const DefaultUser = "default"

// NewLocalClient returns a client without a connection, for [Engine.Invoke]. Its
// owner reads and empties Reply.
func (e *Engine) NewLocalClient(flags ClientFlags) *Client {
	e.lastClientID++
	return &Client{ID: e.lastClientID, Flags: flags, User: DefaultUser, Authenticated: true, Created: e.clock.now, LastActive: e.clock.now, engine: e}
}

// Attach starts to serve a connection from [Engine.Loop]. received is input that
// was read from it before.
func (e *Engine) Attach(conn network.Conn, peer Peer, received []byte) (*Client, error) {
	c := e.NewLocalClient(peer.Flags)
	c.conn, c.Addr, c.LocalAddr = conn, peer.Addr, peer.LocalAddr
	c.Authenticated = c.Is(Primary) || e.Access.OpenToAll()
	if err := conn.Start((*clientHandler)(c)); err != nil {
		conn.Close()
		return nil, err
	}
	e.clients[c.ID] = c
	if c.input.pending = slices.Clone(received); len(received) > 0 {
		e.resumed = append(e.resumed, c)
	}
	return c, nil
}

// Is reports whether the client has any of flags.
func (c *Client) Is(flags ClientFlags) bool { return c.Flags&flags != 0 }

// Closed reports whether the client is gone.
func (c *Client) Closed() bool { return c.closed }

// Close drops the connection at once, with any output not yet sent. It is safe
// at any time, also in the client's own command.
func (c *Client) Close() {
	if c.closed {
		return
	}
	c.closed = true
	c.stopWaiting()
	c.unwatchKeys()
	delete(c.engine.clients, c.ID)
	if c.conn != nil {
		c.conn.Close()
	}
	for _, hook := range c.engine.Hooks.ClientClosed {
		hook(c)
	}
}

// Reset returns the client to the state of a new connection, as RESET does.
func (c *Client) Reset() {
	for _, hook := range c.engine.Hooks.ClientReset {
		hook(c)
	}
	c.discardTransaction()
	c.Flags &^= NoEvict | NoTouch | ReplyOff | ReplySkip | skippingReply
	c.DB, c.Reply.RESP3, c.Name = 0, false, ""
	c.User, c.Authenticated = DefaultUser, c.engine.Access.OpenToAll()
}

// Client returns the connected client with that ID, or nil.
func (e *Engine) Client(id int64) *Client { return e.clients[id] }

// ClientCount counts connections, replicas included.
func (e *Engine) ClientCount() int { return len(e.clients) }

// Clients returns all connected clients, oldest first.
func (e *Engine) Clients() []*Client {
	return slices.SortedFunc(maps.Values(e.clients), func(a, b *Client) int { return cmp.Compare(a.ID, b.ID) })
}

// ClientState is the part of CLIENT LIST that only the engine knows.
type ClientState struct {
	Descriptor int
	// Queued counts the commands of an open transaction, and is -1 outside one.
	Queued, QueuedBytes    int
	Watched                int
	WatchBroken, Blocked   bool
	Input, InputCapacity   int
	Output, OutputCapacity int
}

// State reports the client's buffers and what it is in the middle of.
func (c *Client) State() ClientState {
	state := ClientState{
		Descriptor: -1, Queued: -1, Watched: len(c.watches), WatchBroken: c.watchBroken, Blocked: c.waiter != nil || c.postponed,
		Input: len(c.input.pending), InputCapacity: cap(c.input.pending), Output: c.Unsent(), OutputCapacity: cap(c.Reply.Buf),
	}
	if c.conn != nil {
		state.Descriptor = c.conn.Descriptor()
	}
	if c.transaction != nil {
		state.Queued, state.QueuedBytes = len(c.transaction.queued), c.transaction.bytes
	}
	return state
}

// Slot gives a feature its own state on each client.
type Slot[T any] struct{ index int }

// NewSlot reserves a place on every client.
func NewSlot[T any](e *Engine) Slot[T] {
	e.slotCount++
	return Slot[T]{e.slotCount - 1}
}

// Peek returns the client's state, or nil if Get has never been called for it.
func (s Slot[T]) Peek(c *Client) *T {
	if s.index >= len(c.slots) {
		return nil
	}
	state, _ := c.slots[s.index].(*T)
	return state
}

// Get returns the client's state, which starts as the zero value.
func (s Slot[T]) Get(c *Client) *T {
	state := s.Peek(c)
	if state == nil {
		state = new(T)
		c.slots = append(c.slots, make([]any, max(s.index+1-len(c.slots), 0))...)
		c.slots[s.index] = state
	}
	return state
}

// closeIdleClients applies the timeout directive, and frees the buffers of
// clients that have gone quiet.
func (e *Engine) closeIdleClients() {
	const quietMillis = 2000
	timeout := int64(e.Config.Timeout) * 1000
	for _, c := range e.clients {
		idle := e.clock.now - c.LastActive
		switch {
		case timeout > 0 && idle > timeout && !c.Is(Primary|Replica|Subscriber|Monitor) && c.waiter == nil && !c.postponed:
			c.Close()
		case idle > quietMillis && len(c.Reply.Buf) == 0:
			c.Reply.Buf = nil
		default:
			c.enforceOutputLimit()
		}
	}
}
