package builtin_test

import (
	"errors"
	"io"
	"os"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/plugins/builtin"
	"github.com/holdfast-kv/holdfast/plugins/host"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/sdktest"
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

// The scp and s3 targets need a server, and meet the suite in their own tests.
func TestBuiltinsConformAsProcesses(t *testing.T) {
	for _, program := range builtin.Programs() {
		var cases []sdktest.Case
		if program.Kind == host.KindStrategy {
			cases = sdktest.StrategyCases(sdktest.StrategyProcess(options, program), nil)
		} else if program.Name == "local" {
			cases = sdktest.TargetCases(sdktest.TargetProcess(options, program), sdk.TargetSettings{URL: "file://" + t.TempDir()})
		}
		t.Run(program.Name, func(t *testing.T) {
			t.Parallel()
			sdktest.Run(t, append(cases, sdktest.ProcessCases(options, program)...))
		})
	}
}

func TestStandInHasThePluginsInterfaces(t *testing.T) {
	for name, wantLeaser := range map[string]bool{"rdb": false, "none": false, "aof": true, "hybrid": true} {
		plugin, err := host.StartStrategy(t.Context(), options, host.StrategySpec{Name: name})
		if err != nil {
			t.Fatal(err)
		}
		_, logs := plugin.Strategy().(sdk.LogStrategy)
		_, leases := plugin.Strategy().(sdk.LogLeaser)
		_, streams := plugin.Strategy().(sdk.LogStreamer)
		if logs != wantLeaser || leases != wantLeaser || streams {
			t.Errorf("%s: LogStrategy %t, LogLeaser %t, LogStreamer %t", name, logs, leases, streams)
		}
		if err := plugin.Close(); err != nil {
			t.Error(err)
		}
	}
}

func TestTargetErrorsKeepTheirKind(t *testing.T) {
	spec := host.TargetSpec{URL: "FILE://" + t.TempDir(), Options: map[string]string{"colour": "red"}}
	if _, err := host.StartTarget(t.Context(), options, spec); !sdk.IsPermanent(err) || !strings.Contains(err.Error(), "colour") {
		t.Errorf("an unknown option gave %v", err)
	}
	spec.Options = map[string]string{"plugin-timeout": "1m"}
	plugin, err := host.StartTarget(t.Context(), options, spec)
	if err != nil {
		t.Fatal(err)
	}
	defer plugin.Close()
	if _, err := plugin.Target().Get(t.Context(), "missing"); !errors.Is(err, sdk.ErrNotFound) {
		t.Errorf("Get of a missing object gave %v", err)
	}
	for _, name := range []string{"", ".", "../up", "/top", "a//b", "a/", "nul\x00", "latin\xe9"} {
		if err := plugin.Target().Put(t.Context(), name, 0, strings.NewReader("")); !sdk.IsPermanent(err) {
			t.Errorf("Put of %q gave %v", name, err)
		}
	}
}
