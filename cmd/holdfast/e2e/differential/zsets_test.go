package differential

import (
	"maps"
	"slices"
	"strconv"
	"strings"
)

func scoreBound(g *gen) string {
	return g.pick("", "", "(") + g.pick(g.float(), g.float(), "-inf", "inf")
}

func lexBound(g *gen) string {
	if g.oneIn(20) {
		return g.pick("", "a", "+a", "--")
	}
	return g.pick("-", "+", "["+g.member(), "["+g.member(), "("+g.member(), "("+g.member())
}

// lexKey names a sorted set whose scores are all equal, as lexical ranges need.
func lexKey(g *gen) string { return "lex:" + strconv.Itoa(g.IntN(3)) }

// keepingLexKey stops a lexical range from being turned on a key with mixed scores.
func keepingLexKey(build func(*gen) command) func(*gen) command {
	return func(g *gen) command {
		c := build(g)
		if slices.ContainsFunc(c.args, func(arg string) bool { return strings.HasPrefix(arg, "lex:") }) {
			return c.unspoiled()
		}
		return c
	}
}

func limit(g *gen) []string { return g.maybe("LIMIT", g.between(-1, 4), g.integer()) }

func scored(args ...any) command { return cmd(args...).by(sameFloats) }

// rangeArgs are those of ZRANGE, without WITHSCORES.
func rangeArgs(g *gen) []string {
	switch g.IntN(3) {
	case 0:
		return words(g.key("zset"), g.integer(), g.integer(), g.option("REV"))
	case 1:
		return words(g.key("zset"), scoreBound(g), scoreBound(g), "BYSCORE", g.option("REV"), limit(g))
	}
	return words(lexKey(g), lexBound(g), lexBound(g), g.option("REV"), "bylex", limit(g))
}

// combining avoids negative weights. They make a score of -0, which a packed set
// keeps in Redis 7.0 and not in 7.2.
func combining(name string, stores bool) func(*gen) command {
	return func(g *gen) command {
		keys := g.several(3, func() string { return g.key(g.pick("zset", "zset", "zset", "set")) })
		weights := words("WEIGHTS")
		for range keys {
			weights = append(weights, g.pick("1", "2", "0.5", "inf"))
		}
		args := words(len(keys), keys)
		if name[1] != 'D' || g.oneIn(10) {
			args = words(args, g.maybe(weights), g.maybe("AGGREGATE", g.pick("SUM", "min", "MAX")))
		}
		if stores {
			return cmd(name, g.key("zset"), args)
		}
		return scored(name, args, g.option("WITHSCORES"))
	}
}

func zsetReads() map[string]func(*gen) command {
	byScore := func(name string) func(*gen) command {
		return func(g *gen) command {
			return scored(name, g.key("zset"), scoreBound(g), scoreBound(g), g.option("WITHSCORES"), limit(g))
		}
	}
	byLex := func(name string) func(*gen) command {
		return func(g *gen) command { return cmd(name, lexKey(g), lexBound(g), lexBound(g), limit(g)) }
	}
	return map[string]func(*gen) command{
		"zcard":   func(g *gen) command { return cmd("ZCARD", g.key("zset")) },
		"zscore":  func(g *gen) command { return scored("ZSCORE", g.key("zset"), g.member()) },
		"zmscore": func(g *gen) command { return scored("ZMSCORE", g.key("zset"), g.several(4, g.member)) },
		// These two take one more word since Redis 7.2.
		"zrank":     func(g *gen) command { return cmd("ZRANK", g.key("zset"), g.member()).unspoiled() },
		"zrevrank":  func(g *gen) command { return cmd("ZREVRANK", g.key("zset"), g.member()).unspoiled() },
		"zcount":    func(g *gen) command { return cmd("ZCOUNT", g.key("zset"), scoreBound(g), scoreBound(g)) },
		"zlexcount": func(g *gen) command { return cmd("ZLEXCOUNT", lexKey(g), lexBound(g), lexBound(g)) },
		"zrange":    func(g *gen) command { return scored("ZRANGE", rangeArgs(g), g.option("WITHSCORES")) },
		"zrevrange": func(g *gen) command {
			return scored("ZREVRANGE", g.key("zset"), g.integer(), g.integer(), g.option("WITHSCORES", "WITHSCORES", "REV"))
		},
		"zrangebyscore": byScore("ZRANGEBYSCORE"), "zrevrangebyscore": byScore("ZREVRANGEBYSCORE"),
		"zrangebylex": byLex("ZRANGEBYLEX"), "zrevrangebylex": byLex("ZREVRANGEBYLEX"),
		"zunion": combining("ZUNION", false), "zinter": combining("ZINTER", false), "zdiff": combining("ZDIFF", false),
		"zintercard": func(g *gen) command {
			keys := g.keys("zset", 3)
			return cmd("ZINTERCARD", len(keys), keys, g.maybe("LIMIT", g.integer()))
		},
		"zunion miscounted": func(g *gen) command { return cmd("ZUNION", g.integer(), g.keys("zset", 3)) },
		"zrandmember shape": func(g *gen) command {
			count := g.pick("0", "3", "-3", "-9223372036854775808")
			return cmd("ZRANDMEMBER", g.key("zset"), g.maybe(count, g.option("WITHSCORES"))).by(sameShape)
		},
	}
}

