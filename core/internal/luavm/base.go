package luavm

import (
	"errors"
	"math"
	"strconv"
	"strings"

	lua "github.com/yuin/gopher-lua"
)

func (vm *VM) openBase(stock *lua.LTable) {
	for _, name := range []string{"_VERSION", "getfenv", "setfenv"} {
		vm.SetGlobal(name, stock.RawGetString(name))
	}
	vm.SetGlobal("_G", vm.globals)
	next, nextElement := vm.root.NewFunction(vm.next), vm.root.NewFunction(nextElement)
	vm.SetGlobal("next", next)
	vm.root.SetFuncs(vm.names, map[string]lua.LGFunction{
		"pairs":    func(L *lua.LState) int { return Results(L, next, tableArg(L, 1), lua.LNil) },
		"ipairs":   func(L *lua.LState) int { return Results(L, nextElement, tableArg(L, 1), lua.LNumber(0)) },
		"type":     func(L *lua.LState) int { return Results(L, lua.LString(anyArg(L, 1).Type().String())) },
		"rawequal": func(L *lua.LState) int { return Results(L, lua.LBool(anyArg(L, 1) == anyArg(L, 2))) },
		"rawget":   func(L *lua.LState) int { return Results(L, vm.readable(L, 1).RawGet(anyArg(L, 2))) },
		"rawset": func(L *lua.LState) int {
			rawSet(L, vm.writable(L, 1), anyArg(L, 2), anyArg(L, 3))
			return Results(L, L.Get(1))
		},
		"loadstring": func(L *lua.LState) int {
			return vm.loaded(L, stringArg(L, 1), optionalString(L, 2, stringArg(L, 1)))
		},
		"gcinfo":         func(L *lua.LState) int { return Results(L, lua.LNumber(heapSize()>>10)) },
		"collectgarbage": collectGarbage, "load": vm.load, "assert": assert, "error": raiseError, "pcall": vm.pcall, "xpcall": vm.xpcall,
		"getmetatable": vm.getMetatable, "setmetatable": vm.setMetatable, "select": selectArgs, "unpack": unpack,
		"tonumber": toNumber, "tostring": vm.toString,
	})
}

// rawSet differs from gopher-lua's in that its errors, like Lua's, have no position.
func rawSet(L *lua.LState, table *lua.LTable, key, value lua.LValue) {
	if number, ok := key.(lua.LNumber); ok && math.IsNaN(float64(number)) {
		Throw(L, lua.LString("table index is NaN"))
	} else if key == lua.LNil {
		Throw(L, lua.LString("table index is nil"))
	}
	table.RawSet(key, value)
}

func (vm *VM) next(L *lua.LState) int {
	if key, value := vm.readable(L, 1).Next(L.Get(2)); key != lua.LNil {
		return Results(L, key, value)
	}
	return Results(L, lua.LNil)
}

func nextElement(L *lua.LState) int {
	i := intArg(L, 2) + 1
	if value := Element(tableArg(L, 1), i); value != lua.LNil {
		return Results(L, lua.LNumber(i), value)
	}
	return 0
}

// collectGarbage leaves collecting to Go, since that would take in the whole server.
func collectGarbage(L *lua.LState) int {
	switch option := optionalString(L, 1, "collect"); option {
	case "count":
		return Results(L, lua.LNumber(heapSize())/1024)
	case "step":
		return Results(L, lua.LTrue)
	case "collect", "stop", "restart", "setpause", "setstepmul":
		return Results(L, lua.LNumber(0))
	default:
		return badArg(L, 1, "invalid option '"+option+"'")
	}
}

func (vm *VM) load(L *lua.LState) int {
	reader, ok := L.Get(1).(*lua.LFunction)
	if !ok {
		badType(L, 1, "function")
	}
	var source strings.Builder
	for {
		result := call(L, reader)
		piece, ok := Text(result)
		if !ok && result != lua.LNil {
			return Results(L, lua.LNil, lua.LString("reader function must return a string"))
		} else if piece == "" {
			return vm.loaded(L, source.String(), optionalString(L, 2, "=(load)"))
		}
		vm.grow(L, source.Len()+len(piece))
		source.WriteString(piece)
	}
}

func (vm *VM) loaded(L *lua.LState, source, name string) int {
	if strings.HasPrefix(name, "=") || strings.HasPrefix(name, "@") {
		name = name[1:]
	} else if line, _, _ := strings.Cut(name[:min(len(name), 43)], "\n"); line != name {
		name = `[string "` + line + `..."]`
	} else {
		name = `[string "` + name + `"]`
	}
	fn, err := vm.Compile(source, name)
	if vm.Checkpoint(L); err != nil {
		return Results(L, lua.LNil, lua.LString(err.Error()))
	}
	return Results(L, fn)
}

func assert(L *lua.LState) int {
	if lua.LVIsFalse(anyArg(L, 1)) {
		raise(L, "%s", optionalString(L, 2, "assertion failed!"))
	}
	return L.GetTop()
}

