package aoftools

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
	"github.com/holdfast-kv/holdfast/core/aof"
	"github.com/holdfast-kv/holdfast/core/rdb"
	"github.com/holdfast-kv/holdfast/core/resp"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
)

// logOf encodes lines of words. A line that starts with '#' is an annotation.
func logOf(lines ...string) string {
	var log []byte
	for _, line := range lines {
		if strings.HasPrefix(line, "#") {
			log = append(log, line+"\r\n"...)
		} else {
			log = resp.AppendCommand(log, strings.Split(line, " ")...)
		}
	}
	return string(log)
}

func sealed(t *testing.T, log string) string {
	var out strings.Builder
	w := aof.NewSealWriter(&out)
	_, err := w.Write([]byte(log))
	harness.Check(t, err)
	harness.Check(t, w.Close())
	return out.String()
}

func snapshot(t *testing.T, ctime string) string {
	var out strings.Builder
	w := rdb.NewWriter(&out, rdb.Options{})
	w.Aux("ctime", ctime)
	w.SelectDB(0)
	w.Key([]byte("old"), 0)
	w.String([]byte("value"))
	harness.Check(t, w.Close())
	return out.String()
}

// folderOf writes a multi-part log, and returns the paths of its manifest and last file.
func folderOf(t *testing.T, base string, increments ...string) (manifest, last string) {
	dir, name := filepath.Join(t.TempDir(), "appendonlydir"), "appendonly.aof.1.base.aof"
	if strings.HasPrefix(base, "REDIS") {
		name = "appendonly.aof.1.base.rdb"
	}
	last = harness.WriteFile(t, dir, name, base)
	text := "file " + name + " seq 1 type b\n"
	for i, content := range increments {
		name = fmt.Sprintf("appendonly.aof.%d.incr.aof", i+1)
		last = harness.WriteFile(t, dir, name, content)
		text += fmt.Sprintf("file %s seq %d type i\n", name, i+1)
	}
	return harness.WriteFile(t, dir, "appendonly.aof.manifest", text), last
}

func want(t *testing.T, result harness.Result, code int, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(result.Output(), part) {
			t.Errorf("no %q in:\n%s", part, result.Output())
		}
	}
	if result.Code != code {
		t.Fatalf("exit code %d, want %d:\n%s", result.Code, code, result.Output())
	}
}

func wantContent(t *testing.T, path, content string) {
	t.Helper()
	if got := harness.ReadFile(t, path); got != content {
		t.Fatalf("%s holds %q, want %q", path, got, content)
	}
}

func wantOriginal(t *testing.T, path, content string) {
	t.Helper()
	kept, _ := filepath.Glob(path + ".original-*")
	if len(kept) != 1 {
		t.Fatalf("originals: %q", kept)
	}
	wantContent(t, kept[0], content)
}

func TestVerdictsAndRepairsAgreeWithRedis(t *testing.T) {
	redisCheck := harness.Need(t, "redis-check-aof")
	good := logOf("SET a 1", "#TS:5", "MULTI", "INCR a", "EXEC")
	for name, content := range map[string]string{
		"empty":             "",
		"plain":             good,
		"sealed":            sealed(t, good),
		"preamble":          snapshot(t, "1") + good,
		"torn":              good + "*2\r\n$3\r\nDE",
		"torn and sealed":   sealed(t, good) + "*2\r\n$3\r\nDE",
		"torn preamble":     snapshot(t, "1") + good + "*2\r\n",
		"zeros":             good + strings.Repeat("\x00", 600),
		"open transaction":  good + logOf("MULTI", "INCR a"),
		"stray EXEC":        good + "!" + logOf("EXEC"),
		"garbage":           good + "!!!\r\n" + good,
		"preamble checksum": strings.Replace(snapshot(t, "1"), "value", "VALUE", 1) + good,
	} {
		t.Run(name, func(t *testing.T) {
			ours, theirs := harness.WriteFile(t, t.TempDir(), "a.aof", content), harness.WriteFile(t, t.TempDir(), "a.aof", content)
			want(t, harness.Run(t, "check-aof", ours), harness.Job{Program: redisCheck, Args: []string{theirs}}.Run(t).Code)
			wantContent(t, ours, content)
			fixed := harness.Job{Program: redisCheck, Args: []string{"--fix", theirs}, Stdin: "y\n"}.Run(t)
			want(t, harness.Job{Args: []string{"check-aof", "--fix", ours}, Stdin: "y\n"}.Run(t), fixed.Code)
			wantContent(t, ours, harness.ReadFile(t, theirs))
		})
	}
}

