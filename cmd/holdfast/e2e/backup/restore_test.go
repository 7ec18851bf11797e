package backup_test

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

func TestRestoreGuardsWhatIsThere(t *testing.T) {
	t.Parallel()
	store := localStore(t)
	s := newSite(t, targetLine("disk", store), "appendonly yes").started()
	fill(s.Client())
	backedUp := read(t, s.Server)
	s.mustTool("backup", "run")
	s.Client().Must("SET", "later", "1")
	later := read(t, s.Server)

	wantFailure(t, s.tool("restore", "--to", s.Dir, "--force"), "in use", fmt.Sprint(s.Pid()))
	s.Stop()
	before := tree(t, s.Dir)
	wantFailure(t, s.tool("restore", "--to", s.Dir), "already has data", "--force")
	if !maps.Equal(before, tree(t, s.Dir)) {
		t.Error("a refused restore changed the folder")
	}
	harness.WantText(t, s.mustTool("restore", "--to", s.Dir, "--force"), "Restored 7 keys", "set aside in "+s.Path("replaced-"))
	wantData(t, s.Start(), backedUp)
	if log := s.LatestLog(); strings.Contains(log, "aside") {
		t.Errorf("the server found something amiss:\n%s", log)
	}
	wantData(t, harness.New(t, "--appendonly", "yes").In(glob(t, s.Dir, "replaced-*")[0]).Start(), later)

	other := harness.Start(t, "--dbfilename", "other.rdb")
	wantFailure(t, harness.Run(t, "restore", "--from", store.URL, "--to", other.Dir), "in use")
	if runtime.GOOS == "linux" {
		wantFailure(t, s.tool("restore", "--to", harness.StartRedis(t).Dir), "in use by redis-server")
	}
}

func TestWrongKeyOrDamageChangesNothing(t *testing.T) {
	for name, encrypt := range map[string]func(*testing.T) encryption{"age": ageEncryption, "gpg": gpgEncryption} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			store, right, wrong := localStore(t), encrypt(t), encrypt(t)
			s := newSite(t, targetLine("disk", store), right.line, "backup-compression zstd").started()
			fill(s.Client())
			s.mustTool("backup", "run")
			s.Stop()
			before, fresh := tree(t, s.Dir), filepath.Join(t.TempDir(), "new", "folder")
			refused := func(flags []string, want string) {
				t.Helper()
				for _, args := range [][]string{{"restore", "--to", s.Dir, "--force"}, {"restore", "--to", fresh}, {"backup", "verify"}} {
					wantFailure(t, harness.Run(t, append(append(args, "--from", store.URL), flags...)...), want)
				}
				if _, err := os.Stat(filepath.Dir(fresh)); err == nil || !maps.Equal(before, tree(t, s.Dir)) {
					t.Fatalf("a failed restore changed something (%s)", want)
				}
			}
			refused(nil, right.flags[0])
			refused(wrong.flags, "wrong key")
			s.mustTool("backup", "verify", "--checksum-only")

			object := glob(t, store.Dir, "manual", "*."+name)[0]
			content := []byte(harness.ReadFile(t, object))
			content[20] ^= 1 // in the header, where it could pass for a wrong key
			check(t, os.WriteFile(object, content, 0o600))
			refused(right.flags, "is damaged")
		})
	}
}

func TestRestoreIfEmpty(t *testing.T) {
	for _, persistence := range []string{"rdb", "hybrid", "none"} {
		t.Run(persistence, func(t *testing.T) {
			t.Parallel()
			store := localStore(t)
			s := newSite(t, targetLine("disk", store, "retries=0"), "restore-if-empty disk", "persistence "+persistence, `save ""`)
			harness.WantText(t, s.StartFails(), "may not be mounted")
			check(t, os.Mkdir(store.Dir, 0o700))
			harness.WantText(t, s.Start().Log(), "Starting empty")
			fill(s.Client())
			want, instance := read(t, s.Server), s.Client().Info("backup")["backup_instance"]
			s.mustTool("backup", "run")
			s.loseDisk()
			check(t, os.Mkdir(s.Dir, 0o700))

			check(t, os.Rename(store.Dir, store.Dir+".away"))
			check(t, os.WriteFile(store.Dir, nil, 0o600))
			harness.WantText(t, s.StartFails(), "restore-if-empty disk")
			check(t, os.Remove(store.Dir))
			check(t, os.Rename(store.Dir+".away", store.Dir))
			wantData(t, s.Start(), want)
			s.Client().WaitInfo("backup_instance", instance)

			// What it restored is now its own, and the target is not asked again.
			if s.KillAll(); persistence != "none" {
				check(t, os.RemoveAll(store.Dir))
			}
			wantData(t, s.Start(), want)
		})
	}
}

func TestRestoreByRootGivesTheFilesToTheFoldersOwner(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	if os.Geteuid() != 0 || os.Chown(dir, 12345, 12345) != nil {
		t.Skip("only root can give files away")
	}
	s := newSite(t, targetLine("disk", localStore(t))).started()
	s.mustTool("backup", "run")
	s.mustTool("restore", "--to", dir)
	for path := range tree(t, dir) {
		if info, _ := os.Stat(path); info.Sys().(*syscall.Stat_t).Uid != 12345 || path != dir && info.Mode().Perm()&0o007 != 0 {
			t.Errorf("%s has mode %v and owner %d", path, info.Mode(), info.Sys().(*syscall.Stat_t).Uid)
		}
	}
}

func TestProgressShowsOnlyOnATerminal(t *testing.T) {
	t.Parallel()
	if runtime.GOOS != "linux" {
		t.Skip("the flags of script differ")
	}
	s := newSite(t, targetLine("disk", localStore(t))).started()
	s.mustTool("backup", "run")
	if result := s.tool("restore", "--to", t.TempDir()); result.Stderr != "" {
		t.Errorf("a pipe got %q", result.Stderr)
	}
	harness.WantText(t, shell(t, fmt.Sprintf(`%s -qec '%s restore --config %s --to %s' /dev/null`, harness.Need(t, "script"), harness.Binary(t), s.ConfigFile, t.TempDir())), "100%")
}
