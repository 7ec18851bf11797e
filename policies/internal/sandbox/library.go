package sandbox

import (
	"os"
	"slices"
	"strings"
	"unicode"

	lua "github.com/yuin/gopher-lua"
)

const (
	// maxPatterns bounds the work that a script can add to each write.
	maxPatterns = 256
	// maxMessages is for one call, and maxMessage is in bytes.
	maxMessages = 100
	maxMessage  = 2000
)

// The names that a script gets. They are listed, so that one added by a later
// version of the interpreter stays out until it has been looked at.
var (
	allowedGlobals = strings.Fields(`_G _VERSION assert collectgarbage error getfenv getmetatable ipairs load loadstring next pairs
		pcall rawequal rawget rawset select setfenv setmetatable tonumber tostring type unpack xpcall coroutine math os string table`)
	allowedOS = []string{"date", "difftime", "time"}
)

func (m *machine) openLibraries() {
	L := m.lua
	L.Push(L.NewFunction(lua.OpenOs))
	L.Call(0, 0)
	system, text := L.GetGlobal("os").(*lua.LTable), L.GetGlobal("string").(*lua.LTable)
	keepOnly(L.G.Global, allowedGlobals)
	keepOnly(system, allowedOS)
	L.SetGlobal("print", L.NewFunction(m.sayer(Log)))

	// The clock is the caller's, so that a simulated day has simulated times.
	wrap(L, system, "time", func(L *lua.LState, original lua.LGFunction) int {
		if L.Get(1) != lua.LNil {
			return original(L)
		}
		L.Push(lua.LNumber(m.now.Unix()))
		return 1
	})
	system.RawSetString("date", L.NewFunction(m.date))
	// This one can ask for any amount at once, before the watchdog looks.
	wrap(L, text, "rep", func(L *lua.LState, original lua.LGFunction) int {
		if float64(len(L.CheckString(1)))*float64(L.CheckNumber(2)) > memoryLimit {
			os.Exit(exitMemory)
		}
		return original(L)
	})
}

func keepOnly(table *lua.LTable, names []string) {
	var unwanted []lua.LValue
	table.ForEach(func(name, _ lua.LValue) {
		if !slices.Contains(names, name.String()) {
			unwanted = append(unwanted, name)
		}
	})
	for _, name := range unwanted {
		table.RawSet(name, lua.LNil)
	}
}

func wrap(L *lua.LState, library *lua.LTable, name string, wrapper func(L *lua.LState, original lua.LGFunction) int) {
	original := library.RawGetString(name).(*lua.LFunction).GFunction
	library.RawSetString(name, L.NewFunction(func(L *lua.LState) int { return wrapper(L, original) }))
}

func (m *machine) openHoldfast(options map[string]string) *lua.LTable {
	L := m.lua
	api := L.SetFuncs(L.NewTable(), map[string]lua.LGFunction{
		"watch": m.declarer("watch", &m.watch), "durable": m.declarer("durable", &m.durable),
		"log": m.sayer(Log), "alert": m.sayer(Alert),
	})
	table := L.NewTable()
	for key, value := range options {
		table.RawSetString(key, lua.LString(value))
	}
	api.RawSetString("options", table)
	L.SetGlobal("holdfast", api)
	return api
}

func (m *machine) declarer(name string, patterns *[]string) lua.LGFunction {
	return func(L *lua.LState) int {
		for i := range max(L.GetTop(), 1) {
			switch pattern := L.CheckString(i + 1); {
			case slices.Contains(*patterns, pattern):
			case m.loaded:
				L.RaiseError("holdfast.%s belongs at the top level of the script, not in a hook", name)
			case len(*patterns) == maxPatterns:
				L.RaiseError("holdfast.%s takes at most %d patterns", name, maxPatterns)
			default:
				*patterns = append(*patterns, pattern)
			}
		}
		return 0
	}
}

func (m *machine) sayer(kind MessageKind) lua.LGFunction {
	return func(L *lua.LState) int {
		words := make([]string, L.GetTop())
		for i := range words {
			L.Push(m.tostring)
			L.Push(L.Get(i + 1))
			L.Call(1, 1)
			words[i] = oneLine(L.Get(-1).String())
			L.Pop(1)
		}
		m.say(kind, strings.Join(words, " "))
		return 0
	}
}

func (m *machine) say(kind MessageKind, text string) {
	// Alerts have room of their own, so that chatter does not crowd one out.
	if count := len(m.messages); count < maxMessages || kind == Alert && count < 2*maxMessages {
		m.messages = append(m.messages, Message{kind, oneLine(text)})
	}
}

// oneLine keeps a script's text from forging log lines or driving a terminal.
func oneLine(text string) string {
	if len(text) > maxMessage {
		text = text[:maxMessage] + "..."
	}
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, text)
}
