package differential

import (
	"time"

	"github.com/holdfast-kv/holdfast/core/resp"
)

func onAnyKey(name string, compare comparer) func(*gen) command {
	return func(g *gen) command { return cmd(name, g.anyKey()).by(compare) }
}

func onAnyKeys(name string) func(*gen) command {
	return func(g *gen) command { return cmd(name, g.several(3, g.anyKey)) }
}

// expireWith draws a time that is far off, long past or out of range, never near.
func expireWith(name string, farOff func(*gen) int64) func(*gen) command {
	return func(g *gen) command {
		var when any = farOff(g)
		if g.oneIn(8) {
			when = g.pick("0", "-1", "-9223372036854775808", "9223372036854775808", "1.5")
		} else if name != "PEXPIREAT" && g.oneIn(20) {
			when = "9223372036854775807"
		}
		return cmd(name, g.anyKey(), when, g.option("NX", "XX", "GT", "LT"), g.option("XX", "GT", "LT"))
	}
}

func databaseIndex(g *gen) string { return g.pick("0", "0", "1", "1", "2", "16", "-1", "x") }

func keyPattern(g *gen) string { return g.pick("*", "s*", "*:[0-2]", "?set:?", "none", "") }

// restoreAlike has both servers restore what one of them dumped.
func restoreAlike(s *session, name string) {
	key := s.anyKey()
	ours, theirs := s.ours("DUMP", key), s.theirs("DUMP", key)
	s.expect(sameShape, ours, theirs)
	payload := s.pick(ours.Text, theirs.Text)
	if ours.Kind == resp.Bulk && s.oneIn(10) {
		payload = payload[1:]
	}
	ttl, absolute := int64(s.between(-1, 0)*s.IntN(2)), s.maybe("ABSTTL")
	if s.oneIn(2) {
		if ttl = s.seconds() * 1000; absolute != nil {
			ttl = s.unixMillis()
		}
	}
	s.send(cmd(name, s.anyKey(), ttl, payload, absolute, s.maybe("REPLACE"),
		s.maybe(s.pick("IDLETIME", "FREQ"), s.pick("7", "7", "-1", "256"), s.maybe("FREQ", 3))))
}

// rarely keeps a command that empties a database from leaving the others no data.
func rarely(name string) func(*session) {
	return func(s *session) {
		if s.oneIn(8) {
			s.send(cmd(name, s.option("SYNC", "ASYNC", "NOW")))
		}
	}
}

func init() {
	register(family{
		name: "keys",
		commands: map[string]func(*gen) command{
			"del":      onAnyKeys("DEL"),
			"unlink":   onAnyKeys("UNLINK"),
			"exists":   onAnyKeys("EXISTS"),
			"touch":    onAnyKeys("TOUCH"),
			"type":     onAnyKey("TYPE", identical),
			"rename":   func(g *gen) command { return cmd("RENAME", g.anyKey(), g.anyKey()) },
			"renamenx": func(g *gen) command { return cmd("RENAMENX", g.anyKey(), g.anyKey()) },
			"move":     func(g *gen) command { return cmd("MOVE", g.anyKey(), databaseIndex(g)) },
			"copy": func(g *gen) command {
				return cmd("COPY", g.anyKey(), g.anyKey(), g.maybe("DB", databaseIndex(g)), g.option("REPLACE"))
			},
			"swapdb":    func(g *gen) command { return cmd("SWAPDB", databaseIndex(g), databaseIndex(g)) },
			"dbsize":    func(*gen) command { return cmd("DBSIZE") },
			"keys":      func(g *gen) command { return cmd("KEYS", keyPattern(g)).by(anyOrder) },
			"randomkey": func(*gen) command { return cmd("RANDOMKEY").by(sameShape) },
			"scan options": func(g *gen) command {
				return cmd("SCAN", 0, "COUNT", g.pick("1000", "0"), g.maybe("MATCH", keyPattern(g))).by(sameScanPage(anyOrder)).unspoiled()
			},

			"expire":      expireWith("EXPIRE", (*gen).seconds),
			"pexpire":     expireWith("PEXPIRE", func(g *gen) int64 { return g.seconds() * 1000 }),
			"expireat":    expireWith("EXPIREAT", (*gen).unixSeconds),
			"pexpireat":   expireWith("PEXPIREAT", (*gen).unixMillis),
			"persist":     onAnyKey("PERSIST", identical),
			"ttl":         onAnyKey("TTL", sameTime(time.Second)),
			"pttl":        onAnyKey("PTTL", sameTime(time.Millisecond)),
			"expiretime":  onAnyKey("EXPIRETIME", sameTime(time.Second)),
			"pexpiretime": onAnyKey("PEXPIRETIME", sameTime(time.Millisecond)),

			"dump": onAnyKey("DUMP", sameShape),
			// Encodings differ between versions of Redis, and the figures between runs.
			"object": func(g *gen) command {
				return cmd("OBJECT", g.pick("ENCODING", "IDLETIME", "FREQ", "REFCOUNT"), g.anyKey()).by(sameShape)
			},
			"migrate nothing": func(g *gen) command {
				keys := [][]string{{"absent"}, {"absent", "KEYS", "absent"}, {"", "KEYS", "absent"}}[g.IntN(3)]
				return cmd("MIGRATE", "127.0.0.1", 0, keys[0], g.pick("0", "x"), g.pick("5", "x"),
					g.option("COPY", "REPLACE", "STRAY"), keys[1:]).unspoiled()
			},

			"mset for keys":  func(g *gen) command { return cmd("MSET", g.key("string"), g.value(), g.key("string"), g.value()) },
			"rpush for keys": func(g *gen) command { return cmd("RPUSH", g.key("list"), g.several(9, g.member)) },
			"sadd for keys":  func(g *gen) command { return cmd("SADD", g.key("set"), g.several(12, g.member)) },
			"hset for keys":  func(g *gen) command { return cmd("HSET", g.key("hash"), g.pairs(12, g.member, g.value)) },
			"zadd for keys": func(g *gen) command {
				return cmd("ZADD", g.key("zset"), g.pairs(12, func() string { return g.pick("1", "2.5", "-inf") }, g.member))
			},
		},
		scripts: map[string]func(*session){
			"restore":        func(s *session) { restoreAlike(s, "RESTORE") },
			"restore again":  func(s *session) { restoreAlike(s, "RESTORE") },
			"restore-asking": func(s *session) { restoreAlike(s, "RESTORE-ASKING") },
			"flushdb":        rarely("FLUSHDB"),
			"flushall":       rarely("FLUSHALL"),
			"scan": func(s *session) {
				s.scan(words("SCAN"), words(s.maybe("MATCH", keyPattern(s.gen)), s.maybe("TYPE", s.pick("string", "ZSET", "hash", "other"))), 1)
			},
			"randomkey exists": func(s *session) {
				s.expectDrawnFrom(texts(s.send(cmd("RANDOMKEY").by(sameShape))), texts(s.theirs("KEYS", "*")), 1, true)
			},
		},
	})
}
