// Package builtin names the plugins that are compiled into Holdfast, and serves
// them. The host runs each by starting the same program again.
package builtin

import (
	"fmt"
	"os"
	"runtime/debug"

	"github.com/holdfast-kv/holdfast/plugins/host"
	"github.com/holdfast-kv/holdfast/plugins/internal/strategies"
	"github.com/holdfast-kv/holdfast/plugins/internal/targets/local"
	"github.com/holdfast-kv/holdfast/plugins/internal/targets/s3"
	"github.com/holdfast-kv/holdfast/plugins/internal/targets/scp"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
)

var targets = []struct {
	name string
	make func() sdk.Target
}{
	{"local", local.New},
	{"s3", s3.New},
	{"scp", scp.New},
}

// Programs lists the built-in plugins, for [host.Options]. A program that uses
// the list must call [ServeIfAsked].
func Programs() []host.Program {
	var programs []host.Program
	for _, name := range strategies.Names() {
		programs = append(programs, host.Program{Kind: host.KindStrategy, Name: name})
	}
	for _, target := range targets {
		programs = append(programs, host.Program{Kind: host.KindTarget, Name: target.name, Schemes: target.make().Schemes()})
	}
	return programs
}

// ServeIfAsked is the hidden subcommand "serve-plugin KIND NAME". With those
// arguments it serves the plugin and never returns; with any others it does
// nothing. Call it first in main or TestMain.
func ServeIfAsked() {
	if len(os.Args) != 4 || os.Args[1] != host.ServeCommand {
		return
	}
	kind, name := host.Kind(os.Args[2]), os.Args[3]
	// Started through /proc/self/exe, the process would be "exe" in top and ps.
	_ = os.WriteFile("/proc/self/comm", []byte("holdfast-plugin"), 0)

	if strategy, ok := strategies.New(name, disk.OS{}, sdk.Logger()); ok && kind == host.KindStrategy {
		sdk.Serve(strategy)
	}
	for _, target := range targets {
		if target.name == name && kind == host.KindTarget {
			// A target's heap is mostly buffers. By default the collector would let as
			// much garbage gather again.
			debug.SetGCPercent(25)
			sdk.Serve(target.make())
		}
	}
	fmt.Fprintf(os.Stderr, "there is no built-in %s named %q\n", kind, name)
	os.Exit(2)
}
