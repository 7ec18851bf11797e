package backup_test

import (
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
	"github.com/holdfast-kv/holdfast/plugins/teststore"
)

// monitor receives alerts and heartbeats.
type monitor struct {
	t          *testing.T
	lines      string
	heartbeats atomic.Int64
	mu         sync.Mutex
	alerts     []map[string]string
}

func newMonitor(t *testing.T) *monitor {
	m := &monitor{t: t}
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		var alert map[string]string
		if r.URL.Path == "/beat-token" {
			m.heartbeats.Add(1)
		} else if json.NewDecoder(r.Body).Decode(&alert) == nil {
			m.mu.Lock()
			defer m.mu.Unlock()
			m.alerts = append(m.alerts, alert)
		}
	}))
	t.Cleanup(server.Close)
	m.lines = fmt.Sprintf("backup-alert-url %s/alert-token\nbackup-heartbeat-url %[1]s/beat-token", server.URL)
	return m
}

func (m *monitor) await(event, target string) (alert map[string]string) {
	m.t.Helper()
	harness.Eventually(m.t, "the alert "+event, func() bool {
		m.mu.Lock()
		defer m.mu.Unlock()
		i := slices.IndexFunc(m.alerts, func(a map[string]string) bool { return a["event"] == event && a["target"] == target })
		if i >= 0 {
			alert = m.alerts[i]
		}
		return i >= 0
	})
	return alert
}

// silentS3 is an endpoint that takes connections and never answers.
func silentS3(t *testing.T) teststore.Store {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	return teststore.Store{URL: "s3://bucket/x", Options: map[string]string{
		"endpoint": "http://" + listener.Addr().String(), "region": "us-east-1", "access-key": "key",
		"secret-key-file": harness.WriteFile(t, t.TempDir(), "secret", "secret"),
	}}
}

func TestFailureStalenessAndRecovery(t *testing.T) {
	t.Parallel()
	m, store := newMonitor(t), localStore(t)
	check(t, os.WriteFile(store.Dir, nil, 0o600)) // a file where the folder should be
	s := newSite(t, targetLine("disk", store, "retries=0"), `backup-schedule often "@every 1s" keep=2`, m.lines).started()
	client := s.Client()
	harness.WantText(t, m.await("failure", "disk")["message"], "not a folder")
	m.await("stale", "disk")
	if info := client.Info("backup"); info["backup_last_status"] != "err" || info["backup_overdue"] != "1" || m.heartbeats.Load() != 0 {
		t.Errorf("with %d heartbeats, INFO has %v", m.heartbeats.Load(), info)
	}
	wantFailure(t, s.tool("backup", "run"), "often to disk", "not a folder")

	check(t, os.Remove(store.Dir))
	m.await("recovery", "disk")
	harness.Eventually(t, "three heartbeats", func() bool { return m.heartbeats.Load() >= 3 })
	harness.Eventually(t, "a good status", func() bool { return s.tool("backup", "status").Code == 0 })
	shown := s.Log() + harness.Text(client.Must("CONFIG", "GET", "backup-*")) + client.Must("INFO").Text
	if strings.Contains(shown, "-token") {
		t.Errorf("a URL's token shows in:\n%s", shown)
	}
	s.Stop()
	if backups, _ := s.list(); len(backups) < 2 || len(backups) > 3 { // the stop may come between a backup and its pruning
		t.Errorf("keep=2 left %v", backups)
	}
	harness.Eventually(t, "a bad status", func() bool { return s.tool("backup", "status").Code != 0 })
	wantFailure(t, s.tool("backup", "status"), "often to disk is overdue")
}

func TestHangingTargetDelaysNobody(t *testing.T) {
	t.Parallel()
	s := newSite(t, targetLine("hung", silentS3(t), "timeout=1h"), targetLine("disk", localStore(t)), `backup-schedule often "@every 1s"`).started()
	waiting, client := s.Client(), s.Client()
	waiting.Send("HOLDFAST", "BACKUP", "RUN")
	harness.Eventually(t, "three backups", func() bool { return client.InfoInt("backup_successes") >= 3 })
	client.Want("OK", "SET", "k", "v")
	client.WaitInfo("blocked_clients", "1")
	harness.WantText(t, harness.Text(client.Must("HOLDFAST", "BACKUP", "STATUS")), "running 1 last_success 0")
	s.Stop()
}

func TestTimeOut(t *testing.T) {
	t.Parallel()
	s := newSite(t, targetLine("hung", silentS3(t), "timeout=300ms", "retries=1"), targetLine("disk", localStore(t))).started()
	wantFailure(t, s.tool("backup", "run"), "manual to hung", "timed out", "stored: manual/")
	wantFailure(t, s.tool("backup", "list"), "target hung", "manual/holdfast-")
}

