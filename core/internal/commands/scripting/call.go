package scripting

import (
	"math"
	"strconv"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/luavm"
	"github.com/holdfast-kv/holdfast/core/internal/number"
)

const (
	errClosedToScripts = engine.Error("ERR This Redis command is not allowed from script")
	// countedField marks an error table that INFO errorstats has counted.
	countedField = "ignore_error_stats_update"
	keptReply    = 64 << 10
)

// call is redis.call if it raises errors, and otherwise redis.pcall.
func (h *host) call(raises bool) lua.LGFunction {
	return func(L *lua.LState) int {
		r := h.running
		args, err := commandArgs(L)
		var result lua.LValue
		if err != nil {
			result = errorTable(r.vm, engine.ErrorText(err))
		} else {
			result, err = h.invoke(r, args)
		}
		if r.vm.Checkpoint(L); err != nil && raises {
			luavm.Throw(L, result)
		}
		return luavm.Results(L, result)
	}
}

func commandArgs(L *lua.LState) ([][]byte, error) {
	const numberSize = 24
	if L.GetTop() == 0 {
		return nil, engine.Error("ERR Please specify at least one argument for this redis lib call")
	}
	args, size := make([][]byte, L.GetTop()), 0
	for i := range args {
		if text, ok := L.Get(i + 1).(lua.LString); ok {
			size += len(text)
		} else {
			size += numberSize
		}
	}
	storage := make([]byte, 0, size)
	for i := range args {
		start := len(storage)
		switch arg := L.Get(i + 1).(type) {
		case lua.LString:
			storage = append(storage, arg...)
		case lua.LNumber:
			storage = appendNumber(storage, float64(arg))
		default:
			return nil, engine.Error("ERR Lua redis lib command arguments must be strings or integers")
		}
		args[i] = storage[start:len(storage):len(storage)]
	}
	return args, nil
}

// appendNumber keeps all digits, which Lua's own spelling does not.
func appendNumber(dst []byte, f float64) []byte {
	if math.Abs(f) <= 1<<62 && f == math.Trunc(f) {
		return strconv.AppendInt(dst, int64(f), 10)
	}
	return number.AppendFloat(dst, f)
}

func (h *host) invoke(r *run, args [][]byte) (lua.LValue, error) {
	if r.inCommand {
		panic("a script went on after one of its commands had panicked")
	}
	cmd, err := h.engine.Resolve(args)
	switch {
	case cmd == nil:
		err = engine.Error("ERR Unknown Redis command called from script")
	case err != nil:
		err = engine.Error("ERR Wrong number of args calling Redis command from script")
	default:
		err = h.admitCommand(r, cmd, args)
	}
	reply := &h.client.Reply
	if err == nil {
		r.wrote = r.wrote || cmd.Flags&engine.Write != 0
		r.inCommand = true
		err = h.engine.Invoke(h.client, cmd, args)
		r.inCommand = false
	} else if h.client.WriteError(err); cmd != nil {
		cmd.Stats.Rejected++
	}
	result := (&replyReader{r.vm, reply.Buf}).value()
	if reply.Buf = reply.Buf[:0]; cap(reply.Buf) > keptReply {
		reply.Buf = nil
	}
	return result, err
}

func (h *host) admitCommand(r *run, cmd *engine.Command, args [][]byte) error {
	client := h.client
	if cmd.Flags&engine.NoScript != 0 && !h.allowAll {
		return errClosedToScripts
	}
	if h.ask(engine.StageStale, client, cmd, args, cmd.Flags) != nil {
		return engine.Error("ERR Can not execute the command on a stale replica")
	}
	if !client.Is(engine.Obeyed) {
		if err := h.engine.Access.Authorize(h.question(client, cmd, args, cmd.Flags)); err != nil {
			return engine.Errorf("ACL failure in script: %s", strings.TrimPrefix(engine.ErrorText(err), "NOPERM "))
		}
	}
	switch {
	case r.readOnly && cmd.Flags&(engine.Write|engine.MayReplicate) != 0:
		return engine.Error("ERR Write commands are not allowed from read-only scripts.")
	case r.wrote:
		return nil // refusing now would leave the work half done
	case cmd.Flags&engine.ReadOnly != 0:
		// A failed log also keeps back the keys that it may lose.
		return h.ask(engine.StageDisk, client, cmd, args, cmd.Flags)
	case cmd.Flags&engine.Write != 0:
		if err := h.mayWrite(client, cmd, args); err != nil {
			return err
		}
	}
	if cmd.Flags&engine.DenyOOM != 0 {
		return r.outOfMemory
	}
	return nil
}
