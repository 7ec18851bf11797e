package network

import (
	"net"
	"sync"
	"time"
)

const (
	pumpReadSize  = 16 << 10
	pumpWriteSize = 256 << 10

	// lingerTime bounds the wait for a closed connection's last replies to leave.
	lingerTime = 5 * time.Second
)

// pump makes a blocking connection a Conn, with a goroutine for each direction.
type pump struct {
	loop *Loop
	conn net.Conn

	// Only the loop's goroutine touches these.
	handler             Handler
	wantRead, wantWrite bool
	received            []byte
	readErr             error
	closed              bool

	readMore, writeMore chan struct{}

	mutex    sync.Mutex
	outgoing []byte
	refused  bool // a Write did not fit
	writeErr error
}

func newPump(loop *Loop, conn net.Conn) *pump {
	p := &pump{loop: loop, conn: conn, readMore: make(chan struct{}, 1), writeMore: make(chan struct{}, 1)}
	go p.writeLoop()
	return p
}

func (p *pump) Start(handler Handler) error {
	p.handler, p.wantRead = handler, true
	signal(p.readMore)
	go p.readLoop()
	return nil
}

func (p *pump) readLoop() {
	buffer := make([]byte, pumpReadSize)
	for range p.readMore {
		n, err := p.conn.Read(buffer)
		p.loop.Post(func() {
			if p.received, p.readErr = buffer[:n], err; n == 0 && err == nil && !p.closed {
				signal(p.readMore)
			}
			p.offer()
		})
		if err != nil {
			return
		}
	}
}

// offer tells the handler of input, again and again until it has taken it all.
func (p *pump) offer() {
	if !p.hasInput() {
		return
	}
	if p.handler.Readable(); p.hasInput() {
		p.loop.Post(p.offer)
	}
}

func (p *pump) hasInput() bool {
	return !p.closed && p.wantRead && (len(p.received) > 0 || p.readErr != nil)
}

func (p *pump) Read(buffer []byte) (int, error) {
	if len(p.received) == 0 {
		return 0, p.readErr
	}
	n := copy(buffer, p.received)
	if p.received = p.received[n:]; len(p.received) == 0 {
		signal(p.readMore)
	}
	return n, nil
}

func (p *pump) writeLoop() {
	defer func() { _ = p.conn.Close() }()
	var sending []byte
	for range p.writeMore {
		p.mutex.Lock()
		sending, p.outgoing = p.outgoing, sending[:0]
		refused := p.refused
		p.refused = false
		p.mutex.Unlock()
		if refused {
			p.loop.Post(p.writable)
		}
		if _, err := p.conn.Write(sending); err != nil {
			p.mutex.Lock()
			p.writeErr = err
			p.mutex.Unlock()
			p.loop.Post(p.writable)
			return
		}
	}
}

func (p *pump) writable() {
	if !p.closed && p.wantWrite {
		p.handler.Writable()
	}
}

func (p *pump) Write(data []byte) (int, error) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if p.writeErr != nil {
		return 0, p.writeErr
	}
	n := min(len(data), pumpWriteSize-len(p.outgoing))
	p.outgoing = append(p.outgoing, data[:n]...)
	p.refused = p.refused || n < len(data)
	signal(p.writeMore)
	return n, nil
}

func (p *pump) Want(read, write bool) {
	resumed := read && !p.wantRead
	p.wantRead, p.wantWrite = read, write
	if resumed {
		p.loop.Post(p.offer)
	}
}

func (p *pump) Close() {
	p.closed = true
	_ = p.conn.SetDeadline(time.Now().Add(lingerTime)) // fails only if already closed
	close(p.readMore)
	close(p.writeMore)
}

func (p *pump) Descriptor() int { return -1 }

// signal sets a flag that is a channel of capacity one.
func signal(flag chan struct{}) {
	select {
	case flag <- struct{}{}:
	default:
	}
}
