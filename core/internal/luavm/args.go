package luavm

import (
	"math"

	lua "github.com/yuin/gopher-lua"
)

// These read the arguments of library functions with Lua's conversions between
// strings and numbers, and with its error texts.

func badArg(L *lua.LState, n int, problem string) int {
	return raise(L, "bad argument #%d to '%s' (%s)", n, calledName(L), problem)
}

func badType(L *lua.LState, n int, wanted string) int {
	got := "no value"
	if n <= L.GetTop() {
		got = L.Get(n).Type().String()
	}
	return badArg(L, n, wanted+" expected, got "+got)
}

func anyArg(L *lua.LState, n int) lua.LValue {
	if n > L.GetTop() {
		badArg(L, n, "value expected")
	}
	return L.Get(n)
}

func tableArg(L *lua.LState, n int) *lua.LTable {
	table, ok := L.Get(n).(*lua.LTable)
	if !ok {
		badType(L, n, "table")
	}
	return table
}

func stringArg(L *lua.LState, n int) string {
	text, ok := Text(L.Get(n))
	if !ok {
		badType(L, n, "string")
	}
	return text
}

func numberArg(L *lua.LState, n int) float64 {
	number, ok := Number(L.Get(n))
	if !ok {
		badType(L, n, "number")
	}
	return number
}

// intArg stays far enough inside an int for sums of positions not to overflow.
func intArg(L *lua.LState, n int) int {
	const bound = 1 << 53
	if number := numberArg(L, n); !math.IsNaN(number) {
		return int(max(min(number, bound), -bound))
	}
	return 0
}

func optionalInt(L *lua.LState, n, fallback int) int {
	if L.Get(n) == lua.LNil {
		return fallback
	}
	return intArg(L, n)
}

func optionalString(L *lua.LState, n int, fallback string) string {
	if L.Get(n) == lua.LNil {
		return fallback
	}
	return stringArg(L, n)
}

// Results returns values from a library function.
func Results(L *lua.LState, values ...lua.LValue) int {
	for _, value := range values {
		L.Push(value)
	}
	return len(values)
}
