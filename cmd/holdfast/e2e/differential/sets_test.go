package differential

import "strconv"

// setMember keeps some sets all integers for long enough to stay intsets.
func setMember(g *gen, key string) func() string {
	if key == "set:0" || key == "set:1" {
		return func() string { return strconv.Itoa(g.between(-3, 9) << g.between(0, 1) * 20000) }
	}
	return g.member
}

func onSetMembers(name string, most int) func(*gen) command {
	return func(g *gen) command {
		key := g.key("set")
		return cmd(name, key, g.several(most, setMember(g, key)))
	}
}

// popAlike lets Holdfast choose, and has Redis confirm that it chose members.
func popAlike(s *session, key string, count ...string) {
	s.theirs("COPY", key, "scratch")
	ours := s.ours("SPOP", key, count)
	s.expect(sameShape, ours, s.theirs("SPOP", "scratch", count))
	s.theirs("DEL", "scratch")
	if popped := texts(ours); len(popped) > 0 && s.theirs("SREM", key, popped).Int != int64(len(popped)) {
		s.fail("SPOP returned %v, which are not distinct members", ours)
	}
}

func init() {
	register(family{
		name: "sets",
		commands: map[string]func(*gen) command{
			"sadd":       onSetMembers("SADD", 3),
			"sadd many":  onSetMembers("SADD", 15),
			"srem":       onSetMembers("SREM", 5),
			"sismember":  onSetMembers("SISMEMBER", 1),
			"smismember": onSetMembers("SMISMEMBER", 4),
			"scard":      func(g *gen) command { return cmd("SCARD", g.key("set")) },
			"smembers":   func(g *gen) command { return cmd("SMEMBERS", g.key("set")).by(anyOrder) },
			"smove":      func(g *gen) command { return cmd("SMOVE", g.key("set"), g.key("set"), g.member()) },
			"sinter":     func(g *gen) command { return cmd("SINTER", g.keys("set", 3)).by(anyOrder) },
			"sunion":     func(g *gen) command { return cmd("SUNION", g.keys("set", 3)).by(anyOrder) },
			"sdiff":      func(g *gen) command { return cmd("SDIFF", g.keys("set", 3)).by(anyOrder) },
			"sintercard": func(g *gen) command {
				keys := g.keys("set", 3)
				return cmd("SINTERCARD", len(keys), keys, g.maybe("LIMIT", g.integer()))
			},
			"sintercard miscounted": func(g *gen) command { return cmd("SINTERCARD", g.integer(), g.keys("set", 3)) },
			"sinterstore":           func(g *gen) command { return cmd("SINTERSTORE", g.key("set"), g.keys("set", 2)) },
			"sunionstore":           func(g *gen) command { return cmd("SUNIONSTORE", g.key("set"), g.keys("set", 3)) },
			"sdiffstore":            func(g *gen) command { return cmd("SDIFFSTORE", g.key("set"), g.keys("set", 3)) },
			"spop none or all": func(g *gen) command {
				return cmd("SPOP", g.key("set"), g.pick("0", "-1", "x", "9223372036854775807")).by(anyOrder).unspoiled()
			},
			"srandmember shape": func(g *gen) command {
				return cmd("SRANDMEMBER", g.key("set"), g.maybe(g.pick("0", "3", "-3", "-9223372036854775808"))).by(sameShape)
			},
			"sscan cursor": func(g *gen) command {
				// One that overflows would leave Redis with an errno that fails its next SORT.
				cursor := g.pick("", "+0", "-1", "00", " 0", "-", "18446744073709551615")
				return cmd("SSCAN", "absent", cursor).unspoiled()
			},
			"sscan options": func(g *gen) command {
				return cmd("SSCAN", g.key("set"), 0, "COUNT", g.pick("1000", "0"), g.maybe("MATCH", g.pattern())).by(sameScanPage(anyOrder))
			},
		},
		scripts: map[string]func(*session){
			"spop": func(s *session) { popAlike(s, s.key("set"), s.maybe(s.between(1, 4))...) },
			"srandmember": func(s *session) {
				key, count := s.key("set"), s.between(-20, 20)
				drawn := s.send(cmd("SRANDMEMBER", key, count).by(sameShape))
				s.expectDrawnFrom(texts(drawn), texts(s.theirs("SMEMBERS", key)), 1, count > 0)
			},
			"sscan": func(s *session) { s.scan(words("SSCAN", s.key("set")), s.maybe("MATCH", s.pattern()), 1) },
		},
	})
}
