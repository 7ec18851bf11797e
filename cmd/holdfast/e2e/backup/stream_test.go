package backup_test

import (
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/e2e/internal/dataset"
	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
	"github.com/holdfast-kv/holdfast/plugins/teststore"
)

// shipped waits until every write so far is on the target.
func (s site) shipped() {
	client := s.Client()
	defer client.Close()
	harness.Eventually(s.t, "the stream has caught up", func() bool {
		line := client.Info("backup")["backup_stream0"]
		return strings.Contains(line, "state=ok") && strings.Contains(line, "lag_ms=0,pending_bytes=0")
	})
}

// moment returns a time that lies after all earlier writes and before all later ones.
func moment(t testing.TB, precision time.Duration) time.Time {
	at := time.Now().Truncate(precision)
	harness.Eventually(t, "time passes", func() bool { return time.Since(at) > precision })
	return at
}

func (s site) wantRestore(want dataset.Dataset, args ...string) string {
	s.t.Helper()
	dir := s.t.TempDir()
	report := s.mustTool(append([]string{"restore", "--to", dir}, args...)...)
	if strings.Contains(report, "had not reached the target") {
		s.t.Errorf("the target alone would not have done:\n%s", report)
	}
	wantFolder(s.t, dir, want)
	return report
}

func TestStreamUnderLoadOnEveryTarget(t *testing.T) {
	for kind, c := range map[string]struct {
		open    func(testing.TB) teststore.Store
		encrypt func(*testing.T) encryption
	}{"local": {localStore, noEncryption}, "sftp": {teststore.SFTP, gpgEncryption}, "scp": {teststore.SCP, noEncryption}, "s3": {teststore.S3, ageEncryption}} {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			store, crypt := c.open(t), c.encrypt(t)
			s := newSite(t, targetLine("off", store), "backup-stream off base-every=2s", "backup-compression zstd", crypt.line, "persistence none").started()
			fill(s.Client())
			before := read(t, s.Server)
			s.shipped()
			writes := startLoad(t, s.Server)
			earliest, at, latest := writes.done.Load(), moment(t, time.Millisecond), writes.done.Load()+1
			harness.Eventually(t, "a new base has taken over", func() bool { return len(glob(t, store.Dir, "stream", "*.end")) > 0 })
			writes.stop()
			s.shipped()
			last := read(t, s.Server)
			s.loseDisk()

			s.mustTool(append([]string{"backup", "verify"}, crypt.flags...)...)
			s.mustTool(append([]string{"restore", "--to", s.Dir}, crypt.flags...)...)
			wantData(t, harness.NewRedis(t, "--appendonly", "yes").In(s.Dir).Start(), last)
			dir := t.TempDir()
			s.mustTool(append([]string{"restore", "--to", dir, "--at", at.UTC().Format("2006-01-02T15:04:05.000Z")}, crypt.flags...)...)
			earlier := harness.New(t).In(dir).Start()
			n := steps(t, earlier)
			if n < earliest || n > latest {
				t.Fatalf("the restore has %d steps, and its moment lies between steps %d and %d", n, earliest, latest)
			}
			wantData(t, earlier, afterSteps(t, before, n))
		})
	}
}

