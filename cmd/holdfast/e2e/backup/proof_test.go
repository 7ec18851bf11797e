package backup_test

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

// TestEveryTargetAndEncryption backs up to all kinds of target under write load,
// loses the disk, and gets the same instant back from each.
func TestEveryTargetAndEncryption(t *testing.T) {
	for _, c := range []struct {
		name, compression, persistence, suffix string
		encrypt                                func(*testing.T) encryption
	}{
		{"plain", "none", "none", ".rdb", noEncryption},
		{"age", "zstd", "hybrid", ".rdb.zst.age", ageEncryption},
		{"gpg", "none", "rdb", ".rdb.gpg", gpgEncryption},
	} {
		for kind, open := range everyStore {
			t.Run(c.name+"/"+kind, func(t *testing.T) {
				t.Parallel()
				store, crypt := open(t), c.encrypt(t)
				s := newSite(t, targetLine("off", store), "backup-schedule daily "+never+" keep=1", crypt.line,
					"backup-compression "+c.compression, "persistence "+c.persistence, "rdbcompression no").started()
				fill(s.Client())
				before := read(t, s.Server)
				s.Client().Must("HOLDFAST", "BACKUP", "RUN") // for the next one to prune
				writes := startLoad(t, s.Server)
				earliest := writes.done.Load()
				harness.WantText(t, s.mustTool("backup", "run"), "stored daily/holdfast-")
				latest := writes.done.Load() + 1
				s.loseDisk()

				stored := glob(t, store.Dir, "daily", "*")
				if len(stored) != 2 || !strings.HasSuffix(stored[0], "Z.json") || !strings.HasSuffix(stored[1], "Z"+c.suffix) {
					t.Fatalf("the target holds %q", stored)
				}
				if shows := strings.Contains(harness.ReadFile(t, stored[1]), marker); shows != (crypt.line == "") {
					t.Errorf("plain text on the target: %v", shows)
				}
				if info, _ := os.Stat(stored[1]); kind != "s3" && info.Mode().Perm() != 0o600 {
					t.Errorf("the backup has mode %v", info.Mode())
				}
				where := append(fromURL(store), crypt.flags...)
				harness.WantText(t, harness.MustRun(t, append([]string{"backup", "verify"}, where...)...), "ok ")
				harness.MustRun(t, append([]string{"restore", "--to", s.Dir}, where...)...)

				// Without Holdfast, as the manual has it.
				byHand := t.TempDir()
				script := fmt.Sprintf(`cd %q; grep -qF "$(%s < %q | cut -c1-64)" %q; %s < %[3]q`, byHand, harness.Need(t, "sha256sum"), stored[1], stored[0], crypt.shell)
				if c.compression == "zstd" {
					script += " | " + harness.Need(t, "zstd") + " -d"
				}
				shell(t, script+" > dump.rdb")

				first := harness.New(t, "--appendonly", "yes").In(copyOf(t, s.Dir)).Start()
				n := steps(t, first)
				if n < earliest || n > latest {
					t.Fatalf("the backup has %d steps, and was taken between steps %d and %d", n, earliest, latest)
				}
				want := afterSteps(t, before, n)
				wantData(t, first, want)
				wantFolder(t, copyOf(t, s.Dir), want)
				wantData(t, harness.NewRedis(t, "--appendonly", "yes").In(copyOf(t, s.Dir)).Start(), want)
				wantData(t, harness.NewRedis(t).In(s.Dir).Start(), want)
				wantData(t, harness.NewRedis(t).In(byHand).Start(), want)
			})
		}
	}
}
