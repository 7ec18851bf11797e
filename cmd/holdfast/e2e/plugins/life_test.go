package plugins

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

func TestKilledServerLeavesNothing(t *testing.T) {
	// Short, so that the sockets go there and not to /tmp.
	tmp, err := os.MkdirTemp("/tmp", "orphans")
	harness.Check(t, err)
	defer os.RemoveAll(tmp)
	server := harness.New(t).WithConfig("appendonly yes\nbackup-target disk file://" + t.TempDir() + "\nbackup-schedule daily @daily\n")
	server.Env = []string{"TMPDIR=" + tmp}
	client := server.Start().Client()

	var pids []int
	running := map[[3]string]bool{}
	for _, status := range listPlugins(client) {
		running[[3]string{status.kind, status.name, status.plugin}] = harness.Alive(status.pid)
		pids = append(pids, status.pid)
	}
	if len(running) != 2 || !running[[3]string{"strategy", "hybrid", "hybrid"}] || !running[[3]string{"target", "disk", "local"}] {
		t.Fatalf("running plugins: %v", running)
	}
	server.Kill()
	waitGone(t, pids...)
	if left, _ := os.ReadDir(tmp); len(left) > 0 {
		t.Errorf("%s is left in TMPDIR", left[0].Name())
	}
}

func TestSignalToEveryProcessStillSaves(t *testing.T) {
	for _, signal := range []syscall.Signal{syscall.SIGTERM, syscall.SIGINT} {
		t.Run(signal.String(), func(t *testing.T) {
			server := harness.Start(t, "--save", "3600 1")
			server.Client().Want("OK", "SET", "k", "v")
			// As systemd does to a cgroup, and a terminal to a process group.
			children := server.Children()
			for _, pid := range children {
				harness.Check(t, syscall.Kill(pid, signal))
			}
			harness.Check(t, syscall.Kill(-server.Pid(), signal))
			if code := server.Wait(); code != 0 || len(children) != 1 || harness.Alive(children[0]) {
				t.Fatalf("exit code %d; children %v", code, children)
			}
			if log := server.LatestLog(); strings.Contains(log, "Plugin died") {
				t.Errorf("the plugin died of the signal:\n%s", log)
			}
			server.Start().Client().Want("v", "GET", "k")
		})
	}
}

func TestPluginRestartsAfterTheBinaryIsReplaced(t *testing.T) {
	// A link, since a fresh copy cannot be run while a fork holds it open.
	installed := filepath.Join(t.TempDir(), "holdfast")
	if os.Link(harness.Binary(t), installed) != nil {
		harness.Job{Program: harness.Need(t, "cp"), Args: []string{harness.Binary(t), installed}}.Run(t)
	}
	server := harness.New(t, "--appendonly", "yes")
	server.Program = installed
	client := server.Start().Client()
	harness.Check(t, os.Rename(harness.WriteFile(t, t.TempDir(), "holdfast", "not a program"), installed))

	for round := 1; round <= 3; round++ {
		pid := signalStrategy(t, client, syscall.SIGKILL)
		client.Must("INCR", "n")
		client.Want("OK", "SAVE")
		status := strategyStatus(client)
		if status.pid == pid || status.restarts != round {
			t.Fatalf("after kill %d the status is %+v", round, status)
		}
		harness.WantText(t, status.lastError, "signal: killed")
	}
	server.WaitLog("Plugin died")
	server.KillAll()
	server.Program = harness.Binary(t)
	server.Start().Client().Want("3", "GET", "n")
}
