package listen

import (
	"cmp"
	"crypto/tls"
	"errors"
	"io"
	"log/slog"
	"net"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/core/internal/tlsconf"
)

// secure is the state of tls-port.
type secure struct {
	listeners []net.Listener
	// settings are what the next connection gets. Those already made keep theirs.
	settings atomic.Pointer[tls.Config]
	// before is what to return to if the CONFIG SET in progress is refused, when
	// the old files may already be gone.
	before struct {
		config   *config.Config
		settings *tls.Config
	}
}

func (l *Listeners) startTLS(cfg *config.Config) error {
	if err := l.loadTLS(cfg); err != nil {
		return err
	}
	return l.openTLS(cfg)
}

func (l *Listeners) loadTLS(cfg *config.Config) error {
	if cfg.TLSPort == 0 {
		return nil
	}
	settings, err := tlsconf.Server(cfg)
	if err != nil {
		return err
	}
	l.tls.settings.Store(settings)
	// Not an error: the clock may be wrong, and some clients do not check.
	if leaf, now := settings.Certificates[0].Leaf, time.Now(); leaf != nil && (now.Before(leaf.NotBefore) || now.After(leaf.NotAfter)) {
		l.engine.Logger.Warn("The certificate is not valid now, so clients that check it cannot connect",
			"file", cfg.TLSCertFile, "from", leaf.NotBefore, "until", leaf.NotAfter)
	}
	return nil
}

func (l *Listeners) openTLS(cfg *config.Config) (err error) {
	l.tls.listeners, err = l.bindAll(cfg.Bind, cfg.TLSPort)
	for _, listener := range l.tls.listeners {
		go l.accept(tlsListener{listener, &l.tls.settings, l.engine.Logger})
	}
	return err
}

// reconfigureTLS reads the files again after CONFIG SET of any tls-* directive,
// which is how a certificate is renewed.
func (l *Listeners) reconfigureTLS(old *config.Config) error {
	cfg, logger, before := l.engine.Config, l.engine.Logger, &l.tls.before
	undoing, current := cfg == before.config, l.tls.settings.Load()
	if undoing {
		l.tls.settings.Store(before.settings)
	} else if slices.ContainsFunc(cfg.JustSet(), func(name string) bool { return strings.HasPrefix(name, "tls-") }) {
		if err := l.loadTLS(cfg); err != nil {
			logger.Warn("Failed to configure TLS", "error", err)
			return errors.New("Unable to update TLS configuration. Check server logs.")
		}
	}
	if !undoing {
		before.config, before.settings = old, current
	}
	if cfg.TLSPort == old.TLSPort && slices.Equal(cfg.Bind, old.Bind) {
		return nil
	}
	closeAll(&l.tls.listeners)
	err := l.openTLS(cfg)
	if err == nil {
		return nil
	}
	logger.Warn("Could not move to the new TLS address", "error", err)
	l.tls.settings.Store(current)
	if err := l.openTLS(old); err != nil {
		logger.Warn("Could not return to the old TLS address", "error", err)
	}
	return &config.SetError{Name: "tls-port", Cause: errors.New("Unable to listen on this port. Check server logs.")}
}

// tlsListener leaves the handshake to a connection's first read, so that one which
// never completes it counts against maxclients and timeout like any other.
type tlsListener struct {
	net.Listener
	settings *atomic.Pointer[tls.Config]
	logger   *slog.Logger
}

func (l tlsListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	// Without settings, TLS has just been turned off and the handshake will fail.
	return tlsConn{tls.Server(conn, cmp.Or(l.settings.Load(), &tls.Config{})), l.logger}, nil
}

// tlsConn says why a handshake failed, which its client is rarely told.
type tlsConn struct {
	*tls.Conn
	logger *slog.Logger
}

func (c tlsConn) Read(buffer []byte) (int, error) {
	if err := c.Handshake(); err != nil {
		if !errors.Is(err, io.EOF) && !errors.Is(err, net.ErrClosed) {
			c.logger.Warn("Error accepting a client connection", "addr", c.RemoteAddr(), "error", err)
		}
		return 0, err
	}
	return c.Conn.Read(buffer)
}
