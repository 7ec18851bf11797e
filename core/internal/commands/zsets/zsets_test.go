package zsets

import (
	"testing"

	"github.com/holdfast-kv/holdfast/core/internal/commands/commandtest"
)

func TestEventsAndEffects(t *testing.T) {
	b := commandtest.New(t, Register)
	b.Want("ZADD z XX 1 a", ":0", "", "")
	b.Want("ZADD z 1 a 2 b 3 c 4 d 5 e", ":5", "new z; zadd z", "ZADD z 1 a 2 b 3 c 4 d 5 e")
	b.Want("ZADD z GT 0 a 2 b", ":0", "", "")
	b.Want("ZINCRBY z 0 a", `"1"`, "", "")
	b.Want("ZADD z INCR 0.1 a", `"1.1"`, "zincr z", "ZADD z INCR 0.1 a")
	b.Want("ZRANGESTORE y z 0 1", ":2", "new y; zrangestore y", "ZRANGESTORE y z 0 1")
	b.Want("ZINTERSTORE y 2 y z", ":2", "zinterstore y", "ZINTERSTORE y 2 y z")
	b.Want("ZDIFFSTORE y 2 y z", ":0", "del y", "ZDIFFSTORE y 2 y z")
	b.Want("ZREMRANGEBYSCORE z 8 9", ":0", "", "")
	b.Want("ZREMRANGEBYRANK z 0 0", ":1", "zremrangebyrank z", "ZREMRANGEBYRANK z 0 0")
	b.Want("ZREM z a b", ":1", "zrem z", "ZREM z a b")
	b.Want("ZPOPMIN z 0", "*[]", "", "")
	b.Want("BZPOPMAX none z 0", `*["z" "e" "5"]`, "zpopmax z", "ZPOPMAX z")
	b.Want("ZMPOP 1 z MIN COUNT 9", `*["z" *[*["c" "3"] *["d" "4"]]]`, "zpopmin z; del z", "ZPOPMIN z 2")
}