func TestCommands(t *testing.T) {
	t.Parallel()
	bare := harness.Start(t).Client()
	bare.WantError("no backup-target", "HOLDFAST", "BACKUP", "RUN")
	bare.WaitInfo("backup_enabled", "0")

	s := newSite(t, targetLine("disk", localStore(t)), "backup-schedule a "+never, "backup-schedule b "+never, "requirepass sesame")
	s.Password = "sesame"
	wantFailure(t, s.tool("backup", "run"), "needs the running server")
	client := s.started().Client()
	fill(client)
	rows := client.Must("HOLDFAST", "BACKUP", "RUN").Elements
	if len(rows) != 2 || strings.Replace(harness.Text(rows[0]), "id a/", "id b/", 1) != harness.Text(rows[1]) {
		t.Errorf("two schedules did not share a snapshot: %v", rows)
	}
	// A plugin that dies is started again.
	for _, pid := range s.Children() {
		check(t, syscall.Kill(pid, syscall.SIGKILL))
	}
	harness.WantText(t, s.mustTool("backup", "run", "b", "--json"), `"id": "b/`, `"keys": 7`)
	if rows := client.Must("HOLDFAST", "BACKUP", "LIST").Elements; len(rows) != 3 {
		t.Errorf("LIST gives %v", rows)
	}
	client.WaitInfo("backup_successes", "3")
	client.WantError(`no backup schedule "c"`, "HOLDFAST", "BACKUP", "RUN", "c")
	client.WantError("syntax", "HOLDFAST", "BACKUP", "LIST", "x")
	harness.WantText(t, harness.Text(client.Pipeline([]string{"MULTI"}, []string{"HOLDFAST", "BACKUP", "RUN"}, []string{"EXEC"})[2]), "transaction")
	client.Must("ACL", "SETUSER", "app", "on", ">pw", "+@all", "-@admin")
	wantFailure(t, harness.Job{Args: []string{"backup", "run", "--config", s.ConfigFile, "--user", "app"}, Env: []string{"REDISCLI_AUTH=pw"}}.Run(t), "NOPERM")
}

func TestStrayFlushIsHeldAndReleased(t *testing.T) {
	t.Parallel()
	m := newMonitor(t)
	s := newSite(t, targetLine("disk", localStore(t)), "backup-schedule daily "+never+" keep=1", m.lines).started()
	client := s.Client()
	fill(client)
	want := read(t, s.Server)
	client.Must("HOLDFAST", "BACKUP", "RUN")
	client.Must("FLUSHALL")
	client.Must("HOLDFAST", "BACKUP", "RUN")
	client.WaitInfo("backup_held", "1")
	backups, _ := s.list()
	held := backups[0].ID
	harness.WantText(t, m.await("collapse", "disk")["text"], "from 7 to 0", "--release "+held)
	harness.WantText(t, s.mustTool("backup", "prune", "--dry-run"), "held: the key count fell", "the newest good backup")
	harness.WantText(t, s.mustTool("restore", "--to", t.TempDir()), "Restored 0 keys", held+" is held")
	dir := t.TempDir()
	s.mustTool("restore", "--to", dir, "--backup", held)
	wantFolder(t, dir, want)

	harness.WantText(t, s.mustTool("backup", "prune", "--release", held, "--dry-run"), "would delete")
	harness.WantText(t, s.mustTool("backup", "prune", "--release", held), "deleted", "beyond keep=1")
	if backups, _ := s.list(); len(backups) != 1 || backups[0].ID == held {
		t.Errorf("after the release: %v", backups)
	}
}

func TestMissedRunIsMadeUpAtTheStart(t *testing.T) {
	t.Parallel()
	s := newSite(t, targetLine("disk", localStore(t)), "backup-schedule daily "+never)
	harness.WriteFile(t, s.Dir, "dump.rdb.backup/state.json", `{"daily/disk": {"covered": "2001-01-01T00:00:00Z"}}`)
	s.started().Client().WaitInfo("backup_successes", "1")
	s.Restart()
	s.mustTool("backup", "run")
	if backups, _ := s.list(); len(backups) != 2 {
		t.Errorf("the target holds %v", backups)
	}
}

func TestCheckConfig(t *testing.T) {
	t.Parallel()
	good := targetLine("disk", localStore(t))
	for line, want := range map[string]string{
		`backup-schedule d "30 25 * * *"`:            "above maximum",
		"backup-schedule d @daily targets=s4":        `no backup-target is named "s4"`,
		"backup-encrypt age recipient=age1typo":      "not an age public key",
		"backup-target x ftp://user:hunter2@x/":      "ftp",
		"backup-target x file:///tmp/x colour=green": "colour",
	} {
		s := newSite(t, good+line)
		result := harness.Run(t, "check-config", s.ConfigFile)
		wantFailure(t, result, filepath.Base(s.ConfigFile)+":5: ", want)
		output := s.StartFails()
		if harness.WantText(t, output, ":5: ", want); strings.Contains(output+result.Output(), "hunter2") {
			t.Errorf("a password shows in %s", output)
		}
	}
	harness.MustRun(t, "check-config", newSite(t, good, targetLine("down", silentS3(t)), "backup-schedule d @daily").ConfigFile)
}
