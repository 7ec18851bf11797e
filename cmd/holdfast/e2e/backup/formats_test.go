package backup_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

// TestFormatVersion1 restores what the first release stored. Never regenerate it.
func TestFormatVersion1(t *testing.T) {
	t.Parallel()
	fixture, err := filepath.Abs("testdata/v1")
	check(t, err)
	where := []string{"--from", filepath.Join(fixture, "target"), "-i", filepath.Join(fixture, "age-key.txt"), "--passphrase-file", filepath.Join(fixture, "passphrase.txt")}
	if report := harness.MustRun(t, append([]string{"backup", "verify"}, where...)...); strings.Count(report, "ok ") != 3 {
		t.Errorf("verify says:\n%s", report)
	}
	for choice, want := range map[string]string{
		"--backup=plain/fixture-20261220T070239Z": "[one (nil)]",
		"--backup=gpg/fixture-20261220T070240Z":   "[two (nil)]",
		"--at=2026-12-20T07:02:43Z":               "[three (nil)]",
		"--before-command=FLUSHALL":               "[four (nil)]",
		"--force":                                 "[(nil) five]",
	} {
		dir := t.TempDir()
		harness.MustRun(t, append([]string{"restore", "--to", dir, choice}, where...)...)
		harness.New(t).In(dir).Start().Client().Want(want, "MGET", "a", "b")
	}
}

// TestStateFolderVersion1 starts on what the first release left when it was killed
// with a write that had not reached the target. Never regenerate it.
func TestStateFolderVersion1(t *testing.T) {
	t.Parallel()
	const window = "stream/fixture-20261221T060924Z"
	target := copyOf(t, "testdata/v1/unshipped/target")
	s := newSite(t, "backup-target disk file://"+target, "backup-schedule yearly "+never+" keep=9", "backup-stream disk keep-for=36500d")
	check(t, os.CopyFS(s.Dir, os.DirFS("testdata/v1/unshipped/data")))
	s.Start()
	harness.Eventually(t, "the old window to end", func() bool { return len(glob(t, target, window+".end")) == 1 })
	harness.WantText(t, harness.Text(s.Client().Must("HOLDFAST", "BACKUP", "RUN")), "yearly/fixture-")

	dir := t.TempDir()
	harness.MustRun(t, "restore", "--from", target, "--to", dir, "--backup", window)
	harness.New(t).In(dir).Start().Client().Want("[yes yes]", "MGET", "shipped", "waiting")
}
