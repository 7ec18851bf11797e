package monitoring

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

// Each case asks what a crash would lose, and then has one.
func TestTheAnswerForACrashComesTrue(t *testing.T) {
	for _, test := range []struct {
		config       string
		then         []string
		crash, power []string
		survivors    string
	}{
		{"persistence none", nil, []string{"|Everything|"}, []string{"|Everything|"}, "0"},
		{"save 3600 1", nil, []string{"|3 changes|"}, []string{"|3 changes|"}, "0"},
		{"save 3600 1", []string{"SAVE"}, []string{"|Nothing|"}, []string{"|Nothing|"}, "3"},
		{"save 3600 1", []string{"SAVE", "DEL a"}, []string{"|1 change|"}, []string{"|1 change|"}, "3"},
		{`save ""`, nil, []string{"|3 changes|", "no save points"}, []string{"|3 changes|"}, "0"},
		{"appendonly yes\nappendfsync always", nil, []string{"|Nothing|"}, []string{"|Nothing|", "before its reply"}, "3"},
		{"appendonly yes", nil, []string{"|Nothing|"}, []string{"|Nothing|", "once a second"}, "3"},
		{"persistence aof\nappendfsync no", nil, []string{"|Nothing|"}, []string{"|Up to ", "Not yet synced", "appendfsync no"}, "3"},
		{"appendonly yes\nappendfsync no", []string{"CONFIG SET appendfsync always"}, []string{"|Nothing|"}, []string{"|Nothing|"}, "3"},
		{"save 3600 1", []string{"CONFIG SET appendonly yes"}, []string{"|Nothing|", "a restart loads the older files"}, nil, "0"},
	} {
		t.Run(fmt.Sprint(test.config, test.then), func(t *testing.T) {
			t.Parallel()
			s := startSite(t, test.config)
			c := s.Client()
			write(c, "a", "b", "c")
			for _, line := range test.then {
				c.Must(strings.Fields(line)...)
			}
			s.shows("crash", test.crash...)
			s.shows("power_cut", test.power...)
			s.shows("disk_loss", "|Everything|", "No backup target")
			if seconds, safe := s.atRisk("crash"), test.crash[0] == "|Nothing|"; safe != (seconds == 0) {
				t.Errorf("the page says %s, and the metric %v", test.crash[0], seconds)
			}
			s.KillAll()
			s.Start().Client().Want(test.survivors, "DBSIZE")
		})
	}
}

// No change is counted here, and yet the dump has none of the data.
func TestTurningTheLogOffLeavesNoSnapshot(t *testing.T) {
	t.Parallel()
	s := startSite(t, "appendonly yes\nsave \"\"")
	write(s.Client(), "a")
	s.Restart()
	s.Client().Must("CONFIG", "SET", "appendonly", "no")
	s.shows("crash", "|Up to everything|")
	s.Client().Must("SAVE")
	s.shows("crash", "|Nothing|")
}

func TestUnsyncedWritesAreNeverDatedTooLate(t *testing.T) {
	t.Parallel()
	s := startSite(t, "appendonly yes\nappendfsync no")
	write(s.Client(), "a")
	written := time.Now()
	harness.Eventually(t, "a second of risk", func() bool {
		write(s.Client(), "b")
		age, seconds := time.Since(written).Seconds(), s.atRisk("power_cut")
		if seconds < age {
			t.Fatalf("%v s are said to be at risk, but the first write is %v s old", seconds, age)
		}
		return age > 1
	})
}

func TestSyncsRestDuringASave(t *testing.T) {
	t.Parallel()
	s := startSite(t, "appendonly yes\nappendfsync always\nno-appendfsync-on-rewrite yes\nrdb-key-save-delay 30000000")
	c := s.Client()
	write(c, "a", "b", "c")
	c.Must("BGSAVE")
	write(c, "d")
	s.shows("power_cut", "|Up to ", "no-appendfsync-on-rewrite")
	s.KillAll()
}

func TestADataFolderInMemory(t *testing.T) {
	t.Parallel()
	s := startSite(t, "appendonly yes\nappendfsync always\ndir "+otherFileSystem(t))
	s.shows("crash", "|Nothing|")
	s.shows("power_cut", "|Everything|", "in memory")
	s.Stop()
}

func TestOnlyABackupOnAnotherDiskCounts(t *testing.T) {
	t.Parallel()
	far := filepath.Join(otherFileSystem(t), "backups")
	s := startSite(t, fmt.Sprintf(`backup-target near file://%s
backup-target far file://%s retries=0
backup-schedule near @yearly targets=near
backup-schedule far @yearly targets=far`, t.TempDir(), far))
	c := s.Client()
	write(c, "a")
	c.Must("HOLDFAST", "BACKUP", "RUN", "near")
	s.shows("timeline", "|near|1 backup")
	s.shows("disk_loss", "|Everything|", "near is on the data's own file system")
	if seconds := s.atRisk("disk_loss"); !math.IsInf(seconds, 1) {
		t.Errorf("%v s are at risk", seconds)
	}

	c.Must("HOLDFAST", "BACKUP", "RUN", "far")
	s.shows("disk_loss", "s of writes|", "The newest backup, on far")
	s.shows("runs", "far → far", "next in")

	// The server remembers this backup, but the target has lost it.
	s.Stop()
	if err := os.RemoveAll(filepath.Join(far, "far")); err != nil {
		t.Fatal(err)
	}
	s.Start()
	s.shows("disk_loss", "|Everything|")
	s.Stop()
}

func TestTheRestoreCommandBringsBackWhatThePagePromised(t *testing.T) {
	t.Parallel()
	dir := filepath.Join(t.TempDir(), "it's $HOME")
	if err := os.Mkdir(dir, 0o700); err != nil {
		t.Fatal(err)
	}
	s := startSite(t, "backup-target far file://"+otherFileSystem(t)+"\nbackup-stream far", "--dir", dir)
	s.shows("disk_loss", "|Nothing|")
	write(s.Client(), "a", "b")
	s.shows("disk_loss", "|Nothing|", "has every write")
	line := strings.Split(s.shows("restore", "holdfast restore"), "|")[2]
	s.KillAll()
	if err := os.RemoveAll(dir); err != nil {
		t.Fatal(err)
	}
	path := "PATH=" + filepath.Dir(harness.Binary(t))
	if result := (harness.Job{Program: "/bin/sh", Args: []string{"-c", line}, Env: []string{path}}).Run(t); result.Code != 0 {
		t.Fatalf("%s: %s", line, result.Output())
	}
	s.Start().Client().Want("2", "DBSIZE")
	s.Stop()
}
