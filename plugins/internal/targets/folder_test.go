package targets

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
	"github.com/holdfast-kv/holdfast/plugins/teststore"
)

func TestFilesArePrivateFromTheFirstByte(t *testing.T) {
	forEach(t, folderKinds, func(t *testing.T, k kind, store teststore.Store) {
		store.URL += "/new/root"
		check := func() {
			seen := 0
			err := filepath.Walk(filepath.Join(store.Dir, "new"), func(path string, info fs.FileInfo, err error) error {
				if seen++; err == nil && info.Mode().Perm()&0o077 != 0 {
					t.Errorf("%s has mode %v", path, info.Mode())
				}
				return err
			})
			if err != nil || seen != 4 {
				t.Errorf("saw %d paths, want three folders and a file: %v", seen, err)
			}
		}
		must(t, k.open(t, store).Put(t.Context(), "daily/dump", k.bigSize(), k.midway(check)))
		check()
	})
}

func TestListsALargeFolder(t *testing.T) {
	forEach(t, folderKinds, func(t *testing.T, k kind, store teststore.Store) {
		names := make([]string, 1500)
		for i := range names {
			names[i] = fmt.Sprintf("%0100d", i)
			must(t, os.WriteFile(filepath.Join(store.Dir, names[i]), nil, 0o600))
		}
		expectNames(t, k.open(t, store), names...)
	})
}

func TestOtherPeoplesFiles(t *testing.T) {
	forEach(t, folderKinds, func(t *testing.T, k kind, store teststore.Store) {
		target, ctx, otherDisk := k.open(t, store), t.Context(), t.TempDir()
		must(t, os.Symlink(otherDisk, filepath.Join(store.Dir, "daily")))
		must(t, os.Symlink("nowhere", filepath.Join(store.Dir, "dangling")))
		must(t, syscall.Mkfifo(filepath.Join(store.Dir, "fifo"), 0o600))
		must(t, os.Mkdir(filepath.Join(store.Dir, "empty"), 0o700))
		must(t, put(ctx, target, "daily/dump", "x"))
		expectNames(t, target, "daily/dump")
		for _, name := range []string{"fifo", "dangling", "empty", "daily/dump/below"} {
			if _, err := get(ctx, target, name); !errors.Is(err, sdk.ErrNotFound) {
				t.Errorf("Get of %s gives %v", name, err)
			}
			must(t, target.Delete(ctx, name))
		}
		if put(ctx, target, "empty", "x") == nil || put(ctx, target, "daily/dump/below", "x") == nil {
			t.Error("Put succeeds in the place of a folder, or below a file")
		}
		must(t, target.Delete(ctx, "daily/dump"))
		must(t, target.Cleanup(ctx, "", 0))
		if left, _ := os.ReadDir(store.Dir); len(left) != 4 {
			t.Errorf("the root holds %v, want the four entries that were there", left)
		}

		must(t, os.Symlink(store.Dir, filepath.Join(otherDisk, "loop")))
		if _, err := target.List(ctx, ""); err == nil || !strings.Contains(err.Error(), "circle") {
			t.Errorf("List of a circle gives %v", err)
		}
	})
}

func TestRootThatIsMissingOrAFile(t *testing.T) {
	forEach(t, folderKinds, func(t *testing.T, k kind, store teststore.Store) {
		store.URL += "/root"
		target := k.open(t, store)
		expectNames(t, target)
		must(t, os.WriteFile(filepath.Join(store.Dir, "root"), nil, 0o600))
		if _, err := target.List(t.Context(), "daily/"); !sdk.IsPermanent(err) || !strings.Contains(err.Error(), "not a folder") {
			t.Errorf("List gives %v", err)
		}
	})
}

func TestForbiddenFolderIsNotEmpty(t *testing.T) {
	probe := filepath.Join(t.TempDir(), "closed")
	must(t, os.Mkdir(probe, 0))
	if _, err := os.ReadDir(probe); err == nil {
		t.Skip("this user may read every folder")
	}
	forEach(t, folderKinds, func(t *testing.T, k kind, store teststore.Store) {
		target, ctx := k.open(t, store), t.Context()
		must(t, os.Mkdir(filepath.Join(store.Dir, "lost+found"), 0))
		must(t, put(ctx, target, "daily/old/dump", "x"))
		expectNames(t, target, "daily/old/dump")

		must(t, os.Chmod(filepath.Join(store.Dir, "daily"), 0))
		defer func() { must(t, os.Chmod(filepath.Join(store.Dir, "daily"), 0o700)) }()
		_, listErr := target.List(ctx, "")
		_, deepErr := target.List(ctx, "daily/old/")
		_, statErr := target.Stat(ctx, "daily/old/dump")
		_, getErr := get(ctx, target, "daily/old/dump")
		for i, err := range []error{listErr, deepErr, statErr, getErr, put(ctx, target, "daily/new", "x"), target.Delete(ctx, "daily/old/dump")} {
			if !errors.Is(err, fs.ErrPermission) || !sdk.IsPermanent(err) {
				t.Errorf("call %d gives %v", i, err)
			}
		}
	})
}

func TestDeleteRemovesEmptyFoldersWithoutHurtingPut(t *testing.T) {
	forEach(t, folderKinds, func(t *testing.T, k kind, store teststore.Store) {
		target, ctx := k.open(t, store), t.Context()
		var workers sync.WaitGroup
		for _, name := range []string{"log/1/a", "log/1/b", "log/2/c"} {
			workers.Go(func() {
				for range 5 {
					err := put(ctx, target, name, "x")
					_, listErr := target.List(ctx, "")
					if err = errors.Join(err, listErr, target.Delete(ctx, name)); err != nil {
						t.Error(err)
					}
				}
			})
		}
		workers.Wait()
		must(t, put(ctx, target, "last/one/object", "x"))
		must(t, target.Delete(ctx, "last/one/object"))
		if _, err := os.Stat(filepath.Join(store.Dir, "last")); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("the emptied folder gives %v", err)
		}
		_, err := os.Stat(store.Dir)
		must(t, err)
	})
}
