package sequence_test

import (
	"bytes"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/core/internal/commands/commandtest"
	"github.com/holdfast-kv/holdfast/core/internal/commands/geo"
	"github.com/holdfast-kv/holdfast/core/internal/commands/lists"
	"github.com/holdfast-kv/holdfast/core/internal/commands/sorting"
	"github.com/holdfast-kv/holdfast/core/internal/commands/zsets"
	"github.com/holdfast-kv/holdfast/core/internal/engine"
)

// Any arguments get a reply, and one that is an error comes with no change.
func FuzzCommandsOnOrderedValues(f *testing.F) {
	for _, line := range []string{
		"LPOS l 1 RANK -1 COUNT 0 MAXLEN 2", "BLMPOP 0 2 l z LEFT COUNT 2", "LMOVE l z LEFT RIGHT", "LTRIM l 1 -1",
		"ZADD z GT CH INCR 1 a", "ZRANGE z (1 inf BYSCORE REV LIMIT 0 1 WITHSCORES", "ZRANGESTORE l z [a + BYLEX",
		"ZUNIONSTORE z 2 z z WEIGHTS 1 inf AGGREGATE MIN", "ZINTERCARD 1 z LIMIT 1", "ZRANDMEMBER z -5 WITHSCORES",
		"SORT l BY w*->f LIMIT 1 2 GET # DESC ALPHA STORE z", "GEOADD z NX 1 2 a", "GEORADIUS z 1 2 3 km COUNT 1 ANY STOREDIST l",
		"GEOSEARCH z FROMMEMBER b BYBOX 1e9 1 mi WITHCOORD WITHHASH", "GEORADIUSBYMEMBER none a 1 m",
	} {
		f.Add(line)
	}
	f.Fuzz(func(t *testing.T, line string) {
		b := commandtest.New(t, lists.Register, zsets.Register, sorting.Register, geo.Register)
		b.Engine.Config.ProtoMaxBulkLen = 1 << 16
		args := bytes.Fields([]byte(line))
		if len(args) == 0 {
			return
		}
		cmd, err := b.Engine.Resolve(args)
		if err != nil || cmd.Categories&(engine.CatList|engine.CatSortedSet|engine.CatGeo) == 0 {
			return
		}
		b.Do("RPUSH l 1 2 3")
		b.Do("ZADD z -inf a 1 b 1e300 c")
		if got := b.Do(line); strings.HasPrefix(got.Reply, "-") && got.Events+got.Effects != "" {
			t.Fatalf("%+v", got)
		}
	})
}
