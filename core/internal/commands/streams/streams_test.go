package streams

import (
	"bytes"
	"regexp"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/core/internal/commands/commandtest"
	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/value/stream"
)

func TestEventsAndEffectsOfEntries(t *testing.T) {
	b := commandtest.New(t, Register)
	b.Engine.Keyspace.Limits.StreamNodeMaxEntries = 2
	b.Want("XADD s 0-0 f v", "-ERR The ID specified in XADD must be greater than 0-0", "", "")
	b.Want("XADD s 0-* f v", `"0-1"`, "new s; xadd s", "XADD s 0-1 f v")
	b.Want("XADD s NOMKSTREAM 2 f v", `"2-0"`, "xadd s", "XADD s 2-0 f v")
	b.Want("XADD s MAXLEN ~ 2 3 f v", `"3-0"`, "xadd s", "XADD s 3-0 f v")
	b.Want("XADD s MINID ~ 4 4 f v", `"4-0"`, "xadd s; xtrim s", "XADD s MAXLEN = 2 4-0 f v")
	b.Want("XTRIM s MAXLEN ~ 0 LIMIT 1", ":0", "", "")
	b.Want("XTRIM s MINID 4", ":1", "xtrim s", "XTRIM s MAXLEN = 1")
	b.Want("XDEL s 3", ":0", "", "")
	b.Want("XDEL s 4", ":1", "xdel s", "XDEL s 4")
	b.Want("XSETID s 3", "-ERR The ID specified in XSETID is smaller than current max_deleted_entry_id", "", "")
	b.Want("XSETID s 9999999999999999", "+OK", "xsetid s", "XSETID s 9999999999999999")
	b.Want("XADD s * f v", `"9999999999999999-1"`, "xadd s", "XADD s 9999999999999999-1 f v")
}

var clockTime = regexp.MustCompile(`\d{13}`)

func TestEventsAndEffectsOfGroups(t *testing.T) {
	b := commandtest.New(t, Register)
	want := func(line, events string, effects ...string) {
		t.Helper()
		got := b.Do(line)
		if logged := clockTime.ReplaceAllString(got.Effects, "now"); got.Events != events || logged != strings.Join(effects, "; ") {
			t.Errorf("%s: %q", line, got)
		}
	}
	want("XGROUP CREATE s g x MKSTREAM", "")
	want("XGROUP CREATE s g $ MKSTREAM", "new s; xgroup-create s", "XGROUP CREATE s g $ MKSTREAM")
	want("XREADGROUP GROUP g ann STREAMS s >", "xgroup-createconsumer s", "XGROUP CREATECONSUMER s g ann")
	want("XREADGROUP GROUP g ann STREAMS s >", "")
	for _, id := range []string{"1", "2", "3"} {
		b.Do("XADD s " + id + " f v")
	}
	want("XREADGROUP GROUP g ann COUNT 2 STREAMS s >", "",
		"XCLAIM s g ann 0 1-0 2-0 TIME now RETRYCOUNT 1 FORCE JUSTID", "XGROUP SETID s g 2-0 ENTRIESREAD 2")
	want("XREADGROUP GROUP g ann NOACK STREAMS s >", "", "XGROUP SETID s g 3-0 ENTRIESREAD 3")
	want("XREADGROUP GROUP g ann STREAMS s 1", "", "XCLAIM s g ann 0 2-0 TIME now RETRYCOUNT 2 FORCE JUSTID")
	want("XCLAIM s g bob 0 1 2 TIME 5", "xgroup-createconsumer s", "XGROUP CREATECONSUMER s g bob",
		"XCLAIM s g bob 0 1-0 TIME 5 RETRYCOUNT 2 FORCE JUSTID", "XCLAIM s g bob 0 2-0 TIME 5 RETRYCOUNT 3 FORCE JUSTID")
	b.Do("XDEL s 1")
	want("XAUTOCLAIM s g ann 1000 - JUSTID", "", "XACK s g 1-0", "XCLAIM s g ann 0 2-0 TIME now RETRYCOUNT 3 FORCE JUSTID")
	want("XACK s g 1", "")
	want("XACK s g 2", "", "XACK s g 2")
	want("XGROUP SETID s g 0", "xgroup-setid s", "XGROUP SETID s g 0")
	want("XGROUP DELCONSUMER s g nobody", "")
	want("XGROUP DELCONSUMER s g ann", "xgroup-delconsumer s", "XGROUP DELCONSUMER s g ann")
	want("XGROUP DESTROY s g", "xgroup-destroy s", "XGROUP DESTROY s g")
}

func TestWhatOnlyRedis70LogsIsObeyed(t *testing.T) {
	b := commandtest.New(t, Register)
	b.Client.Flags |= engine.Replay
	for _, line := range []string{"XADD s 1 f v", "XADD s MAXLEN = 1 LIMIT 1 5 f v", "XDEL s 5", "XSETID s 2", "XADD s 3 f v"} {
		if reply := b.Do(line).Reply; strings.HasPrefix(reply, "-") {
			t.Errorf("%s: %s", line, reply)
		}
	}
	b.Want("XRANGE s - +", `*[*["3-0" *["f" "v"]]]`, "", "")
}

func TestKeysAreFoundPastAConsumerNamedStreams(t *testing.T) {
	keys := findStreams(bytes.Fields([]byte("XREADGROUP COUNT 1 GROUP streams streams STREAMS a b > >")))
	if len(keys) != 2 || keys[0].Position != 7 || keys[1].Position != 8 {
		t.Errorf("found %v", keys)
	}
}

func FuzzParseID(f *testing.F) {
	for _, seed := range []string{"1-2", "7", "18446744073709551615-18446744073709551615", " +1--0", "1-*", "-"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		id, err := parseID(text, 3)
		if again, againErr := parseID(idText(id), 0); again != id || againErr != nil || err != nil && id != (stream.ID{}) {
			t.Errorf("%q gives %v, %v, which reads back as %v", text, id, err, again)
		}
	})
}
