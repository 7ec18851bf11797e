package disk_test

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantContent(t *testing.T, path, want string) {
	t.Helper()
	got, err := disk.ReadFile(disk.OS{}, path)
	if err != nil || string(got) != want {
		t.Fatalf("%s holds %q, %v; want %q", path, got, err, want)
	}
}

func TestFailedWriteLeavesTheOldFileAndNoLitter(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "dump.rdb")
	must(t, disk.WriteFile(disk.OS{}, path, []byte("old")))
	broken := errors.New("broken")
	err := disk.WriteAtomic(disk.OS{}, path, func(w io.Writer) error {
		_, _ = w.Write([]byte("half"))
		return broken
	})
	if !errors.Is(err, broken) {
		t.Fatalf("got %v", err)
	}
	wantContent(t, path, "old")
	if names, _ := (disk.OS{}).List(dir); len(names) != 1 {
		t.Fatalf("folder holds %q", names)
	}
}

func TestReplacingKeepsAFilePrivate(t *testing.T) {
	path := filepath.Join(t.TempDir(), "dump.rdb")
	must(t, os.WriteFile(path, nil, 0o600))
	must(t, disk.WriteFile(disk.OS{}, path, []byte("new")))
	info, err := os.Stat(path)
	must(t, err)
	if info.Mode().Perm() != 0o600 {
		t.Fatalf("mode %v", info.Mode())
	}
}

func TestRemoveTempsSparesOtherFiles(t *testing.T) {
	dir := t.TempDir()
	keep := []string{"a.rdb", "temp-123.rdb", "temp-b.rdb.ABCDEFGHIJ.tmp"}
	for _, name := range append(keep, "temp-a.rdb.ABCDEFGHIJ.tmp") {
		must(t, os.WriteFile(filepath.Join(dir, name), nil, 0o600))
	}
	must(t, disk.RemoveTemps(disk.OS{}, dir, func(name string) bool { return name == "a.rdb" }))
	if names, _ := (disk.OS{}).List(dir); !slices.Equal(names, keep) {
		t.Fatalf("folder holds %q", names)
	}
}

func TestAsideNamesNeverCollide(t *testing.T) {
	path := filepath.Join(t.TempDir(), "dump.rdb")
	var asides []string
	for i := range 3 {
		must(t, os.WriteFile(path, []byte(strconv.Itoa(i)), 0o600))
		aside, err := disk.AsideName(disk.OS{}, path, "replaced")
		must(t, err)
		must(t, os.Rename(path, aside))
		asides = append(asides, aside)
	}
	for i, aside := range asides {
		wantContent(t, aside, strconv.Itoa(i))
	}
}

func TestLockNamesItsHolder(t *testing.T) {
	path := filepath.Join(t.TempDir(), "dump.rdb.lock")
	first, err := disk.Lock(path)
	must(t, err)
	_, err = disk.Lock(path)
	if !errors.Is(err, disk.ErrLocked) || !strings.HasSuffix(err.Error(), "process "+strconv.Itoa(os.Getpid())) {
		t.Fatalf("second lock: %v", err)
	}
	must(t, first.Close())
	again, err := disk.Lock(path)
	must(t, err)
	must(t, again.Close())
}

func TestHardLinkedCopyHasItsOwnLock(t *testing.T) {
	original, copied := filepath.Join(t.TempDir(), "x.lock"), filepath.Join(t.TempDir(), "x.lock")
	first, err := disk.Lock(original)
	must(t, err)
	defer first.Close()
	must(t, os.Link(original, copied))
	if _, err := disk.Lock(original); !errors.Is(err, disk.ErrLocked) {
		t.Fatalf("the original was locked twice: %v", err)
	}
	second, err := disk.Lock(copied)
	must(t, err)
	must(t, second.Close())
}

func TestFreeSpace(t *testing.T) {
	if free, err := disk.FreeSpace(t.TempDir()); err != nil || free <= 0 {
		t.Fatalf("got %d, %v", free, err)
	}
}
