package install

import (
	"context"
	"os"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

// run has no time limit but the test's, since a build may start with an empty cache.
func run(t *testing.T, dir string, env []string, program string, args ...string) string {
	t.Helper()
	command := harness.Command(context.Background(), program, args...)
	command.Dir, command.Env = dir, append(command.Environ(), env...)
	var stderr strings.Builder
	command.Stderr = &stderr
	output, err := command.Output()
	if err != nil {
		t.Fatalf("%s %v: %v\n%s%s", program, args, err, output, &stderr)
	}
	return strings.TrimSpace(string(output))
}

func want(t *testing.T, output string, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if !strings.Contains(output, text) {
			t.Errorf("want %q in:\n%s", text, output)
		}
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func skipIfShort(t *testing.T) {
	if testing.Short() {
		t.Skip("it compiles the program")
	}
}

// loseAndRestore is the main job: serve, back up, lose the data folder, and restore it.
func loseAndRestore(t *testing.T, server *harness.Server, config, dataDir string) {
	t.Helper()
	server.Client().Want("OK", "SET", "order:1", "paid")
	server.Client().Must("HOLDFAST", "BACKUP", "RUN")
	server.Stop()
	check(t, os.RemoveAll(dataDir))
	want(t, run(t, "/", nil, server.Program, "restore", "--config", config, "--to", dataDir), "Restored 1 keys")
	server.Start().Client().Want("paid", "GET", "order:1")
	server.Stop()
}
