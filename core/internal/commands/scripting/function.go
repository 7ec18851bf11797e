package scripting

import (
	"bytes"
	"errors"
	"io"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/glob"
	"github.com/holdfast-kv/holdfast/core/rdb"
	"github.com/holdfast-kv/holdfast/core/resp"
)

func (h *host) registerFunction() {
	const adds = engine.Write | engine.DenyOOM
	h.engine.Register("scripting", &engine.Command{
		Name: "function", Arity: -2, Since: "7.0.0", Summary: "Manages libraries of functions, which are stored with the data.",
		Subcommands: subcommands("7.0.0",
			&engine.Command{Name: "load", Arity: -3, Flags: adds, Run: h.functionLoad, Summary: "Adds a library, or with REPLACE replaces one."},
			&engine.Command{Name: "list", Arity: -2, Run: h.functionList, Summary: "Describes the libraries and their functions."},
			&engine.Command{Name: "delete", Arity: 3, Flags: engine.Write, Run: h.functionDelete, Summary: "Removes a library."},
			&engine.Command{Name: "flush", Arity: -2, Flags: engine.Write, Run: h.functionFlush, Summary: "Removes all libraries."},
			&engine.Command{Name: "dump", Arity: 2, Run: h.functionDump, Summary: "Returns all libraries as one payload."},
			&engine.Command{Name: "restore", Arity: -3, Flags: adds, Run: h.functionRestore, Summary: "Loads all the libraries of a payload, or none."},
			&engine.Command{Name: "stats", Arity: 2, Flags: engine.AllowBusy, Run: h.functionStats, Summary: "Names the busy function, and counts the others."},
			&engine.Command{Name: "kill", Arity: 2, Flags: engine.AllowBusy, Run: h.kill, Summary: "Ends the busy function, unless it has written."},
		),
	})
}

func (h *host) findFunction(name []byte) *program {
	return h.catalog.functions[string(bytes.ToLower(name))]
}

func (h *host) callFunction(c *engine.Call) error {
	p := h.findFunction(c.Args[1])
	if p == nil {
		return engine.Error("ERR Function not found")
	}
	keys, args, err := splitKeys(c)
	if errors.Is(err, engine.ErrNotInteger) {
		return engine.Error("ERR Bad number of keys provided")
	} else if err != nil {
		return err
	}
	vm := h.functionVM
	return h.execute(&run{call: c, program: p, vm: vm, kind: functionKind}, stringTable(vm, keys), stringTable(vm, args))
}

func (h *host) functionLoad(c *engine.Call) error {
	last := len(c.Args) - 1
	for _, option := range c.Args[2:last] {
		if !engine.Is(option, "replace") {
			return engine.Errorf("Unknown option given: %s", engine.Clip(option, 1<<10))
		}
	}
	l, err := h.load(h.catalog, c.Args[last], last > 2, c.Client.Is(engine.Obeyed))
	if err != nil {
		return err
	}
	c.Dirty(1)
	c.Reply.BulkString(l.name)
	return nil
}

func (h *host) functionDelete(c *engine.Call) error {
	if !h.catalog.remove(string(c.Args[2])) {
		return engine.Error("ERR Library not found")
	}
	c.Dirty(1)
	c.Reply.OK()
	return nil
}

func tooManyArguments(c *engine.Call) error {
	return engine.Errorf("unknown subcommand or wrong number of arguments for '%s'. Try FUNCTION HELP.", c.Args[1])
}

func (h *host) functionFlush(c *engine.Call) error {
	if len(c.Args) > 3 {
		return tooManyArguments(c)
	} else if !validFlushMode(c.Args[2:]) {
		return engine.Error("ERR FUNCTION FLUSH only supports SYNC|ASYNC option")
	}
	h.catalog = newCatalog()
	c.Dirty(1)
	c.Reply.OK()
	return nil
}

func (h *host) functionDump(c *engine.Call) error {
	w := rdb.NewPayloadWriter(h.engine.Config.RDBCompression)
	for _, l := range h.catalog.sorted() {
		w.Function([]byte(l.source))
	}
	payload, err := w.Payload()
	if err == nil {
		c.Reply.Bulk(payload)
	}
	return err
}

