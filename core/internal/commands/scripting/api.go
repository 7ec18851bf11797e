package scripting

import (
	"context"
	"fmt"
	"log/slog"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/luavm"
	"github.com/holdfast-kv/holdfast/core/internal/version"
)

// logLevels are indexed by redis.LOG_DEBUG to redis.LOG_WARNING.
var logLevels = []slog.Level{slog.LevelDebug, slog.LevelDebug + 2, slog.LevelInfo, slog.LevelWarn}

const replicateAll = 3

// newVM returns an interpreter that has the redis table.
func (h *host) newVM(forScripts bool) *luavm.VM {
	vm := luavm.New()
	functions := map[string]lua.LGFunction{
		"call": h.call(true), "pcall": h.call(false), "sha1hex": h.sha1hex, "setresp": h.setProtocol, "set_repl": h.setReplication,
		"acl_check_cmd": h.checkPermission, "error_reply": h.errorReply, "status_reply": h.statusReply,
	}
	if forScripts {
		functions["replicate_commands"] = func(L *lua.LState) int { return luavm.Results(L, lua.LTrue) }
		// These do nothing outside a debugger, in Redis too.
		functions["breakpoint"] = func(L *lua.LState) int { return luavm.Results(L, lua.LFalse) }
		functions["debug"] = func(*lua.LState) int { return 0 }
	}
	api := h.newAPI(vm, functions)
	for name, value := range map[string]lua.LNumber{"REPL_NONE": 0, "REPL_AOF": 1, "REPL_SLAVE": 2, "REPL_REPLICA": 2, "REPL_ALL": replicateAll} {
		api.RawSetString(name, value)
	}
	vm.SetGlobal("redis", vm.Freeze(api))
	return vm
}

// newAPI adds what a library has too while it is being loaded.
func (h *host) newAPI(vm *luavm.VM, functions map[string]lua.LGFunction) *lua.LTable {
	functions["log"] = h.log
	api := vm.Library(functions)
	for level, name := range []string{"LOG_DEBUG", "LOG_VERBOSE", "LOG_NOTICE", "LOG_WARNING"} {
		api.RawSetString(name, lua.LNumber(level))
	}
	var major, minor, patch int
	_, _ = fmt.Sscanf(version.Redis, "%d.%d.%d", &major, &minor, &patch) // a constant of that form
	api.RawSetString("REDIS_VERSION", lua.LString(version.Redis))
	api.RawSetString("REDIS_VERSION_NUM", lua.LNumber(major<<16|minor<<8|patch))
	return api
}

// throw raises an error as a table, as all of the redis functions do.
func throw(L *lua.LState, err error) int {
	table := L.CreateTable(0, 1)
	table.RawSetString("err", lua.LString(engine.ErrorText(err)))
	return luavm.Throw(L, table)
}

func refuse(L *lua.LState, problem string) int { return throw(L, engine.Error("ERR "+problem)) }

func (*host) sha1hex(L *lua.LState) int {
	if L.GetTop() != 1 {
		refuse(L, "wrong number of arguments")
	}
	text, _ := luavm.Text(L.Get(1))
	return luavm.Results(L, lua.LString(digest([]byte(text))))
}

func (h *host) setProtocol(L *lua.LState) int {
	protocol, _ := luavm.Number(L.Get(1))
	if L.GetTop() != 1 {
		refuse(L, "redis.setresp() requires one argument.")
	} else if protocol != 2 && protocol != 3 {
		refuse(L, "RESP version must be 2 or 3.")
	}
	h.client.Reply.RESP3 = protocol == 3
	return 0
}

// setReplication only checks its argument. Every write is logged and replicated,
// or a restart would bring back other data than was served.
func (*host) setReplication(L *lua.LState) int {
	if L.GetTop() != 1 {
		refuse(L, "redis.set_repl() requires one argument.")
	}
	if mode, _ := luavm.Number(L.Get(1)); luavm.Integer(mode)&^replicateAll != 0 {
		refuse(L, "Invalid replication flags. Use REPL_AOF, REPL_REPLICA, REPL_ALL or REPL_NONE.")
	}
	return 0
}

func (h *host) checkPermission(L *lua.LState) int {
	args, err := commandArgs(L)
	if err != nil {
		throw(L, err)
	}
	cmd, err := h.engine.Resolve(args)
	if cmd == nil {
		refuse(L, "Invalid command passed to redis.acl_check_cmd()")
	} else if err != nil {
		refuse(L, "Wrong number of args for redis.acl_check_cmd()")
	}
	return luavm.Results(L, lua.LBool(h.client.Is(engine.Obeyed) || h.engine.Access.Permits(h.client, cmd, args)))
}

const badReplyArguments = "ERR wrong number or type of arguments"

func (h *host) errorReply(L *lua.LState) int {
	text, ok := L.Get(1).(lua.LString)
	if !ok || L.GetTop() != 1 {
		text = badReplyArguments
	}
	code, message, spaced := strings.Cut(strings.TrimPrefix(string(text), "-"), " ")
	if !spaced {
		code, message = "ERR", code
	}
	return luavm.Results(L, errorTable(h.running.vm, code+" "+strings.Trim(message, "\r\n")))
}

func (h *host) statusReply(L *lua.LState) int {
	if L.GetTop() != 1 || L.Get(1).Type() != lua.LTString {
		return luavm.Results(L, errorTable(h.running.vm, badReplyArguments))
	}
	return luavm.Results(L, tagged(h.running.vm, "ok", L.Get(1)))
}

func (h *host) log(L *lua.LState) int {
	level, isNumber := luavm.Number(L.Get(1))
	index := luavm.Integer(level)
	switch {
	case L.GetTop() < 2:
		refuse(L, "redis.log() requires two arguments or more.")
	case !isNumber:
		refuse(L, "First argument must be a number (log level).")
	case index < 0 || index >= int64(len(logLevels)):
		refuse(L, "Invalid debug level.")
	}
	var words []string
	for n := 2; n <= L.GetTop(); n++ {
		if word, ok := luavm.Text(L.Get(n)); ok {
			words = append(words, word)
		}
	}
	// As an attribute the text is quoted, so it cannot forge a line of the log.
	h.engine.Logger.Log(context.Background(), logLevels[index], "Script log", "text", strings.Join(words, " "))
	return 0
}
