package local

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"strings"
	"syscall"
	"testing"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk/disktest"
)

const name = "daily/dump"

var versions = []string{strings.Repeat("first", 1000), strings.Repeat("second", 1000)}

func open(t *testing.T, fsys disk.FS) sdk.Target {
	t.Helper()
	target := newOn(fsys)
	if err := target.Open(t.Context(), sdk.TargetSettings{URL: "file:///var/new/backups"}); err != nil {
		t.Fatal(err)
	}
	return target
}

// putVersions returns how many of them were confirmed.
func putVersions(t *testing.T, fsys disk.FS) (int, error) {
	target := open(t, fsys)
	for i, version := range versions {
		if err := target.Put(t.Context(), name, int64(len(version)), strings.NewReader(version)); err != nil {
			return i, err
		}
	}
	return len(versions), nil
}

// holdsConfirmed reports whether the disk has the last confirmed version or the next, and nothing else.
func holdsConfirmed(t *testing.T, fsys disk.FS, confirmed int) bool {
	target := open(t, fsys)
	objects, err := target.List(t.Context(), "")
	if err != nil || len(objects) != 1 {
		return err == nil && len(objects) == 0 && confirmed == 0
	}
	content, err := target.Get(t.Context(), name)
	if err != nil {
		return false
	}
	defer content.Close()
	got, _ := io.ReadAll(content)
	return confirmed > 0 && string(got) == versions[confirmed-1] || confirmed < len(versions) && string(got) == versions[confirmed]
}

// survivesPowerCuts cuts the power at every step, with one sync switched off if ignored names it.
func survivesPowerCuts(t *testing.T, ignored string) bool {
	for step := 1; ; step++ {
		fsys := disktest.New("/var")
		if ignored != "" {
			fsys.IgnoreSync(ignored)
		}
		fsys.HaltAt(step)
		confirmed, _ := putVersions(t, fsys)
		for seed := range uint64(20) {
			if !holdsConfirmed(t, fsys.AfterPowerCut(seed, disktest.AnyOrder), confirmed) {
				return false
			}
		}
		if confirmed == len(versions) {
			return true
		}
	}
}

func TestPowerCutAtEveryStep(t *testing.T) {
	if !survivesPowerCuts(t, "") {
		t.Fatal("a power cut loses or damages a confirmed object")
	}
	fsys := disktest.New("/var")
	if _, err := putVersions(t, fsys); err != nil {
		t.Fatal(err)
	}
	for _, site := range fsys.SyncSites() {
		if survivesPowerCuts(t, site) {
			t.Errorf("the test passes without the sync at %s", site)
		}
	}
}

func TestFailedStepIsReportedAndHarmless(t *testing.T) {
	whole := disktest.New("/var")
	if _, err := putVersions(t, whole); err != nil {
		t.Fatal(err)
	}
	for step := 1; step <= whole.Steps(); step++ {
		fsys := disktest.New("/var")
		fsys.FailAt(step, 1, syscall.EIO)
		confirmed, err := putVersions(t, fsys)
		if !errors.Is(err, syscall.EIO) || sdk.IsPermanent(err) {
			t.Errorf("step %d: Put gives %v", step, err)
		}
		left, _ := fsys.List("/var/new/backups/daily")
		if !holdsConfirmed(t, fsys, confirmed) || len(left) > 1 || len(left) == 1 && left[0] != "dump" {
			t.Errorf("step %d: with %d versions confirmed, the folder holds %q", step, confirmed, left)
		}
	}
}

// hungMount never answers a Stat.
type hungMount struct {
	disk.FS
	asked    func()
	released <-chan struct{}
}

func (h hungMount) Stat(string) (fs.FileInfo, error) {
	h.asked()
	<-h.released
	return nil, syscall.EIO
}

func TestCancellationLeavesAHungMountBehind(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	target := open(t, hungMount{disktest.New(), cancel, t.Context().Done()})
	if err := target.Put(ctx, name, 0, strings.NewReader("")); !errors.Is(err, context.Canceled) {
		t.Errorf("Put gives %v", err)
	}
}