func TestUndoAFlushThatARewriteHasErased(t *testing.T) {
	t.Parallel()
	store := localStore(t)
	s := newSite(t, targetLine("disk", store), "backup-stream disk", "appendonly yes", "enable-debug-command yes").started()
	client := s.Client()
	s.shipped()
	fill(client)
	// This key outlives its first expiry, which passes before the restore.
	client.Pipeline([]string{"MULTI"}, []string{"SET", "saved", "1", "PX", "500"}, []string{"EXEC"}, []string{"SET", "saved", "2", "KEEPTTL"}, []string{"PERSIST", "saved"})
	want := read(t, s.Server)
	second := moment(t, time.Second)
	client.Pipeline([]string{"MULTI"}, []string{"SET", "half", "1"}, []string{"FLUSHALL"}, []string{"EXEC"}, []string{"SET", "after", "1"}, []string{"BGREWRITEAOF"})
	harness.Eventually(t, "the rewrite is over", func() bool {
		info := client.Info("persistence")
		return info["aof_rewrite_in_progress"]+info["aof_rewrite_scheduled"] == "00"
	})
	s.Stop() // which ships the rest
	wantFailure(t, harness.Run(t, "restore", "--from", s.Dir, "--to", t.TempDir(), "--before-command", "FLUSHALL"), "no FLUSHALL since its last rewrite")
	s.Start()
	s.shipped()
	s.Client().Must("DEBUG", "RELOAD")
	harness.Eventually(t, "a third window", func() bool { return len(glob(t, store.Dir, "stream", "*.json")) == 3 })
	s.Client().Must("SET", "last", "1")
	last := read(t, s.Server)
	s.Stop()
	if _, windows := s.list(); fmt.Sprint(windows[0].End, " ", windows[1].End, " ", windows[2].End) != "shutdown replaced shutdown" {
		t.Errorf("the windows are %v", windows)
	}
	harness.WantText(t, s.mustTool("backup", "list"), "WINDOW", "FROM", "stream/holdfast-")

	s.wantRestore(last)
	s.wantRestore(want, "--at", second.Format(time.RFC3339))
	wantFailure(t, s.tool("restore", "--to", t.TempDir(), "--at", "10m ago"), "reaches back only to")
	dir := t.TempDir()
	result := harness.Job{Args: []string{"restore", "--config", s.ConfigFile, "--to", dir, "--at", second.UTC().Add(9 * time.Hour).Format(time.DateTime)}, Env: []string{"TZ=Asia/Tokyo"}}.Run(t)
	harness.WantText(t, result.Output(), "Restored 8 keys")

	// The restored server starts a window of its own, and the others stay restorable.
	harness.WantText(t, s.mustTool("restore", "--to", s.Dir, "--force", "--before-command", "flushall"), "stopped before the FLUSHALL")
	wantData(t, s.Start(), want)
	s.shipped()
	s.wantRestore(want)
	_, windows := s.list()
	s.wantRestore(last, "--backup", windows[2].ID)
}

func TestStreamOutageAndMissingSegment(t *testing.T) {
	t.Parallel()
	store, m := localStore(t), newMonitor(t)
	s := newSite(t, targetLine("disk", store, "retries=0"), "backup-stream disk", m.lines).started()
	client := s.Client()
	s.shipped()
	client.Must("SET", "brief", "1", "PX", "1000")
	client.Must("SET", "first", "1")
	s.shipped()

	log := glob(t, store.Dir, "stream", "*.log")[0]
	kept := len(glob(t, log, "*"))
	check(t, os.Rename(log, log+".away"))
	check(t, os.WriteFile(log, nil, 0o600))
	client.Must("SET", "second", "2")
	m.await("failure", "disk")
	harness.Eventually(t, "INFO shows the lag", func() bool { return client.InfoInt("backup_stream_lag_ms") > 1000 })
	client.Want("OK", "SET", "third", "3")
	s.KillAll()
	check(t, os.Remove(log))
	check(t, os.Rename(log+".away", log))

	// The next start ships what the killed one could not.
	s.Start()
	harness.Eventually(t, "the old window is closed", func() bool { return len(glob(t, store.Dir, "stream", "*.end")) == 1 })
	_, windows := s.list()
	dir := t.TempDir()
	harness.MustRun(t, "restore", "--from", store.URL, "--to", dir, "--backup", windows[0].ID)
	harness.New(t).In(dir).Start().Client().Want("[(nil) 1 2]", "MGET", "brief", "first", "second")

	segments := glob(t, log, "*")
	if len(segments) != 1 || kept == 0 {
		t.Fatalf("the %d pieces were not merged: %v", kept, segments)
	}
	check(t, os.Remove(segments[0]))
	result := s.tool("restore", "--to", t.TempDir(), "--backup", windows[0].ID)
	wantFailure(t, result, "is missing", "last reachable time")
	wantFailure(t, s.tool("backup", "verify"), "is missing")
	s.wantRestore(dataset.Dataset{}, "--at", regexp.MustCompile(`--at ([^)]+)`).FindStringSubmatch(result.Stderr)[1])
}

