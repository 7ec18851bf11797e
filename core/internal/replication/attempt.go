package replication

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/core/internal/tlsconf"
	"github.com/holdfast-kv/holdfast/core/resp"
)

const receiveBuffer = 256 << 10

// The stages of an attempt.
const (
	dialing = iota
	handshaking
	receiving
)

// attempt is one try at getting in sync. It has a goroutine of its own, which
// changes the server only through onExecutor.
type attempt struct {
	node    *Node
	cfg     *config.Config
	primary config.Address
	// id and offset are what the dataset is at.
	id     string
	offset int64
	// failover asks the other server to take over.
	failover bool

	ctx    context.Context
	cancel context.CancelFunc

	conn net.Conn
	in   *bufio.Reader
	// lost is the failure of the connection, if any.
	lost error
	// instance is the primary's backup history, if it has named one.
	instance string

	// For INFO. total is -1 for a snapshot of unknown size, and lastRead in Unix milliseconds.
	stage                 atomic.Int32
	total, read, lastRead atomic.Int64
}

// onExecutor runs task unless the attempt has been called off, and waits for it.
func (a *attempt) onExecutor(task func() error) error {
	n, err := a.node, context.Canceled
	if stopped := n.engine.Do(n.ctx, func() {
		if n.link != nil && n.link.attempt == a {
			err = task()
		}
	}); stopped != nil {
		return stopped
	}
	return err
}

func (a *attempt) run() (err error) {
	if a.conn, err = a.dial(); err != nil {
		return err
	}
	hangUp := func() { _ = a.conn.Close() } // nothing of ours is unsent
	keepOpen := context.AfterFunc(a.ctx, hangUp)
	a.in = bufio.NewReaderSize(a, receiveBuffer)
	a.stage.Store(handshaking)
	if err := a.greet(); err != nil {
		return err
	}
	if err := a.synchronize(); err != nil {
		return err
	}
	if err := a.conn.SetDeadline(time.Time{}); err != nil {
		return err
	}
	received, _ := a.in.Peek(a.in.Buffered())
	return a.onExecutor(func() error {
		keepOpen()
		return a.node.attach(a.conn, received)
	})
}

func (a *attempt) dial() (net.Conn, error) {
	dialer := &net.Dialer{Timeout: timeoutOf(a.cfg)}
	if source := a.cfg.BindSourceAddr; source != "" {
		local, err := net.ResolveTCPAddr("tcp", net.JoinHostPort(source, "0"))
		if err != nil {
			return nil, fmt.Errorf("bind-source-addr: %w", err)
		}
		dialer.LocalAddr = local
	}
	if !a.cfg.TLSReplication {
		return dialer.DialContext(a.ctx, "tcp", a.primary.String())
	}
	settings, err := tlsconf.Client(a.cfg)
	if err != nil {
		return nil, err
	}
	return (&tls.Dialer{NetDialer: dialer, Config: settings}).DialContext(a.ctx, "tcp", a.primary.String())
}

// Read reads from the primary, and gives up after repl-timeout.
func (a *attempt) Read(p []byte) (n int, err error) {
	if err = a.conn.SetReadDeadline(time.Now().Add(timeoutOf(a.cfg))); err == nil {
		n, err = a.conn.Read(p)
	}
	if a.lost = cmp.Or(a.lost, err); a.stage.Load() == receiving {
		a.read.Add(int64(n))
		a.lastRead.Store(time.Now().UnixMilli())
		a.node.stats.inputBytes.Add(int64(n))
	}
	return n, err
}

func (a *attempt) write(data []byte) error {
	if err := a.conn.SetWriteDeadline(time.Now().Add(timeoutOf(a.cfg))); err != nil {
		return err
	}
	_, err := a.conn.Write(data)
	return err
}

// readLine passes over the blank lines with which a busy primary shows that it is alive.
func readLine(in *bufio.Reader) (string, error) {
	for {
		line, err := in.ReadSlice('\n')
		if err != nil {
			return "", err
		}
		if line = bytes.TrimRight(line, "\r\n"); len(line) > 0 {
			return string(line), nil
		}
	}
}

// ask returns the line that answers a command, with its leading + or -.
func (a *attempt) ask(args ...string) (string, error) {
	if err := a.write(resp.AppendCommand(nil, args...)); err != nil {
		return "", fmt.Errorf("sending %s: %w", args[0], err)
	}
	line, err := readLine(a.in)
	if err != nil {
		return "", fmt.Errorf("waiting for the answer to %s: %w", args[0], err)
	}
	return line, nil
}

