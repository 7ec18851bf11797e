package luavm

import (
	"crypto/rand"
	"math"
	"slices"
	"strings"

	lua "github.com/yuin/gopher-lua"
)

// The constants that stand for operators in rewritten code. No script has them.
var (
	opConcat = lua.LString(rand.Text())
	opLength = lua.LString(rand.Text())
	opBound  = lua.LString(rand.Text())
	opValues = lua.LString(rand.Text())
	opExtend = lua.LString(rand.Text())
)

func (vm *VM) openOperators() {
	L := vm.root
	vm.operators = map[lua.LString]*lua.LFunction{
		opConcat: L.NewFunction(vm.concat), opLength: L.NewFunction(length), opBound: L.NewFunction(bound),
		opValues: L.NewFunction((*lua.LState).GetTop), opExtend: L.NewFunction(extend),
	}
	uncallable := vm.Library(map[string]lua.LGFunction{"__call": refuseCall})
	for _, sample := range []lua.LValue{lua.LNil, lua.LTrue, lua.LNumber(0)} {
		L.SetMetatable(sample, uncallable)
	}
}

// stringMetatable does arithmetic on strings, which gopher-lua would read as Go
// literals, so that "010" were 8.
func (vm *VM) stringMetatable(library *lua.LTable) *lua.LTable {
	methods := map[string]lua.LGFunction{"__call": refuseCall}
	for event, apply := range map[string]func(a, b float64) float64{
		"__add": func(a, b float64) float64 { return a + b },
		"__sub": func(a, b float64) float64 { return a - b },
		"__mul": func(a, b float64) float64 { return a * b },
		"__div": func(a, b float64) float64 { return a / b },
		"__mod": func(a, b float64) float64 { return a - float64(math.Floor(a/b)*b) },
		"__unm": func(a, _ float64) float64 { return -a },
		"__pow": math.Pow,
	} {
		methods[event] = func(L *lua.LState) int {
			left, right := L.Get(1), L.Get(-1)
			a, leftOK := Number(left)
			b, rightOK := Number(right)
			if leftOK && rightOK {
				return Results(L, lua.LNumber(apply(a, b)))
			} else if handler := L.GetMetaField(right, event); right.Type() == lua.LTTable && handler != lua.LNil {
				return Results(L, call(L, handler, left, right))
			} else if leftOK {
				left = right
			}
			return raise(L, "attempt to perform arithmetic on a %s value", left.Type())
		}
	}
	meta, shown := vm.Library(methods), vm.NewTable(0, 1)
	shown.RawSetString("__index", vm.Freeze(library))
	meta.RawSetString("__index", library)
	meta.RawSetString("__metatable", vm.Freeze(shown))
	return meta
}

// call returns the first result of fn.
func call(L *lua.LState, fn lua.LValue, args ...lua.LValue) lua.LValue {
	L.Push(fn)
	L.Call(Results(L, args...), 1)
	result := L.Get(-1)
	L.Pop(1)
	return result
}

func refuseCall(L *lua.LState) int {
	name, kind := calledName(L), "field"
	frame, ok := L.GetStack(1)
	if !ok || name == "?" {
		return raise(L, "attempt to call a %s value", L.Get(1).Type())
	}
	caller, _ := L.GetInfo("f", frame, nil)
	if proto := caller.(*lua.LFunction).Proto; slices.Contains(proto.DbgUpvalues, name) {
		kind = "upvalue"
	} else if slices.ContainsFunc(proto.DbgLocals, func(local *lua.DbgLocalInfo) bool { return local.Name == name }) {
		kind = "local"
	}
	return raise(L, "attempt to call %s '%s' (a %s value)", kind, name, L.Get(1).Type())
}

func (vm *VM) concat(L *lua.LState) int {
	var space [8]string
	parts, size := space[:0], 0
	for i := 1; i <= L.GetTop(); i++ {
		text, ok := Text(L.Get(i))
		if !ok {
			return vm.concatPairwise(L)
		}
		parts, size = append(parts, text), size+len(text)
	}
	vm.reserve(L, size)
	return Results(L, lua.LString(strings.Join(parts, "")))
}

func (vm *VM) concatPairwise(L *lua.LState) int {
	right := L.Get(-1)
	for i := L.GetTop() - 1; i > 0; i-- {
		left := L.Get(i)
		a, leftOK := Text(left)
		b, rightOK := Text(right)
		handler := L.GetMetaField(left, "__concat")
		if handler == lua.LNil {
			handler = L.GetMetaField(right, "__concat")
		}
		switch {
		case leftOK && rightOK:
			vm.reserve(L, len(a)+len(b))
			right = lua.LString(a + b)
		case handler != lua.LNil:
			right = call(L, handler, left, right)
		case leftOK:
			raise(L, "attempt to concatenate a %s value", right.Type())
		default:
			raise(L, "attempt to concatenate a %s value", left.Type())
		}
	}
	return Results(L, right)
}

func length(L *lua.LState) int {
	switch operand := L.Get(1).(type) {
	case lua.LString:
		return Results(L, lua.LNumber(len(operand)))
	case *lua.LTable:
		return Results(L, lua.LNumber(border(operand)))
	}
	return raise(L, "attempt to get length of a %s value", L.Get(1).Type())
}

func bound(L *lua.LState) int {
	number, ok := Number(L.Get(1))
	if !ok {
		raise(L, "'for' %s must be a number", L.Get(2))
	}
	return Results(L, lua.LNumber(number))
}

// extend completes a large constructor. Its arguments are the named fields, the count
// of positional ones, those in tables of partSize, and the values of an open end.
func extend(L *lua.LState) int {
	table, count := tableArg(L, 1), intArg(L, 2)
	for i := range count {
		table.RawSetInt(i+1, Element(tableArg(L, 3+i/partSize), 1+i%partSize))
	}
	for n := 4 + (count-1)/partSize; n <= L.GetTop(); n++ {
		count++
		table.RawSetInt(count, L.Get(n))
	}
	return Results(L, table)
}
