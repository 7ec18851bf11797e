package hashes

import (
	"fmt"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/core/internal/commands/commandtest"
	"github.com/holdfast-kv/holdfast/core/internal/engine"
)

func TestEventsAndEffects(t *testing.T) {
	b := commandtest.New(t, Register)
	b.Want("HINCRBYFLOAT h a inf", "-ERR value is NaN or Infinity", "", "")
	b.Want("HSET h a 1", ":1", "new h; hset h", "HSET h a 1")
	b.Want("HSETNX h a 2", ":0", "", "")
	b.Want("HINCRBY h a 2", ":3", "hincrby h", "HINCRBY h a 2")
	b.Want("HINCRBYFLOAT h a 0.5", `"3.5"`, "hincrbyfloat h", "HSET h a 3.5")
	b.Want("HSCAN h 0 NOVALUES MATCH a", `*["0" *["a"]]`, "", "")
	b.Want("HSCAN h 0 MATCH novalues", `*["0" *[]]`, "", "")
	b.Want("HRANDFIELD h -999999999999 WITHVALUES", "-ERR value is out of range, the reply would exceed proto-max-bulk-len", "", "")
	b.Want("HDEL h x", ":0", "", "")
	b.Want("HDEL h a", ":1", "hdel h; del h", "HDEL h a")
}

// Redis 7.0, the oracle of the differential test, has no field expiry.
func TestFieldExpiry(t *testing.T) {
	b := commandtest.New(t, Register)
	b.Want("HEXPIRE h 5 FIELDS 2 a b", "*[:-2 :-2]", "", "")
	b.Do("HSET h a 1 b 2 c 3")
	b.Want("HEXPIREAT h 9000000000 XX FIELDS 1 a", "*[:0]", "", "")
	b.Want("HEXPIREAT h 9000000000 GT FIELDS 1 a", "*[:0]", "", "")
	b.Want("HEXPIREAT h 9000000000 LT FIELDS 2 a x", "*[:1 :-2]", "hexpire h", "HPEXPIREAT h 9000000000000 FIELDS 1 a")
	b.Want("HPEXPIREAT h 9000000000001 NX FIELDS 2 a b", "*[:0 :1]", "hexpire h", "HPEXPIREAT h 9000000000001 FIELDS 1 b")
	b.Want("HPEXPIREAT h 9000000000001 GT FIELDS 2 a b", "*[:1 :0]", "hexpire h", "HPEXPIREAT h 9000000000001 FIELDS 1 a")
	b.Want("HEXPIRETIME h FIELDS 3 a c x", "*[:9000000001 :-1 :-2]", "", "")

	b.Want("HINCRBYFLOAT h a 1", `"2"`, "hincrbyfloat h", "HSET h a 2; HPEXPIREAT h 9000000000001 FIELDS 1 a")
	b.Do("HINCRBY h a 1")
	b.Do("HSET h b 2")
	b.Want("HPEXPIRETIME h FIELDS 2 a b", "*[:9000000000001 :-1]", "", "")
	b.Want("HPERSIST h FIELDS 3 a b x", "*[:1 :-1 :-2]", "hpersist h", "HPERSIST h FIELDS 3 a b x")
	b.Want("HPERSIST h FIELDS 1 a", "*[:-1]", "", "")

	b.Want("HEXPIRE h 100 FIELDS 1 a", "*[:1]", "hexpire h", fmt.Sprint("HPEXPIREAT h ", b.Engine.Now()+100_000, " FIELDS 1 a"))
	b.Want("HEXPIRE h 0 FIELDS 3 a b c", "*[:2 :2 :2]", "hdel h; del h", "HDEL h a b c")
}

func TestFieldExpiryErrors(t *testing.T) {
	b := commandtest.New(t, Register)
	for line, want := range map[string]string{
		"HEXPIRE h -1 FIELDS 1 a":                  "invalid expire time, must be >= 0",
		"HEXPIRE h 9223372036854775807 FIELDS 1 a": "invalid expire time in 'hexpire' command",
		"HPEXPIREAT h 70368744177664 FIELDS 1 a":   "invalid expire time in 'hpexpireat' command",
		"HEXPIRE h 5 NX XX FIELDS 1 a":             "Mandatory argument FIELDS is missing or not at the right position",
		"HEXPIRE h 5 NX FIELDS 0":                  "Parameter `numFields` should be greater than 0",
		"HTTL h FIELDS x a":                        "Number of fields must be a positive integer",
		"HPERSIST h FIELDS 2 a":                    "The `numfields` parameter must match the number of arguments",
	} {
		b.Want(line, "-ERR "+want, "", "")
	}
}

func TestDueFieldsGoBeforeACommandSeesThem(t *testing.T) {
	b := commandtest.New(t, Register)
	b.Do("HSET h a 1 b 2")
	at := b.Engine.Now() + 1
	b.Do(fmt.Sprint("HPEXPIREAT h ", at, " FIELDS 1 a"))
	for b.Engine.Now() <= at {
		time.Sleep(time.Millisecond)
		b.Do("HLEN other")
	}
	b.Want("HKEYS h", `*["b"]`, "hexpired h", "HDEL h a")
}

func TestAReplayKeepsFieldsWhoseTimeHasPassed(t *testing.T) {
	b := commandtest.New(t, Register)
	b.Client = b.Engine.NewLocalClient(engine.Replay)
	b.Do("HSET h a 1")
	b.Do("HPEXPIREAT h 5 FIELDS 1 a")
	b.Want("HPERSIST h FIELDS 1 a", "*[:1]", "hpersist h", "HPERSIST h FIELDS 1 a")
}
