package differential

import "strconv"

func bitSpan(g *gen) []string {
	return g.maybe(g.between(-40, 40), g.between(-40, 40), g.option("BIT", "BYTE"))
}

func fieldOps(g *gen, actions ...string) (args []string) {
	for range g.between(0, 4) {
		action := g.pick(actions...)
		args = words(args, g.maybe("OVERFLOW", g.pick("WRAP", "sat", "FAIL")), action,
			g.pick("i1", "u1", "i5", "u8", "i8", "u13", "i32", "u32", "u63", "i64"), g.pick("", "#")+strconv.Itoa(g.IntN(20)))
		if action != "GET" {
			args = append(args, g.pick(strconv.Itoa(g.between(-300, 300)), "2147483648", "-2147483649", "4611686018427387904"))
		}
	}
	return args
}

func sketchElements(g *gen) []string {
	return g.several(1<<g.IntN(9), func() string { return strconv.Itoa(g.IntN(20_000)) })
}

func init() {
	register(family{
		name: "bitmaps",
		commands: map[string]func(*gen) command{
			"set bits": onString("SET", func(g *gen) string {
				return g.pick("", "\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xf0", "\x00\x00\x00\x00\x00\x00\x00\x00\x00\x01", "\xff", g.value())
			}),
			"setbit": func(g *gen) command {
				return cmd("SETBIT", g.key("string"), g.between(-1, 300), g.pick("0", "1", "1", "2"))
			},
			"getbit": func(g *gen) command {
				return cmd("GETBIT", g.key("string"), g.pick("0", "7", "77", "-1", "4294967296"))
			},
			"bitcount": func(g *gen) command { return cmd("BITCOUNT", g.key("string"), bitSpan(g)) },
			"bitpos":   func(g *gen) command { return cmd("BITPOS", g.key("string"), g.IntN(2), bitSpan(g)) },
			"bitop": func(g *gen) command {
				return cmd("BITOP", g.pick("AND", "or", "XOR", "NOT"), g.key("string"), g.keys("string", 3))
			},
			"bitfield": func(g *gen) command { return cmd("BITFIELD", g.key("string"), fieldOps(g, "GET", "SET", "INCRBY")) },
			"bitfield_ro": func(g *gen) command {
				return cmd("BITFIELD_RO", g.key("string"), fieldOps(g, "GET", "GET", "GET", "SET"))
			},
		},
	})
	register(family{
		name: "hyperloglogs",
		commands: map[string]func(*gen) command{
			"pfadd":      func(g *gen) command { return cmd("PFADD", g.key("sketch"), sketchElements(g)) },
			"pfcount":    func(g *gen) command { return cmd("PFCOUNT", g.keys("sketch", 2)) },
			"pfmerge":    func(g *gen) command { return cmd("PFMERGE", g.keys("sketch", 2)) },
			"pfdebug":    func(g *gen) command { return cmd("PFDEBUG", g.pick("ENCODING", "DECODE"), g.key("sketch")) },
			"get sketch": func(g *gen) command { return cmd("GET", g.key("sketch")) },
			"del sketch": func(g *gen) command { return cmd("DEL", g.key("sketch")) },
		},
		exempt: map[string]string{"pfselftest": "it touches no data"},
	})
}