func (h *host) functionRestore(c *engine.Call) error {
	next, replace := h.catalog.clone(), false
	switch policy := c.Args[len(c.Args)-1]; {
	case len(c.Args) > 4:
		return tooManyArguments(c)
	case len(c.Args) == 3 || engine.Is(policy, "append"):
	case engine.Is(policy, "flush"):
		next = newCatalog()
	case engine.Is(policy, "replace"):
		replace = true
	default:
		return engine.Error("ERR Wrong restore policy given, value should be either FLUSH, APPEND or REPLACE.")
	}
	incoming, err := h.readPayload(c.Args[2], c.Client.Is(engine.Obeyed))
	if err != nil {
		return err
	}
	// All that are replaced go first, since a function may move between libraries.
	for _, l := range incoming {
		if next.remove(l.name) && !replace {
			return engine.Errorf("Library %s already exists", l.name)
		}
	}
	for _, l := range incoming {
		if err := next.add(l); err != nil {
			return err
		}
	}
	h.catalog = next
	c.Dirty(1)
	c.Reply.OK()
	return nil
}

func (h *host) readPayload(payload []byte, stored bool) ([]*library, error) {
	r, err := rdb.NewPayloadReader(payload)
	if err != nil {
		return nil, err
	}
	for found := newCatalog(); ; {
		record, err := r.Next()
		switch {
		case errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF):
			return found.sorted(), nil
		case err != nil:
			return nil, engine.Errorf("failed loading the given functions payload: %v", err)
		case record.Kind != rdb.KindFunction:
			return nil, engine.Error("ERR given type is not a function")
		}
		if _, err := h.load(found, record.Value, false, stored); err != nil {
			return nil, err
		}
	}
}

func (h *host) functionList(c *engine.Call) error {
	var withCode, filtered bool
	var pattern []byte
	for args := c.Args[2:]; len(args) > 0; args = args[1:] {
		switch {
		case !withCode && engine.Is(args[0], "withcode"):
			withCode = true
		case filtered || !engine.Is(args[0], "libraryname"):
			return engine.Errorf("Unknown argument %s", engine.Clip(args[0], 128))
		case len(args) == 1:
			return engine.Error("ERR library name argument was not given")
		default:
			filtered, pattern, args = true, args[1], args[1:]
		}
	}
	if err := glob.CheckCost(pattern); err != nil {
		return err
	}
	mark, count := c.Reply.Mark(), 0
	for _, l := range h.catalog.sorted() {
		if !filtered || glob.Match(pattern, []byte(l.name), true) {
			l.describe(c.Reply, withCode)
			count++
		}
	}
	c.Reply.Enclose(mark, resp.Array, count)
	return nil
}

func writeStrings(w *resp.Writer, texts ...string) {
	for _, text := range texts {
		w.BulkString(text)
	}
}

func (l *library) describe(w *resp.Writer, withCode bool) {
	if withCode {
		w.Map(4)
	} else {
		w.Map(3)
	}
	writeStrings(w, "library_name", l.name, "engine", "LUA", "functions")
	w.Array(len(l.functions))
	for _, p := range l.functions {
		w.Map(3)
		if writeStrings(w, "name", p.name, "description"); p.description != nil {
			w.BulkString(*p.description)
		} else {
			w.Null()
		}
		w.BulkString("flags")
		w.Set(len(p.flags.names()))
		for _, name := range p.flags.names() {
			w.Status(name)
		}
	}
	if withCode {
		writeStrings(w, "library_code", l.source)
	}
}

func (h *host) functionStats(c *engine.Call) error {
	w, r := c.Reply, h.running
	if r != nil && r.kind != functionKind {
		return r.busyError()
	}
	w.Map(2)
	if w.BulkString("running_script"); r == nil {
		w.Null()
	} else {
		w.Map(3)
		writeStrings(w, "name", r.program.name, "command")
		w.Array(len(r.call.Args))
		for _, arg := range r.call.Args {
			w.Bulk(arg)
		}
		w.BulkString("duration_ms")
		w.Int64(r.elapsed.Milliseconds())
	}
	w.BulkString("engines")
	w.Map(1)
	w.BulkString("LUA")
	w.Map(2)
	w.BulkString("libraries_count")
	w.Int(len(h.catalog.libraries))
	w.BulkString("functions_count")
	w.Int(len(h.catalog.functions))
	return nil
}
