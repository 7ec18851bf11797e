package scp

import (
	"context"
	"fmt"
	"net"
	"time"

	"golang.org/x/crypto/ssh"

	"github.com/holdfast-kv/holdfast/plugins/internal/targets/folder"
)

const (
	// maxLogins stays under the ten unfinished logins at which sshd starts to drop them.
	maxLogins = 4
	maxIdle   = 4
	// idleTimeout is shorter than a NAT router's memory of a silent connection.
	idleTimeout = time.Minute
	pingTimeout = 5 * time.Second
)

// pool lends each operation a connection of its own. SSH has no way to cancel a
// request, so an operation is interrupted by closing its socket, and that must
// not hurt another one.
type pool struct {
	host   *host
	idle   chan *connection
	logins chan struct{}
}

func newPool(h *host) *pool {
	return &pool{host: h, idle: make(chan *connection, maxIdle), logins: make(chan struct{}, maxLogins)}
}

// connection is the part of [folder.Files] that both protocols share.
type connection struct {
	pool   *pool
	socket net.Conn
	client *ssh.Client
	files  folder.Files
	// keepOpen stops the timer or context that would close the socket, and
	// reports whether it came in time.
	keepOpen func() bool
}

// take returns a connection that is closed if ctx ends before its Release.
func (p *pool) take(ctx context.Context) (folder.Files, error) {
	for ctx.Err() == nil {
		select {
		case c := <-p.idle:
			if c.revive(ctx) {
				return c.files, nil
			}
		default:
			files, err := p.dial(ctx)
			if err != nil {
				return nil, fmt.Errorf("connect to %s: %w", p.host.address, err)
			}
			return files, nil
		}
	}
	return nil, ctx.Err()
}

func (p *pool) dial(ctx context.Context) (folder.Files, error) {
	select {
	case p.logins <- struct{}{}:
		defer func() { <-p.logins }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	socket, err := new(net.Dialer).DialContext(ctx, "tcp", p.host.address)
	if err != nil {
		return nil, err
	}
	c := &connection{pool: p, socket: socket}
	c.keepOpen = context.AfterFunc(ctx, c.close)
	if c.client, err = p.host.login(ctx, socket); err == nil {
		c.files, err = c.negotiate(p.host.protocol)
	}
	if err != nil {
		c.Release(true)
		return nil, err
	}
	return c.files, nil
}

func (c *connection) negotiate(protocol string) (folder.Files, error) {
	if protocol == "scp" {
		return startShell(c)
	}
	files, sftpErr := startSFTP(c)
	if sftpErr == nil || protocol == "sftp" {
		return files, sftpErr
	}
	files, err := startShell(c)
	if err != nil {
		return nil, fmt.Errorf("%s; %w", sftpErr.Error(), err)
	}
	return files, nil
}

// revive reports whether an idle connection still answers, and closes it if not.
func (c *connection) revive(ctx context.Context) bool {
	if !c.keepOpen() {
		return false
	}
	c.keepOpen = context.AfterFunc(ctx, c.close)
	silence := time.AfterFunc(pingTimeout, c.close)
	// A refusal is an answer too.
	_, _, err := c.client.SendRequest("keepalive@openssh.com", true, nil)
	if !silence.Stop() || err != nil {
		c.Release(true)
		return false
	}
	return true
}

func (c *connection) Release(failed bool) {
	if !c.keepOpen() || failed {
		c.close()
		return
	}
	c.keepOpen = time.AfterFunc(idleTimeout, c.close).Stop
	select {
	case c.pool.idle <- c:
	default:
		c.close()
	}
}

func (c *connection) close() { _ = c.socket.Close() }
