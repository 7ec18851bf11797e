package scripting

import (
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/luavm"
	"github.com/holdfast-kv/holdfast/core/resp"
)

// maxReplyDepth ends the reply of a table that contains itself.
const maxReplyDepth = 1000

var oneLine = strings.NewReplacer("\r", " ", "\n", " ")

// replyWriter turns a script's result into a reply. It runs no Lua code.
type replyWriter struct {
	*resp.Writer
	engine *engine.Engine
	// booleans is set for a script that has chosen RESP3.
	booleans bool
	// limit is the Mark at which to give up, since tables that share their parts
	// can spell a reply of any size.
	limit  int
	failed bool
}

func (h *host) reply(c *engine.Call, result lua.LValue) error {
	start := c.Reply.Mark()
	w := replyWriter{Writer: c.Reply, engine: h.engine, booleans: h.client.Reply.RESP3, limit: start + h.memoryLimit()}
	if w.value(result, 0); w.full() {
		c.Reply.Buf = c.Reply.Buf[:start]
		return engine.Error("ERR the reply of the script is too large")
	} else if w.failed {
		c.Command.Stats.Failed++
	}
	return nil
}

func (w *replyWriter) full() bool { return w.Mark() > w.limit }

func (w *replyWriter) value(value lua.LValue, depth int) {
	switch value := value.(type) {
	case lua.LString:
		w.BulkString(string(value))
	case lua.LNumber:
		w.Int64(luavm.Integer(float64(value)))
	case lua.LBool:
		if w.booleans {
			w.Bool(bool(value))
		} else if value {
			w.Int(1)
		} else {
			w.Null()
		}
	case *lua.LTable:
		if depth == maxReplyDepth {
			w.fail("ERR reached lua stack limit")
		} else if !w.tagged(value, depth+1) {
			w.array(value, depth+1)
		}
	default:
		w.Null()
	}
}

func (w *replyWriter) fail(text string) {
	w.Error(text)
	w.engine.CountError(text)
	w.failed = true
}

// tagged writes a table that stands for another kind of reply than an array.
func (w *replyWriter) tagged(table *lua.LTable, depth int) bool {
	if text, ok := table.RawGetString("err").(lua.LString); ok {
		if table.RawGetString(countedField) == lua.LTrue {
			w.Error(string(text))
			w.failed = true
		} else {
			w.fail(strings.Trim(string(text), "\r\n"))
		}
	} else if text, ok := table.RawGetString("ok").(lua.LString); ok {
		w.Status(string(text))
	} else if double, ok := table.RawGetString("double").(lua.LNumber); ok {
		w.Double(float64(double))
	} else if digits, ok := table.RawGetString("big_number").(lua.LString); ok {
		w.BigNumber(oneLine.Replace(string(digits)))
	} else if format, text, ok := verbatim(table); ok {
		w.Verbatim(format, text)
	} else if pairs, ok := table.RawGetString("map").(*lua.LTable); ok {
		w.keyed(pairs, resp.Map, depth)
	} else if members, ok := table.RawGetString("set").(*lua.LTable); ok {
		w.keyed(members, resp.Set, depth)
	} else {
		return false
	}
	return true
}

func verbatim(table *lua.LTable) (format, text string, ok bool) {
	parts, ok := table.RawGetString("verbatim_string").(*lua.LTable)
	if !ok {
		return "", "", false
	}
	name, hasName := parts.RawGetString("format").(lua.LString)
	content, hasContent := parts.RawGetString("string").(lua.LString)
	return (string(name) + "   ")[:3], string(content), hasName && hasContent
}

func (w *replyWriter) array(table *lua.LTable, depth int) {
	count := 0
	for luavm.Element(table, count+1) != lua.LNil {
		count++
	}
	w.Array(count)
	for i := 1; i <= count && !w.full(); i++ {
		w.value(luavm.Element(table, i), depth)
	}
}

func (w *replyWriter) keyed(table *lua.LTable, kind resp.Kind, depth int) {
	count := 0
	table.ForEach(func(_, _ lua.LValue) { count++ })
	if kind == resp.Map {
		w.Map(count)
	} else {
		w.Set(count)
	}
	for key, value := table.Next(lua.LNil); key != lua.LNil && !w.full(); key, value = table.Next(key) {
		if w.value(key, depth); kind == resp.Map {
			w.value(value, depth)
		}
	}
}
