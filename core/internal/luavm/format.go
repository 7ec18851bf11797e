package luavm

import (
	"fmt"
	"strconv"
	"strings"

	lua "github.com/yuin/gopher-lua"
)

const decimalDigits = "0123456789"

// conversion is one % item of string.format. precision includes its point.
type conversion struct {
	flags, width, precision string
	verb                    byte
}

var quoter = strings.NewReplacer(`"`, `\"`, `\`, `\\`, "\n", "\\\n", "\r", `\r`, "\x00", `\000`)

func (vm *VM) format(L *lua.LState) int {
	var out strings.Builder
	rest := stringArg(L, 1)
	for n := 2; ; {
		literal, after, found := strings.Cut(rest, "%")
		if out.WriteString(literal); !found {
			vm.reserve(L, out.Len())
			return Results(L, lua.LString(out.String()))
		}
		if rest, found = strings.CutPrefix(after, "%"); found {
			out.WriteByte('%')
			continue
		}
		if n > L.GetTop() {
			badArg(L, n, "no value")
		}
		var c conversion
		rest = c.parse(L, rest)
		text := c.apply(L, n)
		vm.grow(L, out.Len()+len(text))
		out.WriteString(text)
		n++
	}
}

// span splits text after the leading bytes that are in set.
func span(text, set string) (head, rest string) {
	rest = strings.TrimLeft(text, set)
	return text[:len(text)-len(rest)], rest
}

func (c *conversion) parse(L *lua.LState, text string) (rest string) {
	c.flags, text = span(text, "-+ #0")
	c.width, text = span(text, decimalDigits)
	if after, ok := strings.CutPrefix(text, "."); ok {
		c.precision, text = span(after, decimalDigits)
		c.precision = "." + c.precision
	}
	switch {
	case len(c.flags) > 5:
		raise(L, "invalid format (repeated flags)")
	case len(c.width) > 2 || len(c.precision) > 3:
		raise(L, "invalid format (width or precision too long)")
	case text == "":
		raise(L, "invalid option '%%' to 'format'")
	}
	c.verb = text[0]
	return text[1:]
}

func (c conversion) apply(L *lua.LState, n int) string {
	switch c.verb {
	case 'd', 'i':
		return c.print('d', Integer(numberArg(L, n)))
	case 'u':
		return c.print('d', unsigned(numberArg(L, n)))
	case 'o', 'x', 'X':
		return c.print(c.verb, unsigned(numberArg(L, n)))
	case 'e', 'E', 'f', 'g', 'G':
		number := numberArg(L, n)
		if !finite(number) {
			return c.pad(formatNumber(number, numberDigits))
		} else if c.precision == "" {
			c.precision = ".6"
		}
		return c.print(c.verb, number)
	case 'c':
		return c.pad(string([]byte{byte(intArg(L, n))}))
	case 'q':
		return `"` + quoter.Replace(stringArg(L, n)) + `"`
	case 's':
		text := stringArg(L, n)
		if c.precision != "" {
			most, _ := strconv.Atoi(c.precision[1:]) // a bare point means 0
			text = text[:min(len(text), most)]
		}
		return c.pad(text)
	}
	raise(L, "invalid option '%%%c' to 'format'", c.verb)
	return ""
}

func (c conversion) print(verb byte, number any) string {
	return fmt.Sprintf("%"+c.flags+c.width+c.precision+string(verb), number)
}

// pad counts bytes, where fmt would count characters.
func (c conversion) pad(text string) string {
	if c.width == "" {
		return text
	}
	width, _ := strconv.Atoi(c.width) // one or two digits
	padding := strings.Repeat(" ", max(width-len(text), 0))
	if strings.Contains(c.flags, "-") {
		return text + padding
	}
	return padding + text
}
