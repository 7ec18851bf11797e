package saving

import (
	"os"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

func start(t *testing.T, args ...string) (*harness.Server, *harness.Client) {
	t.Helper()
	server := harness.Start(t, append([]string{"--enable-debug-command", "yes"}, args...)...)
	return server, server.Client()
}

func fill(client *harness.Client, prefix string, keys int) {
	commands := make([][]string, keys)
	for i := range commands {
		commands[i] = []string{"SET", prefix + strconv.Itoa(i), strings.Repeat("v", 50)}
	}
	client.Pipeline(commands...)
}

// obstruct puts a folder where a file has to go, which stops even root.
func obstruct(t *testing.T, path string) (mend func()) {
	t.Helper()
	_ = os.Remove(path)
	harness.WriteFile(t, path, "obstacle", "")
	return func() {
		if err := os.RemoveAll(path); err != nil {
			t.Fatal(err)
		}
	}
}

func TestSavePointKeepsDataThroughAKill(t *testing.T) {
	t.Parallel()
	server, client := start(t, "--save", "1 2")
	client.Must("MSET", "a", "1", "b", "2")
	client.WaitInfo("rdb_changes_since_last_save", "0")
	client.Must("SET", "unsaved", "3")
	server.KillAll()
	server.Start().Client().Want("[1 2 (nil)]", "MGET", "a", "b", "unsaved")
}

func TestFlushAllIsSavedBeforeItsReply(t *testing.T) {
	t.Parallel()
	server, client := start(t, "--save", "3600 1")
	client.Must("SET", "k", "v")
	client.Must("SAVE")
	client.Must("FLUSHALL")
	server.KillAll()
	server.Start().Client().Want("0", "DBSIZE")
}

func TestFailedSaveStopsWritesUntilOneWorks(t *testing.T) {
	t.Parallel()
	server, client := start(t, "--save", "3600 1")
	client.Must("SET", "k", "v")
	mend := obstruct(t, server.Path("dump.rdb"))
	client.Must("BGSAVE")
	client.WaitInfo("rdb_last_bgsave_status", "err")
	client.WantError("MISCONF", "SET", "k", "other")
	client.WantError("MISCONF", "PING")
	client.Want("v", "GET", "k")
	client.Must("CONFIG", "SET", "stop-writes-on-bgsave-error", "no")
	client.Want("OK", "SET", "k", "w")
	client.Must("CONFIG", "SET", "stop-writes-on-bgsave-error", "yes")
	mend()
	client.WaitInfo("rdb_last_bgsave_status", "ok")
	client.Want("OK", "SET", "k", "x")
}

func TestShutdownDoesNotExitWhileItCannotSave(t *testing.T) {
	t.Parallel()
	server, client := start(t, "--save", "3600 1")
	client.Must("SET", "k", "v")
	mend := obstruct(t, server.Path("dump.rdb"))
	server.Signal(syscall.SIGTERM)
	server.WaitLog("Errors trying to shut down")
	client.WantError("Errors trying to SHUTDOWN", "SHUTDOWN")
	client.Want("v", "GET", "k")
	mend()
	server.Stop()
	server.Start().Client().Want("v", "GET", "k")
}

func TestShutdownFlags(t *testing.T) {
	t.Parallel()
	for _, test := range []struct{ save, flag, want string }{
		{"3600 1", "NOW", "v"}, {"3600 1", "NOSAVE", "(nil)"}, {"", "NOW", "(nil)"}, {"", "SAVE", "v"},
	} {
		server, client := start(t, "--save", test.save)
		client.Must("SET", "k", "v")
		if reply, err := client.Try("SHUTDOWN", test.flag); err == nil || server.Wait() != 0 {
			t.Fatalf("SHUTDOWN %s answered %v, or failed", test.flag, reply)
		}
		server.Start().Client().Want(test.want, "GET", "k")
	}
}

func TestSaveAndRewriteTakeTurns(t *testing.T) {
	t.Parallel()
	_, client := start(t, "--appendonly", "yes")
	client.Must("SET", "k", "v")
	client.Must("DEBUG", "PAUSE-SNAPSHOT", "1")
	client.Want("Background saving started", "BGSAVE")
	client.WantError("already in progress", "BGSAVE")
	client.WantError("already in progress", "SAVE")
	client.Want("Background append only file rewriting scheduled", "BGREWRITEAOF")
	client.Must("DEBUG", "PAUSE-SNAPSHOT", "0")
	client.WaitInfo("aof_rewrite_scheduled", "0")
	client.WaitInfo("aof_rewrite_in_progress", "0")

	client.Must("DEBUG", "PAUSE-SNAPSHOT", "1")
	client.Want("Background append only file rewriting started", "BGREWRITEAOF")
	client.WantError("already in progress", "BGREWRITEAOF")
	client.WantError("Use BGSAVE SCHEDULE", "BGSAVE")
	client.Want("Background saving scheduled", "BGSAVE", "SCHEDULE")
	client.Must("DEBUG", "PAUSE-SNAPSHOT", "0")
	client.WaitInfo("rdb_saves", "2")
}

func TestClientsSeeLoadingAndItsProgress(t *testing.T) {
	t.Parallel()
	server, client := start(t)
	fill(client, "k", 2000)
	client.Must("SAVE")
	server.Stop()
	saved := harness.ReadFile(t, server.Path("dump.rdb"))

	server.Args = []string{"--key-load-delay", "100000", "--save", "3600 1"}
	server.Launch()
	harness.Eventually(t, "the load shows progress", func() bool {
		var err error
		client, err = server.TryClient()
		return err == nil && client.InfoInt("loading_loaded_bytes") > 0
	})
	client.WantError("LOADING", "GET", "k1")
	if info := client.Info("persistence"); info["loading"] != "1" || info["loading_total_bytes"] != strconv.Itoa(len(saved)) {
		t.Errorf("INFO: %v", info)
	}
	// A shutdown now must not save the half that is loaded.
	server.Stop()
	if harness.ReadFile(t, server.Path("dump.rdb")) != saved {
		t.Error("the dump has changed")
	}
}

func TestNoneStoresNothingAndSaysSo(t *testing.T) {
	t.Parallel()
	server, client := start(t, "--persistence", "none", "--save", "1 1")
	client.Must("SET", "k", "v")
	client.WantError("stores nothing", "SAVE")
	client.WantError("stores nothing", "BGSAVE")
	client.WantError("keeps no log", "BGREWRITEAOF")
	client.WantError("persistence", "CONFIG", "SET", "appendonly", "yes")
	server.Stop()
	if files, err := os.ReadDir(server.Dir); err != nil || len(files) > 0 {
		t.Errorf("the folder holds %v, %v", files, err)
	}
}

func TestDumpCanMoveWhileServing(t *testing.T) {
	t.Parallel()
	_, client := start(t, "--enable-protected-configs", "yes")
	client.Must("SET", "k", "v")
	taken, free := harness.Start(t).Dir, t.TempDir()
	client.WantError("another server", "CONFIG", "SET", "dir", taken)
	client.Must("CONFIG", "SET", "dir", free, "dbfilename", "moved.rdb")
	client.Must("SAVE")
	client.Must("CONFIG", "SET", "dbfilename", "other.rdb")
	harness.New(t, "--dbfilename", "moved.rdb").In(free).Start().Client().Want("v", "GET", "k")
}
