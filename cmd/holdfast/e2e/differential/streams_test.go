package differential

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/core/resp"
)

// streamID returns an ID in the range that the generated streams use, or now and
// then an extreme or misspelt one.
func (g *gen) streamID() string {
	if g.oneIn(25) {
		return g.pick("0", "0-0", "-", "+", "1-", "-1", "1--1", "1-1-1", "+3", " 3", "03-00", "1-18446744073709551615",
			"18446744073709551616", "1-*", "x", "")
	}
	return fmt.Sprintf("%d%s", g.between(1, 30), g.pick("", "-0", "-0", "-1", "-2"))
}

func (g *gen) streamBound(open string) string {
	return g.pick("", "", "", "(") + g.pick(open, g.streamID(), g.streamID())
}

func (g *gen) streamFields() []string {
	return g.pairs(2, func() string { return g.pick("f", "f", "f", "7", "") }, g.value)
}

func (g *gen) streamKey() string { return g.key("stream") }
func (g *gen) group() string     { return g.pick("g", "g", "g", "h") }
func (g *gen) consumer() string  { return g.pick("ann", "bob", "") }

// idleTime is a limit that no entry crosses while the test runs.
func (g *gen) idleTime() string { return g.pick("0", "0", "-1", "3600000") }

func (g *gen) exactTrim() []string {
	if g.oneIn(2) {
		return words("MAXLEN", g.maybe("="), g.between(-1, 25))
	}
	return words("MINID", g.maybe("="), g.between(0, 12))
}

// roughTrim depends on where nodes end. It is for keys that see no other removal,
// since Redis keeps a node that an exact trim by ID has emptied.
func (g *gen) roughTrim() []string {
	return words(g.pick("MAXLEN", "MINID"), "~", g.between(0, 12), g.maybe("LIMIT", g.between(-1, 9)))
}

// sameInfo compares replies of XINFO without what Redis 7.0 lacks, and without
// what depends on the clock or the layout in memory.
func sameInfo(ours, theirs resp.Value) bool {
	return sameTime(time.Millisecond)(comparableInfo(ours), comparableInfo(theirs)) &&
		identical(withoutTimes(comparableInfo(ours)), withoutTimes(comparableInfo(theirs)))
}

func comparableInfo(v resp.Value) resp.Value {
	var kept []resp.Value
	for i := 0; i < len(v.Elements); i++ {
		switch v.Elements[i].Text {
		case "radix-tree-keys", "radix-tree-nodes", "active-time", "inactive", "idle":
			i++
		default:
			kept = append(kept, comparableInfo(v.Elements[i]))
		}
	}
	v.Elements = kept
	return v
}

// withoutTimes blanks the integers that are too large to be counts.
func withoutTimes(v resp.Value) resp.Value {
	if v.Kind == resp.Integer && v.Int > 1e12 {
		return resp.Value{Kind: resp.Integer}
	}
	v.Elements = slices.Clone(v.Elements)
	for i, element := range v.Elements {
		v.Elements[i] = withoutTimes(element)
	}
	return v
}

// samePending allows the idle times of XPENDING's long form to differ a little.
func samePending(ours, theirs resp.Value) bool {
	return sameTime(time.Millisecond)(ours, theirs) && slices.EqualFunc(ours.Elements, theirs.Elements, func(a, b resp.Value) bool {
		return len(a.Elements) != 4 || a.Elements[3].Int == b.Elements[3].Int
	})
}

// asConsumer sends a command that names a consumer. Redis 7.2 creates that even
// if it gets nothing, so Redis 7.0 is told to.
func asConsumer(draw func(g *gen) command) func(*session) {
	return func(s *session) {
		c := draw(s.gen)
		if s.oneIn(10) {
			c = s.spoil(c)
		}
		ours := s.ours(c.args)
		if ours.Text == "ERR Unbalanced 'xreadgroup' list of streams: for each stream key an ID or '>' must be specified." {
			ours.Text = unbalancedXREAD // Redis 7.0 has one text for both commands
		}
		if s.expect(identical, ours, s.theirs(c.args)); ours.Kind == resp.Error {
			return
		}
		keys := c.args[1:2]
		if at := slices.Index(c.args, "STREAMS"); at >= 0 {
			keys = c.args[at+1:][:(len(c.args)-at)/2]
		}
		for _, key := range keys {
			s.theirs("XGROUP", "CREATECONSUMER", key, c.args[2], c.args[3])
		}
	}
}

func streamList(g *gen, id func() string) []string {
	keys := g.keys("stream", 2)
	list := words("STREAMS", keys)
	for range keys {
		list = append(list, id())
	}
	return list
}

// addNext adds an entry a little after the last, so that streams grow.
func addNext(s *session) {
	key, millis := s.streamKey(), 1
	if info := s.theirs("XINFO", "STREAM", key); info.Kind != resp.Error {
		fields := texts(info)
		_, _ = fmt.Sscanf(fields[slices.Index(fields, "last-generated-id")+1], "%d", &millis)
	}
	if millis > 30 && s.oneIn(3) {
		s.send(cmd("DEL", key))
		return
	}
	s.send(cmd("XADD", key, fmt.Sprint(millis+s.IntN(2), "-*"), s.streamFields()))
}

