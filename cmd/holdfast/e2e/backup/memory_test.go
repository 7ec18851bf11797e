package backup_test

import (
	"crypto/rand"
	"flag"
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
	"github.com/holdfast-kv/holdfast/plugins/teststore"
)

var megabytes = flag.Int("mb", 0, "measure the memory that a backup of this many MB takes")

func kibibytes(t *testing.T, pid int, field string) int {
	n, err := strconv.Atoi(regexp.MustCompile(field + `:\s*(\d+)`).FindStringSubmatch(harness.ReadFile(t, fmt.Sprintf("/proc/%d/status", pid)))[1])
	check(t, err)
	return n
}

// TestPeakMemory is a measurement, for Linux. The values are random, so the
// backup is as large as the data.
func TestPeakMemory(t *testing.T) {
	if *megabytes == 0 {
		t.Skip("needs -mb")
	}
	for kind, open := range everyStore {
		t.Run(kind, func(t *testing.T) { measureBackup(t, open(t)) })
	}
}

func measureBackup(t *testing.T, store teststore.Store) {
	s := newSite(t, targetLine("off", store), "persistence none", "backup-compression zstd", ageEncryption(t).line).started()
	client, value := s.Client(), make([]byte, 4000)
	for batch := range *megabytes {
		commands := make([][]string, 250)
		for i := range commands {
			_, _ = rand.Read(value)
			commands[i] = []string{"SET", fmt.Sprint(batch, ":", i), string(value)}
		}
		client.Pipeline(commands...)
	}
	before := map[int]int{}
	for _, pid := range append(s.Children(), s.Pid()) {
		check(t, os.WriteFile(fmt.Sprintf("/proc/%d/clear_refs", pid), []byte("5"), 0)) // resets the peak
		before[pid] = kibibytes(t, pid, "VmRSS")
	}
	began := time.Now()
	client.Send("HOLDFAST", "BACKUP", "RUN")
	for watcher := s.Client(); watcher.InfoInt("backup_successes")+watcher.InfoInt("backup_failures") == 0; {
		time.Sleep(100 * time.Millisecond)
	}
	reply := client.Receive()
	check(t, reply.Err())
	t.Logf("%s in %v", harness.Text(reply), time.Since(began).Round(time.Second))
	for pid, resident := range before {
		name := strings.ReplaceAll(harness.ReadFile(t, fmt.Sprintf("/proc/%d/cmdline", pid)), "\x00", " ")
		t.Logf("%s: %d MiB before, and %d MiB more at the peak", name, resident>>10, (kibibytes(t, pid, "VmHWM")-resident)>>10)
	}
}
