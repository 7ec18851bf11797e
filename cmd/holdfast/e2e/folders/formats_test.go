package folders

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/e2e/internal/dataset"
	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
	"github.com/holdfast-kv/holdfast/core/resp"
)

// TestFormatVersion1 opens the folders that the first release left when it was
// killed after the commands in writes.txt. Each log has half of them in its base,
// and so has the dump beside it. Never regenerate them.
func TestFormatVersion1(t *testing.T) {
	t.Parallel()
	read := func(server *harness.Server) dataset.Dataset {
		client := server.Client()
		return dataset.Read(t, func(args ...string) resp.Value { return client.Do(args...) })
	}
	fresh := harness.Start(t, "--persistence", "none")
	client := fresh.Client()
	// A line of the file is an inline request.
	for line := range strings.Lines(harness.ReadFile(t, "testdata/v1/writes.txt")) {
		_, err := client.Conn.Write([]byte(line))
		harness.Check(t, err)
		harness.Check(t, client.Receive().Err())
	}
	client.Want("42", "GET", "counter")
	want := read(fresh)

	for name, args := range map[string][]string{"rdb": nil, "aof": {"--appendonly", "yes", "--aof-use-rdb-preamble", "no"}, "hybrid": withLog} {
		server := harness.New(t, args...)
		harness.Check(t, os.CopyFS(server.Dir, os.DirFS(filepath.Join("testdata/v1", name))))
		if diff := read(server.Start()).Diff(want); diff != "" {
			t.Errorf("%s:\n%s", name, diff)
		}
		server.Client().Must("SET", "later", "v")
		server.Restart()
		server.Client().Want("1", "DEL", "later")
		if diff := read(server).Diff(want); diff != "" {
			t.Errorf("%s, after a write and a restart:\n%s", name, diff)
		}
		// Misread notes or seals would make the server keep a file aside.
		if aside := append(matching(t, server, "*-2*Z*"), matching(t, server, "*/*-2*Z*")...); len(aside) > 0 {
			t.Errorf("%s: set aside %q", name, aside)
		}
	}
}
