package timeline

import (
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

func FuzzSegmentName(f *testing.F) {
	f.Add("stream/db-20260301T023000Z.log/000000000000000-000000000000009-20260301T023001.500Z-0123456789abcdef.aof.zst")
	f.Fuzz(func(t *testing.T, name string) {
		s, id := ParseSegment(sdk.Object{Name: name})
		if id != "" && !strings.HasPrefix(name, SegmentName(id, s.Start, s.End, s.Last, s.sum, "")) {
			t.Errorf("read as %+v of %q", s, id)
		}
	})
}
