package luavm

import (
	"math"

	lua "github.com/yuin/gopher-lua"
)

const (
	// maxPackDepth is where packing writes nil for a table, which ends any cycle.
	maxPackDepth   = 16
	maxUnpackDepth = 1000
)

// The first bytes of MessagePack items. The wider forms of an item follow its
// narrowest, each with twice the bytes.
const (
	packFixMap    = 0x80
	packFixArray  = 0x90
	packFixString = 0xa0
	packNil       = 0xc0
	packFalse     = 0xc2
	packTrue      = 0xc3
	packFloat32   = 0xca
	packFloat64   = 0xcb
	packUint8     = 0xcc
	packInt8      = 0xd0
	packString8   = 0xd9
	packArray16   = 0xdc
	packMap16     = 0xde
	packNegative  = 0xe0
)

func (vm *VM) openMessagePack() *lua.LTable {
	library := vm.Library(map[string]lua.LGFunction{
		"pack":         vm.pack,
		"unpack":       func(L *lua.LState) int { return vm.unpackItems(L, 0, 0) },
		"unpack_one":   func(L *lua.LState) int { return vm.unpackItems(L, 1, optionalInt(L, 2, 0)) },
		"unpack_limit": func(L *lua.LState) int { return vm.unpackItems(L, intArg(L, 2), optionalInt(L, 3, 0)) },
	})
	library.RawSetString("_NAME", lua.LString("cmsgpack"))
	library.RawSetString("_VERSION", lua.LString("lua-cmsgpack 0.4.0"))
	return library
}

type packer struct {
	vm  *VM
	L   *lua.LState
	out []byte
}

func (vm *VM) pack(L *lua.LState) int {
	if L.GetTop() == 0 {
		badArg(L, 0, "MessagePack pack needs input.")
	}
	p := packer{vm: vm, L: L}
	for n := 1; n <= L.GetTop(); n++ {
		p.value(L.Get(n), 0)
	}
	vm.reserve(L, len(p.out))
	return Results(L, lua.LString(p.out))
}

func (p *packer) value(value lua.LValue, depth int) {
	p.vm.grow(p.L, len(p.out))
	switch value := value.(type) {
	case lua.LBool:
		if value {
			p.out = append(p.out, packTrue)
		} else {
			p.out = append(p.out, packFalse)
		}
	case lua.LNumber:
		p.number(float64(value))
	case lua.LString:
		p.header(len(value), packFixString, 32, packString8, 1)
		p.out = append(p.out, value...)
	case *lua.LTable:
		p.table(value, depth)
	default:
		p.out = append(p.out, packNil)
	}
}

func (p *packer) table(table *lua.LTable, depth int) {
	if depth == maxPackDepth {
		p.out = append(p.out, packNil)
		return
	}
	if count, highest, positional := p.vm.shape(table); positional && count == highest {
		p.header(count, packFixArray, 16, packArray16, 2)
		for i := range count {
			p.value(Element(table, i+1), depth+1)
		}
		return
	}
	count := 0
	for range p.vm.fields(table) {
		count++
	}
	p.header(count, packFixMap, 16, packMap16, 2)
	for key, value := range p.vm.fields(table) {
		p.value(key, depth+1)
		p.value(value, depth+1)
	}
}

func (p *packer) number(number float64) {
	switch whole := Integer(number); {
	case float64(whole) != number && float64(float32(number)) == number:
		p.word(packFloat32, 4, uint64(math.Float32bits(float32(number))))
	case float64(whole) != number:
		p.word(packFloat64, 8, math.Float64bits(number))
	case whole >= 0:
		p.header(int(whole), 0, 128, packUint8, 1)
	case whole >= -32:
		p.out = append(p.out, byte(whole))
	default:
		code, size := byte(packInt8), 1
		for whole>>(8*size-1) != -1 {
			code, size = code+1, 2*size
		}
		p.word(code, size, uint64(whole))
	}
}

// header writes n inside the byte fixed if it is below fixedLimit, or else in the
// narrowest form that holds it, from code with size bytes on.
func (p *packer) header(n int, fixed byte, fixedLimit int, code byte, size int) {
	if n < fixedLimit {
		p.out = append(p.out, fixed|byte(n))
		return
	}
	for n>>(8*size) != 0 {
		code, size = code+1, 2*size
	}
	p.word(code, size, uint64(n))
}

