// Package luavm is a sealed Lua 5.1 with the libraries that Redis gives its
// scripts. It knows nothing of the server.
//
// gopher-lua supplies the parser, the compiler and the instruction loop. Where its
// language differs from Lua 5.1, the syntax tree is rewritten before it is
// compiled. The libraries are written here, because gopher-lua's treat strings as
// UTF-8, format numbers as Go does, and cannot be interrupted.
package luavm

import (
	"errors"
	"math"
	"math/rand/v2"

	lua "github.com/yuin/gopher-lua"
)

const (
	// Call stacks are allocated whole, so only the script and its outermost pcall
	// get one of Lua's own size.
	deepCalls, deepLevels = 20000, 2
	shallowCalls          = 400
	// maxLevels bounds the pcalls in progress, and also the coroutines.
	maxLevels = 200
	maxValues = 1 << 19
)

// VM is one interpreter with its globals. Only one goroutine may use it at a time.
type VM struct {
	root *lua.LState
	// levels has a thread for each depth of protected call. On an error gopher-lua
	// detaches the captured variables of a whole thread, which is right only if the
	// whole thread is being unwound.
	levels []*lua.LState
	depth  int
	enter  *lua.LFunction
	// resumed are the coroutines in progress, outermost first.
	resumed []*lua.LState

	// globals is the read-only view of names.
	globals, names *lua.LTable
	// frozen maps each read-only view to its content.
	frozen    map[*lua.LTable]*lua.LTable
	operators map[lua.LString]*lua.LFunction

	// plain is set by NewPlain.
	plain bool

	watch   watch
	failure Failure
	random  uint64
	null    *lua.LUserData
}

// Failure is an error that no pcall caught, and where it was raised.
type Failure struct {
	Value  lua.LValue
	Source string
	Line   int
}

// New returns an interpreter with all libraries open.
func New() *VM {
	vm := newVM(false)
	for name, library := range map[string]*lua.LTable{
		"bit": vm.openBit(), "struct": vm.openStruct(), "cjson": vm.openJSON(), "cmsgpack": vm.openMessagePack(),
	} {
		vm.SetGlobal(name, vm.Freeze(library))
	}
	return vm
}

// NewPlain returns the language without what Redis adds: globals and libraries can
// be changed, and there are no limits. Its loadstring and pcall stand for Compile and Run.
func NewPlain() *lua.LState {
	vm := newVM(true)
	vm.watch.begin(Limits{Memory: math.MaxInt / 2})
	return vm.root
}

func newVM(plain bool) *VM {
	vm := &VM{plain: plain, frozen: map[*lua.LTable]*lua.LTable{}}
	vm.root = lua.NewState(lua.Options{
		SkipOpenLibs: true, CallStackSize: shallowCalls, RegistrySize: 256, RegistryGrowStep: 4096, RegistryMaxSize: maxValues,
	})
	vm.root.CallByParam(lua.P{Fn: vm.root.NewFunction(lua.OpenBase)})      //nolint:errcheck // unprotected, so always nil
	vm.root.CallByParam(lua.P{Fn: vm.root.NewFunction(lua.OpenCoroutine)}) //nolint:errcheck // as above
	stock := vm.root.G.Global

	vm.names = vm.root.NewTable()
	if vm.globals = vm.names; !plain {
		vm.globals = vm.Freeze(vm.Strict(vm.names))
	}
	vm.root.G.Global, vm.root.Env = vm.globals, vm.globals
	vm.enter = vm.root.NewFunction(func(L *lua.LState) int {
		L.Panic = vm.unwind
		L.Call(L.GetTop()-1, lua.MultRet)
		return L.GetTop()
	})
	vm.null = vm.root.NewUserData()
	vm.Seed(rand.Int32())

	vm.openOperators()
	vm.openBase(stock)
	for name, library := range map[string]*lua.LTable{
		"string": vm.openString(), "table": vm.openTable(), "math": vm.openMath(), "coroutine": vm.openCoroutine(stock),
	} {
		if !plain {
			library = vm.Freeze(library)
		}
		vm.SetGlobal(name, library)
	}
	return vm
}

// NewTable returns a table with room for so many elements and named fields.
func (vm *VM) NewTable(elements, fields int) *lua.LTable {
	return vm.root.CreateTable(min(elements, lua.MaxArrayIndex), fields)
}

// Library returns a table of functions.
func (vm *VM) Library(functions map[string]lua.LGFunction) *lua.LTable {
	return vm.root.SetFuncs(vm.NewTable(0, len(functions)), functions)
}

// Run calls fn and returns its first result.
func (vm *VM) Run(fn *lua.LFunction, limits Limits, args ...lua.LValue) (lua.LValue, *Failure) {
	vm.watch.begin(limits)
	vm.failure = Failure{}
	thread := vm.level()
	thread.Push(fn)
	for _, arg := range args {
		thread.Push(arg)
	}
	problem := vm.protect(thread)
	result := thread.Get(1)
	thread.SetTop(0)
	if vm.watch.aborted != nil {
		problem = lua.LString(vm.watch.aborted.Error())
	}
	vm.watch.limits = Limits{}
	if problem == nil {
		return result, nil
	}
	vm.resumed = nil
	return nil, &Failure{problem, vm.failure.Source, vm.failure.Line}
}

// level returns the thread for the next protected call, ready for a function and
// its arguments.
func (vm *VM) level() *lua.LState {
	if vm.depth == len(vm.levels) {
		vm.levels = append(vm.levels, nil)
	}
	if vm.levels[vm.depth] == nil {
		if vm.depth < deepLevels {
			vm.root.Options.CallStackSize = deepCalls
		}
		thread, _ := vm.root.NewThread()
		vm.root.Options.CallStackSize = shallowCalls
		thread.Options = vm.root.Options // which its coroutines inherit
		thread.SetContext(&vm.watch)
		vm.levels[vm.depth] = thread
	}
	thread := vm.levels[vm.depth]
	thread.SetTop(0)
	thread.Env = vm.globals
	thread.Push(vm.enter)
	return thread
}

// protect makes the call that is on a thread from level. It leaves the results
// there, or returns the value of the error.
func (vm *VM) protect(thread *lua.LState) (problem lua.LValue) {
	vm.depth++
	err := thread.PCall(thread.GetTop()-1, lua.MultRet, nil)
	vm.depth--
	var raised *lua.ApiError
	if !errors.As(err, &raised) {
		return nil
	}
	if raised.Type == lua.ApiErrorPanic {
		vm.levels[vm.depth] = nil // closures may still point into its stack
	}
	return vm.reword(raised.Object)
}

// unwind starts an error on its way. It stands in for gopher-lua's traceback,
// whose cost grows with every tail call ever made.
func (vm *VM) unwind(L *lua.LState) {
	for level := range 3 {
		if source, line := position(L, level); line > 0 {
			vm.failure.Source, vm.failure.Line = source, line
			break
		}
	}
	panic(&lua.ApiError{Type: lua.ApiErrorRun, Object: L.Get(-1), StackTrace: "none"})
}
