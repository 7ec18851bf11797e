package plugins

import (
	"fmt"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

func TestRestoreAndThenAnotherStrategy(t *testing.T) {
	const move = "persistence sqlite\npersistence-from hybrid"
	url := "file://" + t.TempDir()
	target := fmt.Sprintf("\nbackup-target disk %q", url)
	f := newFolder(t, "hybrid")
	server := f.server(move + target).Start()
	client := server.Client()
	client.Must("HOLDFAST", "BACKUP", "RUN")
	client.Must("SET", "after the backup", "x")
	server.Stop()

	for _, dir := range []string{f.dir, t.TempDir()} {
		harness.MustRun(t, "restore", "--from", url, "--to", dir, "--force")
		restored := &folder{t: t, dir: dir, want: f.want}
		// The database is newer than the backup in one folder, and missing in the other.
		restored.refuses("persistence sqlite", "persistence-from hybrid")
		restored.visit(move)
		restored.visit("persistence sqlite")
		restored.refuses("appendonly yes", "persistence-from sqlite")
	}

	seeded := &folder{t: t, dir: t.TempDir(), want: f.want}
	seeded.visit("persistence sqlite\nrestore-if-empty disk" + target)
	seeded.refuses("appendonly yes\nrestore-if-empty disk"+target, "persistence-from sqlite")
	seeded.visit("persistence hybrid\npersistence-from sqlite")
}