func (p *packer) word(code byte, size int, word uint64) {
	for p.out = append(p.out, code); size > 0; size-- {
		p.out = append(p.out, byte(word>>(8*(size-1))))
	}
}

type unpacker struct {
	vm   *VM
	L    *lua.LState
	rest string
}

// unpackItems returns all items if limit and offset are 0. Otherwise it returns the
// next offset, or -1 at the end, and then the items.
func (vm *VM) unpackItems(L *lua.LState, limit, offset int) int {
	data, all := stringArg(L, 1), limit == 0 && offset == 0
	if limit < 0 || offset < 0 {
		raise(L, "Invalid request to unpack with offset of %d and limit of %d.", offset, limit)
	} else if offset > len(data) {
		raise(L, "Start offset %d greater than input length %d.", offset, len(data))
	}
	u := unpacker{vm, L, data[offset:]}
	for L.SetTop(0); u.rest != "" && (all || L.GetTop() < limit); {
		if L.GetTop() == maxResults {
			raise(L, "too many return values at once; use unpack_one or unpack_limit instead.")
		}
		L.Push(u.value(0))
	}
	if !all && u.rest == "" {
		L.Insert(lua.LNumber(-1), 1)
	} else if !all {
		L.Insert(lua.LNumber(len(data)-len(u.rest)), 1)
	}
	return L.GetTop()
}

func (u *unpacker) take(size uint64) (taken string) {
	if size > uint64(len(u.rest)) {
		raise(u.L, "Missing bytes in input.")
	}
	taken, u.rest = u.rest[:size], u.rest[size:]
	return taken
}

func (u *unpacker) word(size uint64) (word uint64) {
	for _, part := range []byte(u.take(size)) {
		word = word<<8 | uint64(part)
	}
	return word
}

func (u *unpacker) value(depth int) lua.LValue {
	if u.vm.step(u.L, 1); depth > maxUnpackDepth {
		raise(u.L, "Input is nested more than %d levels deep.", maxUnpackDepth)
	}
	switch code := u.word(1); {
	case code < packFixMap || code >= packNegative:
		return lua.LNumber(int8(code))
	case code < packFixArray:
		return u.fields(code-packFixMap, depth)
	case code < packFixString:
		return u.elements(code-packFixArray, depth)
	case code < packNil:
		return lua.LString(u.take(code - packFixString))
	case code == packNil:
		return lua.LNil
	case code == packFalse || code == packTrue:
		return lua.LBool(code == packTrue)
	case code == packFloat32:
		return lua.LNumber(math.Float32frombits(uint32(u.word(4))))
	case code == packFloat64:
		return lua.LNumber(math.Float64frombits(u.word(8)))
	case code-packUint8 < 4:
		return lua.LNumber(u.word(1 << (code - packUint8)))
	case code-packInt8 < 4:
		size := uint64(1) << (code - packInt8)
		return lua.LNumber(int64(u.word(size)<<(64-8*size)) >> (64 - 8*size))
	case code-packString8 < 3:
		return lua.LString(u.take(u.word(1 << (code - packString8))))
	case code-packArray16 < 2:
		return u.elements(u.word(2<<(code-packArray16)), depth)
	case code-packMap16 < 2:
		return u.fields(u.word(2<<(code-packMap16)), depth)
	}
	raise(u.L, "Bad data format in input.")
	return nil
}

// trustedCount is the most room that a claimed count gets ahead of its items.
const trustedCount = 16

func (u *unpacker) elements(count uint64, depth int) lua.LValue {
	table := u.vm.NewTable(int(min(count, trustedCount)), 0)
	for i := range int(count) {
		table.RawSetInt(i+1, u.value(depth+1))
	}
	return table
}

func (u *unpacker) fields(count uint64, depth int) lua.LValue {
	table := u.vm.NewTable(0, int(min(count, trustedCount)))
	for range count {
		rawSet(u.L, table, u.value(depth+1), u.value(depth+1))
	}
	return table
}
