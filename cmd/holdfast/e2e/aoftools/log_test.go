package aoftools

import (
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

func TestLogPrintsTimePlaceAndDatabase(t *testing.T) {
	manifest, _ := folderOf(t, snapshot(t, "1"), logOf("SELECT 3", "#TS:1700000000", "SET é \x1b[2J\n\xff"), logOf("INCR n")+"*2\r\n")
	result := harness.Run(t, "log", manifest)
	want(t, result, 0, "snapshot", "torn end")
	const lines = `- appendonly.aof.1.incr.aof:0 db3 SELECT 3
2023-11-14T22:13:20Z appendonly.aof.1.incr.aof:39 db3 SET é "\x1b[2J\n\xff"
- appendonly.aof.2.incr.aof:0 db0 INCR n
`
	if result.Stdout != lines {
		t.Fatalf("printed:\n%s", result.Stdout)
	}
}

func TestLogFilters(t *testing.T) {
	path := harness.WriteFile(t, t.TempDir(), "a.aof", logOf(
		"#TS:1700000000", "SET a b", "MSET x a b y",
		"#TS:1700000060", "del c a", "XGROUP CREATE user/1/x g 0", "ZUNIONSTORE z 1 b WEIGHTS 1",
		"#TS:1700000120", "FLUSHALL", "SET [ 1"))
	for filter, names := range map[string]string{
		"--key a":                      "SET del FLUSHALL",
		"--key b --key user*":          "MSET XGROUP ZUNIONSTORE FLUSHALL",
		"--key [":                      "FLUSHALL SET",
		"--command DEL,flushall":       "del FLUSHALL",
		"--key a --command set":        "SET",
		"--until 1700000059":           "SET MSET",
		"--since 2023-11-14T22:15:20Z": "FLUSHALL SET",
		"--since 1700000060 --until 2023-11-14T23:14:20+01:00": "del XGROUP ZUNIONSTORE",
	} {
		var got []string
		for line := range strings.Lines(harness.MustRun(t, append([]string{"log", path}, strings.Fields(filter)...)...)) {
			got = append(got, strings.Fields(line)[3])
		}
		if strings.Join(got, " ") != names {
			t.Errorf("%s shows %q, want %s", filter, got, names)
		}
	}
	want(t, harness.Run(t, "log", path, "--since", "teatime"), 2, "--since", "not a time")
}

func TestLogSaysWhatItCannotShow(t *testing.T) {
	untimed := harness.WriteFile(t, t.TempDir(), "a.aof", logOf("SET a 1"))
	want(t, harness.Run(t, "log", untimed, "--since", "10m ago"), 0, "aof-timestamp-enabled")
	damaged := harness.WriteFile(t, t.TempDir(), "a.aof", strings.Replace(sealed(t, logOf("SET a right")), "right", "wrong", 1))
	want(t, harness.Run(t, "log", damaged), 1, "SET a wrong", "checksum")
}
