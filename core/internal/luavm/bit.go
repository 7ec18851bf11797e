package luavm

import (
	"fmt"
	"math"
	"math/bits"

	lua "github.com/yuin/gopher-lua"
)

// bitsArg rounds to an integer and keeps its low 32 bits: the sum leaves them at
// the bottom of the mantissa.
func bitsArg(L *lua.LState, n int) uint32 { return uint32(math.Float64bits(numberArg(L, n) + 3<<51)) }

func bitsResult(L *lua.LState, x uint32) int { return Results(L, lua.LNumber(int32(x))) }

func (vm *VM) openBit() *lua.LTable {
	functions := map[string]lua.LGFunction{
		"tobit": func(L *lua.LState) int { return bitsResult(L, bitsArg(L, 1)) },
		"bnot":  func(L *lua.LState) int { return bitsResult(L, ^bitsArg(L, 1)) },
		"bswap": func(L *lua.LState) int { return bitsResult(L, bits.ReverseBytes32(bitsArg(L, 1))) },
		"tohex": toHex,
	}
	for name, combine := range map[string]func(a, b uint32) uint32{
		"band": func(a, b uint32) uint32 { return a & b },
		"bor":  func(a, b uint32) uint32 { return a | b },
		"bxor": func(a, b uint32) uint32 { return a ^ b },
	} {
		functions[name] = func(L *lua.LState) int {
			x := bitsArg(L, 1)
			for n := 2; n <= L.GetTop(); n++ {
				x = combine(x, bitsArg(L, n))
			}
			return bitsResult(L, x)
		}
	}
	for name, shift := range map[string]func(x uint32, by int) uint32{
		"lshift":  func(x uint32, by int) uint32 { return x << by },
		"rshift":  func(x uint32, by int) uint32 { return x >> by },
		"arshift": func(x uint32, by int) uint32 { return uint32(int32(x) >> by) },
		"ror":     func(x uint32, by int) uint32 { return bits.RotateLeft32(x, -by) },
		"rol":     bits.RotateLeft32,
	} {
		functions[name] = func(L *lua.LState) int { return bitsResult(L, shift(bitsArg(L, 1), int(bitsArg(L, 2)%32))) }
	}
	return vm.Library(functions)
}

func toHex(L *lua.LState) int {
	layout, digits := "%08x", 8
	if L.GetTop() > 1 {
		digits = int(int32(bitsArg(L, 2)))
	}
	if digits < 0 {
		layout, digits = "%08X", -digits
	}
	return Results(L, lua.LString(fmt.Sprintf(layout, bitsArg(L, 1))[8-min(digits, 8):]))
}
