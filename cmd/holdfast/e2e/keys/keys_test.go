package keys

import (
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

func TestExpiredKeysAreHiddenBeforeTheyAreRemoved(t *testing.T) {
	c := harness.Start(t, "--enable-debug-command", "yes").Client()
	c.Must("DEBUG", "SET-ACTIVE-EXPIRE", "0")
	for _, step := range [][]string{
		{"[]", "KEYS", "*"}, {"[0 []]", "SCAN", "0"}, {"(nil)", "RANDOMKEY"}, {"0", "EXISTS", "k"}, {"0", "DEL", "k"},
		{"none", "TYPE", "k"}, {"-2", "TTL", "k"}, {"0", "PERSIST", "k"}, {"0", "EXPIRE", "k", "100"}, {"(nil)", "DUMP", "k"},
		{"0", "COPY", "k", "l"}, {"0", "MOVE", "k", "1"}, {"-ERR no such key", "RENAME", "k", "l"}, {"(nil)", "OBJECT", "ENCODING", "k"},
	} {
		c.Must("SET", "k", "v", "PX", "1")
		time.Sleep(3 * time.Millisecond)
		c.Want("1", "DBSIZE")
		c.Want(step[0], step[1:]...)
	}
}

func TestKeysThatAWalkExpiresAreLoggedWithoutATransaction(t *testing.T) {
	server := harness.Start(t, "--enable-debug-command", "yes", "--appendonly", "yes")
	c := server.Client()
	c.Must("DEBUG", "SET-ACTIVE-EXPIRE", "0")
	for _, walk := range [][]string{{"SCAN", "0"}, {"RANDOMKEY"}} {
		c.Must("SET", "a", "v", "PX", "1")
		c.Must("SET", "b", "v", "PX", "1")
		time.Sleep(3 * time.Millisecond)
		c.Must(walk...)
	}
	server.Stop()
	log := harness.MustRun(t, "log", server.Path("appendonlydir"))
	if strings.Count(log, "DEL") != 4 || strings.Contains(log, "MULTI") {
		t.Fatalf("the log is\n%s", log)
	}
}

func TestScanFindsEveryLastingKeyWhileTheTableGrows(t *testing.T) {
	c := harness.Start(t).Client()
	add := func(prefix string, n int) {
		args := []string{"MSET"}
		for i := range n {
			args = append(args, prefix+strconv.Itoa(i), "v")
		}
		c.Must(args...)
	}
	const lasting = 3000
	add("lasting", lasting)
	seen := map[string]bool{}
	for cursor, page := "0", 0; page == 0 || cursor != "0"; page++ {
		reply := c.Must("SCAN", cursor, "COUNT", "100", "MATCH", "lasting*")
		cursor = reply.Elements[0].Text
		for _, key := range reply.Elements[1].Elements {
			seen[key.Text] = true
		}
		if page < 20 {
			add("new"+strconv.Itoa(page)+":", 2000)
		}
	}
	if len(seen) != lasting {
		t.Fatalf("found %d of %d keys", len(seen), lasting)
	}
}

func TestACopyIsIndependent(t *testing.T) {
	c := harness.Start(t, "--list-max-listpack-size", "1").Client()
	long := strings.Repeat("x", 200_000)
	c.Must("SET", "string", long)
	c.Must("RPUSH", "list", "a", "b", "c")
	c.Must("COPY", "string", "string2")
	c.Must("COPY", "list", "list2")
	c.Must("SETRANGE", "string", "0", "y")
	c.Must("LSET", "list2", "1", "changed")
	c.Want("xx", "GETRANGE", "string2", "0", "1")
	c.Want("[a b c]", "LRANGE", "list", "0", "-1")
}

func TestObject(t *testing.T) {
	c := harness.Start(t).Client()
	for _, step := range [][]string{
		{"int", "SET", "k", "-12"}, {"embstr", "SET", "k", strings.Repeat("x", 44)}, {"raw", "SET", "k", strings.Repeat("x", 45)},
		{"intset", "SADD", "k", "1"}, {"listpack", "SADD", "k", "a"}, {"listpack", "RPUSH", "k", "a"},
		{"hashtable", "HSET", "k", "f", strings.Repeat("x", 65)}, {"skiplist", "ZADD", "k", "1", strings.Repeat("x", 65)},
	} {
		c.Must("DEL", "k")
		c.Must(step[1:]...)
		c.Want(step[0], "OBJECT", "ENCODING", "k")
	}
	payload := c.Must("DUMP", "k").Text
	c.Must("RESTORE", "idle", "0", payload, "IDLETIME", "5000")
	c.Must("EXISTS", "idle")
	if idle := c.Must("OBJECT", "IDLETIME", "idle").Int; idle < 5000 {
		t.Errorf("idle for %d s after RESTORE IDLETIME 5000", idle)
	}
	c.Must("TOUCH", "idle")
	if idle := c.Must("OBJECT", "IDLETIME", "idle").Int; idle >= 5000 {
		t.Errorf("idle for %d s after TOUCH", idle)
	}
}
