package luavm

import (
	"slices"

	lua "github.com/yuin/gopher-lua"
)

// yieldSource wraps gopher-lua's yield, which does not fit the values of the next
// resume to the number that its caller wants.
const yieldSource = `local yield, values = ... return function(...) return values(yield(...)) end`

// coroutines builds on gopher-lua's own functions for switching threads.
type coroutines struct {
	vm                     *VM
	stockCreate, stockSwap lua.LGFunction
}

func (vm *VM) openCoroutine(globals *lua.LTable) *lua.LTable {
	stock := func(name string) *lua.LFunction {
		return globals.RawGetString("coroutine").(*lua.LTable).RawGetString(name).(*lua.LFunction)
	}
	c := coroutines{vm, stock("create").GFunction, stock("resume").GFunction}
	library := vm.Library(map[string]lua.LGFunction{
		"create": c.create, "resume": c.resume, "wrap": c.wrap,
		"status":  func(L *lua.LState) int { return Results(L, lua.LString(c.status(L))) },
		"running": func(L *lua.LState) int { return Results(L, c.running()) },
	})
	makeYield, err := vm.Compile(yieldSource, "coroutine")
	if err != nil {
		panic(err)
	}
	library.RawSetString("yield", call(vm.root, makeYield, stock("yield"), vm.operators[opValues]))
	return library
}

func (c coroutines) create(L *lua.LState) int {
	if body, ok := L.Get(1).(*lua.LFunction); !ok || body.IsG {
		badArg(L, 1, "Lua function expected")
	}
	// With a context in place, the new thread would get a derived one.
	L.RemoveContext()
	defer L.SetContext(&c.vm.watch)
	c.stockCreate(L)
	L.Get(-1).(*lua.LState).SetContext(&c.vm.watch)
	return 1
}

func (c coroutines) running() lua.LValue {
	if resumed := c.vm.resumed; len(resumed) > 0 {
		return resumed[len(resumed)-1]
	}
	return lua.LNil
}

func (c coroutines) status(L *lua.LState) string {
	switch thread, ok := L.Get(1).(*lua.LState); {
	case !ok:
		badArg(L, 1, "coroutine expected")
	case thread.Dead:
		return "dead"
	case c.running() == thread:
		return "running"
	case slices.Contains(c.vm.resumed, thread):
		return "normal"
	}
	return "suspended"
}

func (c coroutines) resume(L *lua.LState) int {
	vm, outer := c.vm, len(c.vm.resumed)
	if status := c.status(L); status != "suspended" {
		return Results(L, lua.LFalse, lua.LString("cannot resume "+status+" coroutine"))
	} else if outer >= maxLevels {
		return Results(L, lua.LFalse, lua.LString("C stack overflow"))
	}
	vm.resumed = append(vm.resumed, L.Get(1).(*lua.LState))
	defer func() { vm.resumed = vm.resumed[:outer] }()
	count := c.stockSwap(L)
	if L.Get(-count) == lua.LFalse {
		L.Replace(-1, vm.reword(L.Get(-1)))
	}
	return count
}

func (c coroutines) wrap(L *lua.LState) int {
	c.create(L)
	thread := L.Get(-1)
	return Results(L, L.NewFunction(func(L *lua.LState) int {
		L.Insert(thread, 1)
		count := c.resume(L)
		if L.Get(-count) == lua.LTrue {
			return count - 1
		} else if text, ok := Text(L.Get(-1)); ok {
			raise(L, "%s", text)
		}
		return Throw(L, L.Get(-1))
	}))
}
