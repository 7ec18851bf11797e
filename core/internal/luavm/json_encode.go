package luavm

import (
	"fmt"
	"math"
	"strings"

	lua "github.com/yuin/gopher-lua"
)

// The bytes that JSON escapes with one letter, and those letters.
const escapedBytes, escapeLetters = "\"\\/\b\f\n\r\t", `"\/bfnrt`

var jsonEscapes = func() (table [256]string) {
	for char := range table {
		if at := strings.IndexByte(escapedBytes, byte(char)); at >= 0 {
			table[char] = `\` + escapeLetters[at:at+1]
		} else if char < ' ' || char == 0x7f {
			table[char] = fmt.Sprintf(`\u%04x`, char)
		}
	}
	return table
}()

type jsonEncoder struct {
	*jsonCodec
	L   *lua.LState
	out strings.Builder
}

func (j *jsonCodec) encode(L *lua.LState) int {
	if L.GetTop() != 1 {
		badArg(L, 1, "expected 1 argument")
	}
	e := jsonEncoder{jsonCodec: j, L: L}
	e.value(L.Get(1), 0)
	j.vm.reserve(L, e.out.Len())
	return Results(L, lua.LString(e.out.String()))
}

func (e *jsonEncoder) refuse(value lua.LValue, reason string) {
	raise(e.L, "Cannot serialise %s: %s", value.Type(), reason)
}

func (e *jsonEncoder) value(value lua.LValue, depth int) {
	e.vm.grow(e.L, e.out.Len())
	switch typed := value.(type) {
	case lua.LString:
		e.text(string(typed))
	case lua.LNumber:
		e.number(typed)
	case lua.LBool:
		e.out.WriteString(typed.String())
	case *lua.LTable:
		e.table(typed, depth+1)
	default:
		if value != lua.LNil && value != e.vm.null {
			e.refuse(value, "type not supported")
		}
		e.out.WriteString("null")
	}
}

func (e *jsonEncoder) text(text string) {
	e.out.WriteByte('"')
	copied := 0
	for i := range len(text) {
		if escape := jsonEscapes[text[i]]; escape != "" {
			e.vm.grow(e.L, e.out.Len())
			e.out.WriteString(text[copied:i])
			e.out.WriteString(escape)
			copied = i + 1
		}
	}
	e.out.WriteString(text[copied:])
	e.out.WriteByte('"')
}

func (e *jsonEncoder) number(value lua.LNumber) {
	switch number := float64(value); {
	case !finite(number) && e.encodeInvalid == "off":
		e.refuse(value, "must not be NaN or Inf")
	case !finite(number) && e.encodeInvalid == "null":
		e.out.WriteString("null")
	case math.IsNaN(number):
		e.out.WriteString("nan")
	default:
		e.out.WriteString(formatNumber(number, e.precision))
	}
}

func (e *jsonEncoder) table(table *lua.LTable, depth int) {
	if depth > min(e.encodeDepth, maxJSONDepth) {
		raise(e.L, "Cannot serialise, excessive nesting (%d)", depth)
	}
	count, highest, _ := e.vm.shape(table)
	sparse := e.sparseRatio > 0 && highest > count*e.sparseRatio && highest > e.sparseSafe
	if sparse && e.convertSparse == "off" {
		e.refuse(table, "excessively sparse array")
	} else if sparse || highest == 0 {
		e.object(table, depth)
		return
	}
	e.out.WriteByte('[')
	for i := range highest {
		if i > 0 {
			e.out.WriteByte(',')
		}
		e.value(Element(table, i+1), depth)
	}
	e.out.WriteByte(']')
}

func (e *jsonEncoder) object(table *lua.LTable, depth int) {
	e.out.WriteByte('{')
	separator := ""
	for key, value := range e.vm.fields(table) {
		e.out.WriteString(separator)
		separator = ","
		switch typed := key.(type) {
		case lua.LString:
			e.text(string(typed))
		case lua.LNumber:
			e.out.WriteByte('"')
			e.number(typed)
			e.out.WriteByte('"')
		default:
			e.refuse(key, "table key must be a number or string")
		}
		e.out.WriteByte(':')
		e.value(value, depth)
	}
	e.out.WriteByte('}')
}
