// Package core is the Holdfast server. It speaks Redis's protocol and keeps the
// dataset in memory. Where that is stored, when it is saved, and how it is backed
// up are decided by what the caller passes to [New].
package core

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"sync/atomic"

	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/listen"
	"github.com/holdfast-kv/holdfast/core/internal/persist"
	"github.com/holdfast-kv/holdfast/core/internal/replication"
	"github.com/holdfast-kv/holdfast/core/internal/snapshot"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
)

// StrategyPlugin is a running persistence strategy.
type StrategyPlugin interface {
	// Strategy returns the strategy, not yet opened. If it keeps a log, it is an
	// [sdk.LogLeaser] or an [sdk.StreamOpener].
	Strategy() sdk.Strategy
	Close() error
}

// Options are what a server is made of. Config and StartStrategy are required.
type Options struct {
	// Config belongs to the server afterwards.
	Config *config.Config
	Logger *slog.Logger

	// StartStrategy starts the named strategy: at start-up, and when CONFIG SET
	// changes it. ctx covers only the starting.
	StartStrategy func(ctx context.Context, cfg *config.Config, name string) (StrategyPlugin, error)
	// FS is where leased segments and loaded files are. The default is the real disk.
	FS disk.FS
	// Policy decides when to save and rewrite. Without one, only commands do.
	// It may be a [ScriptedPolicy].
	Policy Policy
	// Backups answers HOLDFAST BACKUP and INFO backup.
	Backups Backups
	// Plugins answers HOLDFAST PLUGIN LIST. Clients wait while it runs.
	Plugins func() []Fields
	// Seed is asked for an RDB stream when the strategy has nothing stored. It
	// returns nil to start empty. An error stops the start.
	Seed func(ctx context.Context) (io.ReadCloser, error)

	// OnReady is called once the dataset is loaded, and OnConfigChange after each
	// CONFIG SET. Clients wait while they run.
	OnReady        func()
	OnConfigChange func(cfg *config.Config)
	// OnRoleChange is told the replication role, at first and after each change.
	OnRoleChange func(replica bool)
	// Alert tells the operator of a danger to the data, from any goroutine, and must
	// not block. The default logs a warning.
	Alert func(event, message string)
}

// Server is one Holdfast server. Its methods may be called from any goroutine.
type Server struct {
	options     Options
	engine      *engine.Engine
	snapshots   *snapshot.Producer
	persist     *persist.Manager
	listeners   *listen.Listeners
	replication *replication.Node
	// shutdowns are the SHUTDOWN commands that wait for replicas.
	shutdowns []*engine.Waiter
	followers map[*following]struct{}
	// keys is nil unless the policy is a script.
	keys *keyWatcher

	takesBackups atomic.Bool
}

// ErrStopped is the result of a call that the end of the server has cut short.
var ErrStopped = engine.ErrStopped

// New makes a server and opens its sockets. It reads no data yet.
func New(options Options) (*Server, error) {
	if options.Config == nil || options.StartStrategy == nil {
		return nil, errors.New("core.Options needs a Config and a StartStrategy")
	}
	if options.Logger == nil {
		options.Logger = slog.New(slog.DiscardHandler)
	}
	if options.FS == nil {
		options.FS = disk.OS{}
	}
	e, err := engine.NewEngine(options.Config, options.Logger)
	if err != nil {
		return nil, err
	}
	s := &Server{options: options, engine: e, snapshots: snapshot.NewProducer(e), followers: map[*following]struct{}{}}
	for _, register := range commandFamilies {
		register(e)
	}
	s.persist = persist.New(e, s.snapshots, func(ctx context.Context, cfg *config.Config, name string) (persist.Plugin, error) {
		return options.StartStrategy(ctx, cfg, name)
	}, options.FS)
	if s.listeners, err = listen.Open(e); err != nil {
		e.Close()
		return nil, err
	}
	if err := s.attachFeatures(); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

// Run loads the dataset and serves it, until a shutdown succeeds or ctx ends. The
// end of ctx stops the server without a final snapshot. Call it once.
func (s *Server) Run(ctx context.Context) error {
	e := s.engine
	defer context.AfterFunc(ctx, func() { e.Loop.Post(e.Stop) })()
	err := s.persist.Start(s.options.Seed)
	switch {
	case e.Stopped():
		err = nil
	case err != nil:
		e.Stop()
	default:
		s.replication.Start()
		e.Logger.Info("Ready to accept connections")
		if s.options.OnReady != nil {
			s.options.OnReady()
		}
	}
	e.Run()
	return errors.Join(err, s.replication.Failure())
}

// Close makes the log durable and frees all that the server holds. Call it once,
// after Run has returned or in its place.
func (s *Server) Close() error {
	s.listeners.Close()
	s.engine.Stop()
	s.replication.Close()
	err := s.persist.Close()
	s.snapshots.Close()
	s.engine.Flush()
	s.engine.Close()
	return err
}
