package host

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"os/exec"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	goplugin "github.com/hashicorp/go-plugin"
	"github.com/hashicorp/go-plugin/runner"
	"google.golang.org/grpc"

	"github.com/holdfast-kv/holdfast/plugins/sdk/protocol"
)

// startTimeout is generous because an interpreter on a busy machine is slow.
const startTimeout = 30 * time.Second

// launch starts a program and connects to it. ctx covers only the start.
func launch(ctx context.Context, program Program, pin []byte, logger *slog.Logger) (*process, error) {
	p, err := startProcess(ctx, program, pin, logger)
	if err != nil {
		return nil, fmt.Errorf("%s cannot start: %w", program, err)
	}
	return p, nil
}

func startProcess(ctx context.Context, program Program, pin []byte, logger *slog.Logger) (*process, error) {
	folder, err := newScratch()
	if err != nil {
		return nil, err
	}
	defer folder.remove()
	cmd, err := command(program, pin, folder.path)
	if err != nil {
		return nil, err
	}
	p := &process{
		program: program,
		child:   &child{cmd: cmd, guarded: program.Path != "", output: newOutput(logger), exited: make(chan struct{})},
	}

	ctx, cancel := context.WithTimeoutCause(ctx, startTimeout, fmt.Errorf("it did not finish the handshake within %v", startTimeout))
	defer cancel()
	spare := context.AfterFunc(ctx, func() { p.kill(context.Cause(ctx)) })
	err = p.connect(ctx, folder.path)
	if !spare() {
		err = context.Cause(ctx)
	}
	if err != nil {
		return nil, p.abandon(err)
	}
	return p, nil
}

func command(program Program, pin []byte, scratch string) (*exec.Cmd, error) {
	if err := checkProgram(program, pin); err != nil {
		return nil, err
	}
	if program.Path != "" {
		return &exec.Cmd{Path: program.Path, Args: []string{program.Path}}, nil
	}
	if os.Getenv(protocol.CookieKey) != "" {
		// A program that ignores the subcommand would start itself without end.
		return nil, fmt.Errorf("%s is set, so this process was itself started as a plugin", protocol.CookieKey)
	}
	self, err := selfPath(scratch)
	return &exec.Cmd{Path: self, Args: []string{"holdfast", ServeCommand, string(program.Kind), program.Name}}, err
}

// connect starts the child, shakes hands and asks what the plugin is.
func (p *process) connect(ctx context.Context, scratch string) error {
	var address net.Addr
	var dialled atomic.Bool
	dial := func(ctx context.Context, _ string) (net.Conn, error) {
		// The socket is removed after the first connection, so there is no second.
		if dialled.Swap(true) {
			p.kill(errDisconnected)
			return nil, errDisconnected
		}
		conn, err := new(net.Dialer).DialContext(ctx, address.Network(), address.String())
		if err != nil {
			return nil, err
		}
		return watchedConn{Conn: conn, broken: p.disconnected}, nil
	}
	p.client = goplugin.NewClient(&goplugin.ClientConfig{
		HandshakeConfig: goplugin.HandshakeConfig{
			ProtocolVersion:  protocol.Version,
			MagicCookieKey:   protocol.CookieKey,
			MagicCookieValue: protocol.CookieValue,
		},
		Plugins:          goplugin.PluginSet{},
		AllowedProtocols: []goplugin.Protocol{goplugin.ProtocolGRPC},
		UnixSocketConfig: &goplugin.UnixSocketConfig{TempDir: scratch},
		RunnerFunc: func(_ hclog.Logger, template *exec.Cmd, _ string) (runner.Runner, error) {
			// go-plugin's own folder, inside ours, would only make the address longer.
			p.cmd.Env = append(template.Env, goplugin.EnvUnixSocketDir+"="+scratch)
			return p.child, nil
		},
		StartTimeout: 2 * startTimeout, // ctx ends first
		Logger:       hclog.NewNullLogger(),
		// go-plugin's Serve moves os.Stdout and os.Stderr onto the connection.
		SyncStdout: &lineWriter{emit: p.output.stdoutLine},
		SyncStderr: &lineWriter{emit: p.output.stderrLine},
		GRPCDialOptions: []grpc.DialOption{
			grpc.WithContextDialer(dial),
			grpc.WithIdleTimeout(0),
			grpc.WithDisableRetry(),
			grpc.WithInitialWindowSize(protocol.Window),
			grpc.WithInitialConnWindowSize(protocol.Window),
			grpc.WithReadBufferSize(protocol.SocketBuffer),
			grpc.WithWriteBufferSize(protocol.SocketBuffer),
		},
	})

	address, err := p.client.Start()
	if err != nil {
		return err
	}
	client, err := p.client.Client()
	if err != nil {
		return err
	}
	p.conn = client.(*goplugin.GRPCClient).Conn
	if p.description, err = protocol.NewPluginClient(p.conn).Describe(ctx, &protocol.Empty{}); err != nil {
		return fmt.Errorf("it did not answer Describe: %w", err)
	}
	switch kind := p.kind(); {
	case kind == "":
		return fmt.Errorf("it has the unknown role %v", p.description.GetRole())
	case p.program.Kind != "" && kind != p.program.Kind:
		return fmt.Errorf("it is a %s: its name must start with %s", kind, filePrefix(kind))
	}
	return nil
}

// abandon cleans up after a failed start, and returns the best explanation.
func (p *process) abandon(err error) error {
	p.kill(errDisconnected)
	if p.pid == 0 {
		return err
	}
	p.reap()
	switch version := p.output.protocolVersion(); {
	case errors.Is(err, context.Canceled), errors.Is(err, context.DeadlineExceeded):
		return err
	case version == "":
		return fmt.Errorf("no handshake came: %w", p.fate())
	case version != strconv.Itoa(protocol.Version):
		return fmt.Errorf("it speaks version %s of the plugin protocol, and this Holdfast speaks version %d", version, protocol.Version)
	}
	return err
}

// watchedConn reports the end of the connection before gRPC fails the calls on
// it. That tells a plugin's death from an error that the plugin returned.
type watchedConn struct {
	net.Conn
	broken func()
}

func (c watchedConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	if err != nil {
		c.broken()
	}
	return n, err
}

func (c watchedConn) Write(p []byte) (int, error) {
	n, err := c.Conn.Write(p)
	if err != nil {
		c.broken()
	}
	return n, err
}

func (c watchedConn) Close() error {
	c.broken()
	return c.Conn.Close()
}
