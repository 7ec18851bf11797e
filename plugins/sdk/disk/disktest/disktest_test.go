package disktest_test

import (
	"bytes"
	"errors"
	"maps"
	"os"
	"slices"
	"syscall"
	"testing"

	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk/disktest"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// outcomes returns every different result of describe after a power cut.
func outcomes(fsys *disktest.FS, order disktest.Order, describe func(disk.FS) string) []string {
	seen := map[string]bool{}
	for seed := range uint64(300) {
		seen[describe(fsys.AfterPowerCut(seed, order))] = true
	}
	return slices.Sorted(maps.Keys(seen))
}

func content(path string) func(disk.FS) string {
	return func(fsys disk.FS) string {
		data, err := disk.ReadFile(fsys, path)
		if err != nil {
			return "missing"
		}
		return string(data)
	}
}

func wantOutcomes(t *testing.T, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Fatalf("outcomes %q, want %q", got, want)
	}
}

func TestUnsyncedBytesMeetEveryFate(t *testing.T) {
	fsys := disktest.New("/d")
	must(t, disk.WriteFile(fsys, "/d/f", []byte("synced")))
	f, err := disk.OpenAppend(fsys, "/d/f")
	must(t, err)
	tail := bytes.Repeat([]byte("x"), 2000)
	_, err = f.Write(tail)
	must(t, err)
	fate := func(after disk.FS) string {
		rest, synced := bytes.CutPrefix([]byte(content("/d/f")(after)), []byte("synced"))
		switch {
		case !synced:
			return "synced bytes lost"
		case bytes.Contains(rest, []byte("\x00x")):
			return "hole"
		case bytes.Contains(rest, []byte{0}):
			return "zero-filled"
		case len(rest) == 0:
			return "dropped"
		case len(rest) < len(tail):
			return "torn"
		}
		return "kept"
	}
	wantOutcomes(t, outcomes(fsys, disktest.InOrder, fate), "dropped", "kept", "torn", "zero-filled")
	wantOutcomes(t, outcomes(fsys, disktest.AnyOrder, fate), "dropped", "hole", "kept", "torn", "zero-filled")
}

func TestARenameNeedsItsFolderSynced(t *testing.T) {
	for _, synced := range []bool{false, true} {
		fsys := disktest.New("/d")
		must(t, disk.WriteFile(fsys, "/d/a", []byte("new")))
		must(t, disk.WriteFile(fsys, "/d/b", []byte("old")))
		must(t, fsys.Rename("/d/a", "/d/b"))
		want := []string{"missing new", "new old"}
		if synced {
			must(t, fsys.SyncDir("/d"))
			want = want[:1]
		}
		wantOutcomes(t, outcomes(fsys, disktest.AnyOrder, func(after disk.FS) string {
			return content("/d/a")(after) + " " + content("/d/b")(after)
		}), want...)
	}
}

func TestAFailedSyncIsNotMadeGoodByTheNext(t *testing.T) {
	fsys := disktest.New("/d")
	f, err := fsys.OpenFile("/d/f", os.O_RDWR|os.O_CREATE, 0o600)
	must(t, err)
	must(t, fsys.SyncDir("/d"))
	_, err = f.Write([]byte("ab"))
	must(t, err)
	fsys.FailAt(fsys.Steps()+1, 1, syscall.EIO)
	if err := f.Sync(); !errors.Is(err, syscall.EIO) {
		t.Fatalf("got %v", err)
	}
	must(t, f.Sync())
	if got := content("/d/f")(fsys); got != "ab" {
		t.Fatalf("the cache holds %q", got)
	}
	wantOutcomes(t, outcomes(fsys, disktest.AnyOrder, content("/d/f")), "\x00\x00")
}

func TestAKillLosesNothingAndSyncsNothing(t *testing.T) {
	fsys := disktest.New("/d")
	must(t, fsys.Mkdir("/d/sub", 0o700))
	must(t, disk.WriteFile(fsys, "/d/sub/f", []byte("x")))
	next := fsys.AfterKill()
	if _, err := fsys.Stat("/d"); !errors.Is(err, disktest.ErrHalted) {
		t.Fatalf("the dead process got %v", err)
	}
	if got := content("/d/sub/f")(next); got != "x" {
		t.Fatalf("the next process reads %q", got)
	}
	wantOutcomes(t, outcomes(next, disktest.AnyOrder, content("/d/sub/f")), "missing", "x")
}

// helpers maps each durable sequence in package disk to a check of its promise.
var helpers = map[string]func(fsys *disktest.FS) (promiseKept func(after disk.FS) bool){
	"WriteFile": func(fsys *disktest.FS) func(disk.FS) bool {
		err := disk.WriteFile(fsys, "/d/f", []byte("new"))
		return func(after disk.FS) bool {
			got := content("/d/f")(after)
			return got == "new" || got == "old" && err != nil
		}
	},
	"Clone": func(fsys *disktest.FS) func(disk.FS) bool {
		f, err := disk.OpenAppend(fsys, "/d/f")
		if err == nil {
			_, err = f.Write([]byte("er"))
		}
		err = errors.Join(err, disk.EnsureDir(fsys, "/d/sub"), disk.Clone(fsys, "/d/f", "/d/sub/g"))
		return func(after disk.FS) bool { return err != nil || content("/d/sub/g")(after) == "older" }
	},
}

func TestDiskHelpersKeepTheirPromisesAndNeedEachSync(t *testing.T) {
	for name, helper := range helpers {
		survives := func(ignored string) (sites []string, ok bool) {
			for n := 1; ; n++ {
				setup := disktest.New("/d")
				f, err := setup.OpenFile("/d/f", os.O_WRONLY|os.O_CREATE, 0o600)
				must(t, err)
				_, err = f.Write([]byte("old"))
				must(t, errors.Join(err, f.Sync(), setup.SyncDir("/d")))
				own, fsys := setup.SyncSites(), setup.AfterKill()
				fsys.IgnoreSync(ignored)
				fsys.HaltAt(n)
				kept := helper(fsys)
				finished := !fsys.Halted()
				for seed := range uint64(30) {
					if !kept(fsys.AfterPowerCut(seed, disktest.AnyOrder)) {
						return nil, false
					}
				}
				if finished {
					return slices.DeleteFunc(fsys.SyncSites(), func(s string) bool { return slices.Contains(own, s) }), true
				}
			}
		}
		sites, ok := survives("")
		if !ok || len(sites) == 0 {
			t.Errorf("%s broke its promise", name)
		}
		for _, site := range sites {
			if _, ok := survives(site); ok {
				t.Errorf("%s: nothing noticed the loss of the sync at %s", name, site)
			}
		}
	}
}
