package policy

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

const serveLogless = "serve-logless-strategy"

func TestMain(m *testing.M) {
	if len(os.Args) > 1 && os.Args[1] == serveLogless {
		os.Args = os.Args[:1]
		sdk.Serve(logless{})
		return
	}
	os.Exit(m.Run())
}

// logless is a plugin strategy that takes snapshots only, and drops them.
type logless struct{}

func (logless) Open(context.Context, sdk.Settings) (sdk.Traits, error) { return sdk.Traits{}, nil }
func (logless) Load(context.Context, sdk.Loader) (sdk.Loaded, error)   { return sdk.Loaded{}, nil }

func (logless) Save(_ context.Context, snapshot io.Reader) error {
	_, err := io.Copy(io.Discard, snapshot)
	return err
}

func TestDurableIsRefusedUnderAPluginWithoutALog(t *testing.T) {
	t.Parallel()
	const durable = `holdfast.durable("pay:*")`
	// appendonly must not be taken for a log that this strategy does not keep.
	s := prepare(t, durable, "plugin-dir plugins", "persistence logless", "appendonly yes")
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	const plugin = "plugins/holdfast-strategy-logless"
	harness.WriteFile(t, s.Dir, plugin, fmt.Sprintf("#!/bin/sh\nexec '%s' %s\n", self, serveLogless))
	if err := os.Chmod(filepath.Join(s.Dir, plugin), 0o700); err != nil {
		t.Fatal(err)
	}
	harness.WantText(t, s.StartFails(), durable+", which needs a log")
	if _, err := os.Stat(s.Path("dump.rdb.strategy")); err == nil {
		t.Error("a start that was refused made the strategy the holder of the data")
	}

	harness.WriteFile(t, s.Dir, "p.lua", `holdfast.watch("pay:*")`)
	c := s.Start().Client()
	harness.WriteFile(t, s.Dir, "p.lua", durable)
	c.WantError("needs a log", "HOLDFAST", "POLICY", "RELOAD")
}
