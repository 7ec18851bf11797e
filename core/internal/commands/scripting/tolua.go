package scripting

import (
	"bytes"
	"strconv"

	lua "github.com/yuin/gopher-lua"

	"github.com/holdfast-kv/holdfast/core/internal/luavm"
	"github.com/holdfast-kv/holdfast/core/resp"
)

// attribute starts extra facts about the next reply, which scripts do not see.
const attribute resp.Kind = '|'

func stringTable(vm *luavm.VM, texts [][]byte) *lua.LTable {
	table := vm.NewTable(len(texts), 0)
	for i, text := range texts {
		table.RawSetInt(i+1, lua.LString(text))
	}
	return table
}

// tagged is a table whose one field says what kind of reply it is.
func tagged(vm *luavm.VM, tag string, content lua.LValue) *lua.LTable {
	table := vm.NewTable(0, 1)
	table.RawSetString(tag, content)
	return table
}

func errorTable(vm *luavm.VM, text string) *lua.LTable { return tagged(vm, "err", lua.LString(text)) }

// replyReader turns a reply into a Lua value. It trusts the bytes, which one of
// this server's commands has just written.
type replyReader struct {
	vm   *luavm.VM
	rest []byte
}

func (r *replyReader) value() lua.LValue {
	var line []byte
	if line, r.rest, _ = bytes.Cut(r.rest, []byte("\r\n")); len(line) == 0 {
		return lua.LFalse
	}
	kind, line := resp.Kind(line[0]), line[1:]
	switch kind {
	case resp.Status:
		return tagged(r.vm, "ok", lua.LString(line))
	case resp.Error:
		table := errorTable(r.vm, string(line))
		table.RawSetString(countedField, lua.LTrue)
		return table
	case resp.Null:
		return lua.LNil
	case resp.Boolean:
		return lua.LBool(line[0] == 't')
	case resp.BigNumber:
		return tagged(r.vm, "big_number", lua.LString(line))
	case resp.Double:
		double, _ := strconv.ParseFloat(string(line), 64)
		return tagged(r.vm, "double", lua.LNumber(double))
	default:
		n, _ := strconv.Atoi(string(line))
		return r.counted(kind, n)
	}
}

// counted reads the kinds whose first line is an integer.
func (r *replyReader) counted(kind resp.Kind, n int) lua.LValue {
	switch {
	case kind == resp.Integer:
		return lua.LNumber(n)
	case n < 0:
		return lua.LFalse
	case kind == resp.Bulk:
		return r.text(n)
	case kind == resp.Verbatim:
		text := r.text(n)
		table := tagged(r.vm, "string", text[len("txt:"):])
		table.RawSetString("format", text[:len("txt")])
		return tagged(r.vm, "verbatim_string", table)
	case kind == resp.Map:
		return tagged(r.vm, "map", r.pairs(n, r.value))
	case kind == resp.Set:
		return tagged(r.vm, "set", r.pairs(n, func() lua.LValue { return lua.LTrue }))
	case kind == attribute:
		r.pairs(n, r.value)
		return r.value()
	}
	table := r.vm.NewTable(n, 0)
	for i := range n {
		table.RawSetInt(i+1, r.value())
	}
	return table
}

func (r *replyReader) text(size int) lua.LString {
	text := lua.LString(r.rest[:size])
	r.rest = r.rest[size+len("\r\n"):]
	return text
}

func (r *replyReader) pairs(n int, value func() lua.LValue) *lua.LTable {
	table := r.vm.NewTable(0, n)
	for range n {
		if key, content := r.value(), value(); key != lua.LNil {
			table.RawSet(key, content)
		}
	}
	return table
}
