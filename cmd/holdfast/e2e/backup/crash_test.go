package backup_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/backup"
	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
	"github.com/holdfast-kv/holdfast/core"
	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/core/resp"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk/disktest"
)

// TestServerStartsAfterACutRestore gives the real server each distinct folder
// that a power cut during a restore can leave. Package backup tests the syncs.
func TestServerStartsAfterACutRestore(t *testing.T) {
	t.Parallel()
	old := harness.Start(t, "--appendonly", "yes")
	old.Client().Must("SET", "k", "old")
	old.Stop()
	source := harness.WriteFile(t, t.TempDir(), "appendonly.aof", string(resp.AppendCommand(nil, "SET", "k", "new")))

	for _, c := range []struct{ dir, before string }{{"/data", "(nil)"}, {"/data/appendonlydir", "(nil)"}, {"/data", "old"}} {
		before, seen := c.before, map[string]bool{}
		for step, finished := 1, false; !finished; step++ {
			fsys := disktest.New(c.dir)
			if before == "old" {
				simulate(t, old.Dir, fsys)
			}
			fsys.HaltAt(fsys.Steps() + step)
			finished = restoreOn(t, fsys, source) == nil
			// One folder comes of only one step, and of one seed in eight.
			for seed := range uint64(40) {
				files := dataFiles(t, fsys.AfterPowerCut(seed, disktest.AnyOrder))
				shape := fmt.Sprint(files["appendonlydir/appendonly.aof.manifest"], strings.Contains(files["dump.rdb"], "new"))
				if shape += fmt.Sprint(slices.Sorted(maps.Keys(files))); seen[shape] {
					continue
				}
				seen[shape] = true
				for _, appendOnly := range []string{"yes", "no"} {
					server := harness.New(t, "--appendonly", appendOnly)
					for name, content := range files {
						harness.WriteFile(t, server.Dir, name, content)
					}
					if got := harness.Text(server.Start().Client().Must("GET", "k")); got != "new" && (finished || got != before) {
						t.Errorf("step %d, seed %d, appendonly %s: the server holds %s", step, seed, appendOnly, got)
					}
					server.KillAll()
				}
			}
		}
		if len(seen) < 4 {
			t.Errorf("in %s, only these folders were tried: %v", c.dir, seen)
		}
	}
}

// TestRestoreIntoAnEmptyAOFFolder is the case of a mount point. The base has an
// unusual name there, which must not get in the way of either server.
func TestRestoreIntoAnEmptyAOFFolder(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	check(t, os.Mkdir(filepath.Join(dir, "appendonlydir"), 0o700))
	source := harness.WriteFile(t, t.TempDir(), "appendonly.aof", string(resp.AppendCommand(nil, "SET", "k", "new")))
	// A replay must not take the files of the working folder for its own.
	harness.WriteFile(t, filepath.Dir(source), "dump.rdb", "")
	if result := (harness.Job{Program: harness.Binary(t), Dir: filepath.Dir(source), Args: []string{"restore", "--from", source, "--to", dir}}).Run(t); result.Code != 0 || result.Stderr != "" {
		t.Fatalf("the restore says: %s", result.Output())
	}
	check(t, os.Remove(filepath.Join(dir, "dump.rdb")))
	for _, server := range []*harness.Server{harness.New(t, "--appendonly", "yes"), harness.NewRedis(t, "--appendonly", "yes")} {
		client := server.In(copyOf(t, dir)).Start().Client()
		client.Want("new", "GET", "k")
		client.Must("BGREWRITEAOF")
		harness.Eventually(t, "the rewrite has replaced the base", func() bool { return len(glob(t, server.Dir, "appendonlydir", "*restored*")) == 0 })
	}
}

func restoreOn(t *testing.T, fsys disk.FS, source string) error {
	cfg, logger := config.Default(), slog.New(slog.DiscardHandler)
	archive, err := backup.Open(t.Context(), cfg, backup.Options{FS: fsys, Logger: logger,
		Replay: func(ctx context.Context, snapshot, log io.Reader, out io.Writer) error {
			return core.Replay(ctx, cfg, logger, snapshot, log, out)
		}})
	check(t, err)
	_, err = archive.Restore(t.Context(), backup.RestoreRequest{AOF: source, To: "/data", Force: true})
	return err
}

func simulate(t *testing.T, dir string, fsys disk.FS) {
	check(t, fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return errors.Join(err, disk.EnsureDir(fsys, filepath.Join("/data", name)))
		}
		return disk.WriteFile(fsys, filepath.Join("/data", name), []byte(harness.ReadFile(t, filepath.Join(dir, name))))
	}))
}

// dataFiles returns the files that a server looks at.
func dataFiles(t *testing.T, fsys disk.FS) map[string]string {
	names, _ := fsys.List("/data/appendonlydir")
	paths := []string{"dump.rdb"}
	for _, name := range names {
		if !strings.HasPrefix(name, "temp-") {
			paths = append(paths, "appendonlydir/"+name)
		}
	}
	files := map[string]string{}
	for _, path := range paths {
		if content, err := disk.ReadFile(fsys, "/data/"+path); !errors.Is(err, fs.ErrNotExist) {
			check(t, err)
			files[path] = string(content)
		}
	}
	return files
}
