// Package network lets one goroutine serve many connections without blocking on
// any. On Linux, plain sockets are watched with epoll. TLS connections, and all
// connections on other systems, are pumped by goroutines behind the same interface.
package network

import (
	"net"
	"sync"
	"sync/atomic"
	"time"
)

// Handler is told, on the loop's goroutine, when its connection can make progress.
type Handler interface {
	Readable()
	Writable()
}

// Conn is a connection that never blocks. Only the loop's goroutine may use it.
type Conn interface {
	// Start begins to report to handler, with interest in reading.
	Start(handler Handler) error
	// Read returns 0 and no error when nothing has arrived, and io.EOF at the end.
	Read(p []byte) (int, error)
	// Write takes as much as fits.
	Write(p []byte) (int, error)
	// Want chooses which of the handler's methods are called.
	Want(read, write bool)
	// Close lets what Write has taken go out first.
	Close()
	// Descriptor is the file descriptor, or -1 if that is hidden.
	Descriptor() int
}

// Loop waits for connections and for work from other goroutines.
type Loop struct {
	poller poller

	mutex  sync.Mutex
	posted []func()
	// awake spares a system call for each Wake but the first.
	awake atomic.Bool
}

// NewLoop returns a loop without connections.
func NewLoop() (*Loop, error) {
	l := &Loop{}
	return l, l.poller.open()
}

// Close releases the loop. Its connections must have been closed.
func (l *Loop) Close() {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	l.awake.Store(true) // for good, so that no Wake touches the closed poller
	l.poller.close()
}

// Adopt takes over conn. It may be called from any goroutine.
func (l *Loop) Adopt(conn net.Conn) Conn {
	if polled := l.poller.adopt(conn); polled != nil {
		return polled
	}
	return newPump(l, conn)
}

// Post has the next Poll call f. It may be called from any goroutine.
func (l *Loop) Post(f func()) {
	l.mutex.Lock()
	l.posted = append(l.posted, f)
	l.mutex.Unlock()
	l.Wake()
}

// Wake makes the present or next Poll return. It may be called from any goroutine.
func (l *Loop) Wake() {
	if l.awake.Load() {
		return
	}
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if !l.awake.Swap(true) {
		l.poller.wake()
	}
}

// Poll waits up to timeout, calls waited, then calls the handlers that are
// ready. A handler may itself call Poll.
func (l *Loop) Poll(timeout time.Duration, waited func()) {
	if !l.poller.poll(timeout, waited) {
		return
	}
	l.mutex.Lock()
	posted := l.posted
	l.posted = nil
	l.awake.Store(false)
	l.mutex.Unlock()
	for _, f := range posted {
		f()
	}
}
