package main

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"syscall"

	"github.com/holdfast-kv/holdfast/core"
	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/plugins/builtin"
	"github.com/holdfast-kv/holdfast/plugins/host"
)

// serve runs the server with the arguments of redis-server.
func serve(args []string) error { return runProcess(args, runServer) }

func runServer(p *process) error {
	// From here on a signal asks for a shutdown instead of killing the process.
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, syscall.SIGTERM, syscall.SIGINT)
	signal.Ignore(syscall.SIGHUP, syscall.SIGPIPE, syscall.SIGXFSZ)

	plugins := host.Options{Builtins: builtin.Programs(), PluginDir: p.config.Path(p.config.PluginDir), Logger: p.log.Logger, Registry: new(host.Registry)}
	policy, err := openPolicy(p.config, p.log.Logger)
	if err != nil {
		return err
	}
	defer policy.close()
	backups, err := openBackups(p.config, plugins, policy.backups)
	if err != nil {
		return err
	}
	ctx, abort := context.WithCancelCause(context.Background())
	defer abort(nil)
	var server *core.Server
	server, err = core.New(core.Options{
		Config: p.config,
		Logger: p.log.Logger,
		StartStrategy: func(ctx context.Context, cfg *config.Config, name string) (core.StrategyPlugin, error) {
			return host.StartStrategy(ctx, plugins, host.StrategySpec{Name: name, Options: cfg.Persistence.Options.Map()})
		},
		Policy:  policy.saves,
		Backups: backups,
		Plugins: func() []core.Fields { return pluginRows(plugins.Registry) },
		Seed:    backups.service.Seed,
		OnReady: func() {
			if err := backups.start(server); err != nil {
				abort(err)
				return
			}
			p.service.Ready()
		},
		OnRoleChange:   p.log.SetReplica,
		Alert:          backups.service.Alert,
		OnConfigChange: func(cfg *config.Config) { p.log.SetLevel(cfg.LogLevel) },
	})
	if err != nil {
		backups.close()
		return err
	}
	stopMonitor, err := startMonitor(p, server, backups.service, plugins.Registry)
	if err != nil {
		backups.close()
		return errors.Join(err, server.Close())
	}
	stopPolicy := policy.start(backups.service.Alert)
	go shutDownOnSignals(p, server, signals)

	err = errors.Join(server.Run(ctx), context.Cause(ctx))
	p.service.Stopping()
	stopPolicy()
	// While the ports and locks are still held, so that whoever waits for the
	// server's end also waits for the last writes to be shipped.
	backups.close()
	stopMonitor()
	if err = errors.Join(err, server.Close()); err == nil {
		p.log.Warn("Holdfast is now ready to exit, bye bye...")
	}
	return err
}

func shutDownOnSignals(p *process, server *core.Server, signals <-chan os.Signal) {
	for received := range signals {
		if received == syscall.SIGINT {
			p.log.Warn("Received SIGINT scheduling shutdown...")
			server.Shutdown(func(cfg *config.Config) config.Shutdown { return cfg.ShutdownOnSigint })
		} else {
			p.log.Warn("Received SIGTERM scheduling shutdown...")
			server.Shutdown(func(cfg *config.Config) config.Shutdown { return cfg.ShutdownOnSigterm })
		}
	}
}
