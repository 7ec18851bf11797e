package differential

import "strings"

func listEnd(g *gen) string { return g.pick("LEFT", "RIGHT", "left") }

// listElement is now and then larger than a node.
func listElement(g *gen) func() string {
	return func() string {
		if g.oneIn(100) {
			return strings.Repeat("n", 9000)
		}
		return g.member()
	}
}

func pushing(name string, most int) func(*gen) command {
	return func(g *gen) command { return cmd(name, g.key("list"), g.several(most, listElement(g))) }
}

// multiPopArgs are those of LMPOP or ZMPOP, now and then miscounted.
func multiPopArgs(g *gen, kind, end string) []string {
	keys := g.keys(kind, 3)
	count := words(len(keys))
	if g.oneIn(8) {
		count = words(g.between(-1, 5))
	}
	return words(count, keys, end, g.maybe("COUNT", g.integer()))
}

// withoutBlocking sends a blocking command in a transaction, where it answers at once.
func withoutBlocking(compare comparer, build func(g *gen, timeout string) command) func(*session) {
	return func(s *session) {
		c := build(s.gen, s.pick("0", "0", "1", "0.5", "1e2", "-1", "soon"))
		if s.oneIn(10) {
			c = s.spoil(c)
		}
		s.send(cmd("MULTI"))
		s.send(c)
		s.send(cmd("EXEC").by(compare))
	}
}

func init() {
	blocking := func(build func(g *gen, timeout string) command) func(*session) {
		return withoutBlocking(identical, build)
	}
	register(family{
		name: "lists",
		commands: map[string]func(*gen) command{
			"lpush":      pushing("LPUSH", 3),
			"lpush many": pushing("LPUSH", 20),
			"rpush":      pushing("RPUSH", 3),
			"rpush many": pushing("RPUSH", 20),
			"lpushx":     pushing("LPUSHX", 3),
			"rpushx":     pushing("RPUSHX", 3),
			"llen":       func(g *gen) command { return cmd("LLEN", g.key("list")) },
			"lindex":     func(g *gen) command { return cmd("LINDEX", g.key("list"), g.integer()) },
			"lrange":     func(g *gen) command { return cmd("LRANGE", g.key("list"), g.integer(), g.integer()) },
			"lpos": func(g *gen) command {
				return cmd("LPOS", g.key("list"), g.member(),
					g.maybe("RANK", g.between(-3, 3)), g.maybe("COUNT", g.integer()), g.maybe("MAXLEN", g.integer()))
			},
			"linsert": func(g *gen) command {
				return cmd("LINSERT", g.key("list"), g.pick("BEFORE", "after"), g.member(), listElement(g)())
			},
			// Redis 7.0 and 7.2 cut the index of LSET to 32 bits.
			"lset":      func(g *gen) command { return cmd("LSET", g.key("list"), g.between(-12, 12), listElement(g)()) },
			"lrem":      func(g *gen) command { return cmd("LREM", g.key("list"), g.integer(), g.member()) },
			"ltrim":     func(g *gen) command { return cmd("LTRIM", g.key("list"), g.between(-1, 3), g.integer()) },
			"lpop":      func(g *gen) command { return cmd("LPOP", g.key("list"), g.maybe(g.integer())) },
			"rpop":      func(g *gen) command { return cmd("RPOP", g.key("list"), g.maybe(g.integer())) },
			"lmpop":     func(g *gen) command { return cmd("LMPOP", multiPopArgs(g, "list", listEnd(g))) },
			"lmove":     func(g *gen) command { return cmd("LMOVE", g.key("list"), g.key("list"), listEnd(g), listEnd(g)) },
			"rpoplpush": func(g *gen) command { return cmd("RPOPLPUSH", g.key("list"), g.key("list")) },
		},
		scripts: map[string]func(*session){
			"blpop": blocking(func(g *gen, timeout string) command { return cmd("BLPOP", g.keys("list", 3), timeout) }),
			"brpop": blocking(func(g *gen, timeout string) command { return cmd("BRPOP", g.keys("list", 3), timeout) }),
			"blmpop": blocking(func(g *gen, timeout string) command {
				return cmd("BLMPOP", timeout, multiPopArgs(g, "list", listEnd(g)))
			}),
			"blmove": blocking(func(g *gen, timeout string) command {
				return cmd("BLMOVE", g.key("list"), g.key("list"), listEnd(g), listEnd(g), timeout)
			}),
			"brpoplpush": blocking(func(g *gen, timeout string) command { return cmd("BRPOPLPUSH", g.key("list"), g.key("list"), timeout) }),
		},
	})
}
