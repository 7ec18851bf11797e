package lists

import (
	"testing"

	"github.com/holdfast-kv/holdfast/core/internal/commands/commandtest"
)

func TestEventsAndEffects(t *testing.T) {
	b := commandtest.New(t, Register)
	b.Want("LPUSHX l a", ":0", "", "")
	b.Want("RPUSH l a b c d e f g", ":7", "new l; rpush l", "RPUSH l a b c d e f g")
	b.Want("LINSERT l BEFORE none x", ":-1", "", "")
	b.Want("LINSERT l AFTER g x", ":8", "linsert l", "LINSERT l AFTER g x")
	b.Want("LSET l -1 y", "+OK", "lset l", "LSET l -1 y")
	b.Want("LREM l 0 x", ":0", "", "")
	b.Want("LREM l 0 y", ":1", "lrem l", "LREM l 0 y")
	b.Want("LTRIM l 0 -1", "+OK", "ltrim l", "")
	b.Want("LPOP l 0", "*[]", "", "")
	b.Want("BRPOP none l 0", `*["l" "g"]`, "rpop l", "RPOP l")
	b.Want("LMPOP 2 none l LEFT COUNT 2", `*["l" *["a" "b"]]`, "lpop l", "LPOP l 2")
	b.Want("BLMOVE l m LEFT RIGHT 0", `"c"`, "new m; rpush m; lpop l", "LMOVE l m LEFT RIGHT")
	b.Want("RPOPLPUSH m m", `"c"`, "lpush m; rpop m", "RPOPLPUSH m m")
	b.Want("BRPOPLPUSH m l 0", `"c"`, "lpush l; rpop m; del m", "RPOPLPUSH m l")
	b.Want("BLMPOP 0 1 l RIGHT COUNT 9", `*["l" *["f" "e" "d" "c"]]`, "rpop l; del l", "RPOP l 4")
}
