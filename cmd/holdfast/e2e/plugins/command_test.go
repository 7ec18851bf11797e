package plugins

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

func TestPluginList(t *testing.T) {
	dir := t.TempDir()
	harness.Check(t, os.Symlink(filepath.Join(sqliteDir(t), "holdfast-strategy-sqlite"), filepath.Join(dir, "holdfast-strategy-sqlite")))
	config := harness.WriteFile(t, t.TempDir(), "redis.conf", "plugin-dir \""+dir+"\"\n")
	table := strings.Join(strings.Fields(harness.MustRun(t, "plugin", "list", "--config", config)), " ")
	harness.WantText(t, table, "strategy hybrid - built in", "target scp scp,sftp built in", "strategy sqlite - "+dir)

	harness.Check(t, os.Link(filepath.Join(dir, "holdfast-strategy-sqlite"), filepath.Join(dir, "holdfast-strategy-rdb")))
	harness.WriteFile(t, dir, "holdfast-target-text", "not executable")
	result := harness.Run(t, "plugin", "list", "--plugin-dir", dir, "--json")
	var rows []struct{ Name, Path, Error string }
	harness.Check(t, json.Unmarshal([]byte(result.Stdout), &rows))
	problems := map[string]string{}
	for _, row := range rows {
		if row.Error != "" {
			problems[row.Name] = row.Error
		}
	}
	if result.Code != 1 || len(problems) != 2 {
		t.Fatalf("exit code %d, problems %v", result.Code, problems)
	}
	harness.WantText(t, problems["rdb"], "hidden by the built-in")
	harness.WantText(t, problems["text"], "not an executable")
}

func TestSQLiteConforms(t *testing.T) {
	t.Parallel()
	report := harness.MustRun(t, "plugin", "test", filepath.Join(sqliteDir(t), "holdfast-strategy-sqlite"), "file={case}.db")
	harness.WantText(t, report, "PASS  stores all or none of a batch cut by a crash", " 0 failed, 2 skipped")
}

func TestPluginTestUsage(t *testing.T) {
	harness.WantText(t, harness.MustRun(t, "plugin", "test", "local", "--run", "replaces an", "--json"), `{"name":"replaces an object","result":"pass"}`)
	for want, args := range map[string][]string{
		"--url s3://":        {"s3"},
		"goes after --url":   {"local", "file:///tmp/x"},
		"is for targets":     {"rdb", "--url", "file:///tmp/x"},
		"no case has":        {"rdb", "--run", "nothing like this"},
		"no such file":       {"./absent"},
		"FAIL  keeps a snap": {"rdb", "--run", "keeps a snap", "colour=red"},
	} {
		result := harness.Run(t, append([]string{"plugin", "test"}, args...)...)
		if harness.WantText(t, result.Output(), want); result.Code == 0 {
			t.Errorf("%v succeeded", args)
		}
	}
}
