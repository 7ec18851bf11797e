package targettest

import (
	"fmt"
	"io"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/plugins/host"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/sdktest"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// need skips the test if err says that a Debian package is missing.
func need(t *testing.T, packages string, err error) {
	t.Helper()
	if err != nil && os.Getenv("CI") == "true" {
		t.Fatalf("install %s: %v", packages, err)
	} else if err != nil {
		t.Skipf("install %s: %v", packages, err)
	}
}

func run(t *testing.T, dir, program string, args ...string) {
	t.Helper()
	cmd := exec.Command(program, args...)
	cmd.Dir = dir
	if output, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s", cmd, err, output)
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("still waiting until %s", what)
		}
	}
}

// checkPlugin runs the suite on an executable, and then uses it as the server
// does. dir is where the objects end up as files.
func checkPlugin(t *testing.T, executable, dir string, settings sdk.TargetSettings) {
	cases := sdktest.TargetCases(sdktest.TargetProcess(host.Options{}, host.Executable(executable)), settings)
	// That case spends its time on uploads, so the files for it are planted below.
	sdktest.Run(t, slices.DeleteFunc(cases, func(c sdktest.Case) bool { return c.Name == "lists more than 1000 objects" }))

	ctx := t.Context()
	plugin, err := host.StartTarget(ctx, host.Options{PluginDir: filepath.Dir(executable)}, host.TargetSpec{URL: settings.URL, Options: settings.Options})
	must(t, err)
	defer plugin.Close()
	target := plugin.Target()
	must(t, target.Put(ctx, "daily/dump", 5, strings.NewReader("hello")))

	must(t, syscall.Kill(plugin.Status().PID, syscall.SIGKILL))
	eventually(t, "the plugin is restarted", func() bool { return plugin.Status().Restarts > 0 })
	content, err := target.Get(ctx, "daily/dump")
	must(t, err)
	defer content.Close()
	if got, err := io.ReadAll(content); string(got) != "hello" || err != nil {
		t.Errorf("after kill -9 the object holds %q, %v", got, err)
	}

	must(t, os.WriteFile(filepath.Join(dir, "daily/dump.1234.holdfast-upload"), nil, 0o644))
	must(t, target.Cleanup(ctx, "daily/", 0))
	if left, _ := os.ReadDir(filepath.Join(dir, "daily")); len(left) != 1 || left[0].Name() != "dump" {
		t.Errorf("after Cleanup the folder holds %v", left)
	}

	many := make([]sdk.Object, 1010)
	for i := range many {
		many[i] = sdk.Object{Name: fmt.Sprintf("daily/many-%04d", i), Size: int64(i % 3)}
		must(t, os.WriteFile(filepath.Join(dir, many[i].Name), make([]byte, many[i].Size), 0o644))
	}
	listed, err := target.List(ctx, "daily/many-")
	if !slices.EqualFunc(listed, many, func(a, b sdk.Object) bool { return a.Name == b.Name && a.Size == b.Size }) || err != nil {
		t.Errorf("List gives %d objects, or other ones than the %d that are there: %v", len(listed), len(many), err)
	}
}

func TestPython(t *testing.T) {
	t.Parallel()
	need(t, "python3-grpcio and python3-protobuf", exec.Command("/usr/bin/python3", "-c", "import grpc, google.protobuf").Run())
	_, err := exec.LookPath("protoc")
	need(t, "protobuf-compiler", err)

	pluginDir, dir := t.TempDir(), filepath.Join(t.TempDir(), "back ups")
	executable := filepath.Join(pluginDir, "holdfast-target-python")
	run(t, "../..", "cp", "python-target/holdfast-target-python", executable)
	run(t, "../../..", "protoc", "-I", "plugins/sdk/protocol", "--python_out", pluginDir, "plugin.proto")
	checkPlugin(t, executable, dir, sdk.TargetSettings{URL: (&url.URL{Scheme: "pyfile", Path: dir}).String()})
}

func TestWebDAV(t *testing.T) {
	t.Parallel()
	address, dir := startApache(t)
	pluginDir := t.TempDir()
	executable := filepath.Join(pluginDir, "holdfast-target-webdav")
	run(t, "../../webdav-target", "go", "build", "-trimpath", "-buildvcs=false", "-o", executable, ".")
	passwordFile := filepath.Join(t.TempDir(), "password")
	must(t, os.WriteFile(passwordFile, []byte(davPassword+"\n"), 0o600))
	settings := sdk.TargetSettings{URL: "webdav://" + address + "/back%20ups", Options: map[string]string{"user": davUser, "password-file": passwordFile}}
	checkPlugin(t, executable, filepath.Join(dir, "back ups"), settings)

	must(t, os.WriteFile(passwordFile, []byte("wrong"), 0o600))
	plugin, err := host.StartTarget(t.Context(), host.Options{PluginDir: pluginDir}, host.TargetSpec{URL: settings.URL, Options: settings.Options})
	must(t, err)
	defer plugin.Close()
	if _, err := plugin.Target().List(t.Context(), ""); !sdk.IsPermanent(err) || !strings.Contains(err.Error(), "401") {
		t.Errorf("with a wrong password, List gives %v", err)
	}
}
