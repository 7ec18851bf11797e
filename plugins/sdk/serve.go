package sdk

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"strings"
	"sync"
	"syscall"

	"github.com/hashicorp/go-hclog"
	goplugin "github.com/hashicorp/go-plugin"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/holdfast-kv/holdfast/plugins/sdk/protocol"
)

// Serve runs a [Strategy] or a [Target] as a plugin, and never returns. Call it
// from main.
//
// It points the default slog logger at the server's log. It makes the process
// deaf to SIGINT, SIGTERM and SIGHUP, because the server may still have to save,
// and ends it the moment the server is gone. If plugin is an io.Closer, it is
// closed when the server stops it in good order.
func Serve(plugin any) {
	// Catching, unlike ignoring, is not inherited by programs that the plugin runs.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP)

	service, err := newService(plugin)
	if err == nil && os.Getenv(protocol.CookieKey) != protocol.CookieValue {
		err = errors.New("this is a Holdfast plugin: put it in the server's plugin-dir, or check it with \"holdfast plugin test\"")
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	go dieWithServer()
	slog.SetDefault(Logger())

	goplugin.Serve(&goplugin.ServeConfig{
		HandshakeConfig: goplugin.HandshakeConfig{
			ProtocolVersion:  protocol.Version,
			MagicCookieKey:   protocol.CookieKey,
			MagicCookieValue: protocol.CookieValue,
		},
		Plugins:    goplugin.PluginSet{"holdfast": service},
		GRPCServer: service.newServer,
		Logger:     hclog.New(&hclog.LoggerOptions{Level: hclog.Error, DisableTime: true}),
	})

	service.calls.Lock() // cancelled calls finish tidying up
	if closer, ok := plugin.(io.Closer); ok {
		if err := closer.Close(); err != nil {
			slog.Warn("Closing failed", "error", err)
		}
	}
	os.Exit(0)
}

// Logger returns a logger whose records appear in the server's log, at their
// own level. It is for values that are made before [Serve] is called.
func Logger() *slog.Logger {
	return slog.New(slog.NewJSONHandler(standardError, &slog.HandlerOptions{Level: slog.LevelDebug}))
}

// standardError is the real one. go-plugin replaces os.Stderr with a route over
// the connection, which loses the last lines before a crash.
var standardError = os.Stderr

// dieWithServer waits for the end of standard input, a pipe that only the server
// holds open. It tidies nothing: the files may already be another server's.
func dieWithServer() {
	_, _ = io.Copy(io.Discard, os.Stdin)
	if syscall.Getpgrp() == os.Getpid() {
		_ = syscall.Kill(0, syscall.SIGKILL) // with the programs that the plugin started
	}
	os.Exit(1)
}

// service joins a plugin to go-plugin and gRPC.
type service struct {
	goplugin.NetRPCUnsupportedPlugin
	protocol.UnimplementedPluginServer

	description *protocol.Description
	register    func(*grpc.Server)
	calls       sync.RWMutex // read-locked by each running call
}

func newService(plugin any) (*service, error) {
	switch plugin := plugin.(type) {
	case Target:
		return &service{
			description: &protocol.Description{Role: protocol.Role_ROLE_TARGET, Schemes: plugin.Schemes()},
			register:    func(s *grpc.Server) { protocol.RegisterTargetServer(s, &targetServer{target: plugin}) },
		}, nil
	case Strategy:
		server, role, err := newStrategyServer(plugin)
		return &service{
			description: &protocol.Description{Role: role},
			register:    func(s *grpc.Server) { protocol.RegisterStrategyServer(s, server) },
		}, err
	}
	return nil, fmt.Errorf("sdk.Serve: %T is neither an sdk.Strategy nor an sdk.Target", plugin)
}

func (s *service) Describe(context.Context, *protocol.Empty) (*protocol.Description, error) {
	return s.description, nil
}

func (s *service) GRPCServer(_ *goplugin.GRPCBroker, server *grpc.Server) error {
	protocol.RegisterPluginServer(server, s)
	s.register(server)
	return nil
}

func (s *service) GRPCClient(context.Context, *goplugin.GRPCBroker, *grpc.ClientConn) (any, error) {
	return nil, errors.ErrUnsupported
}

func (s *service) newServer(options []grpc.ServerOption) *grpc.Server {
	return grpc.NewServer(append(options,
		grpc.InitialWindowSize(protocol.Window),
		grpc.InitialConnWindowSize(protocol.Window),
		grpc.ReadBufferSize(protocol.SocketBuffer),
		grpc.WriteBufferSize(protocol.SocketBuffer),
		grpc.UnaryInterceptor(func(ctx context.Context, request any, info *grpc.UnaryServerInfo, handle grpc.UnaryHandler) (reply any, err error) {
			err = s.call(info.FullMethod, func() error {
				reply, err = handle(ctx, request)
				return err
			})
			return reply, err
		}),
		grpc.StreamInterceptor(func(server any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handle grpc.StreamHandler) error {
			return s.call(info.FullMethod, func() error { return handle(server, stream) })
		}),
	)...)
}

// call runs a handler and turns its error into a status. A panic is left to end
// the process: the server logs it and starts a plugin whose state can be trusted.
func (s *service) call(method string, handle func() error) error {
	if !strings.HasPrefix(method, "/holdfast.") {
		return handle()
	}
	s.calls.RLock()
	defer s.calls.RUnlock()
	switch err := handle(); {
	case err == nil:
		return nil
	case errors.Is(err, ErrNotFound):
		return status.Error(codes.NotFound, err.Error())
	case IsPermanent(err):
		return status.Error(codes.FailedPrecondition, err.Error())
	default:
		return status.Error(codes.Unknown, err.Error())
	}
}

// checkConsumed keeps a plugin from reporting success for content that it has
// not seen in full.
func checkConsumed(content *protocol.ChunkReader) error {
	switch err := content.Wait(); {
	case err == nil:
		return errors.New("the plugin reported success without reading all of its input")
	case errors.Is(err, io.EOF):
		return nil
	default:
		return err
	}
}

func textOptions(options map[string][]byte) map[string]string {
	text := make(map[string]string, len(options))
	for key, value := range options {
		text[key] = string(value)
	}
	return text
}
