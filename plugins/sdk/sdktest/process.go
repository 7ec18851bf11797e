package sdktest

import (
	"context"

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
