package ordered

import (
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

// Redis 7.0 cannot judge these: they are newer, or it overflows on them.
func TestAnswersAtTheEdges(t *testing.T) {
	s := newStage(t, harness.Start(t, "--save", ""))
	s.want("3", "RPUSH l 3 1 2")
	s.want("3", "ZADD z 0.1 a 2 b -0 c")
	s.want("2", "GEOADD edge 180 0 east -180 0 west")
	s.want("3", "RPUSH words b B a")
	for line, want := range map[string]string{
		"ZRANK z a WITHSCORE":    "[1 0.1]",
		"ZREVRANK z c WITHSCORE": "[2 0]",
		"ZRANK z none WITHSCORE": "(nil)",
		"ZRANK z a WITHSCORES":   "-ERR syntax error",

		"ZUNION 1 z WEIGHTS -1 WITHSCORES":                                        "[b -2 a -0.1 c -0]",
		"ZRANGE z 1e-999 1e999 BYSCORE":                                           "[c a b]",
		"ZRANDMEMBER z 9223372036854775807":                                       "[b a c]",
		"ZRANGE z -inf inf BYSCORE LIMIT 9223372036854775807 9223372036854775807": "[]",

		"LSET l 4294967296 x":                                    "-ERR index out of range",
		"LPOS l 1 RANK -9223372036854775807":                     "(nil)",
		"LMPOP 9223372036854775807 l LEFT":                       "-ERR syntax error",
		"ZUNION 9223372036854775807 z":                           "-ERR syntax error",
		"SORT l LIMIT 1 9223372036854775807":                     "[2 3]",
		"SORT l LIMIT 9223372036854775807 1":                     "[]",
		"SORT words ALPHA":                                       "[B a b]",
		"GEOSEARCH edge FROMLONLAT 179.999 0 BYRADIUS 1 km ASC":  "[east west]",
		"GEOSEARCHSTORE all edge FROMLONLAT 0 0 BYRADIUS inf km": "2",
	} {
		s.want(want, line)
	}
	for _, line := range []string{"ZRANDMEMBER z -9223372036854775807", "ZRANDMEMBER z -4611686018427387903 WITHSCORES"} {
		s.WantError("ERR", strings.Fields(line)...)
	}
	s.want("3", "ZCARD z")
}
