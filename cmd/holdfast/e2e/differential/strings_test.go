package differential

import "strings"

// expiryOption returns one of the ways in which SET and GETEX take a time.
func expiryOption(g *gen) []string {
	switch g.IntN(9) {
	case 0, 1:
		return words("EX", g.seconds())
	case 2, 3:
		return words("px", g.seconds()*1000)
	case 4, 5:
		return words("EXAT", g.unixSeconds())
	case 6, 7:
		return words("PXAT", g.unixMillis())
	default:
		return words(g.pick("EX", "PX", "EXAT"), g.pick("0", "-1", "1.5", "9223372036854775807"))
	}
}

func onString(name string, args ...func(*gen) string) func(*gen) command {
	return func(g *gen) command {
		c := cmd(name, g.key("string"))
		for _, draw := range args {
			c.args = append(c.args, draw(g))
		}
		return c
	}
}

func stringPairs(g *gen) []string {
	return g.pairs(3, func() string { return g.key("string") }, g.value)
}

func init() {
	register(family{
		name: "strings",
		commands: map[string]func(*gen) command{
			"set": onString("SET", (*gen).value),
			"set options": func(g *gen) command {
				options := [][]string{g.option("NX", "XX"), g.option("GET"), g.maybe(expiryOption(g)), nil}
				if g.oneIn(3) {
					options[3] = g.option("KEEPTTL", "KEEPTTL", "NX", "PERSIST")
				}
				g.Shuffle(len(options), func(i, j int) { options[i], options[j] = options[j], options[i] })
				return cmd("SET", g.key("string"), g.value(), options[0], options[1], options[2], options[3])
			},
			"set text": func(g *gen) command {
				return cmd("SET", g.key("string"), strings.Join(g.several(20, func() string { return g.pick("a", "b", "cd") }), ""))
			},
			"setnx": onString("SETNX", (*gen).value),
			"setex": func(g *gen) command {
				return cmd("SETEX", g.key("string"), g.seconds()*int64(g.between(-1, 1)), g.value())
			},
			"psetex": func(g *gen) command { return cmd("PSETEX", g.key("string"), g.seconds()*1000, g.value()) },
			"get":    onString("GET"),
			"getdel": onString("GETDEL"),
			"getset": onString("GETSET", (*gen).value),
			"getex": func(g *gen) command {
				if g.oneIn(3) {
					return cmd("GETEX", g.key("string"), g.option("PERSIST", "PERSIST", "KEEPTTL"))
				}
				return cmd("GETEX", g.key("string"), expiryOption(g))
			},
			"mget":     func(g *gen) command { return cmd("MGET", g.keys("string", 4)) },
			"mset":     func(g *gen) command { return cmd("MSET", stringPairs(g)) },
			"msetnx":   func(g *gen) command { return cmd("MSETNX", stringPairs(g)) },
			"append":   onString("APPEND", (*gen).value),
			"strlen":   onString("STRLEN"),
			"getrange": onString("GETRANGE", (*gen).integer, (*gen).integer),
			"substr":   onString("SUBSTR", (*gen).integer, (*gen).integer),
			"setrange": func(g *gen) command {
				return cmd("SETRANGE", g.key("string"), g.pick("0", "1", "7", "300", "-1", "536870912"), g.value())
			},
			"incr":        onString("INCR"),
			"decr":        onString("DECR"),
			"incrby":      onString("INCRBY", (*gen).integer),
			"decrby":      onString("DECRBY", (*gen).integer),
			"incrbyfloat": onString("INCRBYFLOAT", (*gen).float),
			"lcs": func(g *gen) command {
				return cmd("LCS", g.key("string"), g.key("string"), g.option("LEN", "IDX", "IDX"),
					g.maybe("MINMATCHLEN", g.between(-1, 3)), g.option("WITHMATCHLEN", "WITHMATCHLEN", "LEN"))
			},
		},
	})
}
