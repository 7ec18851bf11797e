// Package plugins tests plugins as the processes that they are: their life beside
// the server's, the SQLite example, moves between strategies, and the guide.
package plugins

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

// scratch holds what is built once for all tests.
var scratch string

func TestMain(m *testing.M) {
	var err error
	if scratch, err = os.MkdirTemp("", "holdfast-plugins-"); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	code := m.Run()
	_ = os.RemoveAll(scratch)
	os.Exit(code)
}

var sqliteBuild struct {
	once            sync.Once
	download, build error
}

// sqliteDir returns a plugin-dir that holds the SQLite example.
func sqliteDir(t *testing.T) string {
	t.Helper()
	harness.Need(t, "go")
	source := filepath.Join(harness.Root(t), "examples", "sqlite-strategy")
	goTool := func(args ...string) error {
		// Not a harness.Job: SQLite can take longer to compile than that waits.
		if output, err := harness.Command(t.Context(), "go", append([]string{"-C", source}, args...)...).CombinedOutput(); err != nil {
			return fmt.Errorf("go %s: %w\n%s", args[0], err, output)
		}
		return nil
	}
	sqliteBuild.once.Do(func() {
		_, _ = os.ReadDir(source) // so that the test cache sees changes there
		if sqliteBuild.download = goTool("list", "-deps", "modernc.org/sqlite"); sqliteBuild.download == nil {
			sqliteBuild.build = goTool("build", "-trimpath", "-buildvcs=false", "-o", filepath.Join(scratch, "holdfast-strategy-sqlite"))
		}
	})
	if err := sqliteBuild.download; err != nil && unreachable(err.Error()) {
		harness.Missing(t, "the module modernc.org/sqlite: "+err.Error())
	}
	harness.Check(t, sqliteBuild.download)
	harness.Check(t, sqliteBuild.build)
	return scratch
}

// unreachable tells a module that cannot be fetched from a fault of ours.
var unreachable = regexp.MustCompile(`dial tcp|GOPROXY=off|proxyconnect`).MatchString

// pluginStatus is one row of HOLDFAST PLUGIN LIST.
type pluginStatus struct {
	name, kind, plugin, lastError string
	pid, restarts                 int
}

func listPlugins(client *harness.Client) (list []pluginStatus) {
	for _, row := range client.Must("HOLDFAST", "PLUGIN", "LIST").Elements {
		var status pluginStatus
		for i := 0; i < len(row.Elements); i += 2 {
			switch value := row.Elements[i+1]; row.Elements[i].Text {
			case "name":
				status.name = value.Text
			case "kind":
				status.kind = value.Text
			case "plugin":
				status.plugin = value.Text
			case "last_error":
				status.lastError = value.Text
			case "pid":
				status.pid = int(value.Int)
			case "restarts":
				status.restarts = int(value.Int)
			}
		}
		list = append(list, status)
	}
	return list
}

func strategyStatus(client *harness.Client) pluginStatus {
	for _, status := range listPlugins(client) {
		if status.kind == "strategy" {
			return status
		}
	}
	return pluginStatus{}
}

// signalStrategy waits for the strategy to run, and returns its process ID.
func signalStrategy(t *testing.T, client *harness.Client, signal syscall.Signal) (pid int) {
	t.Helper()
	harness.Eventually(t, "a running strategy", func() bool {
		pid = strategyStatus(client).pid
		return pid != 0 && harness.Alive(pid) && syscall.Kill(pid, signal) == nil
	})
	return pid
}

func waitGone(t *testing.T, pids ...int) {
	t.Helper()
	for _, pid := range pids {
		harness.Eventually(t, fmt.Sprint("the end of process ", pid), func() bool { return !harness.Alive(pid) })
	}
}

// guideBlock returns the fenced block of docs/plugins.md that has this label.
func guideBlock(t *testing.T, label string) string {
	t.Helper()
	guide := harness.ReadFile(t, filepath.Join(harness.Root(t), "docs", "plugins.md"))
	_, rest, found := strings.Cut(guide, "```"+label+"\n")
	if !found {
		t.Fatalf("the guide has no block %q", label)
	}
	block, _, _ := strings.Cut(rest, "```")
	return block
}
