package sdktest

import (
	"context"
	"fmt"
	"syscall"
	"time"

	"github.com/holdfast-kv/holdfast/plugins/host"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

// StartStrategy gives a fresh, unopened instance of a strategy. kill ends it
// without warning, and is called once for every instance. For a strategy in the
// test's own process, kill may do nothing: the crash cases then leave a call
// frozen instead.
type StartStrategy func(ctx context.Context) (strategy sdk.Strategy, kill func(), err error)

// StrategyProcess starts a strategy as the server does, and kills it with
// SIGKILL. [host.Executable] makes a program from a path.
func StrategyProcess(options host.Options, program host.Program) StartStrategy {
	return func(ctx context.Context) (sdk.Strategy, func(), error) {
		plugin, err := host.LaunchStrategy(ctx, options, program, nil)
		if err != nil {
			return nil, nil, err
		}
		return plugin.Strategy(), func() { _ = plugin.Kill() }, nil
	}
}

// TargetProcess is [StrategyProcess] for a target.
func TargetProcess(options host.Options, program host.Program) StartTarget {
	return func(ctx context.Context) (sdk.Target, func(), error) {
		plugin, err := host.LaunchTarget(ctx, options, program)
		if err != nil {
			return nil, nil, err
		}
		return plugin.Target(), func() { _ = plugin.Kill() }, nil
	}
}

// ProcessCases checks what a plugin of either kind owes as a process. A plugin
// built on [sdk.Serve] passes by that alone. program.Kind must be set.
func ProcessCases(options host.Options, program host.Program) []Case {
	return []Case{{Name: "outlasts the signals that stop a server", Run: func(ctx context.Context) error {
		var plugin interface {
			Status() host.Status
			Close() error
		}
		var err error
		if program.Kind == host.KindTarget {
			plugin, err = host.LaunchTarget(ctx, options, program)
		} else {
			plugin, err = host.LaunchStrategy(ctx, options, program, nil)
		}
		if err != nil {
			return err
		}
		defer plugin.Close()
		pid := plugin.Status().PID
		for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP} {
			if pid == 0 || syscall.Kill(pid, signal) != nil {
				break
			}
		}
		time.Sleep(500 * time.Millisecond) // there is no event for staying alive
		if cause := plugin.Status().LastError; cause != "" {
			return fmt.Errorf("it must ignore SIGINT, SIGTERM and SIGHUP, but the %s", cause)
		}
		return nil
	}}}
}