var streamCommands = map[string]func(*gen) command{
	"xadd": func(g *gen) command {
		return cmd("XADD", g.streamKey(), g.option("NOMKSTREAM"), g.maybe(g.exactTrim()), g.pick("1", "2-*", "0-*", "0-0", "3-1-*", "5-5"), g.streamFields())
	},
	"xadd capped": func(g *gen) command {
		return cmd("XADD", "capped:0", g.maybe(g.roughTrim()), "9-*", "f", g.member()).unspoiled()
	},
	"xadd last": func(g *gen) command {
		return cmd("XADD", "full:0", "18446744073709551615-"+g.pick("18446744073709551614", "*"), "f", "v")
	},
	"xtrim": func(g *gen) command {
		return cmd("XTRIM", g.streamKey(), g.exactTrim(), g.maybe(g.maybe("LIMIT", g.IntN(2))))
	},
	"xtrim capped": func(g *gen) command { return cmd("XTRIM", "capped:0", g.roughTrim()).unspoiled() },
	"xdel":         func(g *gen) command { return cmd("XDEL", g.streamKey(), g.several(3, g.streamID)) },
	"xlen":         func(g *gen) command { return cmd("XLEN", g.streamKey()) },
	"xrange": func(g *gen) command {
		return cmd("XRANGE", g.streamKey(), g.streamBound("-"), g.streamBound("+"), g.maybe("COUNT", g.integer()))
	},
	"xrevrange": func(g *gen) command {
		return cmd("XREVRANGE", g.streamKey(), g.streamBound("+"), g.streamBound("-"), g.maybe("COUNT", g.integer()))
	},
	"xread": func(g *gen) command {
		return cmd("XREAD", g.maybe("COUNT", g.integer()), streamList(g, func() string { return g.pick("$", ">", "0", g.streamID(), g.streamID()) }))
	},
	"xack":     func(g *gen) command { return cmd("XACK", g.streamKey(), g.group(), g.several(4, g.streamID)) },
	"xpending": func(g *gen) command { return cmd("XPENDING", g.streamKey(), g.group()) },
	"xpending list": func(g *gen) command {
		return cmd("XPENDING", g.streamKey(), g.group(), g.maybe("IDLE", g.idleTime()), g.streamBound("-"), g.streamBound("+"),
			g.integer(), g.maybe(g.consumer())).by(samePending)
	},
	"xgroup create": func(g *gen) command {
		return cmd("XGROUP", "CREATE", g.streamKey(), g.group(), g.pick("0", "$", g.streamID()), g.option("MKSTREAM"), g.maybe("ENTRIESREAD", g.between(-2, 5)))
	},
	"xgroup setid": func(g *gen) command {
		return cmd("XGROUP", "SETID", g.streamKey(), g.group(), g.pick("0", "$", g.streamID()), g.maybe("ENTRIESREAD", g.between(-2, 5)))
	},
	"xgroup destroy": func(g *gen) command { return cmd("XGROUP", "DESTROY", g.streamKey(), g.pick("h", "h", g.group())) },
	"xgroup consumer": func(g *gen) command {
		return cmd("XGROUP", g.pick("CREATECONSUMER", "DELCONSUMER"), g.streamKey(), g.group(), g.consumer())
	},
	"xinfo stream": func(g *gen) command {
		return cmd("XINFO", "STREAM", g.streamKey(), g.maybe("FULL", g.maybe("COUNT", g.between(-1, 3)))).by(sameInfo)
	},
	"xinfo groups":    func(g *gen) command { return cmd("XINFO", "GROUPS", g.streamKey()) },
	"xinfo consumers": func(g *gen) command { return cmd("XINFO", "CONSUMERS", g.streamKey(), g.group()).by(sameInfo) },
}

var streamScripts = map[string]func(*session){
	"xsetid": func(s *session) {
		// Redis 7.0 does not refuse an ID behind a deleted one.
		args := words("XSETID", s.streamKey(), s.streamID(), s.maybe("ENTRIESADDED", s.between(-1, 60)), s.maybe("MAXDELETEDID", s.streamID()))
		if ours := s.ours(args); !strings.Contains(ours.Text, "smaller than current max_deleted_entry_id") {
			s.expect(identical, ours, s.theirs(args))
		}
	},
	"xreadgroup": asConsumer(func(g *gen) command {
		return cmd("XREADGROUP", "GROUP", g.group(), g.consumer(), "COUNT", g.between(1, 4), streamList(g, func() string { return ">" }))
	}),
	"xreadgroup any": asConsumer(func(g *gen) command {
		return cmd("XREADGROUP", "GROUP", g.group(), g.consumer(), g.maybe("COUNT", g.integer()), g.option("NOACK"),
			streamList(g, func() string { return g.pick(">", ">", "0", "0", "$", g.streamID()) }))
	}),
	"xclaim": asConsumer(func(g *gen) command {
		return cmd("XCLAIM", g.streamKey(), g.group(), g.consumer(), g.idleTime(), g.several(5, g.streamID), g.option("FORCE"), g.option("JUSTID"),
			g.maybe(g.pick("IDLE", "TIME"), g.pick("7200000", "-5")), g.maybe("RETRYCOUNT", g.between(-1, 5)), g.maybe(g.maybe("LASTID", g.streamID())))
	}),
	"xautoclaim": asConsumer(func(g *gen) command {
		return cmd("XAUTOCLAIM", g.streamKey(), g.group(), g.consumer(), g.idleTime(), g.streamBound("-"), g.maybe("COUNT", g.between(0, 3)), g.option("JUSTID"))
	}),
}

const unbalancedXREAD = "ERR Unbalanced 'xread' list of streams: for each stream key an ID or '$' must be specified."

func init() {
	newerErrors["ERR Unbalanced XREAD list of streams: for each stream key an ID or '$' must be specified."] = unbalancedXREAD
	for i := range 8 {
		streamScripts[fmt.Sprint("xadd next ", i)] = addNext
	}
	register(family{name: "streams", commands: streamCommands, scripts: streamScripts})
}
