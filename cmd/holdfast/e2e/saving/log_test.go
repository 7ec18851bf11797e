package saving

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

func waitForRewrite(client *harness.Client) {
	client.WaitInfo("aof_rewrite_scheduled", "0")
	client.WaitInfo("aof_rewrite_in_progress", "0")
}

func TestLogIsRewrittenWhenItHasGrown(t *testing.T) {
	t.Parallel()
	server, client := start(t, "--appendonly", "yes", "--auto-aof-rewrite-min-size", "100kb")
	fill(client, "k", 500)
	if rewrites := client.InfoInt("aof_rewrites"); rewrites != 0 {
		t.Fatalf("%d rewrites below the minimum size", rewrites)
	}
	for range 3 {
		fill(client, "k", 500)
	}
	harness.Eventually(t, "the log has shrunk", func() bool { return client.InfoInt("aof_current_size") < 100<<10 })
	server.KillAll()
	server.Start().Client().Want("500", "DBSIZE")
}

func TestFailingRewritesBackOffAndLoseNothing(t *testing.T) {
	t.Parallel()
	server, client := start(t, "--appendonly", "yes", "--auto-aof-rewrite-min-size", "1")
	client.Must("CONFIG", "SET", "auto-aof-rewrite-percentage", "0")
	waitForRewrite(client)
	fill(client, "k", 100)
	manifest := server.Path("appendonlydir", "appendonly.aof.manifest")
	content := harness.ReadFile(t, manifest)
	mend := obstruct(t, manifest)
	client.Must("CONFIG", "RESETSTAT")
	client.Must("CONFIG", "SET", "auto-aof-rewrite-percentage", "1")
	client.WaitInfo("aof_rewrites_consecutive_failures", "3")
	client.Want("OK", "SET", "later", "v")
	client.Must("DEBUG", "SLEEP", "1.5") // longer than the pause between the first three
	client.Must("PING")
	if info := client.Info("persistence"); info["aof_rewrites"] != "3" || info["aof_last_bgrewrite_status"] != "err" {
		t.Errorf("INFO: %v", info)
	}
	mend()
	harness.WriteFile(t, filepath.Dir(manifest), filepath.Base(manifest), content)
	client.Must("BGREWRITEAOF")
	client.WaitInfo("aof_rewrites_consecutive_failures", "0")
	server.KillAll()
	server.Start().Client().Want("101", "DBSIZE")
}

func TestAppendOnlySwitchesLive(t *testing.T) {
	t.Parallel()
	server, client := start(t)
	client.Must("SET", "saved", "1")
	client.Must("SAVE")

	// Killed before the new log has its base, the server still has its dump.
	client.Must("DEBUG", "PAUSE-SNAPSHOT", "1")
	client.Must("CONFIG", "SET", "appendonly", "yes")
	client.WaitInfo("current_save_keys_total", "1")
	client.Must("INCR", "saved")
	server.KillAll()
	server.Args = append(server.Args, "--appendonly", "yes")
	client = server.Start().Client()
	client.Want("1", "GET", "saved")

	client.Must("CONFIG", "SET", "appendonly", "no")
	client.WaitInfo("persistence_strategy", "rdb")
	client.Must("SET", "unlogged", "2")
	client.Must("CONFIG", "SET", "appendonly", "yes", "aof-use-rdb-preamble", "no")
	client.Must("SET", "during", "3")
	waitForRewrite(client)
	client.Must("SET", "after", "4")
	harness.Eventually(t, "one plugin is left", func() bool { return len(server.Children()) == 1 })
	server.KillAll()
	server.Start().Client().Want("[1 2 3 4]", "MGET", "saved", "unlogged", "during", "after")
}

func TestAppendOnlyDoesNotPretendUnderANamedStrategy(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ strategy, appendOnly, other string }{{"rdb", "yes", "no"}, {"none", "yes", "no"}, {"hybrid", "no", "yes"}} {
		server := harness.Start(t, "--persistence", c.strategy, "--appendonly", c.appendOnly)
		if warned := strings.Contains(server.Log(), "appendonly yes has no effect"); warned != (c.appendOnly == "yes") {
			t.Errorf("%s: warned: %v", c.strategy, warned)
		}
		client := server.Client()
		client.WantError("has chosen the strategy "+c.strategy, "CONFIG", "SET", "appendonly", c.appendOnly)
		client.Must("CONFIG", "SET", "maxmemory", "1gb")
		client.Must("CONFIG", "SET", "appendonly", c.other)
	}
}

func TestRewriteWorksWithAppendOnlyOff(t *testing.T) {
	t.Parallel()
	server, client := start(t, "--save", "")
	client.Must("SET", "k", "v")
	client.Want("Background append only file rewriting started", "BGREWRITEAOF")
	waitForRewrite(client)
	client.Must("SET", "k", "unlogged")
	client.Must("DEBUG", "LOADAOF")
	client.Want("v", "GET", "k")
	server.Stop()
	harness.NewRedis(t, "--appendonly", "yes").In(server.Dir).Start().Client().Want("v", "GET", "k")
}

func TestExpiryIsLoggedAndNeverHappensDuringReplay(t *testing.T) {
	t.Parallel()
	server, client := start(t, "--appendonly", "yes", "--aof-timestamp-enabled", "yes")
	client.Pipeline([]string{"MULTI"}, []string{"SET", "kept", "1", "PX", "1"}, []string{"INCR", "kept"}, []string{"PERSIST", "kept"},
		[]string{"SET", "reborn", "old", "PX", "1"}, []string{"EXEC"})
	client.WaitInfo("expired_keys", "1")
	client.Must("RPUSH", "reborn", "new")
	server.KillAll()
	log := harness.ReadFile(t, server.Path("appendonlydir", "appendonly.aof.1.incr.aof"))
	for _, want := range []string{"#TS:", "PXAT", "DEL\r\n$6\r\nreborn"} {
		if !strings.Contains(log, want) {
			t.Errorf("the log lacks %q:\n%s", want, log)
		}
	}
	client = server.Start().Client()
	client.Want("2", "GET", "kept")
	client.Want("[new]", "LRANGE", "reborn", "0", "-1")
}
