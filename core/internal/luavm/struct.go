package luavm

import (
	"math"
	"slices"
	"strconv"
	"strings"

	lua "github.com/yuin/gopher-lua"
)

const maxIntegerSize = 32

// layout reads the format of the struct library, one field at a time.
type layout struct {
	L         *lua.LState
	rest      string
	bigEndian bool
	alignment int
	// code and size describe the present field.
	code byte
	size int
}

var fieldSizes = map[byte]int{'b': 1, 'B': 1, 'h': 2, 'H': 2, 'l': 8, 'L': 8, 'T': 8, 'f': 4, 'd': 8, 'x': 1, 's': 0}

func newLayout(L *lua.LState) *layout { return &layout{L: L, rest: stringArg(L, 1), alignment: 1} }

func (l *layout) next() bool {
	for l.rest != "" {
		l.code, l.rest = l.rest[0], l.rest[1:]
		switch l.code {
		case ' ':
		case '<', '>':
			l.bigEndian = l.code == '>'
		case '!':
			if l.alignment = l.count(8); l.alignment == 0 || l.alignment&(l.alignment-1) != 0 {
				raise(l.L, "alignment %d is not a power of 2", l.alignment)
			}
		case 'c':
			l.size = l.count(1)
			return true
		case 'i', 'I':
			if l.size = l.count(4); l.size > maxIntegerSize {
				raise(l.L, "integral size %d is larger than limit of %d", l.size, maxIntegerSize)
			}
			return true
		default:
			var known bool
			if l.size, known = fieldSizes[l.code]; !known {
				badArg(l.L, 1, "invalid format option '"+string([]byte{l.code})+"'")
			}
			return true
		}
	}
	return false
}

func (l *layout) count(fallback int) int {
	var digits string
	if digits, l.rest = span(l.rest, decimalDigits); digits == "" {
		return fallback
	}
	count, err := strconv.ParseInt(digits, 10, 32)
	if err != nil {
		raise(l.L, "integral size overflow")
	}
	return int(count)
}

// padding is what goes before the present field at that offset.
func (l *layout) padding(offset int) int {
	if l.size == 0 || l.code == 'c' {
		return 0
	}
	unit := min(l.size, l.alignment)
	return (unit - offset&(unit-1)) & (unit - 1)
}

func (l *layout) appendNumber(out []byte, number float64) []byte {
	word := unsigned(number)
	switch l.code {
	case 'f':
		word = uint64(math.Float32bits(float32(number)))
	case 'd':
		word = math.Float64bits(number)
	}
	for i := range l.size {
		out = append(out, byte(word>>(8*i)))
	}
	if l.bigEndian {
		slices.Reverse(out[len(out)-l.size:])
	}
	return out
}

func (l *layout) readNumber(data string) lua.LNumber {
	var word uint64
	for i := range l.size {
		if !l.bigEndian {
			i = l.size - 1 - i
		}
		word = word<<8 | uint64(data[i])
	}
	switch spare := max(64-8*l.size, 0); {
	case l.code == 'f':
		return lua.LNumber(math.Float32frombits(uint32(word)))
	case l.code == 'd':
		return lua.LNumber(math.Float64frombits(word))
	case l.code >= 'a':
		return lua.LNumber(int64(word<<spare) >> spare)
	}
	return lua.LNumber(word)
}

func (vm *VM) openStruct() *lua.LTable {
	return vm.Library(map[string]lua.LGFunction{"pack": vm.packStruct, "unpack": unpackStruct, "size": structSize})
}

func (vm *VM) packStruct(L *lua.LState) int {
	var out []byte
	for l, n := newLayout(L), 2; l.next(); {
		out = append(out, make([]byte, l.padding(len(out)))...)
		switch l.code {
		case 'x':
			out = append(out, 0)
			continue
		case 'c', 's':
			text := stringArg(L, n)
			if len(text) < l.size {
				badArg(L, n+1, "string too short") // Redis counts one too far
			} else if l.size > 0 {
				text = text[:l.size]
			}
			vm.grow(L, len(out)+len(text))
			if out = append(out, text...); l.code == 's' {
				out = append(out, 0)
			}
		default:
			out = l.appendNumber(out, numberArg(L, n))
		}
		n++
	}
	vm.reserve(L, len(out))
	return Results(L, lua.LString(out))
}

func unpackStruct(L *lua.LState) int {
	l, data, at := newLayout(L), stringArg(L, 2), optionalInt(L, 3, 1)-1
	if at < 0 {
		badArg(L, 3, "offset must be 1 or greater")
	}
	L.SetTop(0)
	for l.next() {
		if l.code == 'c' && l.size == 0 {
			size, ok := Number(L.Get(-1))
			if !ok {
				raise(L, "format 'c0' needs a previous size")
			}
			L.Pop(1)
			l.size = int(Integer(size))
		}
		if at += l.padding(at); l.size < 0 || l.size > len(data)-at {
			badArg(L, 2, "data string too short")
		}
		switch l.code {
		case 'x':
		case 'c':
			L.Push(lua.LString(data[at : at+l.size]))
		case 's':
			text, _, ended := strings.Cut(data[at:], "\x00")
			if !ended {
				raise(L, "unfinished string in data")
			}
			L.Push(lua.LString(text))
			at += len(text) + 1
		default:
			L.Push(l.readNumber(data[at:]))
		}
		at += l.size
	}
	L.Push(lua.LNumber(at + 1))
	return L.GetTop()
}

func structSize(L *lua.LState) int {
	size := 0
	for l := newLayout(L); l.next(); size += l.padding(size) + l.size {
		if l.code == 's' {
			badArg(L, 1, "option 's' has no fixed size")
		} else if l.code == 'c' && l.size == 0 {
			badArg(L, 1, "option 'c0' has no fixed size")
		}
	}
	return Results(L, lua.LNumber(size))
}
