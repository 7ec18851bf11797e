// Package scripting has EVAL, FCALL and the commands that manage their code. A
// script runs on the executor, inside the command that called it, so the effects
// of its own commands are logged as that command's one transaction.
package scripting

import (
	lua "github.com/yuin/gopher-lua"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/luavm"
	"github.com/holdfast-kv/holdfast/core/internal/snapshot"
)

// host is the state that all the commands share.
type host struct {
	engine *engine.Engine
	// client runs the commands of every script.
	client *engine.Client
	// running is the script in progress, or nil.
	running *run
	// asked is the call that the gates are asked about, kept to save allocations.
	asked engine.Call
	// allowAll is DEBUG SET-DISABLE-DENY-SCRIPTS 1.
	allowAll bool

	// Scripts and functions have an interpreter each, made at first use.
	scriptVM, functionVM *luavm.VM
	// scripts are keyed by SHA-1, in lower-case hex.
	scripts map[string]*program
	// scriptBytes and scriptCodeBytes are the sizes of their sources and compiled code.
	scriptBytes, scriptCodeBytes int

	catalog catalog
	// loadGlobals are all that a library sees while it registers its functions with loading.
	loadGlobals *lua.LTable
	loading     *library
}

// program is a script or a function.
type program struct {
	// name is a script's SHA-1.
	name  string
	code  *lua.LFunction
	flags flags
	// description is a function's, or nil.
	description *string
}

// Attach adds the commands, and makes function libraries part of every snapshot.
func Attach(e *engine.Engine, extras *snapshot.Extras) {
	h := &host{engine: e, scripts: map[string]*program{}, catalog: newCatalog()}
	h.registerCalls()
	h.registerScript()
	h.registerFunction()
	h.attachTo(extras)
	e.AddGate(engine.StageBusy, h.refuseWhileBusy)
	e.AddInfo("Memory", h.describeMemory)
	e.AddDebug(engine.DebugCommand{
		Name: "set-disable-deny-scripts", Arity: 3, Summary: "With 1, lets scripts call the commands that are closed to them.",
		Run: func(c *engine.Call) error {
			h.allowAll = string(c.Args[2]) != "0"
			c.Reply.OK()
			return nil
		},
	})
}

func (h *host) registerCalls() {
	const common = engine.NoScript | engine.SkipMonitor | engine.NoMandatoryKeys | engine.Stale
	for _, cmd := range []*engine.Command{
		{Name: "eval", Since: "2.6.0", Run: h.eval, FlagsFor: evalFlags, Summary: "Runs a Lua script."},
		{Name: "evalsha", Since: "2.6.0", Run: h.evalCached, FlagsFor: flagsOf(h.findScript), Summary: "Runs the cached script that has this SHA-1."},
		{Name: "fcall", Since: "7.0.0", Run: h.callFunction, FlagsFor: flagsOf(h.findFunction), Summary: "Runs a function of a loaded library."},
	} {
		cmd.Arity, cmd.Categories = -3, engine.CatScripting
		reader := *cmd
		cmd.Flags, cmd.Keys = common|engine.MayReplicate, []engine.KeySpec{engine.KeyCount(2, engine.KeyRW|engine.KeyAccess|engine.KeyUpdate)}
		reader.Flags, reader.Keys = common|engine.ReadOnly, []engine.KeySpec{engine.KeyCount(2, engine.KeyRO|engine.KeyAccess)}
		reader.Name, reader.Since, reader.Summary = cmd.Name+"_ro", "7.0.0", cmd.Summary+" It may not write."
		h.engine.Register("scripting", cmd, &reader)
	}
}

// subcommands completes the rows of SCRIPT and FUNCTION.
func subcommands(since string, rows ...*engine.Command) []*engine.Command {
	for _, row := range rows {
		row.Flags |= engine.NoScript
		if row.Categories = engine.CatScripting; row.Since == "" {
			row.Since = since
		}
	}
	return rows
}

// validFlushMode accepts SYNC and ASYNC, which are the same here, or nothing.
func validFlushMode(args [][]byte) bool {
	return len(args) == 0 || len(args) == 1 && (engine.Is(args[0], "sync") || engine.Is(args[0], "async"))
}

func (h *host) describeMemory(info *engine.Info) {
	sources, code := 0, 0
	for _, l := range h.catalog.libraries {
		sources, code = sources+len(l.source), code+l.codeBytes
	}
	info.Add("used_memory_lua", h.scriptCodeBytes)
	info.Add("used_memory_vm_eval", h.scriptCodeBytes)
	info.Add("used_memory_scripts_eval", h.scriptBytes)
	info.Add("number_of_cached_scripts", len(h.scripts))
	info.Add("number_of_functions", len(h.catalog.functions))
	info.Add("number_of_libraries", len(h.catalog.libraries))
	info.Add("used_memory_vm_functions", code)
	info.Add("used_memory_vm_total", h.scriptCodeBytes+code)
	info.Add("used_memory_functions", sources)
	info.Add("used_memory_scripts", h.scriptBytes+sources)
}
