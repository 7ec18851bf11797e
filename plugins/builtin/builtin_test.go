package builtin_test

import (
	"io"
	"os"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/plugins/builtin"
	"github.com/holdfast-kv/holdfast/plugins/host"
)

func TestMain(m *testing.M) {
	builtin.ServeIfAsked()
	os.Exit(m.Run())
}

var options = host.Options{Builtins: builtin.Programs()}

func TestTargetIsChosenByScheme(t *testing.T) {
	plugin, err := host.StartTarget(t.Context(), options, host.TargetSpec{Name: "disk", URL: "file://" + t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	defer plugin.Close()
	if status := plugin.Status(); status.Plugin != "local" || status.Name != "disk" || status.PID == os.Getpid() {
		t.Errorf("status is %+v", status)
	}
	if err := plugin.Target().Put(t.Context(), "a/b", 5, strings.NewReader("hello")); err != nil {
		t.Fatal(err)
	}
	object, err := plugin.Target().Get(t.Context(), "a/b")
	if err != nil {
		t.Fatal(err)
	}
	defer object.Close()
	if content, err := io.ReadAll(object); string(content) != "hello" || err != nil {
		t.Errorf("got %q, %v", content, err)
	}
}
