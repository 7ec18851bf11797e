// Package lua51 offers the interpreter behind EVAL to other parts of the program.
// It is gopher-lua, mended where that gives Lua 5.1 another meaning.
package lua51

import (
	lua "github.com/yuin/gopher-lua"

	"github.com/holdfast-kv/holdfast/core/internal/luavm"
)

// NewState returns an interpreter with Lua's base functions and its string, table,
// math and coroutine libraries. It reaches no files, and limits neither time nor memory.
//
// Compile with its global loadstring, and call through its global pcall. The
// state's own Load, DoString and the like bypass the mending.
func NewState() *lua.LState { return luavm.NewPlain() }
