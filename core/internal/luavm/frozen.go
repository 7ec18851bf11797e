package luavm

import lua "github.com/yuin/gopher-lua"

// SetGlobal gives scripts a name, which they cannot change.
func (vm *VM) SetGlobal(name string, content lua.LValue) { vm.names.RawSetString(name, content) }

// UseGlobals makes scripts see other globals until restore is called.
func (vm *VM) UseGlobals(names *lua.LTable) (restore func()) {
	show := func(names *lua.LTable) {
		vm.frozen[vm.globals] = names
		vm.globals.Metatable.(*lua.LTable).RawSetString("__index", names)
	}
	show(names)
	return func() { show(vm.names) }
}

// Strict makes it an error to read a name that table lacks, and returns table.
func (vm *VM) Strict(table *lua.LTable) *lua.LTable {
	table.Metatable = vm.Library(map[string]lua.LGFunction{"__index": func(L *lua.LState) int {
		name, ok := Text(L.Get(2))
		if !ok {
			raise(L, "Second argument to luaProtectedTableError must be a string or number")
		}
		return raise(L, "Script attempted to access nonexistent global variable '%s'", name)
	}})
	return table
}

// Freeze returns a read-only view of content, which lives as long as the VM. The
// view is an empty table, so that every assignment meets its metatable. Library
// functions that bypass metatables go through readable and writable.
func (vm *VM) Freeze(content *lua.LTable) *lua.LTable {
	meta := vm.Library(map[string]lua.LGFunction{"__newindex": refuseChange})
	meta.RawSetString("__index", content)
	if own, ok := content.Metatable.(*lua.LTable); ok {
		meta.RawSetString("__metatable", vm.Freeze(own))
	}
	view := vm.NewTable(0, 0)
	view.Metatable, vm.frozen[view] = meta, content
	return view
}

func refuseChange(L *lua.LState) int { return raise(L, "Attempt to modify a readonly table") }

// content is the table that holds the fields of table: itself, unless it is a view.
func (vm *VM) content(table *lua.LTable) *lua.LTable {
	if table.Metatable != lua.LNil {
		if content := vm.frozen[table]; content != nil {
			return content
		}
	}
	return table
}

func (vm *VM) readable(L *lua.LState, n int) *lua.LTable { return vm.content(tableArg(L, n)) }

func (vm *VM) writable(L *lua.LState, n int) *lua.LTable {
	table := tableArg(L, n)
	if vm.content(table) != table {
		refuseChange(L)
	}
	return table
}
