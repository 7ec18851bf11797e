package sandbox

import (
	"errors"
	"fmt"
	"strings"
	"time"

	lua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/parse"

	"github.com/holdfast-kv/holdfast/core/lua51"
)

// machine is the interpreter with one script in it.
type machine struct {
	lua *lua.LState
	// These are kept from before the script could replace them.
	loadstring, pcall, tostring lua.LValue

	name string
	now  time.Time
	// loaded is set once the top level has run, and the patterns are fixed.
	loaded         bool
	watch, durable []string
	// messages go out with the next reply.
	messages []Message
	// stateMeta warns of fields that a state does not have, once for each.
	stateMeta *lua.LTable
	warned    map[string]bool
}

func newMachine() *machine {
	m := &machine{warned: map[string]bool{}, lua: lua51.NewState()}
	m.loadstring, m.pcall, m.tostring = m.lua.GetGlobal("loadstring"), m.lua.GetGlobal("pcall"), m.lua.GetGlobal("tostring")
	m.openLibraries()
	m.stateMeta = m.lua.SetFuncs(m.lua.NewTable(), map[string]lua.LGFunction{"__index": m.unknownField})
	return m
}

func (m *machine) load(source Source) Reply {
	m.name, m.now = source.Name, source.Now
	api := m.openHoldfast(source.Options)
	// The parser's own error says more than the text that loadstring makes of it.
	if _, err := parse.Parse(strings.NewReader(source.Text), source.Name); err != nil {
		return m.reply(Reply{Error: syntaxError(source, err)})
	}
	chunk, refusal, err := m.run(m.loadstring, lua.LString(source.Text), lua.LString("@"+source.Name))
	if err != nil {
		return m.reply(Reply{Error: err.Error()})
	} else if chunk == lua.LNil {
		return m.reply(Reply{Error: refusal.String()})
	}
	returned, _, err := m.run(chunk)
	if err != nil {
		return m.reply(Reply{Error: err.Error()})
	}
	m.loaded = true
	reply := Reply{Watch: m.watch, Durable: m.durable}
	for _, hook := range hooks {
		switch value := m.lua.G.Global.RawGetString(hook); value.Type() {
		case lua.LTNil:
		case lua.LTFunction:
			reply.Hooks = append(reply.Hooks, hook)
		default:
			return m.reply(Reply{Error: fmt.Sprintf("%s: %s must be a function, not a %s", m.name, hook, value.Type())})
		}
	}
	m.lint(source, reply, api, returned)
	return m.reply(reply)
}

// syntaxError spells the parser's errors as FILE:LINE: TEXT.
func syntaxError(source Source, err error) string {
	bad, ok := errors.AsType[*parse.Error](err)
	if !ok {
		return fmt.Sprintf("%s: %v", source.Name, err)
	}
	lines := strings.Split(strings.TrimRight(source.Text, "\n"), "\n")
	if bad.Pos.Line == parse.EOF {
		return fmt.Sprintf("%s:%d: %s at the end of the file", source.Name, len(lines), bad.Message)
	}
	text := fmt.Sprintf("%s:%d: %s near '%s'", source.Name, bad.Pos.Line, bad.Message, bad.Token)
	if bad.Pos.Line >= 1 && bad.Pos.Line <= len(lines) && strings.ContainsAny(lines[bad.Pos.Line-1], "\u00a0‘’“”–") {
		text += "; the line has a no-break space, a curly quote or a long dash, which Lua does not read"
	}
	return text
}

func (m *machine) call(call Call) Reply {
	if call.Hook == "" {
		return Reply{}
	}
	m.now = call.Now
	var args []lua.LValue
	if call.State != nil {
		args = append(args, m.stateTable(call.State))
	}
	if call.Schedule != "" {
		args = append(args, lua.LString(call.Schedule))
	}
	if call.Table != nil {
		args = append(args, m.table(call.Table))
	}
	verdict, reason, err := m.run(m.lua.G.Global.RawGetString(call.Hook), args...)
	var reply Reply
	switch {
	case err != nil:
		reply.Error = err.Error()
	case verdict == lua.LNil || strings.HasPrefix(call.Hook, "on_"):
	case verdict == lua.LTrue:
		reply.Verdict = Yes
	case verdict == lua.LFalse:
		reply.Verdict = No
	default:
		// To Lua 0 is true, which is rarely what its author meant.
		reply.Error = fmt.Sprintf("%s: it returned a %s, and must return true, false or nil", m.name, verdict.Type())
	}
	if text, ok := reason.(lua.LString); ok {
		reply.Reason = oneLine(string(text))
	}
	return m.reply(reply)
}

func (m *machine) run(function lua.LValue, args ...lua.LValue) (first, second lua.LValue, err error) {
	defer m.lua.SetTop(0)
	err = m.lua.CallByParam(lua.P{Fn: m.pcall, NRet: 3, Protect: true}, append([]lua.LValue{function}, args...)...)
	if m.lua.Get(1) == lua.LFalse {
		text := strings.TrimSpace(m.lua.Get(2).String())
		if !strings.HasPrefix(text, m.name+":") {
			text = m.name + ": " + text
		}
		return nil, nil, errors.New(text)
	}
	return m.lua.Get(2), m.lua.Get(3), err
}

func (m *machine) reply(reply Reply) Reply {
	reply.Error, reply.Messages, m.messages = oneLine(reply.Error), m.messages, nil
	return reply
}

func (m *machine) table(fields map[string]any) *lua.LTable {
	table := m.lua.CreateTable(0, len(fields))
	for name, value := range fields {
		switch value := value.(type) {
		case string:
			table.RawSetString(name, lua.LString(value))
		case bool:
			table.RawSetString(name, lua.LBool(value))
		case int:
			table.RawSetString(name, lua.LNumber(value))
		case int64:
			table.RawSetString(name, lua.LNumber(value))
		case float64:
			table.RawSetString(name, lua.LNumber(value))
		}
	}
	return table
}

func stateFields(state *State, now time.Time) map[string]any {
	role := "master"
	if state.Replica {
		role = "replica"
	}
	fields := map[string]any{
		"changes": state.Changes, "seconds_since_save": state.SinceSave, "writes_per_second": state.WritesPerSecond,
		"keys": state.Keys, "used_memory": state.UsedMemory, "free_disk": state.FreeDisk, "role": role,
		"keeps_log": state.KeepsLog, "log_size": state.LogSize, "base_size": state.BaseSize,
		"saving": state.Saving, "rewriting": state.Rewriting,
		"last_save_ok": state.LastSaveError == "", "last_save_error": nil, "last_save_duration": state.LastSaveDuration,
		"time": now.Unix(), "year": now.Year(), "month": int(now.Month()), "day": now.Day(),
		"hour": now.Hour(), "minute": now.Minute(), "second": now.Second(), "weekday": (int(now.Weekday())+6)%7 + 1,
		"watched": nil,
	}
	if state.LastSaveError != "" {
		fields["last_save_error"] = state.LastSaveError
	}
	return fields
}

func (m *machine) stateTable(state *State) *lua.LTable {
	watched := m.lua.CreateTable(0, len(m.watch))
	for _, pattern := range m.watch {
		watched.RawSetString(pattern, lua.LNumber(state.Watched[pattern]))
	}
	table := m.table(stateFields(state, m.now))
	table.RawSetString("watched", watched)
	table.Metatable = m.stateMeta
	return table
}
