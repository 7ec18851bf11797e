package differential

import "time"

func onHash(name string, compare comparer) func(*gen) command {
	return func(g *gen) command { return cmd(name, g.key("hash")).by(compare) }
}

func onHashFields(name string, most int) func(*gen) command {
	return func(g *gen) command { return cmd(name, g.key("hash"), g.several(most, g.member)) }
}

func fieldList(g *gen) []string {
	fields := g.several(4, g.member)
	if g.oneIn(20) {
		return words("FIELDS", g.integer(), fields)
	}
	return words("FIELDS", len(fields), fields)
}

func expireFields(name string, when func(*gen) int64) func(*gen) command {
	return func(g *gen) command {
		at := words(when(g))
		if g.oneIn(15) {
			at = words(g.pick("0", "-1", "70368744177664", "9223372036854775807"))
		}
		return cmd(name, g.key("hash"), at, g.option("NX", "XX", "GT", "LT"), fieldList(g))
	}
}

func onFieldList(name string, compare comparer) func(*gen) command {
	return func(g *gen) command { return cmd(name, g.key("hash"), fieldList(g)).by(compare) }
}

func init() {
	register(family{
		name: "hashes",
		commands: map[string]func(*gen) command{
			"hset":    func(g *gen) command { return cmd("HSET", g.key("hash"), g.pairs(3, g.member, g.value)) },
			"hmset":   func(g *gen) command { return cmd("HMSET", g.key("hash"), g.pairs(10, g.member, g.member)) },
			"hsetnx":  func(g *gen) command { return cmd("HSETNX", g.key("hash"), g.member(), g.value()) },
			"hincrby": func(g *gen) command { return cmd("HINCRBY", g.key("hash"), g.member(), g.integer()) },
			"hincrbyfloat": func(g *gen) command {
				return cmd("HINCRBYFLOAT", g.key("hash"), g.member(), g.float())
			},
			"hget":    onHashFields("HGET", 1),
			"hmget":   onHashFields("HMGET", 4),
			"hdel":    onHashFields("HDEL", 12),
			"hexists": onHashFields("HEXISTS", 1),
			"hstrlen": onHashFields("HSTRLEN", 1),
			"hlen":    onHash("HLEN", identical),
			"hkeys":   onHash("HKEYS", anyOrder),
			"hvals":   onHash("HVALS", anyOrder),
			"hgetall": onHash("HGETALL", anyPairOrder),
			"hrandfield shape": func(g *gen) command {
				count := g.pick("0", "1", "3", "-3", "4611686018427387904", "-9223372036854775808")
				return cmd("HRANDFIELD", g.key("hash"), g.maybe(count, g.option("WITHVALUES"))).by(sameShape)
			},
			"hscan options": func(g *gen) command {
				return cmd("HSCAN", g.key("hash"), 0, "COUNT", g.pick("1000", "-1"), g.maybe("MATCH", g.pattern())).by(sameScanPage(anyPairOrder)).unspoiled()
			},

			"hexpire":      expireFields("HEXPIRE", (*gen).seconds),
			"hpexpire":     expireFields("HPEXPIRE", func(g *gen) int64 { return g.seconds() * 1000 }),
			"hexpireat":    expireFields("HEXPIREAT", (*gen).unixSeconds),
			"hpexpireat":   expireFields("HPEXPIREAT", (*gen).unixMillis),
			"hpersist":     onFieldList("HPERSIST", identical),
			"httl":         onFieldList("HTTL", sameTime(time.Second)),
			"hpttl":        onFieldList("HPTTL", sameTime(time.Millisecond)),
			"hexpiretime":  onFieldList("HEXPIRETIME", sameTime(time.Second)),
			"hpexpiretime": onFieldList("HPEXPIRETIME", sameTime(time.Millisecond)),
		},
		scripts: map[string]func(*session){
			"hrandfield": func(s *session) {
				key, count := s.key("hash"), s.between(-20, 20)
				drawn := s.send(cmd("HRANDFIELD", key, count, "WITHVALUES").by(sameShape))
				s.expectDrawnFrom(texts(drawn), texts(s.theirs("HGETALL", key)), 2, count > 0)
			},
			"hscan": func(s *session) { s.scan(words("HSCAN", s.key("hash")), s.maybe("MATCH", s.pattern()), 2) },
		},
	})
}
