package luavm

import (
	"encoding/binary"
	"slices"
	"strings"

	lua "github.com/yuin/gopher-lua"
)

func (vm *VM) openString() *lua.LTable {
	library := vm.Library(map[string]lua.LGFunction{
		"len": func(L *lua.LState) int { return Results(L, lua.LNumber(len(stringArg(L, 1)))) },
		"sub": func(L *lua.LState) int {
			return Results(L, lua.LString(between(stringArg(L, 1), intArg(L, 2), optionalInt(L, 3, -1))))
		},
		"lower": vm.transform(swapCase('A')), "upper": vm.transform(swapCase('a')), "reverse": vm.transform(slices.Reverse[[]byte]),
		"byte": byteValues, "char": fromByteValues, "rep": vm.repeat, "format": vm.format, "dump": dump,
		"find": vm.find, "match": vm.match, "gmatch": vm.matchAll, "gfind": vm.matchAll, "gsub": vm.substitute,
	})
	vm.root.SetMetatable(lua.LString(""), vm.stringMetatable(library))
	return library
}

// fromStart resolves a position that may count from the end.
func fromStart(position int, text string) int {
	if position < 0 {
		return max(position+len(text)+1, 0)
	}
	return position
}

func between(text string, first, last int) string {
	first, last = max(fromStart(first, text), 1), min(fromStart(last, text), len(text))
	if first > last {
		return ""
	}
	return text[first-1 : last]
}

func (vm *VM) transform(change func(text []byte)) lua.LGFunction {
	return func(L *lua.LState) int {
		text := []byte(stringArg(L, 1))
		vm.reserve(L, len(text))
		change(text)
		return Results(L, lua.LString(text))
	}
}

// swapCase changes the ASCII letters of the case that starts at first.
func swapCase(first byte) func([]byte) {
	return func(text []byte) {
		for i, char := range text {
			if char-first < 26 {
				text[i] ^= 'a' - 'A'
			}
		}
	}
}

func byteValues(L *lua.LState) int {
	first := optionalInt(L, 2, 1)
	text := between(stringArg(L, 1), first, optionalInt(L, 3, first))
	if len(text) > maxResults {
		raise(L, "stack overflow (string slice too long)")
	}
	for i := range len(text) {
		L.Push(lua.LNumber(text[i]))
	}
	return len(text)
}

func fromByteValues(L *lua.LState) int {
	text := make([]byte, L.GetTop())
	for i := range text {
		value := intArg(L, i+1)
		if text[i] = byte(value); int(text[i]) != value {
			badArg(L, i+1, "invalid value")
		}
	}
	return Results(L, lua.LString(text))
}

func (vm *VM) repeat(L *lua.LState) int {
	text, count := stringArg(L, 1), max(intArg(L, 2), 0)
	vm.reserve(L, int(min(float64(len(text))*float64(count), 1<<60)))
	return Results(L, lua.LString(strings.Repeat(text, count)))
}

// dump returns a function's instructions. As in Redis, nothing can load them.
func dump(L *lua.LState) int {
	fn, ok := L.Get(1).(*lua.LFunction)
	if !ok {
		badType(L, 1, "function")
	} else if fn.IsG {
		raise(L, "unable to dump given function")
	}
	code := []byte("\x1bLua")
	for _, instruction := range fn.Proto.Code {
		code = binary.LittleEndian.AppendUint32(code, instruction)
	}
	return Results(L, lua.LString(code))
}