func zsetWrites() map[string]func(*gen) command {
	plainScore := func(g *gen) func() string { return func() string { return strconv.Itoa(g.between(-9, 9)) } }
	addMany := func(g *gen) command { return cmd("ZADD", g.key("zset"), g.pairs(20, plainScore(g), g.member)) }
	return map[string]func(*gen) command{
		"zadd many": addMany, "zadd more": addMany, "zadd yet more": addMany,
		"zadd": func(g *gen) command {
			return scored("ZADD", g.key("zset"), g.option("NX", "XX"), g.option("GT", "LT"), g.option("CH", "INCR", "XX"), g.pairs(2, g.float, g.member))
		},
		"zadd equal scores": func(g *gen) command {
			return cmd("ZADD", lexKey(g), g.pairs(8, func() string { return "0" }, g.member))
		},
		"zincrby":          func(g *gen) command { return scored("ZINCRBY", g.key("zset"), g.float(), g.member()) },
		"zrem":             func(g *gen) command { return cmd("ZREM", g.key("zset"), g.several(4, g.member)) },
		"zremrangebyrank":  func(g *gen) command { return cmd("ZREMRANGEBYRANK", g.key("zset"), g.integer(), g.integer()) },
		"zremrangebyscore": func(g *gen) command { return cmd("ZREMRANGEBYSCORE", g.key("zset"), scoreBound(g), scoreBound(g)) },
		"zremrangebylex":   func(g *gen) command { return cmd("ZREMRANGEBYLEX", lexKey(g), lexBound(g), lexBound(g)) },
		"zrangestore":      func(g *gen) command { return cmd("ZRANGESTORE", g.key("zset"), rangeArgs(g)) },
		"zpopmin":          func(g *gen) command { return scored("ZPOPMIN", g.key("zset"), g.maybe(g.integer())) },
		"zpopmax":          func(g *gen) command { return scored("ZPOPMAX", g.key("zset"), g.maybe(g.integer())) },
		"zmpop":            func(g *gen) command { return scored("ZMPOP", multiPopArgs(g, "zset", g.pick("MIN", "max"))) },
		"zunionstore":      combining("ZUNIONSTORE", true),
		"zinterstore":      combining("ZINTERSTORE", true),
		"zdiffstore":       combining("ZDIFFSTORE", true),
	}
}

func init() {
	blocking := func(build func(g *gen, timeout string) command) func(*session) {
		return withoutBlocking(sameFloats, build)
	}
	commands := zsetReads()
	maps.Copy(commands, zsetWrites())
	for name, build := range commands {
		commands[name] = keepingLexKey(build)
	}
	register(family{
		name:     "zsets",
		commands: commands,
		scripts: map[string]func(*session){
			"bzpopmin": blocking(func(g *gen, timeout string) command { return cmd("BZPOPMIN", g.keys("zset", 3), timeout) }),
			"bzpopmax": blocking(func(g *gen, timeout string) command { return cmd("BZPOPMAX", g.keys("zset", 3), timeout) }),
			"bzmpop": blocking(func(g *gen, timeout string) command {
				return cmd("BZMPOP", timeout, multiPopArgs(g, "zset", g.pick("MIN", "max")))
			}),
			"zrandmember": func(s *session) {
				key, count := s.key("zset"), s.between(-20, 20)
				drawn := s.send(cmd("ZRANDMEMBER", key, count, "WITHSCORES").by(sameShape))
				s.expectDrawnFrom(texts(drawn), texts(s.ours("ZRANGE", key, 0, -1, "WITHSCORES")), 2, count > 0)
			},
			"zscan": func(s *session) { s.scan(words("ZSCAN", s.key("zset")), s.maybe("MATCH", s.pattern()), 2) },
		},
	})
}
