package replication

import (
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/e2e/internal/dataset"
	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

func TestCrashInFullSyncLeavesOldOrNew(t *testing.T) {
	t.Parallel()
	for _, strategy := range []string{"rdb", "aof", "hybrid"} {
		t.Run(strategy, func(t *testing.T) {
			t.Parallel()
			primary, replica := holdfast(t), holdfast(t, "--persistence", strategy)
			p, r, link := primary.Client(), replica.Client(), newCable(t, primary)
			fill(p, "new", 300, 1000)
			fill(r, "old", 300, 1000)
			r.Must("SAVE")
			old := dataset.Read(t, r.Do)
			crash := func(when string, want dataset.Dataset) {
				t.Helper()
				replica.KillAll()
				r = replica.Start().Client()
				if diff := dataset.Read(t, r.Do).Diff(want); diff != "" {
					t.Fatalf("after a crash %s:\n%s", when, diff)
				}
			}

			r.Must("CONFIG", "SET", "repl-diskless-load", "swapdb")
			link.budget.Store(200_000)
			follow(r, link.port)
			link.waitUntilClogged(t)
			r.Want("300", "DBSIZE")
			r.Want("1", "EXISTS", "old0", "new0")
			crash("in the transfer", old)
			link.open()

			r.Must("DEBUG", "PAUSE-SNAPSHOT", "1")
			follow(r, link.port)
			waitForOffset(t, p, r)
			p.Must("DEL", "new1")
			p.Must("SET", "old1", "changed")
			wantSameData(t, p, r)
			crash("before the new dataset is stored", old)

			follow(r, link.port)
			wantSameData(t, p, r)
			replica.WaitLog(map[bool]string{true: "DB saved on disk", false: "rewrite finished successfully"}[strategy == "rdb"])
			crash("after it is stored", dataset.Read(t, p.Do))
		})
	}
}

func TestReplicaSavesItsDataBeforeCopyingEmptiness(t *testing.T) {
	t.Parallel()
	alerts := make(chan string, 16)
	receiver := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		alerts <- string(body)
	}))
	defer receiver.Close()
	primary := holdfast(t, "--persistence", "none")
	replica := holdfast(t, replicaOf(primary.Port, "--backup-alert-url", receiver.URL)...)
	p, r := primary.Client(), replica.Client()
	fill(p, "k", 100, 10)
	wantSameData(t, p, r)
	held := dataset.Read(t, r.Do)
	copies := func() []string {
		paths, _ := filepath.Glob(replica.Path("dump.rdb.before-sync-*"))
		return paths
	}

	// A full sync of the same data is no cause for alarm.
	p.Must("DEBUG", "CHANGE-REPL-ID")
	p.Must("CLIENT", "KILL", "TYPE", "replica")
	wantSameData(t, p, r)
	if len(copies()) != 0 {
		t.Fatalf("needless copies: %q", copies())
	}

	primary.KillAll()
	waitForOffset(t, primary.Start().Client(), r)
	r.Want("0", "DBSIZE")
	harness.Eventually(t, "the alert", func() bool { return len(alerts) > 0 })
	if alert := <-alerts; len(copies()) != 1 || !strings.Contains(alert, "replaces 100 keys with 0") || !strings.Contains(alert, copies()[0]) {
		t.Fatalf("copies %q, alert %s", copies(), alert)
	}
	rescued := holdfast(t, "--dbfilename", filepath.Base(copies()[0]), "--dir", replica.Dir)
	if diff := dataset.Read(t, rescued.Client().Do).Diff(held); diff != "" {
		t.Error(diff)
	}
	if files, _ := os.ReadDir(primary.Dir); len(files) > 0 {
		t.Errorf("the primary stores nothing, but left %v", files)
	}
}

func TestSyncIsRefusedWithoutTheSafetyCopy(t *testing.T) {
	t.Parallel()
	primary, replica := holdfast(t), holdfast(t, "--persistence", "none")
	r := replica.Client()
	fill(r, "k", 10, 10)
	if err := os.Remove(replica.Dir); err != nil {
		t.Fatal(err)
	}
	follow(r, primary.Port)
	replica.WaitLog("could not be saved aside")
	r.Want("10", "DBSIZE")
	if err := os.Mkdir(replica.Dir, 0o700); err != nil {
		t.Fatal(err)
	}
	waitForOffset(t, primary.Client(), r)
	r.Want("0", "DBSIZE")
}

func TestSlowReplicaStallsNothing(t *testing.T) {
	t.Parallel()
	for _, strategy := range []string{"rdb", "none"} {
		t.Run(strategy, func(t *testing.T) {
			t.Parallel()
			primary := holdfast(t, "--persistence", strategy, "--client-output-buffer-limit", "replica 4mb 0 0")
			p, link, r := primary.Client(), newCable(t, primary), holdfast(t, "--persistence", "none").Client()
			fill(p, "k", 1000, 40_000)
			link.budget.Store(100_000)
			follow(r, link.port)
			link.waitUntilClogged(t)
			if strategy == "rdb" {
				// Another snapshot gets its turn, and the replica's still arrives whole.
				p.Want("OK", "SAVE")
				link.open()
				wantSameData(t, p, r)
				wantSyncs(t, p, 1, 0)
				link.budget.Store(0)
			}
			fill(p, "k", 1000, 40_001)
			p.WaitInfo("client_output_buffer_limit_disconnections", "1")
			link.open()
			waitForOffset(t, p, r)
			r.Want("40001", "STRLEN", "k999")
		})
	}
}

