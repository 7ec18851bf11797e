package luavm

import (
	"math"

	lua "github.com/yuin/gopher-lua"
)

func (vm *VM) openMath() *lua.LTable {
	functions := map[string]lua.LGFunction{
		"random": vm.drawRandom,
		"randomseed": func(L *lua.LState) int {
			vm.Seed(int32(intArg(L, 1)))
			return 0
		},
		"modf": func(L *lua.LState) int {
			whole, fraction := math.Modf(numberArg(L, 1))
			return Results(L, lua.LNumber(whole), lua.LNumber(fraction))
		},
		"frexp": func(L *lua.LState) int {
			fraction, exponent := math.Frexp(numberArg(L, 1))
			return Results(L, lua.LNumber(fraction), lua.LNumber(exponent))
		},
		"ldexp": func(L *lua.LState) int { return Results(L, lua.LNumber(math.Ldexp(numberArg(L, 1), intArg(L, 2)))) },
		"min":   extreme(func(a, b float64) bool { return a < b }),
		"max":   extreme(func(a, b float64) bool { return a > b }),
	}
	for name, apply := range map[string]func(float64) float64{
		"abs": math.Abs, "ceil": math.Ceil, "floor": math.Floor, "sqrt": math.Sqrt, "exp": math.Exp, "log": math.Log, "log10": log10,
		"sin": math.Sin, "cos": math.Cos, "tan": math.Tan, "asin": math.Asin, "acos": math.Acos, "atan": math.Atan,
		"sinh": math.Sinh, "cosh": math.Cosh, "tanh": math.Tanh,
		"deg": func(x float64) float64 { return x / (math.Pi / 180) },
		"rad": func(x float64) float64 { return x * (math.Pi / 180) },
	} {
		functions[name] = func(L *lua.LState) int { return Results(L, lua.LNumber(apply(numberArg(L, 1)))) }
	}
	for name, apply := range map[string]func(a, b float64) float64{"atan2": math.Atan2, "fmod": math.Mod, "mod": math.Mod, "pow": math.Pow} {
		functions[name] = func(L *lua.LState) int { return Results(L, lua.LNumber(apply(numberArg(L, 1), numberArg(L, 2)))) }
	}
	library := vm.Library(functions)
	library.RawSetString("pi", lua.LNumber(math.Pi))
	library.RawSetString("huge", lua.LNumber(math.Inf(1)))
	return library
}

// log10 is exact for powers of ten, as C's is, since scripts count digits with it.
func log10(x float64) float64 {
	result := math.Log10(x)
	if whole := math.Round(result); finite(result) && math.Pow10(int(whole)) == x {
		return whole
	}
	return result
}

func extreme(beats func(a, b float64) bool) lua.LGFunction {
	return func(L *lua.LState) int {
		best := numberArg(L, 1)
		for i := 2; i <= L.GetTop(); i++ {
			if next := numberArg(L, i); beats(next, best) {
				best = next
			}
		}
		return Results(L, lua.LNumber(best))
	}
}

// Seed restarts math.random. The generator is POSIX's lrand48, so a seed gives the
// same numbers as in Redis.
func (vm *VM) Seed(seed int32) { vm.random = uint64(uint32(seed))<<16 | 0x330E }

func (vm *VM) drawRandom(L *lua.LState) int {
	vm.random = (vm.random*0x5DEECE66D + 0xB) & (1<<48 - 1)
	fraction := float64(vm.random>>17%math.MaxInt32) / math.MaxInt32
	count, low := L.GetTop(), 1
	switch count {
	case 0:
		return Results(L, lua.LNumber(fraction))
	case 1:
	case 2:
		low = intArg(L, 1)
	default:
		raise(L, "wrong number of arguments")
	}
	high := intArg(L, count)
	if high < low {
		badArg(L, count, "interval is empty")
	}
	return Results(L, lua.LNumber(math.Floor(fraction*float64(high-low+1))+float64(low)))
}
