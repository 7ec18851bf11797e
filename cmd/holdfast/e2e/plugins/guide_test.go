package plugins

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

// author follows docs/plugins.md in a folder outside the repository.
type author struct {
	t   *testing.T
	dir string
}

func (a author) run(script string) (string, error) {
	shell := harness.Command(a.t.Context(), "/bin/sh", "-ec", script)
	shell.Dir = a.dir
	shell.Env = append(shell.Env, "HOLDFAST_SRC="+harness.Root(a.t),
		"GOFLAGS="+os.Getenv("GOFLAGS")+" -trimpath", // shares the build cache with the other tests
		"PATH="+filepath.Dir(harness.Binary(a.t))+":"+os.Getenv("PATH"))
	output, err := shell.CombinedOutput()
	if err != nil && unreachable(string(output)) {
		harness.Missing(a.t, "a Go module proxy: "+string(output))
	}
	return string(output), err
}

func (a author) follow(label string) string {
	a.t.Helper()
	output, err := a.run(guideBlock(a.t, label))
	if err != nil {
		a.t.Fatalf("%s: %v\n%s", label, err, output)
	}
	return output
}

func TestGuide(t *testing.T) {
	t.Parallel()
	harness.Need(t, "go")
	a := author{t, t.TempDir()}
	source := guideBlock(t, "go main.go")
	harness.WriteFile(t, a.dir, "main.go", source)
	harness.WantText(t, a.follow("sh build"), "strategy plugin gzip: 12 passed, 0 failed")

	harness.WriteFile(t, a.dir, "main_test.go", guideBlock(t, "go main_test.go"))
	harness.WantText(t, a.follow("sh test"), "ok  \texample.com/gzip-strategy")

	server := harness.New(t, strings.Fields(guideBlock(t, "sh serve"))[1:]...).In(a.dir)
	server.Start().Client().Want("OK", "SET", "k", "v")
	server.Restart()
	server.Client().Want("v", "GET", "k")
	server.Stop()
	if _, err := os.Stat(server.Path("dump.rdb.gz")); err != nil {
		t.Error(err)
	}

	// An author who drops the error of io.Copy is told.
	const check = "if _, err := io.Copy(compressed, snapshot); err != nil {"
	harness.WantText(t, source, check)
	harness.WriteFile(t, a.dir, "main.go", strings.Replace(source, check, "if _, err := io.Copy(compressed, snapshot); false {", 1))
	output, err := a.run("go build -o careless . && holdfast plugin test ./careless --run 'snapshot that fails'")
	if harness.WantText(t, output, "FAIL  stores nothing of a snapshot that fails"); err == nil {
		t.Error("the failing suite exited with 0")
	}
}
