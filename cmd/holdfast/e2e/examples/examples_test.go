package examples

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"filippo.io/age"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
	"github.com/holdfast-kv/holdfast/plugins/teststore"
)

// start makes the replacements that a user would, given as old and new in turn.
func start(t *testing.T, name string, replacements ...string) *harness.Server {
	text := harness.ReadFile(t, filepath.Join(harness.Root(t), "examples", name, "redis.conf"))
	for i := 0; i < len(replacements); i += 2 {
		if !strings.Contains(text, replacements[i]) {
			t.Fatalf("the example has no %q", replacements[i])
		}
		text = strings.ReplaceAll(text, replacements[i], replacements[i+1])
	}
	server := harness.New(t).WithConfig(text)
	if result := harness.Run(t, "check-config", server.ConfigFile); result.Code != 0 || result.Stderr != "" {
		t.Fatal(result.Output())
	}
	return server.Start()
}

func TestCache(t *testing.T) {
	t.Parallel()
	server := start(t, "cache", "256mb", "4mb")
	c := server.Client()
	for i := range 800 {
		c.Want("OK", "SET", fmt.Sprint(i), strings.Repeat("x", 10_000))
	}
	if c.InfoInt("evicted_keys") == 0 {
		t.Error("nothing was evicted")
	}
	server.Restart()
	server.Client().Want("0", "DBSIZE")
	if files, err := os.ReadDir(server.Dir); err != nil || len(files) > 0 {
		t.Error(files, err)
	}
}

func TestSnapshots(t *testing.T) {
	t.Parallel()
	server := start(t, "snapshots")
	server.Client().Must("SET", "saved", "at shutdown")
	server.Restart()
	server.Client().Must("SET", "lost", "in a crash")
	server.KillAll()
	server.Start().Client().Want("[saved]", "KEYS", "*")
}

func TestDurableQueue(t *testing.T) {
	t.Parallel()
	server := start(t, "durable-queue")
	c := server.Client()
	c.Must("RPUSH", "jobs", "a", "b", "c")
	c.Want("a", "LMOVE", "jobs", "working", "LEFT", "RIGHT")
	if unsynced := c.InfoInt("aof_unsynced_bytes"); unsynced != 0 {
		t.Errorf("%d acknowledged bytes are not synced", unsynced)
	}
	server.KillAll()
	c = server.Start().Client()
	c.Want("[b c]", "LRANGE", "jobs", "0", "-1")
	c.Want("[a]", "LRANGE", "working", "0", "-1")
	c.Must("CONFIG", "SET", "maxmemory", "1")
	c.WantError("OOM", "RPUSH", "jobs", "d")
	c.Want("2", "LLEN", "jobs")
}

func TestOffSite(t *testing.T) {
	t.Parallel()
	store, keys := teststore.S3(t), t.TempDir()
	identity, err := age.GenerateX25519Identity()
	if err != nil {
		t.Fatal(err)
	}
	server := start(t, "off-site",
		"/var/backups/holdfast", t.TempDir(),
		"s3://my-bucket/prod", store.URL,
		"https://s3.example.com", store.Options["endpoint"],
		"eu-west-1", store.Options["region"],
		"access-key=holdfast", "access-key="+store.Options["access-key"],
		"/etc/holdfast/s3-secret", store.Options["secret-key-file"],
		"YOUR-AGE-RECIPIENT", identity.Recipient().String(),
		"127.0.0.1:9180", fmt.Sprint("127.0.0.1:", harness.FreePort(t)))
	c := server.Client()
	c.Must("SET", "in", "the backup")
	if stored := c.Must("HOLDFAST", "BACKUP", "RUN").Elements; len(stored) != 3 {
		t.Errorf("%d backups were stored", len(stored))
	}
	harness.Eventually(t, "the stream's base", func() bool { return strings.Contains(c.Info("backup")["backup_stream0"], "state=ok") })
	c.Must("SET", "after", "the backup")
	c.WaitInfo("backup_stream_lag_ms", "0")
	server.KillAll()

	elsewhere := harness.New(t)
	harness.MustRun(t, "restore", "--config", server.ConfigFile, "--target", "s3", "--to", elsewhere.Dir,
		"--identity", harness.WriteFile(t, keys, "key.txt", identity.String()))
	elsewhere.Start().Client().Want("[the backup the backup]", "MGET", "in", "after")
}