func raiseError(L *lua.LState) int {
	level := optionalInt(L, 2, 1)
	if text, ok := Text(L.Get(1)); ok && level > 0 {
		Throw(L, lua.LString(where(L, level)+text))
	}
	return Throw(L, L.Get(1))
}

// try calls the first of L's values with the others, and replaces them with true
// and the results.
func (vm *VM) try(L *lua.LState) (problem lua.LValue) {
	if vm.depth >= maxLevels {
		return lua.LString("C stack overflow")
	}
	thread := vm.level()
	L.XMoveTo(thread, L.GetTop())
	if problem = vm.protect(thread); problem == nil {
		L.Push(lua.LTrue)
		thread.XMoveTo(L, thread.GetTop())
	}
	return problem
}

func (vm *VM) pcall(L *lua.LState) int {
	anyArg(L, 1)
	problem := vm.try(L)
	if problem == nil {
		return L.GetTop()
	}
	// Scripts from before errors became tables expect the text.
	if table, ok := problem.(*lua.LTable); ok && !vm.plain && lua.LVCanConvToString(table.RawGetString("err")) {
		problem = table.RawGetString("err")
	}
	return Results(L, lua.LFalse, problem)
}

func (vm *VM) xpcall(L *lua.LState) int {
	handler := anyArg(L, 2)
	L.SetTop(1)
	problem := vm.try(L)
	if problem == nil {
		return L.GetTop()
	}
	L.SetTop(0)
	if Results(L, handler, problem); vm.try(L) != nil {
		return Results(L, lua.LFalse, lua.LString("error in error handling"))
	}
	return Results(L, lua.LFalse, L.Get(2))
}

func (vm *VM) getMetatable(L *lua.LState) int {
	switch subject := anyArg(L, 1).(type) {
	case lua.LString:
		return Results(L, L.GetMetatable(subject))
	case *lua.LTable:
		if vm.content(subject).Metatable != lua.LNil {
			return Results(L, L.GetMetatable(subject))
		}
	}
	return Results(L, lua.LNil)
}

func (vm *VM) setMetatable(L *lua.LState) int {
	table := vm.writable(L, 1)
	if kind := L.Get(2).Type(); L.GetTop() < 2 || kind != lua.LTNil && kind != lua.LTTable {
		badArg(L, 2, "nil or table expected")
	}
	if L.GetMetaField(table, "__metatable") != lua.LNil {
		raise(L, "cannot change a protected metatable")
	}
	table.Metatable = L.Get(2)
	return Results(L, table)
}

func selectArgs(L *lua.LState) int {
	count := L.GetTop() - 1
	if text, ok := L.Get(1).(lua.LString); ok && strings.HasPrefix(string(text), "#") {
		return Results(L, lua.LNumber(count))
	}
	first := intArg(L, 1)
	if first < 0 {
		first += count + 1
	}
	if first < 1 {
		badArg(L, 1, "index out of range")
	}
	return max(count-first+1, 0)
}

// maxResults leaves room on the stack for the call that takes them.
const maxResults = maxValues / 4

func unpack(L *lua.LState) int {
	table := tableArg(L, 1)
	first, last := optionalInt(L, 2, 1), optionalInt(L, 3, border(table))
	if last-first >= maxResults {
		raise(L, "too many results to unpack")
	}
	for i := first; i <= last; i++ {
		L.Push(Element(table, i))
	}
	return max(last-first+1, 0)
}

func toNumber(L *lua.LState) int {
	base := optionalInt(L, 2, 10)
	if base == 10 {
		if number, ok := Number(anyArg(L, 1)); ok {
			return Results(L, lua.LNumber(number))
		}
		return Results(L, lua.LNil)
	}
	digits := strings.ToLower(strings.Trim(stringArg(L, 1), spaces))
	if base < 2 || base > 36 {
		badArg(L, 2, "base out of range")
	}
	digits, negative := strings.CutPrefix(strings.TrimPrefix(digits, "+"), "-")
	if base == 16 {
		digits = strings.TrimPrefix(digits, "0x")
	}
	number, err := strconv.ParseUint(digits, base, 64)
	if errors.Is(err, strconv.ErrSyntax) {
		return Results(L, lua.LNil)
	} else if negative {
		number = -number // as C's strtoul does
	}
	return Results(L, lua.LNumber(number))
}

func (vm *VM) toString(L *lua.LState) int {
	value := anyArg(L, 1)
	if text, ok := Text(value); ok {
		return Results(L, lua.LString(text))
	} else if value == vm.null {
		return Results(L, lua.LString("userdata: (nil)"))
	} else if handler := L.GetMetaField(value, "__tostring"); handler != lua.LNil {
		return Results(L, call(L, handler, value))
	}
	return Results(L, lua.LString(value.String()))
}