func TestStreamWithoutHoldfast(t *testing.T) {
	t.Parallel()
	store, crypt := localStore(t), ageEncryption(t)
	s := newSite(t, targetLine("disk", store), "backup-stream disk", "backup-compression zstd", crypt.line).started()
	fill(s.Client())
	s.shipped()
	writes := startLoad(t, s.Server)
	harness.Eventually(t, "several segments", func() bool { return len(glob(t, store.Dir, "stream", "*.log", "*")) > 1 })
	writes.stop()
	want := read(t, s.Server)
	s.Stop()
	dir := t.TempDir()
	shell(t, fmt.Sprintf(`for f in %s/stream/*.rdb.* %[1]s/stream/*.log/*; do %s < "$f" | %s -d; done > %s/appendonly.aof`, store.Dir, crypt.shell, harness.Need(t, "zstd"), dir))
	wantData(t, harness.NewRedis(t, "--appendonly", "yes").In(dir).Start(), want)
}

func TestRestoreFromALocalAOF(t *testing.T) {
	for name, prepare := range map[string]func(testing.TB, ...string) *harness.Server{"holdfast": harness.New, "redis": harness.NewRedis} {
		for _, preamble := range []string{"yes", "no"} {
			t.Run(name+"/preamble-"+preamble, func(t *testing.T) {
				t.Parallel()
				server := prepare(t, "--appendonly", "yes", "--aof-timestamp-enabled", "yes", "--aof-use-rdb-preamble", preamble).Start()
				client := server.Client()
				fill(client)
				client.Must("BGREWRITEAOF")
				client.WaitInfo("aof_rewrite_in_progress", "0")
				client.Pipeline([]string{"SELECT", "9"}, []string{"INCR", "elsewhere"}, []string{"SELECT", "0"})
				early, second := read(t, server), moment(t, time.Second)
				client.Must("LPOP", "list")
				late := read(t, server)
				client.Pipeline([]string{"MULTI"}, []string{"SET", "half", "1"}, []string{"FLUSHALL"}, []string{"EXEC"}, []string{"SET", "after", "1"})
				last := read(t, server)
				server.Stop()

				restore := func(to string, args ...string) harness.Result {
					return harness.Run(t, append([]string{"restore", "--from", server.Path("appendonlydir"), "--to", to}, args...)...)
				}
				wantFailure(t, restore(t.TempDir(), "--at", "1h ago"), "reaches back only to")
				wantFailure(t, restore(t.TempDir(), "--before-command", "RPUSH"), "no RPUSH since its last rewrite")
				for flag, want := range map[string]dataset.Dataset{"--at=" + second.Format(time.RFC3339): early, "--force": last} {
					dir := t.TempDir()
					harness.WantText(t, restore(dir, flag).Output(), "Restored")
					wantFolder(t, dir, want)
				}
				harness.WantText(t, restore(server.Dir, "--before-command", "FLUSHALL", "--force").Output(), "set aside")
				wantData(t, server.Start(), late)
			})
		}
	}
}

func TestLocalAOFWithFaults(t *testing.T) {
	t.Parallel()
	const setA, setB = "*3\r\n$3\r\nSET\r\n$1\r\na\r\n$1\r\n1\r\n", "*3\r\n$3\r\nSET\r\n$1\r\nb\r\n$1\r\n2\r\n"
	const expiresA = "*3\r\n$9\r\nPEXPIREAT\r\n$1\r\na\r\n$13\r\n1700000009000\r\n"
	const stamped = "#TS:1700000000\r\n" + setA + "#TS:1700000005\r\n"
	for _, c := range []struct{ log, flag, want string }{
		{setA, "--at=1h ago", "no time stamps"},
		{setA + "#TS:1700000005\r\n" + setB, "--at=2023-11-14T22:13:21Z", "reaches back only to 2023-11-14T22:13:25Z"},
		{stamped + setB[:20], "--force", "half-written end"},
		{stamped + "*1\r\n$5\r\nMULTI\r\n" + setB, "--force", "Restored 1 keys"},
		{stamped + "rot" + setB + setB, "--force", "last reachable time is 2023-11-14T22:13:20.999Z"},
		{stamped + "rot" + setB + setB, "--at=2023-11-14T22:13:20.999Z", "Restored 1 keys"},
		{stamped + expiresA + setB, "--force", "1 of the keys have expired since"},
	} {
		file := harness.WriteFile(t, t.TempDir(), "appendonly.aof", c.log)
		harness.WantText(t, harness.Run(t, "restore", "--from", file, "--to", t.TempDir(), c.flag).Output(), c.want)
	}
}
