package network

import (
	"errors"
	"io"
	"net"
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const eventsPerPoll = 512

// poller is level-triggered, so a client that is read only in part comes up again.
type poller struct {
	epoll, wakeup int
	sockets       []*socket // by descriptor
	// events has one buffer for each level of nested polling.
	events [][]unix.EpollEvent
	depth  int
	waiter waiter
}

func (p *poller) open() (err error) {
	p.waiter = newWaiter()
	if p.epoll, err = unix.EpollCreate1(unix.EPOLL_CLOEXEC); err != nil {
		return os.NewSyscallError("epoll_create1", err)
	}
	if p.wakeup, err = unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK); err != nil {
		_ = unix.Close(p.epoll)
		return os.NewSyscallError("eventfd", err)
	}
	return p.control(unix.EPOLL_CTL_ADD, p.wakeup, unix.EPOLLIN)
}

func (p *poller) close() {
	_ = unix.Close(p.epoll)
	_ = unix.Close(p.wakeup)
}

func (p *poller) control(op, fd int, events uint32) error {
	return os.NewSyscallError("epoll_ctl", unix.EpollCtl(p.epoll, op, fd, &unix.EpollEvent{Events: events, Fd: int32(fd)}))
}

func (p *poller) wake() {
	// Any count but zero will do. A write fails only if the counter is already set.
	_, _ = unix.Write(p.wakeup, []byte{1, 0, 0, 0, 0, 0, 0, 1})
}

func (p *poller) poll(timeout time.Duration, waited func()) (woken bool) {
	if p.depth == len(p.events) {
		p.events = append(p.events, make([]unix.EpollEvent, eventsPerPoll))
	}
	events := p.events[p.depth]
	count := p.waiter.wait(p.epoll, events, timeout)
	waited()
	p.depth++
	for _, event := range events[:count] {
		if int(event.Fd) == p.wakeup {
			var counter [8]byte
			_, _ = unix.Read(p.wakeup, counter[:]) // a nested poll may have reset it
			woken = true
			continue
		}
		// An earlier handler may have closed the socket.
		if s := p.sockets[event.Fd]; s != nil && event.Events&^unix.EPOLLOUT != 0 {
			s.handler.Readable()
		}
		if s := p.sockets[event.Fd]; s != nil && event.Events&unix.EPOLLOUT != 0 {
			s.handler.Writable()
		}
	}
	p.depth--
	return woken
}

// adopt takes a plain socket away from Go's own poller, or returns nil.
func (p *poller) adopt(conn net.Conn) Conn {
	plain, ok := conn.(syscall.Conn)
	if !ok {
		return nil
	}
	raw, err := plain.SyscallConn()
	if err != nil {
		return nil
	}
	var fd int
	var dupErr error
	if raw.Control(func(original uintptr) { fd, dupErr = unix.FcntlInt(original, unix.F_DUPFD_CLOEXEC, 0) }) != nil || dupErr != nil {
		return nil
	}
	_ = conn.Close() // the duplicate keeps the connection open
	return &socket{poller: p, fd: fd}
}

type socket struct {
	poller  *poller
	fd      int
	events  uint32
	handler Handler
}

func (s *socket) Start(handler Handler) error {
	p := s.poller
	if missing := s.fd + 1 - len(p.sockets); missing > 0 {
		p.sockets = append(p.sockets, make([]*socket, missing)...)
	}
	p.sockets[s.fd], s.handler, s.events = s, handler, unix.EPOLLIN
	return p.control(unix.EPOLL_CTL_ADD, s.fd, s.events)
}

func (s *socket) Read(p []byte) (int, error) {
	n, err := syscall.Read(s.fd, p)
	if n == 0 && err == nil {
		return 0, io.EOF
	}
	return max(n, 0), unlessTemporary(err)
}

func (s *socket) Write(p []byte) (int, error) {
	n, err := syscall.Write(s.fd, p)
	return max(n, 0), unlessTemporary(err)
}

func unlessTemporary(err error) error {
	if err == nil || errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EINTR) {
		return nil
	}
	return err
}

func (s *socket) Want(read, write bool) {
	var events uint32
	if read {
		events |= unix.EPOLLIN
	}
	if write {
		events |= unix.EPOLLOUT
	}
	if events != s.events {
		s.events = events
		_ = s.poller.control(unix.EPOLL_CTL_MOD, s.fd, events) // cannot fail for a registered socket
	}
}

func (s *socket) Close() {
	if s.handler != nil {
		s.poller.sockets[s.fd] = nil
		// Closing is not enough while a plugin that is being started shares the socket.
		_ = s.poller.control(unix.EPOLL_CTL_DEL, s.fd, 0)
	}
	_ = unix.Close(s.fd)
}

func (s *socket) Descriptor() int { return s.fd }
