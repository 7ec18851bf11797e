package differential

import "strconv"

// sortElement is a digit or, in one key of each type, a letter. They are ordered
// alike in every locale.
func sortElement(g *gen, key string) func() string {
	return func() string {
		if key[len(key)-1] == '0' && g.oneIn(2) {
			return g.pick("a", "b", "c")
		}
		return strconv.Itoa(g.IntN(10))
	}
}

func sortKey(g *gen, kind string) string { return "sort-" + kind + ":" + strconv.Itoa(g.IntN(3)) }

func fillingForSort(name, kind string) func(*gen) command {
	return func(g *gen) command {
		key := sortKey(g, kind)
		if kind == "zset" {
			return cmd(name, key, g.pairs(4, func() string { return strconv.Itoa(g.IntN(4)) }, sortElement(g, key))).unspoiled()
		}
		return cmd(name, key, g.several(4, sortElement(g, key))).unspoiled()
	}
}

// sortArgs leave out the cases whose order Redis leaves open: a set that is not
// sorted, and equal weights in a sort by text.
func sortArgs(g *gen) []string {
	kind := g.pick("list", "set", "zset")
	by := g.pick("weight:*", "record:*->rank", "record:*->", "record:*")
	if kind != "set" && g.oneIn(3) {
		by = "nosort"
	}
	order := g.option("ALPHA")
	if g.oneIn(2) {
		order = words("BY", by)
	}
	get := func() []string {
		return g.maybe("GET", g.pick("#", "weight:*", "record:*->rank", "record:*->none", "nostar"))
	}
	return words(sortKey(g, kind), order, g.option("ASC", "DESC"), g.maybe("LIMIT", g.between(-2, 8), g.between(-2, 8)), get(), get())
}

func init() {
	register(family{
		name: "sort",
		commands: map[string]func(*gen) command{
			"rpush": fillingForSort("RPUSH", "list"), "sadd": fillingForSort("SADD", "set"), "zadd": fillingForSort("ZADD", "zset"),
			"del": func(g *gen) command { return cmd("DEL", sortKey(g, g.pick("list", "set", "zset"))) },
			"set": func(g *gen) command { return cmd("SET", "weight:"+strconv.Itoa(g.IntN(8)), g.float()).unspoiled() },
			"hset": func(g *gen) command {
				return cmd("HSET", "record:"+strconv.Itoa(g.IntN(8)), "rank", g.between(-2, 2)).unspoiled()
			},

			"sort":       func(g *gen) command { return cmd("SORT", sortArgs(g)).unspoiled() },
			"sort store": func(g *gen) command { return cmd("SORT", sortArgs(g), "STORE", g.anyKey()).unspoiled() },
			"sort_ro": func(g *gen) command {
				return cmd("SORT_RO", sortArgs(g), g.maybe(g.maybe("STORE", "list:0"))).unspoiled()
			},
			"sort spoiled": func(g *gen) command {
				return cmd("SORT", g.pick(sortKey(g, "list"), "weight:0"), "LIMIT", 0, 3, "GET", "#", "DESC")
			},
		},
	})
}
