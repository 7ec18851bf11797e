package luavm

import (
	"fmt"
	"regexp"

	lua "github.com/yuin/gopher-lua"
)

// raise raises an error that starts with the position of the calling script. It
// does not return.
func raise(L *lua.LState, format string, args ...any) int {
	return Throw(L, lua.LString(where(L, 1)+fmt.Sprintf(format, args...)))
}

// Throw raises a value as it is. It does not return.
func Throw(L *lua.LState, problem lua.LValue) int {
	L.Error(problem, 0)
	return 0
}

// position has no line if the function at that level of the stack is not Lua's.
func position(L *lua.LState, level int) (source string, line int) {
	frame, ok := L.GetStack(level)
	if !ok {
		return "", 0
	}
	_, _ = L.GetInfo("Sl", frame, nil) // fails only for unknown letters
	return frame.Source, frame.CurrentLine
}

func where(L *lua.LState, level int) string {
	if source, line := position(L, level); line > 0 {
		return fmt.Sprintf("%s:%d: ", source, line)
	}
	return ""
}

// calledName is the name by which the running function was called, or "?".
func calledName(L *lua.LState) string {
	frame, _ := L.GetStack(0)
	if _, _ = L.GetInfo("n", frame, nil); frame.Name == "(anonymous)" {
		return "?"
	}
	return frame.Name
}

// rewordings turn the messages of gopher-lua's instructions into Lua's.
var rewordings = []struct {
	theirs *regexp.Regexp
	ours   string
}{
	{regexp.MustCompile(`(?s)^(\S+) attempt to index a non-table object\((\w+)\) with key '.*'$`), "$1 attempt to index a $2 value"},
	{regexp.MustCompile(`^(\S+) cannot perform \w+ operation between (?:number and (\w+)|(\w+) and \w+)$`), "$1 attempt to perform arithmetic on a $2$3 value"},
	{regexp.MustCompile(`^(\S+) __unm undefined$`), "$1 attempt to perform arithmetic on a non-numeric value"},
	{regexp.MustCompile(`^(\S+) attempt to call a non-function object$`), "$1 attempt to call a table value"},
	{regexp.MustCompile(`^(\S+) registry overflow$`), "$1 stack overflow"},
	{regexp.MustCompile(`^\S* ?can not yield from outside of a coroutine$`), "attempt to yield across metamethod/C-call boundary"},
}

// reword spares a plain VM, whose users are better served by a message that names the key.
func (vm *VM) reword(problem lua.LValue) lua.LValue {
	const longest = 1 << 10
	if text, ok := problem.(lua.LString); ok && !vm.plain && len(text) < longest {
		for _, r := range rewordings {
			if r.theirs.MatchString(string(text)) {
				return lua.LString(r.theirs.ReplaceAllString(string(text), r.ours))
			}
		}
	} else if problem == nil {
		return lua.LNil
	}
	return problem
}
