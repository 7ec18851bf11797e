package backup_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

func TestRestoreUsesTheLogThatWaitsForTheTarget(t *testing.T) {
	t.Parallel()
	store := localStore(t)
	s := newSite(t, targetLine("disk", store, "retries=0"), "backup-stream disk").started()
	client := s.Client()
	harness.Eventually(t, "the base", func() bool { return strings.Contains(client.Info()["backup_stream0"], "state=ok") })
	for _, line := range []string{"SET first 1", "FLUSHALL", "SET shipped 1"} {
		client.Must(strings.Fields(line)...)
	}
	client.WaitInfo("backup_stream_lag_ms", "0")
	check(t, os.Rename(store.Dir, store.Dir+".away"))
	harness.WriteFile(t, filepath.Dir(store.Dir), filepath.Base(store.Dir), "")
	client.Must("SET", "waiting", "1")
	client.Must("FLUSHALL")
	s.Stop()

	// A disk that is not mounted looks like this, and must not cost the log.
	check(t, os.Remove(store.Dir))
	wantFailure(t, s.tool("restore", "--to", t.TempDir()), "may hold later writes", "lacks what comes before it")
	check(t, os.Rename(store.Dir+".away", store.Dir))
	report := harness.MustRun(t, "restore", "--from", store.URL, "--to", copyOf(t, s.Dir), "--force")
	harness.WantText(t, report, "may hold later writes", "only with the server's --config")

	// A restore may have other keys than the server, so it must store and delete nothing.
	outbox := filepath.Join(s.Dir, "dump.rdb.backup", "stream-disk")
	stored, waiting := tree(t, store.Dir), tree(t, outbox)
	harness.WantText(t, s.mustTool("restore", "--to", s.Dir, "--before-command", "FLUSHALL", "--force"), "had not reached the target")
	if !maps.Equal(stored, tree(t, store.Dir)) || !maps.Equal(waiting, tree(t, outbox)) {
		t.Error("the restore changed the target, or the log that waits")
	}
	s.Start().Client().Want("[(nil) 1 1]", "MGET", "first", "shipped", "waiting")
}

func TestRestoreNeedsOnlyOneTargetToStart(t *testing.T) {
	t.Parallel()
	store := localStore(t)
	s := newSite(t, targetLine("disk", store)).started()
	s.Client().Must("SET", "k", "v")
	s.mustTool("backup", "run")
	s.loseDisk()

	s = newSite(t, "backup-target vps scp://backup@127.0.0.1:1/srv identity=/no/such/key", targetLine("disk", store))
	wantFailure(t, harness.Run(t, "check-config", s.ConfigFile), "/no/such/key")
	// If this folder's backups may be on the other target, a stranger's are no substitute.
	instance := harness.WriteFile(t, s.Dir, "dump.rdb.backup/instance", "another")
	wantFailure(t, s.tool("restore", "--to", s.Dir), "no backup of this folder's instance another", "/no/such/key")
	check(t, os.Remove(instance))
	harness.WantText(t, s.mustTool("restore", "--to", s.Dir), "Restored 1 keys", "could not be read", "/no/such/key")

	// The dump and the base of the log are two files.
	harness.WriteFile(t, s.Dir, "dump.rdb", "")
	harness.New(t, "--appendonly", "yes").In(s.Dir).Start().Client().Want("v", "GET", "k")

	object := glob(t, store.Dir, "*", "*.json")[0]
	wantFailure(t, harness.Run(t, "restore", "--from", object, "--to", t.TempDir()), "is a file of a backup")
	harness.WantText(t, harness.Run(t, "backup", "list", "--from", store.URL+"/typo").Output(), "no backups", "no such file")
}

func TestReplicaThatHasNeverSyncedTakesNoBackup(t *testing.T) {
	t.Parallel()
	s := newSite(t, targetLine("disk", localStore(t)), fmt.Sprint("replicaof 127.0.0.1 ", harness.FreePort(t))).started()
	result := s.tool("backup", "run", "--json")
	var rows []struct{ Error string }
	if err := json.Unmarshal([]byte(result.Stdout), &rows); err != nil || result.Code != 1 || len(rows) != 1 {
		t.Fatalf("%v, exit code %d:\n%s", err, result.Code, result.Output())
	}
	harness.WantText(t, rows[0].Error, "has yet to sync")
	if backups, _ := s.list(); len(backups) > 0 {
		t.Errorf("stored %v", backups)
	}
}
