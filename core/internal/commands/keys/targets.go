package keys

import (
	"bytes"
	"errors"
	"net"
	"os"
	"slices"
	"syscall"
	"time"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/resp"
)

const (
	maxIdleLinks = 64
	linkIdleTime = 10 * time.Second
	// writePiece is how much must be written within one timeout.
	writePiece = 64 << 10

	errConnecting = engine.Error("IOERR error or timeout connecting to the client")
	errWriting    = engine.Error("IOERR error or timeout writing to target instance")
	errReading    = engine.Error("IOERR error or timeout reading to target instance")
)

// targets keeps MIGRATE's connections open for a while. A script that moves keys
// one by one would otherwise run out of ports.
type targets struct {
	idle []*link // oldest first
}

func newTargets(e *engine.Engine) *targets {
	t := new(targets)
	e.Hooks.Tick = append(e.Hooks.Tick, t.closeStale)
	e.AddInfo("Stats", func(info *engine.Info) { info.Add("migrate_cached_sockets", len(t.idle)) })
	return t
}

func (t *targets) closeStale() {
	for len(t.idle) > maxIdleLinks || len(t.idle) > 0 && time.Since(t.idle[0].released) > linkIdleTime {
		t.idle[0].close()
		t.idle = slices.Delete(t.idle, 0, 1)
	}
}

// connect returns a link on which AUTH and SELECT have succeeded. No key is sent
// before that, so none can land in the wrong database.
func (t *targets) connect(address string, credentials [][]byte, db []byte, timeout time.Duration) (*link, error) {
	// A link is reused only with the credentials that opened it.
	i := slices.IndexFunc(t.idle, func(l *link) bool {
		return l.address == address && slices.EqualFunc(l.credentials, credentials, bytes.Equal)
	})
	if i >= 0 {
		l := t.idle[i]
		t.idle = slices.Delete(t.idle, i, i+1)
		err := l.greet(db, timeout)
		if err == nil {
			return l, nil
		}
		// The target may simply have closed an idle connection.
		if l.close(); !l.broken || l.timedOut {
			return nil, err
		}
	}
	conn, err := net.DialTimeout("tcp", address, timeout)
	if errors.Is(err, syscall.ECONNREFUSED) {
		return nil, errWriting // Redis learns of a refusal only when it writes
	} else if err != nil {
		return nil, errConnecting
	}
	l := &link{address: address, credentials: engine.CloneArgs(credentials), conn: conn}
	l.replies = resp.NewReader(l)
	if err := l.greet(db, timeout); err != nil {
		l.close()
		return nil, err
	}
	return l, nil
}

func (t *targets) release(l *link) {
	if l.broken {
		l.close()
		return
	}
	l.released = time.Now()
	t.idle = append(t.idle, l)
	t.closeStale()
}

// A link is a connection to another server. Its timeout bounds each wait for
// progress, not a whole transfer.
type link struct {
	address     string
	credentials [][]byte
	conn        net.Conn
	replies     *resp.Reader
	timeout     time.Duration
	released    time.Time

	broken, timedOut bool
}

func (l *link) close() { _ = l.conn.Close() }

func (l *link) greet(db []byte, timeout time.Duration) error {
	l.timeout = timeout
	var request []byte
	if len(l.credentials) > 0 {
		request = resp.AppendCommand(request, append([][]byte{[]byte("AUTH")}, l.credentials...)...)
	}
	err := l.send(resp.AppendCommand(request, []byte("SELECT"), db))
	if err == nil && len(l.credentials) > 0 {
		err = l.expectOK()
	}
	if err == nil {
		err = l.expectOK()
	}
	return err
}

func (l *link) send(data []byte) error {
	for piece := range slices.Chunk(data, writePiece) {
		err := l.conn.SetWriteDeadline(time.Now().Add(l.timeout))
		if err == nil {
			_, err = l.conn.Write(piece)
		}
		if err != nil {
			l.fail(err)
			return errWriting
		}
	}
	return nil
}

func (l *link) Read(p []byte) (int, error) {
	if err := l.conn.SetReadDeadline(time.Now().Add(l.timeout)); err != nil {
		return 0, err
	}
	return l.conn.Read(p)
}

// expectOK takes nothing but OK for success, since a key is removed on its word.
func (l *link) expectOK() error {
	reply, err := l.replies.Read()
	switch {
	case err == nil && reply.Kind == resp.Error:
		return engine.Errorf("Target instance replied with error: %s", reply.Text)
	case err != nil || reply.Text != "OK":
		l.fail(err)
		return errReading
	}
	return nil
}

func (l *link) fail(err error) {
	l.broken, l.timedOut = true, errors.Is(err, os.ErrDeadlineExceeded)
}
