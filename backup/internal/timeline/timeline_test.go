package timeline

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/core/resp"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

func TestChainTakesTheLongestSegments(t *testing.T) {
	for spans, want := range map[string]string{
		"0-10 10-20 20-30":      "[10 20 30] false",
		"0-10 10-20 0-20 20-30": "[20 30] false", // a merge that has not yet deleted its pieces
		"0-10 10-25 0-20":       "[20 25] false", // a power cut shortened the local copy
		"0-10 20-30":            "[10] true",
		"10-20":                 "[] true",
	} {
		var segments []Segment
		for span := range strings.FieldsSeq(spans) {
			var start, end int64
			_, _ = fmt.Sscanf(span, "%d-%d", &start, &end)
			s, _ := ParseSegment(sdk.Object{Name: SegmentName("stream/x", start, end, time.Unix(end, 0), strings.Repeat("0", 64), ".zst")})
			segments = append(segments, s)
		}
		var w Window
		w.link(segments)
		var ends []int64
		for _, s := range w.Chain {
			ends = append(ends, s.End)
		}
		if got := fmt.Sprint(ends, w.Broken); got != want {
			t.Errorf("%s: got %s, want %s", spans, got, want)
		}
	}
}

// FuzzScan checks that whatever precedes a cut is whole transactions.
func FuzzScan(f *testing.F) {
	log := AppendStamp(nil, 0, 1500)
	for i, name := range []string{"SET", "MULTI", "FLUSHALL", "EXEC", "DEL"} {
		log = AppendStamp(resp.AppendCommand(log, name), 1500, 1600+int64(i)*300)
	}
	f.Add(log, int64(1950))
	f.Fuzz(func(t *testing.T, log []byte, at int64) {
		ParseSegment(sdk.Object{Name: string(log)})
		for _, stop := range []Stop{{At: time.UnixMilli(at)}, {Before: "flushall"}} {
			cut, _ := Scan(bytes.NewReader(log), stop)
			if again, err := Scan(bytes.NewReader(log[:cut.Length]), Stop{}); err != nil || again.Length != cut.Length {
				t.Errorf("the cut at %d for %+v: %v", cut.Length, stop, err)
			}
		}
	})
}
