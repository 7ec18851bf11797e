package listen

import (
	"errors"
	"math"
	"net"
	"syscall"
	"time"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
)

const (
	errProtected = "-DENIED Redis is running in protected mode because protected mode is enabled and no password is set for the default user. " +
		"Only connections from this machine are accepted. To let others in, set a password with requirepass or ACL, " +
		"or, if the network is trusted, turn this guard off with 'protected-mode no' in the configuration or through CONFIG SET from this machine.\r\n"
	errTooMany = "-ERR max number of clients reached\r\n"

	// acceptPause lets descriptors become free after a failed accept.
	acceptPause = 100 * time.Millisecond
)

func (l *Listeners) accept(listener net.Listener) {
	for {
		conn, err := listener.Accept()
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil:
			l.engine.Logger.Warn("Accepting a client connection failed", "error", err)
			time.Sleep(acceptPause)
		default:
			l.offer(conn)
		}
	}
}

// offer hands a new connection to the executor, also while that is loading. It
// may be called from any goroutine.
func (l *Listeners) offer(conn net.Conn) { l.engine.Loop.Post(func() { l.admit(conn) }) }

func (l *Listeners) admit(raw net.Conn) {
	e, peer := l.engine, describe(raw)
	setKeepAlive(raw, e.Config.TCPKeepalive)
	conn, refusal := e.Loop.Adopt(raw), ""
	if e.ClientCount() >= min(e.Config.MaxClients, l.capacity) {
		refusal = errTooMany
	} else if e.Config.ProtectedMode && peer.Flags&engine.Loopback == 0 && e.Access.OpenToAll() {
		refusal = errProtected
	}
	if refusal != "" {
		e.Stats.ConnectionsRejected++
		_, _ = conn.Write([]byte(refusal)) // a courtesy
		conn.Close()
		return
	}
	e.Stats.ConnectionsReceived++
	if _, err := e.Attach(conn, peer, nil); err != nil {
		e.Logger.Warn("Serving a client connection failed", "addr", peer.Addr, "error", err)
	}
}

func describe(conn net.Conn) engine.Peer {
	remote, overTCP := conn.RemoteAddr().(*net.TCPAddr)
	if !overTCP {
		name := conn.LocalAddr().String() + ":0"
		return engine.Peer{Addr: name, LocalAddr: name, Flags: engine.UnixSocket | engine.Loopback}
	}
	peer := engine.Peer{Addr: remote.String(), LocalAddr: conn.LocalAddr().String()}
	// As in Redis, other addresses of 127.0.0.0/8 do not count.
	if remote.IP.Equal(net.IPv4(127, 0, 0, 1)) || remote.IP.Equal(net.IPv6loopback) {
		peer.Flags = engine.Loopback
	}
	return peer
}

func setKeepAlive(conn net.Conn, seconds int) {
	if wrapper, ok := conn.(interface{ NetConn() net.Conn }); ok {
		conn = wrapper.NetConn()
	}
	if tcp, ok := conn.(*net.TCPConn); ok {
		idle := time.Duration(seconds) * time.Second
		// A connection without keep-alive still works.
		_ = tcp.SetKeepAliveConfig(net.KeepAliveConfig{Enable: seconds > 0, Idle: idle, Interval: max(idle/3, time.Second), Count: 3})
	}
}

// reservedFiles are kept back from clients, so that a flood of them cannot take
// the descriptors that saving needs.
const reservedFiles = 128

// clientCapacity returns how many clients the limit on open files allows. Go has
// already raised that limit as far as it goes.
func clientCapacity() int {
	var limit syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) != nil {
		return math.MaxInt
	}
	return max(int(min(limit.Cur, 1<<30))-reservedFiles, 1)
}
