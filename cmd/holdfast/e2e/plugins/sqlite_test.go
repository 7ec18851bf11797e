package plugins

import (
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

func newSQLiteServer(t *testing.T, lines string) *harness.Server {
	return harness.New(t).WithConfig(fmt.Sprintf("plugin-dir %q\n%s\n", sqliteDir(t), lines))
}

// counter increments one key until its connection ends.
type counter struct {
	db           int
	acknowledged atomic.Int64
}

func (c *counter) run(t *testing.T, client *harness.Client) {
	for {
		reply, err := client.Try("INCR", "counter")
		if err != nil {
			return
		}
		// A lost or repeated command would show after a reload at the latest.
		if want := c.acknowledged.Load() + 1; reply.Int != want {
			t.Errorf("database %d: INCR gave %s, want %d", c.db, harness.Text(reply), want)
			return
		}
		c.acknowledged.Add(1)
	}
}

func TestSQLiteLosesNothingToKills(t *testing.T) {
	for _, fsync := range []string{"always", "no"} {
		t.Run(fsync, func(t *testing.T) {
			server := newSQLiteServer(t, "persistence sqlite plugin-timeout=5m\nappendfsync "+fsync)
			counters := []*counter{{db: 0}, {db: 1}, {db: 7}}
			random := rand.New(rand.NewPCG(3, 4))
			for round := range 4 {
				admin := server.Start().Client()
				var writers sync.WaitGroup
				for _, c := range counters {
					client := server.Client()
					client.Must("SELECT", strconv.Itoa(c.db))
					// The command that the kill cut off may or may not have been stored.
					stored := client.Must("INCRBY", "counter", "0").Int
					if extra := stored - c.acknowledged.Swap(stored); extra != 0 && extra != 1 {
						t.Fatalf("round %d, database %d: the counter is off by %d", round, c.db, extra)
					}
					writers.Go(func() { c.run(t, client) })
				}
				someWrites := func() {
					goal := counters[0].acknowledged.Load() + 1 + random.Int64N(30)
					harness.Eventually(t, "writes", func() bool { return counters[0].acknowledged.Load() >= goal || t.Failed() })
				}
				for range 2 {
					someWrites()
					admin.Do("BGREWRITEAOF") // refused while the last one is being redone
					if random.IntN(2) == 0 {
						someWrites()
					}
					waitGone(t, signalStrategy(t, admin, syscall.SIGKILL))
				}
				someWrites()
				children := server.Children()
				server.Kill()
				writers.Wait()
				waitGone(t, children...)
			}
		})
	}
}

func TestSQLiteHangFailsWritersAndPasses(t *testing.T) {
	server := newSQLiteServer(t, "persistence sqlite")
	// Restarts fail while the file "away" exists.
	dir := t.TempDir()
	wrapper := harness.WriteFile(t, dir, "holdfast-strategy-sqlite",
		fmt.Sprintf("#!/bin/sh\ntest ! -e '%s/away' && exec '%s/holdfast-strategy-sqlite'\n", dir, sqliteDir(t)))
	harness.Check(t, os.Chmod(wrapper, 0o700))
	server.Args = []string{"--plugin-dir", dir, "--persistence", "sqlite", "plugin-timeout=2s"}
	client := server.Start().Client()
	// On a slow machine even a sound plugin may miss the short time-out.
	harness.Eventually(t, "a write", func() bool { return harness.Text(client.Do("SET", "before", "1")) == "OK" })

	away := harness.WriteFile(t, dir, "away", "")
	frozen := signalStrategy(t, client, syscall.SIGSTOP)
	harness.Eventually(t, "a write to fail", func() bool {
		writer := server.Client()
		defer writer.Close()
		reply, _ := writer.Try("SET", "during", "1")
		return strings.HasPrefix(harness.Text(reply), "-MISCONF")
	})
	waitGone(t, frozen)
	server.Client().Want("1", "GET", "before")

	harness.Check(t, os.Remove(away))
	client = server.Client()
	harness.Eventually(t, "a write to succeed", func() bool { return harness.Text(client.Do("SET", "after", "1")) == "OK" })
	server.KillAll()
	server.Start().Client().Want("[1 1]", "MGET", "before", "after")
}

func TestSQLiteServesEveryWayOfReloading(t *testing.T) {
	server := newSQLiteServer(t, `persistence sqlite "file=odd ?#%20 name.db"`+"\nenable-debug-command yes")
	client := server.Start().Client()
	large := strings.Repeat("0123456789", 500_000)
	client.Must("SET", "large", large)
	for _, command := range [][]string{{"SAVE"}, {"DEBUG", "RELOAD"}, {"DEBUG", "LOADAOF"}} {
		client.Must("RPUSH", "list", command[len(command)-1])
		client.Want("OK", command...)
	}
	server.Stop()
	// An orderly stop leaves all in the one file.
	copied := newSQLiteServer(t, "persistence sqlite")
	harness.Check(t, os.Rename(server.Path("odd ?#%20 name.db"), copied.Path("holdfast.sqlite")))
	client = copied.Start().Client()
	client.Want("[SAVE RELOAD LOADAOF]", "LRANGE", "list", "0", "-1")
	if client.Must("GET", "large").Text != large {
		t.Error("the large value has changed")
	}
}

func TestSecondServerOnOneDatabaseIsRefused(t *testing.T) {
	line := fmt.Sprintf("persistence sqlite %q", "file="+filepath.Join(t.TempDir(), "shared.db"))
	newSQLiteServer(t, line).Start()
	harness.WantText(t, newSQLiteServer(t, line).StartFails(), "another server uses the same data files")
}

func TestPinnedPlugin(t *testing.T) {
	sum := fmt.Sprintf("%x", sha256.Sum256([]byte(harness.ReadFile(t, filepath.Join(sqliteDir(t), "holdfast-strategy-sqlite")))))
	newSQLiteServer(t, "persistence sqlite sha256="+sum).Start().Stop()

	wrong := newSQLiteServer(t, "persistence sqlite sha256="+strings.Repeat("0", 64))
	harness.WantText(t, wrong.StartFails(), sum)
	harness.WantText(t, harness.Run(t, "check-config", wrong.ConfigFile).Stderr, sum, ":2:")
	harness.WantText(t, newSQLiteServer(t, "persistence sqlite flie=x").StartFails(), `unknown option "flie"`, "the options are file")
}
