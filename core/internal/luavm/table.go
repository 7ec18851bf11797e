package luavm

import (
	"sort"
	"strings"

	lua "github.com/yuin/gopher-lua"
)

func init() {
	// gopher-lua fills a slice up to any integer key below this, so its default lets
	// seen[id] = true take a gigabyte. Element and border look past it.
	lua.MaxArrayIndex = 1 << 20
}

// Element returns table[i] without consulting a metatable.
func Element(table *lua.LTable, i int) lua.LValue {
	if i > 0 && i < lua.MaxArrayIndex {
		return table.RawGetInt(i)
	}
	return table.RawGetH(lua.LNumber(i))
}

// border is the length of a table: a position with a value, followed by one without.
func border(table *lua.LTable) int {
	low := table.Len()
	if low < lua.MaxArrayIndex-1 {
		return low
	}
	high := 2 * low
	for high < 1<<52 && Element(table, high) != lua.LNil {
		low, high = high, 2*high
	}
	return low + sort.Search(high-low, func(i int) bool { return Element(table, low+i+1) == lua.LNil })
}

// fields yields a table's keys and values in the order of pairs.
func (vm *VM) fields(table *lua.LTable) func(yield func(key, value lua.LValue) bool) {
	table = vm.content(table)
	return func(yield func(key, value lua.LValue) bool) {
		for key, value := table.Next(lua.LNil); key != lua.LNil && yield(key, value); {
			key, value = table.Next(key)
		}
	}
}

// shape counts the keys of a table and finds the highest, if all are positive integers.
func (vm *VM) shape(table *lua.LTable) (count, highest int, positional bool) {
	for key := range vm.fields(table) {
		number, _ := key.(lua.LNumber)
		index := int(Integer(float64(number)))
		if index < 1 || lua.LNumber(index) != number {
			return 0, 0, false
		}
		count, highest = count+1, max(highest, index)
	}
	return count, highest, true
}

func (vm *VM) openTable() *lua.LTable {
	return vm.Library(map[string]lua.LGFunction{
		"concat": vm.join, "insert": vm.insert, "remove": vm.remove, "sort": vm.sort, "maxn": vm.highestNumber,
		"foreach": vm.forEach, "foreachi": vm.forEachElement,
		"getn": func(L *lua.LState) int { return Results(L, lua.LNumber(border(tableArg(L, 1)))) },
		"setn": func(L *lua.LState) int { return raise(L, "'setn' is obsolete") },
	})
}

func (vm *VM) join(L *lua.LState) int {
	table, separator := tableArg(L, 1), optionalString(L, 2, "")
	var joined strings.Builder
	for i, last := optionalInt(L, 3, 1), optionalInt(L, 4, border(table)); i <= last; i++ {
		text, ok := Text(Element(table, i))
		if !ok {
			raise(L, "invalid value (%s) at index %d in table for 'concat'", Element(table, i).Type(), i)
		}
		vm.grow(L, joined.Len()+len(text)+len(separator))
		if joined.WriteString(text); i < last {
			joined.WriteString(separator)
		}
	}
	vm.reserve(L, joined.Len())
	return Results(L, lua.LString(joined.String()))
}

func (vm *VM) insert(L *lua.LState) int {
	table := vm.writable(L, 1)
	place := border(table) + 1
	if L.GetTop() == 3 {
		for wanted := intArg(L, 2); place != wanted; place-- {
			if place < wanted {
				place = wanted
				break
			}
			vm.step(L, 1)
			table.RawSetInt(place, Element(table, place-1))
		}
	} else if L.GetTop() != 2 {
		raise(L, "wrong number of arguments to 'insert'")
	}
	table.RawSetInt(place, L.Get(-1))
	return 0
}

func (vm *VM) remove(L *lua.LState) int {
	table := vm.writable(L, 1)
	last := border(table)
	place := optionalInt(L, 2, last)
	if place < 1 || place > last {
		return 0
	} else if last < lua.MaxArrayIndex {
		return Results(L, table.Remove(place))
	}
	removed := Element(table, place)
	for ; place <= last; place++ {
		vm.step(L, 1)
		table.RawSetInt(place, Element(table, place+1))
	}
	return Results(L, removed)
}

func (vm *VM) sort(L *lua.LState) int {
	table, less := vm.writable(L, 1), L.Get(2)
	if less != lua.LNil && less.Type() != lua.LTFunction {
		badType(L, 2, "function")
	}
	var values []lua.LValue
	for i := range border(table) {
		vm.step(L, 1)
		values = append(values, Element(table, i+1))
	}
	sort.Slice(values, func(i, j int) bool {
		if vm.step(L, 1); less == lua.LNil {
			return L.LessThan(values[i], values[j])
		}
		return lua.LVAsBool(call(L, less, values[i], values[j]))
	})
	for i, value := range values {
		table.RawSetInt(i+1, value)
	}
	return 0
}

func (vm *VM) highestNumber(L *lua.LState) int {
	var highest lua.LNumber
	for key := range vm.fields(tableArg(L, 1)) {
		number, _ := key.(lua.LNumber)
		highest = max(highest, number)
	}
	return Results(L, highest)
}

func (vm *VM) forEach(L *lua.LState) int {
	for key, value := range vm.fields(tableArg(L, 1)) {
		if result := call(L, L.Get(2), key, value); result != lua.LNil {
			return Results(L, result)
		}
	}
	return 0
}

func (vm *VM) forEachElement(L *lua.LState) int {
	table := tableArg(L, 1)
	for i := range border(table) {
		vm.step(L, 1)
		if result := call(L, L.Get(2), lua.LNumber(i+1), Element(table, i+1)); result != lua.LNil {
			return Results(L, result)
		}
	}
	return 0
}