func TestEveryWayToNameALog(t *testing.T) {
	manifest, last := folderOf(t, snapshot(t, "1"), "", sealed(t, logOf("SET a 1")))
	for _, path := range []string{manifest, filepath.Dir(manifest), filepath.Dir(filepath.Dir(manifest))} {
		want(t, harness.Run(t, "check-aof", path), 0, "RDB preamble is OK", "1.incr.aof is empty", "All AOF files and manifest are valid")
	}
	want(t, harness.Run(t, "check-aof", last), 0, "is valid")
	want(t, harness.Run(t, "check-aof", t.TempDir()), 1, "no AOF manifest")
	harness.Check(t, os.Remove(last))
	want(t, harness.Run(t, "check-aof", manifest), 1, last)
	harness.WriteFile(t, filepath.Dir(manifest), "other.aof.manifest", "")
	want(t, harness.Run(t, "check-aof", filepath.Dir(manifest)), 1, "several manifests")
}

func TestCommandLinesGetTheExitCodesOfRedis(t *testing.T) {
	for _, tool := range []string{"check-aof", "check-rdb"} {
		want(t, harness.Run(t, tool), 1, "--help")
		want(t, harness.Run(t, tool, "--bogus", "file"), 1, "--bogus")
	}
	for _, flag := range []string{"-v", "--version"} {
		want(t, harness.Run(t, "check-rdb", flag), 0, "Holdfast")
	}
}

func TestFixCountsAsksAndKeepsTheOriginal(t *testing.T) {
	first := sealed(t, logOf("SET a 1"))
	damaged := first + strings.Replace(sealed(t, logOf("SET b right", "SET c 3")), "right", "wrong", 1) + "junk\r\n" + logOf("SET d 4")
	manifest, last := folderOf(t, "", damaged)
	backup := filepath.Join(t.TempDir(), "linked")
	harness.Check(t, os.Link(last, backup))

	want(t, harness.Run(t, "check-aof", manifest), 1, "checksum", "not valid")
	for _, answer := range []string{"", "\n", "no\n"} {
		want(t, harness.Job{Args: []string{"check-aof", "--fix", manifest}, Stdin: answer}.Run(t), 1, "keeps 1 commands and drops 3", "Aborting")
		wantContent(t, last, damaged)
	}
	want(t, harness.Run(t, "check-aof", "--fix", "--yes", manifest), 0, "Successfully truncated AOF")
	wantContent(t, last, first+"#SEALED:1\r\n")
	wantOriginal(t, last, damaged)
	wantContent(t, backup, damaged)
	want(t, harness.Run(t, "check-aof", manifest), 0)
}

func TestFixLeavesAFileThatOthersBuildOn(t *testing.T) {
	torn := logOf("SET a 1") + "*3\r\n"
	manifest, _ := folderOf(t, "", torn, logOf("SET b 2"))
	want(t, harness.Run(t, "check-aof", "--fix", "--yes", manifest), 1, "not the last file")
	manifest, _ = folderOf(t, torn, "")
	want(t, harness.Run(t, "check-aof", "--fix", "--yes", manifest), 1, "not the last file")
	manifest, _ = folderOf(t, "", torn, "")
	want(t, harness.Run(t, "check-aof", "--fix", "--yes", manifest), 0, "Successfully truncated")
}

func TestRepairIsRefusedWhileAServerHoldsTheLog(t *testing.T) {
	manifest, last := folderOf(t, "", logOf("SET a 1")+"*3\r\n")
	lock, err := disk.Lock(disk.LockFiles(filepath.Dir(filepath.Dir(manifest)), "", "appendonlydir", "appendonly.aof")[0])
	harness.Check(t, err)
	defer lock.Close()
	for _, path := range []string{manifest, last} {
		want(t, harness.Run(t, "check-aof", "--fix", "--yes", path), 1, "stop the server")
	}
	want(t, harness.Run(t, "check-aof", manifest), 1, "torn end")
}

func TestTruncateToTimestamp(t *testing.T) {
	early := logOf("#TS:100", "SET a 1", "#TS:200", "SET a 2")
	log := early + logOf("MULTI", "SET a 3", "#TS:300", "SET a 4", "EXEC", "#TS:400", "FLUSHALL")
	truncate := func(path, second string) harness.Result {
		return harness.Run(t, "check-aof", "--truncate-to-timestamp", second, path)
	}
	manifest, last := folderOf(t, snapshot(t, "90"), log)
	want(t, truncate(manifest, "400"), 0, "Truncate nothing")
	want(t, truncate(manifest, "80"), 1, "nothing before timestamp 80")
	want(t, truncate(last, "99"), 1, "nothing before timestamp 99")
	want(t, truncate(manifest, "0"), 1, "above 0")
	wantContent(t, last, log)
	want(t, truncate(manifest, "299"), 0, "Successfully truncated")
	wantContent(t, last, early)
	wantOriginal(t, last, log)

	manifest, _ = folderOf(t, "", log, logOf("#TS:500", "SET b 1"))
	want(t, truncate(manifest, "299"), 1, "not the last file")
	manifest, _ = folderOf(t, "", logOf("SET a 1"))
	want(t, truncate(manifest, "299"), 0, "no time stamps")
}
