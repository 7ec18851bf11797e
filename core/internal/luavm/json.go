package luavm

import (
	"fmt"
	"math"

	lua "github.com/yuin/gopher-lua"
)

// maxJSONDepth holds whatever depth a script asks for.
const maxJSONDepth = 10000

// jsonCodec is one instance of the cjson library, with its settings.
type jsonCodec struct {
	vm                       *VM
	encodeDepth, decodeDepth int
	precision                int
	// An array is too sparse if its highest index is above sparseSafe, and above
	// sparseRatio times its count of values.
	sparseRatio, sparseSafe int
	// These are "on" or "off". encodeInvalid may also be "null".
	convertSparse, keepBuffer, encodeInvalid, decodeInvalid string
}

func (vm *VM) openJSON() *lua.LTable {
	j := &jsonCodec{
		vm: vm, encodeDepth: 1000, decodeDepth: 1000, precision: numberDigits, sparseRatio: 2, sparseSafe: 10,
		convertSparse: "off", keepBuffer: "on", encodeInvalid: "off", decodeInvalid: "on",
	}
	library := vm.Library(map[string]lua.LGFunction{
		"encode": j.encode, "decode": j.decode,
		"new":                     func(L *lua.LState) int { return Results(L, vm.openJSON()) },
		"encode_max_depth":        settings(numberSetting(&j.encodeDepth, 1, math.MaxInt32)),
		"decode_max_depth":        settings(numberSetting(&j.decodeDepth, 1, math.MaxInt32)),
		"encode_number_precision": settings(numberSetting(&j.precision, 1, numberDigits)),
		"encode_keep_buffer":      settings(switchSetting(&j.keepBuffer, false)),
		"encode_invalid_numbers":  settings(switchSetting(&j.encodeInvalid, true)),
		"decode_invalid_numbers":  settings(switchSetting(&j.decodeInvalid, false)),
		"encode_sparse_array": settings(switchSetting(&j.convertSparse, false),
			numberSetting(&j.sparseRatio, 0, math.MaxInt32), numberSetting(&j.sparseSafe, 0, math.MaxInt32)),
	})
	library.RawSetString("null", vm.null)
	library.RawSetString("_NAME", lua.LString("cjson"))
	library.RawSetString("_VERSION", lua.LString("2.1.0"))
	return library
}

// A setting takes a new value from argument n, unless that is nil, and returns the
// value in force.
type setting func(L *lua.LState, n int) lua.LValue

func settings(all ...setting) lua.LGFunction {
	return func(L *lua.LState) int {
		if L.GetTop() > len(all) {
			badArg(L, len(all)+1, "found too many arguments")
		}
		L.SetTop(len(all))
		for i, apply := range all {
			L.Push(apply(L, i+1))
		}
		return len(all)
	}
}

func numberSetting(field *int, low, high int) setting {
	return func(L *lua.LState, n int) lua.LValue {
		value := optionalInt(L, n, *field)
		if value < low || value > high {
			badArg(L, n, fmt.Sprintf("expected integer between %d and %d", low, high))
		}
		*field = value
		return lua.LNumber(value)
	}
}

func switchSetting(field *string, allowNull bool) setting {
	return func(L *lua.LState, n int) lua.LValue {
		var word string
		switch L.Get(n) {
		case lua.LTrue:
			word = "on"
		case lua.LFalse:
			word = "off"
		default:
			word = optionalString(L, n, *field)
		}
		if word != "on" && word != "off" && (word != "null" || !allowNull) {
			badArg(L, n, "invalid option '"+word+"'")
		}
		if *field = word; word == "null" {
			return lua.LString(word)
		}
		return lua.LBool(word == "on")
	}
}
