package targets

import (
	"flag"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/plugins/builtin"
	"github.com/holdfast-kv/holdfast/plugins/host"
	"github.com/holdfast-kv/holdfast/plugins/teststore"
)

var gib = flag.Int64("gib", 0, "measure the memory of each target with an object of this many GiB (Linux)")

func TestPeakMemory(t *testing.T) {
	if *gib == 0 {
		t.Skip("a measurement: run it with -gib 2")
	}
	forEach(t, allKinds, func(t *testing.T, _ kind, store teststore.Store) {
		ctx, size := t.Context(), *gib<<30
		plugin, err := host.StartTarget(ctx, host.Options{Builtins: builtin.Programs()}, host.TargetSpec{URL: store.URL, Options: store.Options})
		must(t, err)
		defer plugin.Close()
		must(t, plugin.Target().Put(ctx, "huge", size, zeros(size)))
		content, err := plugin.Target().Get(ctx, "huge")
		must(t, err)
		defer content.Close()
		if n, err := io.Copy(io.Discard, content); n != size || err != nil {
			t.Fatalf("%d bytes came back: %v", n, err)
		}

		status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", plugin.Status().PID))
		must(t, err)
		_, line, _ := strings.Cut(string(status), "VmHWM:")
		var kib int
		_, err = fmt.Sscan(line, &kib)
		must(t, err)
		if t.Logf("peak resident size: %d MiB", kib>>10); kib<<10 > 100e6 {
			t.Error("that is over 100 MB")
		}
	})
}
