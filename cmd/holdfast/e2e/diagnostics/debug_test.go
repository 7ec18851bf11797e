package diagnostics

import (
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

var debugging = []string{"--enable-debug-command", "yes"}

func TestRepliesAsRedis(t *testing.T) {
	settings := append([]string{"--list-max-listpack-size", "2", "--zset-max-listpack-entries", "2", "--hash-max-listpack-entries", "2"}, debugging...)
	ours, theirs := harness.Start(t, settings...).Client(), harness.StartRedis(t, settings...).Client()
	lines := []string{
		"DEBUG DIGEST", "SET s text", "SET n 12 EX 9000", "RPUSH l a 1 b", "RPUSH short a", "SADD set a b", "SADD ints 1 2",
		"ZADD z 1.5 a -inf b 3 7", "ZADD pair 2 a", "HSET h a 1 b 2 c 3", "HSET field f v", "XADD x 1-2 f v g 2", "XADD x 3-0 f w",
		"DEBUG DIGEST-VALUE s n l short set ints z pair h field x none", "DEBUG DIGEST-VALUE", "DEBUG DIGEST",
		"SELECT 5", "SET key:3 kept", "DEBUG POPULATE 12", "DEBUG POPULATE 12 cut 7", "DEBUG POPULATE 12 padded 20", "DEBUG DIGEST",
		"DEBUG POPULATE -1", "DEBUG POPULATE 1 p x", "DEBUG POPULATE 1 p 1 1", "DEBUG OBJECT none", "DEBUG ERROR oops", "DEBUG STRINGMATCH-TEST x",
		"MEMORY USAGE none", "MEMORY USAGE s SAMPLES", "MEMORY USAGE s SAMPLES -1", "MEMORY PURGE", "LOLWUT VERSION x",
		"CLUSTER INFO", "CLUSTER HELP", "CLUSTER NOTHING", "CLUSTER KEYSLOT", "READONLY", "ASKING", "MODULE LIST", "FLUSHALL",
	}
	for kind := range strings.FieldsSeq("string integer bignum null array set map attrib verbatim true false nothing") {
		lines = append(lines, "DEBUG PROTOCOL "+kind)
	}
	for _, protocol := range []string{"2", "3"} {
		ours.Must("HELLO", protocol)
		theirs.Must("HELLO", protocol)
		for _, line := range lines {
			if got, want := ours.Do(strings.Fields(line)...), theirs.Do(strings.Fields(line)...); got.Kind != want.Kind || got.String() != want.String() {
				t.Errorf("%s in RESP%s\n got %v\nwant %v", line, protocol, got, want)
			}
		}
	}
	ours.WantError("does not support Redis modules", "MODULE", "LOAD", "x.so")
	wantMatch(t, ours.Must("LOLWUT").Text, `Redis ver\. 7\.2\.\d+\n$`)
	ours.Must("RPUSH", "l", "a", "b", "c")
	wantMatch(t, ours.Must("DEBUG", "OBJECT", "l").Text, `^Value at:0x\w+ refcount:1 encoding:quicklist serializedlength:\d+ .* ql_nodes:2 `)
	ours.Must("SET", "s", "text")
	wantMatch(t, ours.Must("DEBUG", "OBJECT", "s").Text, `encoding:embstr serializedlength:5 lru:\d+ lru_seconds_idle:\d+$`)
}

func TestPopulateIsAWrite(t *testing.T) {
	server := harness.Start(t, append([]string{"--appendonly", "yes"}, debugging...)...)
	client := server.Client()
	client.Must("DEBUG", "POPULATE", "1000", "k", "30")
	digest := client.Must("DEBUG", "DIGEST").Text
	server.KillAll()
	client = server.Start().Client()
	client.Want("1000", "DBSIZE")
	client.Want(digest, "DEBUG", "DIGEST")

	client.Must("CLIENT", "PAUSE", "90000", "WRITE")
	client.WantError("paused", "DEBUG", "POPULATE", "1")
	client.Must("CLIENT", "UNPAUSE")
	client.Must("CONFIG", "SET", "maxmemory", "1")
	client.WantError("OOM", "DEBUG", "POPULATE", "1")
}

func TestMemoryFiguresFollowTheData(t *testing.T) {
	const size = 100_000
	client := harness.Start(t).Client()
	client.Must("SET", "k", strings.Repeat("v", size))
	if usage := client.Must("MEMORY", "USAGE", "k").Int; usage < size || usage > 2*size {
		t.Errorf("%d bytes are said to take %d", size, usage)
	}
	stats := map[string]string{}
	for pair := range slices.Chunk(harness.Texts(client.Must("MEMORY", "STATS")), 2) {
		stats[pair[0]] = pair[1]
	}
	if dataset := client.InfoInt("used_memory_dataset"); stats["keys.count"] != "1" || dataset < size || stats["dataset.bytes"] != strconv.FormatInt(dataset, 10) {
		t.Errorf("INFO gives a dataset of %d, and MEMORY STATS %v", dataset, stats)
	}
	wantMatch(t, client.Must("MEMORY", "MALLOC-STATS").Text, `Go heap: [1-9]`)
	client.Must("CONFIG", "SET", "maxmemory", "1000")
	wantMatch(t, client.Must("MEMORY", "DOCTOR").Text, "over maxmemory")
}
