package differential

import (
	"crypto/sha1" //nolint:gosec // the protocol names scripts by it
	"fmt"
)

// scriptBodies run as scripts and as functions.
var scriptBodies = []string{
	"return {KEYS, ARGV, #ARGV}",
	"return redis.call('SET', KEYS[1], ARGV[1])",
	"return redis.pcall('INCRBY', KEYS[1], ARGV[1])",
	"return redis.call('APPEND', KEYS[1], (tonumber(ARGV[1]) or 0) / 3 .. '')",
	"redis.setresp(3) return {redis.pcall('GET', KEYS[1]) == nil, redis.call('TYPE', KEYS[1])}",
	"redis.call('DEL', KEYS[1]) return redis.call('RPUSH', KEYS[1], unpack(ARGV))",
	"return {cjson.encode(ARGV), cmsgpack.pack(ARGV), struct.pack('>i4s', #ARGV, ARGV[1])}",
	"return {{double = 1.5}, {ok = ARGV[1]}, {map = {[ARGV[1]] = true}}, false, 2.9}",
}

func (g *gen) script() string {
	return g.pick("", "", "#!lua\n", "#!lua flags=no-writes\n", "#!lua flags=unheard-of\n") + g.pick(scriptBodies...)
}

func (g *gen) scriptDigest() string { return fmt.Sprintf("%x", sha1.Sum([]byte(g.script()))) } //nolint:gosec // see the import

func (g *gen) functionName() string { return g.pick("first", "second", "third") }

// running always gives a key and an argument, since the errors of faulty Lua are worded differently.
func running(name string, what func(*gen) string) func(*gen) command {
	return func(g *gen) command {
		return cmd(name, what(g), g.pick("1", "1", "1", "1", "9", "-1", "x"), g.key("string"), g.several(3, g.member)).unspoiled()
	}
}

func init() {
	register(family{
		name: "scripting",
		commands: map[string]func(*gen) command{
			"eval": running("EVAL", (*gen).script), "eval_ro": running("EVAL_RO", (*gen).script),
			"evalsha": running("EVALSHA", (*gen).scriptDigest), "evalsha_ro": running("EVALSHA_RO", (*gen).scriptDigest),
			"fcall": running("FCALL", (*gen).functionName), "fcall_ro": running("FCALL_RO", (*gen).functionName),
			"script load":   func(g *gen) command { return cmd("SCRIPT", "LOAD", g.script()).unspoiled() },
			"script exists": func(g *gen) command { return cmd("SCRIPT", "EXISTS", g.several(3, g.scriptDigest)) },
			"script other":  func(g *gen) command { return cmd("SCRIPT", g.pick("KILL", "FLUSH")) },
			"function load": func(g *gen) command {
				return cmd("FUNCTION", "LOAD", g.maybe("REPLACE"), fmt.Sprintf(
					"#!lua name=%s\nredis.register_function{function_name='%s', flags={%s}, callback=function(KEYS, ARGV) %s end}",
					g.functionName(), g.functionName(), g.pick("", "'no-writes'", "'allow-oom', 'allow-stale'"), g.pick(scriptBodies...)))
			},
			"function delete": func(g *gen) command { return cmd("FUNCTION", "DELETE", g.functionName()) },
			"function list": func(g *gen) command {
				return cmd("FUNCTION", "LIST", "LIBRARYNAME", g.functionName(), g.maybe("WITHCODE")).unspoiled()
			},
			"function other": func(g *gen) command { return cmd("FUNCTION", g.pick("STATS", "STATS", "KILL", "FLUSH")) },
		},
	})
}
