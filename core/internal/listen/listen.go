// Package listen opens the server's sockets and lets connections in.
package listen

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/core/internal/engine"
)

// Listeners are the sockets that clients connect to.
type Listeners struct {
	engine   *engine.Engine
	tcp      []net.Listener
	tls      secure
	unix     net.Listener
	capacity int
}

// Open listens as the configuration says, and follows CONFIG SET of port, bind and tls-*.
func Open(e *engine.Engine) (*Listeners, error) {
	l := &Listeners{engine: e, capacity: clientCapacity()}
	if l.capacity < e.Config.MaxClients {
		e.Logger.Warn("The limit on open files allows fewer clients than maxclients", "clients", l.capacity)
	}
	err := l.openTCP(e.Config)
	if err == nil {
		err = l.startTLS(e.Config)
	}
	if err == nil && e.Config.UnixSocket != "" {
		err = l.openUnix(e.Config.Path(e.Config.UnixSocket), e.Config.UnixSocketPerm)
	}
	if err != nil {
		l.Close()
		return nil, err
	}
	e.Hooks.ConfigChanged = append(e.Hooks.ConfigChanged, l.reconfigure, l.reconfigureTLS)
	return l, nil
}

// Close stops listening, and removes the Unix socket.
func (l *Listeners) Close() {
	closeAll(&l.tcp)
	closeAll(&l.tls.listeners)
	if l.unix != nil {
		_ = l.unix.Close() // nothing is lost if it fails
		l.unix = nil
	}
}

func closeAll(listeners *[]net.Listener) {
	for _, listener := range *listeners {
		_ = listener.Close() // nothing is lost if it fails
	}
	*listeners = nil
}

func (l *Listeners) reconfigure(old *config.Config) error {
	cfg := l.engine.Config
	if cfg.Port == old.Port && slices.Equal(cfg.Bind, old.Bind) {
		return nil
	}
	closeAll(&l.tcp)
	err := l.openTCP(cfg)
	if err == nil {
		return nil
	}
	l.engine.Logger.Warn("Could not move to the new address", "error", err)
	if err := l.openTCP(old); err != nil {
		l.engine.Logger.Warn("Could not return to the old address", "error", err)
	}
	if cfg.Port != old.Port {
		return &config.SetError{Name: "port", Cause: errors.New("Unable to listen on this port. Check server logs.")}
	}
	return &config.SetError{Name: "bind", Cause: errors.New("Failed to bind to specified addresses.")}
}

func (l *Listeners) openTCP(cfg *config.Config) (err error) {
	l.tcp, err = l.bindAll(cfg.Bind, cfg.Port)
	for _, listener := range l.tcp {
		go l.accept(listener)
	}
	return err
}

// bindAll listens on a port of every address, or of none. Port 0 is off.
func (l *Listeners) bindAll(addresses []string, port int) (listeners []net.Listener, err error) {
	if port == 0 {
		return nil, nil
	}
	for _, address := range addresses {
		host, optional := strings.CutPrefix(address, "-")
		network := "tcp4"
		if strings.Contains(host, ":") {
			network = "tcp6"
		}
		if host == "*" || host == "::*" {
			host = ""
		}
		listener, err := net.Listen(network, net.JoinHostPort(host, strconv.Itoa(port)))
		switch {
		case err == nil:
			listeners = append(listeners, listener)
		case optional && errors.Is(err, syscall.EADDRNOTAVAIL), errors.Is(err, syscall.EAFNOSUPPORT), errors.Is(err, syscall.EPROTONOSUPPORT):
			l.engine.Logger.Debug("Skipping an address that this machine lacks", "address", address, "error", err)
		default:
			closeAll(&listeners)
			return nil, fmt.Errorf("port %d of %s: %w", port, address, err)
		}
	}
	return listeners, nil
}

func (l *Listeners) openUnix(path string, perm fs.FileMode) (err error) {
	// A socket file outlives a killed server. Any other file is not ours to remove.
	if info, err := os.Lstat(path); err == nil && info.Mode().Type() == fs.ModeSocket {
		if conn, err := net.Dial("unix", path); err == nil {
			_ = conn.Close()
			return fmt.Errorf("unixsocket %s: another server is listening there", path)
		}
		_ = os.Remove(path) // if this fails, so does Listen
	} else if err == nil {
		return fmt.Errorf("unixsocket %s: a file that is not a socket is in the way", path)
	}
	if l.unix, err = net.Listen("unix", path); err != nil {
		return fmt.Errorf("unixsocket: %w", err)
	}
	if perm != 0 {
		if err := os.Chmod(path, perm); err != nil {
			return fmt.Errorf("unixsocketperm: %w", err)
		}
	}
	go l.accept(l.unix)
	return nil
}