func TestPartialSyncAfterRestarts(t *testing.T) {
	t.Parallel()
	primary, replica, p, r := pair(t, "--save", "3600 1")
	p.Must("SELECT", "3")
	p.Must("INCR", "n")
	waitForOffset(t, p, r)
	replica.Stop()
	p.Must("INCR", "n") // with no SELECT before it in the stream
	r = replica.Start().Client()
	wantSameData(t, p, r)
	wantSyncs(t, p, 1, 1)

	primary.Restart()
	p = primary.Client()
	p.Must("INCR", "n")
	wantSameData(t, p, r)
	wantSyncs(t, p, 0, 1)

	// A primary that has lost its last writes must not let a replica keep them.
	p.Must("SAVE")
	p.Must("SET", "lost", "v")
	waitForOffset(t, p, r)
	primary.KillAll()
	p = primary.Start().Client()
	fill(p, "other", 10, 10)
	wantSameData(t, p, r)
	wantSyncs(t, p, 1, 0)
}

func TestOnlyThePrimaryExpires(t *testing.T) {
	t.Parallel()
	_, _, p, r := pair(t)
	p.Must("DEBUG", "SET-ACTIVE-EXPIRE", "0")
	p.Pipeline([]string{"MULTI"}, []string{"SET", "k", "v", "PX", "50"}, []string{"HSET", "h", "due", "1", "kept", "2"},
		[]string{"HPEXPIRE", "h", "50", "FIELDS", "1", "due"}, []string{"EXEC"})
	waitForOffset(t, p, r)
	harness.Eventually(t, "the key to be hidden", func() bool { return r.Must("EXISTS", "k").Int == 0 })
	r.Want("(nil)", "HGET", "h", "due")
	r.Want("[kept 2]", "HGETALL", "h")
	r.Want("[0 [kept 2]]", "HSCAN", "h", "0")
	r.Want("1", "HLEN", "h")
	r.Want("2", "DBSIZE")

	p.Want("(nil)", "GET", "k")
	waitForOffset(t, p, r)
	r.Want("1", "DBSIZE")
}

func TestPromotedReplicaCarriesOnTheBackups(t *testing.T) {
	t.Parallel()
	target := t.TempDir()
	config := "backup-target disk file://" + target + "\nbackup-schedule daily \"0 0 29 2 *\" keep=1\nbackup-stream disk\n"
	primary := harness.New(t, prompt(nil)...).WithConfig(config).Start()
	replica := harness.New(t, prompt(replicaOf(primary.Port))...).WithConfig(config).Start()
	p, r := primary.Client(), replica.Client()
	fill(p, "k", 10, 10)
	wantSameData(t, p, r)
	p.Must("HOLDFAST", "BACKUP", "RUN")
	instance := p.Info("backup")["backup_instance"]
	if info := r.Info("backup"); info["backup_instance"] != instance || !strings.Contains(info["backup_stream0"], "state=standby") {
		t.Fatalf("the primary is %s, and the replica has %v", instance, info)
	}

	primary.KillAll()
	r.Must("REPLICAOF", "NO", "ONE")
	r.Must("SET", "later", "v")
	harness.Eventually(t, "the stream to start", func() bool { return strings.Contains(r.Info("backup")["backup_stream0"], "state=ok") })
	r.Must("HOLDFAST", "BACKUP", "RUN")
	// With keep=1, the new primary has pruned the old one's backup as its own.
	records, _ := filepath.Glob(filepath.Join(target, "daily", "*.json"))
	if len(records) != 1 || !strings.Contains(records[0], instance) || !strings.Contains(strings.ReplaceAll(harness.ReadFile(t, records[0]), " ", ""), `"keys":11`) {
		t.Fatalf("the target holds %q", records)
	}
}

func TestBackupRoleMovesBackupsToAReplica(t *testing.T) {
	t.Parallel()
	config := "backup-target disk file://" + t.TempDir() + "\nbackup-stream disk\nbackup-role replica\n"
	primary := harness.New(t, prompt(nil)...).WithConfig(config)
	r := harness.New(t, prompt([]string{"--slaveof", "127.0.0.1", strconv.Itoa(primary.Port)})...).WithConfig(config).Start().Client()
	streamIs := func(c *harness.Client, state string) bool {
		return strings.Contains(c.Info("backup")["backup_stream0"], "state="+state)
	}
	if !streamIs(r, "standby") {
		t.Error("a replica that has never had data backs it up")
	}
	p := primary.Start().Client()
	harness.Eventually(t, "the replica's stream", func() bool { return streamIs(r, "ok") })
	if !streamIs(p, "standby") {
		t.Error("the primary takes backups too")
	}
}
