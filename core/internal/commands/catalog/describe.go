package catalog

import (
	"slices"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/resp"
)

func info(c *engine.Call) error {
	commands := chosen(c)
	c.Reply.Array(len(commands))
	for _, cmd := range commands {
		if cmd == nil {
			c.Reply.Null()
		} else {
			writeInfo(c.Reply, cmd)
		}
	}
	return nil
}

func writeInfo(w *resp.Writer, cmd *engine.Command) {
	span, complete := fixedKeys(cmd)
	flags := namesOf(cmd.Flags, engine.FlagNames, "")
	if !complete {
		flags = append(flags, "movablekeys")
	}
	w.Array(10)
	w.BulkString(cmd.FullName)
	w.Int(cmd.Arity)
	writeSet(w, flags)
	w.Int(span.First)
	w.Int(span.Last)
	w.Int(span.Step)
	writeSet(w, namesOf(cmd.Categories, engine.CategoryNames, "@"))
	// No tips: they steer clients of a cluster.
	w.Set(0)
	w.Set(len(cmd.Keys))
	for _, spec := range cmd.Keys {
		writeKeySpec(w, spec)
	}
	if len(cmd.Subcommands) == 0 {
		w.Set(0)
	} else {
		w.Array(len(cmd.Subcommands))
	}
	for _, sub := range cmd.Subcommands {
		writeInfo(w, sub)
	}
}

// fixedKeys gives the keys as older clients want them, in one range, and reports
// whether that range has them all.
func fixedKeys(cmd *engine.Command) (span engine.KeySpec, complete bool) {
	complete = true
	for _, spec := range cmd.Keys {
		switch {
		case spec.Counted || spec.Keyword != "" || spec.First == 0:
			complete = false
		case span.First == 0:
			span = spec
		case span.Step == 1 && spec.Step == 1 && spec.First == span.Last+1:
			span.Last = spec.Last
		default:
			complete = false
		}
		complete = complete && spec.Flags&engine.KeyIncomplete == 0
	}
	return span, complete
}

func writeKeySpec(w *resp.Writer, spec engine.KeySpec) {
	w.Map(3)
	w.BulkString("flags")
	writeSet(w, namesOf(spec.Flags, engine.KeyFlagNames, ""))
	step := func(name, kind string, fields ...any) {
		w.BulkString(name)
		w.Map(2)
		w.BulkString("type")
		w.BulkString(kind)
		w.BulkString("spec")
		w.Map(len(fields) / 2)
		for _, field := range fields {
			if n, isInt := field.(int); isInt {
				w.Int(n)
			} else {
				w.BulkString(field.(string))
			}
		}
	}
	switch {
	case spec.Keyword != "":
		step("begin_search", "keyword", "keyword", spec.Keyword, "startfrom", spec.First)
	case spec.First == 0:
		step("begin_search", "unknown")
		step("find_keys", "unknown")
		return
	default:
		step("begin_search", "index", "index", spec.First)
	}
	switch {
	case spec.Counted:
		step("find_keys", "keynum", "keynumidx", 0, "firstkey", 1, "keystep", spec.Step)
	case spec.Half:
		step("find_keys", "range", "lastkey", -1, "keystep", spec.Step, "limit", 2)
	case spec.Last <= 0:
		step("find_keys", "range", "lastkey", spec.Last, "keystep", spec.Step, "limit", 0)
	default:
		step("find_keys", "range", "lastkey", spec.Last-spec.First, "keystep", spec.Step, "limit", 0)
	}
}

func namesOf[Bits ~uint16 | ~uint32](bits Bits, names []string, prefix string) (set []string) {
	for i, name := range names {
		if bits&(1<<i) != 0 {
			set = append(set, prefix+name)
		}
	}
	return set
}

func writeSet(w *resp.Writer, members []string) {
	w.Set(len(members))
	for _, member := range members {
		w.Status(member)
	}
}

func docs(c *engine.Call) error {
	writeDocs(c.Reply, slices.DeleteFunc(chosen(c), func(cmd *engine.Command) bool { return cmd == nil }))
	return nil
}

func writeDocs(w *resp.Writer, commands []*engine.Command) {
	w.Map(len(commands))
	for _, cmd := range commands {
		w.BulkString(cmd.FullName)
		w.Map(3 + min(len(cmd.Subcommands), 1))
		for _, text := range []string{"summary", cmd.Summary, "since", cmd.Since, "group", cmd.Group} {
			w.BulkString(text)
		}
		if len(cmd.Subcommands) > 0 {
			w.BulkString("subcommands")
			writeDocs(w, cmd.Subcommands)
		}
	}
}