func unexpected(command, line string) error {
	return fmt.Errorf("the primary answered %s with %.200q", command, line)
}

func (a *attempt) greet() error {
	line, err := a.ask("PING")
	if errors.Is(err, io.EOF) && !a.cfg.TLSReplication {
		return fmt.Errorf("%w; if that is a TLS port, set tls-replication yes", err)
	} else if err != nil {
		return err
	}
	if strings.HasPrefix(line, "-NOAUTH") && a.cfg.MasterAuth == "" {
		return fmt.Errorf("%w; set masterauth", unexpected("PING", line))
	}
	// A primary whose disk is failing needs a replica most of all.
	if code, _, _ := strings.Cut(line, " "); line[0] != '+' && code != "-NOAUTH" && code != "-NOPERM" && code != "-MISCONF" {
		return unexpected("PING", line)
	}
	if err := a.authenticate(); err != nil {
		return err
	}
	port := a.cfg.Port
	if a.cfg.TLSReplication && a.cfg.TLSPort != 0 {
		port = a.cfg.TLSPort
	}
	facts := [][]string{{"REPLCONF", "listening-port", strconv.Itoa(cmp.Or(a.cfg.ReplicaAnnouncePort, port))}}
	if host := a.cfg.ReplicaAnnounceIP; host != "" {
		facts = append(facts, []string{"REPLCONF", "ip-address", host})
	}
	// A primary may refuse any of these and still serve the sync.
	for _, fact := range append(facts, []string{"REPLCONF", "capa", "eof", "capa", "psync2", "capa", backupCapability}) {
		if line, err = a.ask(fact...); err != nil {
			return err
		}
	}
	if name, named := strings.CutPrefix(line, "+"+instancePrefix); named {
		a.instance = name
	}
	return nil
}

func (a *attempt) authenticate() error {
	if a.cfg.MasterAuth == "" {
		return nil
	}
	args := []string{"AUTH", a.cfg.MasterAuth}
	if a.cfg.MasterUser != "" {
		args = []string{"AUTH", a.cfg.MasterUser, a.cfg.MasterAuth}
	}
	line, err := a.ask(args...)
	if err == nil && line[0] != '+' {
		// A server without the command would quote the password back.
		line, _, _ = strings.Cut(line, ", with args")
		return errors.New("Unable to AUTH to MASTER: " + strings.ReplaceAll(line, a.cfg.MasterAuth, "(redacted)"))
	}
	return err
}

// synchronize brings the dataset to the point at which the primary's stream goes on.
func (a *attempt) synchronize() error {
	request := []string{"PSYNC", a.id, strconv.FormatInt(a.offset+1, 10)}
	if a.failover {
		request = append(request, "FAILOVER")
	}
	line, err := a.ask(request...)
	if err != nil {
		return err
	}
	answer, err := parseSyncAnswer(line)
	switch {
	case err != nil:
		return err
	case answer.full:
		return a.fullSync(answer)
	case a.id == "?":
		return unexpected("PSYNC", line)
	}
	a.adoptInstance()
	return a.onExecutor(func() error {
		n := a.node
		if answer.id != "" && answer.id != n.history.id {
			n.history.fork(answer.id)
			n.dropReplicas()
		}
		n.engine.Logger.Info("Successful partial resynchronization with master.", "offset", a.offset)
		return nil
	})
}

// syncAnswer is what a primary makes of PSYNC. A partial one has no offset, and may have no id.
type syncAnswer struct {
	full   bool
	id     string
	offset int64
}

func parseSyncAnswer(line string) (syncAnswer, error) {
	switch words := strings.Split(line, " "); {
	case line == "+CONTINUE":
		return syncAnswer{}, nil
	case words[0] == "+CONTINUE" && len(words) == 2 && isID(words[1]):
		return syncAnswer{id: words[1]}, nil
	case words[0] == "+FULLRESYNC" && len(words) == 3 && isID(words[1]):
		if offset, err := strconv.ParseInt(words[2], 10, 63); err == nil && offset >= 0 {
			return syncAnswer{true, words[1], offset}, nil
		}
	}
	return syncAnswer{}, unexpected("PSYNC", line)
}

// adoptInstance has this server's backups, if it ever takes any, join the primary's.
func (a *attempt) adoptInstance() {
	// Under backup-role any, both take backups at once, so each needs a history of its own.
	if a.instance == "" || a.cfg.BackupRole == "any" {
		return
	}
	if err := a.node.options.AdoptBackupInstance(a.instance); err != nil {
		a.node.engine.Logger.Warn("This replica's backups cannot join the primary's history", "error", err)
	}
}
