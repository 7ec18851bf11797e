package folders

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/e2e/internal/dataset"
	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
	"github.com/holdfast-kv/holdfast/core/resp"
)

const (
	folder   = "appendonlydir"
	manifest = "appendonlydir/appendonly.aof.manifest"
	segment  = "appendonlydir/appendonly.aof.1.incr.aof"
)

var withLog = []string{"--appendonly", "yes"}

func matching(t *testing.T, server *harness.Server, pattern string) []string {
	t.Helper()
	paths, err := filepath.Glob(server.Path(pattern))
	harness.Check(t, err)
	return paths
}

func encode(lines ...string) string {
	var log []byte
	for _, line := range lines {
		log = resp.AppendCommand(log, strings.Fields(line)...)
	}
	return string(log)
}

// writeEveryType changes shared keys and adds new ones, small and large.
func writeEveryType(c *harness.Client, round int) {
	n := strconv.Itoa(round)
	lines := []string{
		"INCR counter", "SET text" + n + " v PX 100000000", "APPEND text0 " + n, "RPUSH list " + n, "SADD set a" + n + " b" + n, "SPOP set",
		"SADD ints " + n, "HSET hash f" + n + " v", "HINCRBYFLOAT hash sum 0.1", "ZADD zset 1." + n + " m" + n, "EXPIRE zset 100000",
		"MULTI", "SET gone" + n + " x", "DEL gone" + n, "INCR counter", "EXEC",
	}
	for i := range 600 {
		item := n + ":" + strconv.Itoa(i)
		lines = append(lines, "RPUSH biglist "+item, "SADD bigset "+item, "HSET bighash "+item+" v", "ZADD bigzset "+strconv.Itoa(i)+" "+item)
	}
	var commands [][]string
	for _, line := range lines {
		commands = append(commands, strings.Fields(line))
	}
	c.Pipeline(commands...)
	c.Must("SET", "binary\r\n#"+n, "\x00\xff"+strings.Repeat("z", 3000))
	// The next server must not take its commands for this database's.
	c.Must("SELECT", "5")
	c.Must("INCR", "elsewhere")
	c.Must("SELECT", "0")
}

func rewrite(c *harness.Client) {
	c.Must("BGREWRITEAOF")
	c.WaitInfo("aof_rewrite_scheduled", "0")
	c.WaitInfo("aof_rewrite_in_progress", "0")
	c.WaitInfo("aof_last_bgrewrite_status", "ok")
}

func redisAccepts(t *testing.T, checker, path string) {
	t.Helper()
	if result := (harness.Job{Program: harness.Need(t, checker), Args: []string{path}}).Run(t); result.Code != 0 {
		t.Fatalf("%s refuses %s:\n%s", checker, path, result.Output())
	}
}

func TestAFolderGoesBackAndForthWithRedis(t *testing.T) {
	for name, args := range map[string][]string{
		"rdb":    {"--appendonly", "no"},
		"aof":    {"--appendonly", "yes", "--aof-use-rdb-preamble", "no"},
		"hybrid": {"--appendonly", "yes", "--aof-timestamp-enabled", "yes"},
	} {
		t.Run(name, func(t *testing.T) {
			redis := harness.NewRedis(t, args...)
			holdfast := harness.New(t, args...).In(redis.Dir)
			left := dataset.Dataset{}
			// Each appends to the other's files in the first rounds, and then replaces them.
			for round, server := range []*harness.Server{redis, holdfast, redis, holdfast, redis, holdfast} {
				c := server.Start().Client()
				if diff := dataset.Read(t, c.Do).Diff(left); diff != "" {
					t.Fatalf("round %d: %s", round, diff)
				}
				writeEveryType(c, round)
				if name != "rdb" && round >= 3 {
					rewrite(c)
					writeEveryType(c, round+10)
				}
				left = dataset.Read(t, c.Do)
				server.Stop()
				redisAccepts(t, "redis-check-rdb", server.Path("dump.rdb"))
				if name != "rdb" {
					redisAccepts(t, "redis-check-aof", server.Path(manifest))
					harness.MustRun(t, "check-aof", server.Dir)
				}
			}
			if strings.Contains(holdfast.Log(), "edited") {
				t.Errorf("what Redis appended was taken for an edit:\n%s", holdfast.Log())
			}
		})
	}
}

func TestNoneLeavesAFolderAlone(t *testing.T) {
	redis := harness.StartRedis(t, withLog...)
	redis.Client().Must("SET", "k", "v")
	redis.Stop()
	before := strings.Join(append(matching(t, redis, "*"), harness.ReadFile(t, redis.Path("dump.rdb")), harness.ReadFile(t, redis.Path(segment))), " ")

	holdfast := harness.New(t, "--persistence", "none").In(redis.Dir).Start()
	c := holdfast.Client()
	c.Want("0", "DBSIZE")
	c.Must("SET", "k", "other")
	c.WantError("ERR", "SAVE")
	holdfast.Stop()
	after := strings.Join(append(matching(t, redis, "*"), harness.ReadFile(t, redis.Path("dump.rdb")), harness.ReadFile(t, redis.Path(segment))), " ")
	if after != before {
		t.Fatalf("the folder went from %q to %q", before, after)
	}
	redis.Start().Client().Want("v", "GET", "k")
}

func TestUpgradeFromASingleFile(t *testing.T) {
	for _, withPreamble := range []bool{false, true} {
		start := encode("SET old 1")
		redis := harness.NewRedis(t)
		if withPreamble {
			redis.Start().Client().Must("SET", "old", "1")
			redis.Stop()
			start = harness.ReadFile(t, redis.Path("dump.rdb"))
		}
		server := harness.New(t, withLog...)
		harness.WriteFile(t, server.Dir, "appendonly.aof", start+encode("INCR old", "SET brief x", "PEXPIREAT brief 1")+"*2\r\n$3\r\nDEL")
		c := server.Start().Client()
		c.Want("3", "INCR", "old")
		c.Want("0", "EXISTS", "brief")
		server.Kill()
		if _, err := os.Stat(server.Path("appendonly.aof")); err == nil {
			t.Error("the single file is still in its old place")
		}
		server.Start().Client().Want("3", "GET", "old")
		server.Stop()
		redisAccepts(t, "redis-check-aof", server.Path(manifest))
		harness.NewRedis(t, withLog...).In(server.Dir).Start().Client().Want("3", "GET", "old")
	}
}

func TestADumpAloneIsConverted(t *testing.T) {
	for _, preamble := range []string{"yes", "no"} {
		redis := harness.StartRedis(t)
		writeEveryType(redis.Client(), 0)
		want := dataset.Read(t, redis.Client().Do)
		redis.Stop()

		server := harness.New(t, "--appendonly", "yes", "--aof-use-rdb-preamble", preamble).In(redis.Dir).Start()
		server.Kill()
		harness.Check(t, os.Remove(server.Path("dump.rdb")))
		redis.Args = withLog
		for _, next := range []*harness.Server{server, redis} {
			if diff := dataset.Read(t, next.Start().Client().Do).Diff(want); diff != "" {
				t.Fatal(diff)
			}
			next.Stop()
		}
	}
}
