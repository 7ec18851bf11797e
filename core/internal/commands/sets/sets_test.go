package sets

import (
	"strconv"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/core/internal/commands/commandtest"
)

func TestEventsAndEffects(t *testing.T) {
	b := commandtest.New(t, Register)
	b.Want("SADD s a b", ":2", "new s; sadd s", "SADD s a b")
	b.Want("SADD s a", ":0", "", "")
	b.Want("SREM s x", ":0", "", "")
	b.Want("SMOVE s s a", ":1", "", "")
	b.Want("SUNIONSTORE u s", ":2", "new u; sunionstore u", "SUNIONSTORE u s")
	b.Want("SDIFFSTORE u s s", ":0", "del u", "SDIFFSTORE u s s")
	b.Want("SINTERSTORE u s absent", ":0", "", "")
	b.Want("SREM s b", ":1", "srem s", "SREM s b")
	b.Want("SMOVE s t a", ":1", "srem s; del s; new t; sadd t", "SMOVE s t a")
	b.Want("SPOP t 0", "*[]", "", "")
	b.Want("SPOP t", `"a"`, "spop t; del t", "SREM t a")
	b.Do("SADD s 1 2")
	b.Want("SPOP s 2", `*["1" "2"]`, "spop s; del s", "DEL s")
}

func TestLargePopIsLoggedInBatches(t *testing.T) {
	b := commandtest.New(t, Register)
	for i := range 3000 {
		b.Do("SADD s " + strconv.Itoa(i))
	}
	popped := b.Do("SPOP s 2500")
	logged := strings.Fields(strings.NewReplacer("SREM s", "", ";", "").Replace(popped.Effects))
	if want := `*["` + strings.Join(logged, `" "`) + `"]`; popped.Reply != want || len(logged) != 2500 {
		t.Errorf("the %d members logged are not those of the reply", len(logged))
	}
	if batches := strings.Count(popped.Effects, "SREM"); batches != 3 {
		t.Errorf("logged in %d batches", batches)
	}
}

func TestRepeatedDrawsAreBounded(t *testing.T) {
	const tooLong = "-ERR value is out of range, the reply would exceed proto-max-bulk-len"
	b := commandtest.New(t, Register)
	b.Want("SRANDMEMBER absent -9223372036854775807", "*[]", "", "")
	b.Do("SADD s " + strings.Repeat("m", 1000))
	b.Want("SRANDMEMBER s -9223372036854775807", tooLong, "", "")

	b.Engine.Config.ProtoMaxBulkLen = 1 << 20
	b.Want("SRANDMEMBER s -2000", tooLong, "", "")
	if drawn := strings.Count(b.Do("SRANDMEMBER s -1000").Reply, `"m`); drawn != 1000 {
		t.Errorf("drew %d members", drawn)
	}
}
