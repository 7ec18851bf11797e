package trace

import (
	"fmt"
	"log/slog"
	"math"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/core/internal/engine"
)

func TestBucketsAreNarrowAndHoldTheirTimes(t *testing.T) {
	for took := time.Duration(1); took <= longest; took += took/100 + 1 {
		micros, upper := float64(took)/1000, upperMicros(bucketOf(took))
		if slack := max(micros, 1) / rowSize; upper < micros-0.001 || upper > micros+slack {
			t.Fatalf("%v is in the bucket that ends at %v µs", took, upper)
		}
	}
	if first, last := bucketOf(0), bucketOf(math.MaxInt64); first != 0 || last != len(histogram{})-1 {
		t.Errorf("the extremes are in buckets %d and %d", first, last)
	}
}

func TestPercentiles(t *testing.T) {
	var h histogram
	for range 99 {
		h.add(2 * time.Microsecond)
	}
	h.add(1024 * time.Microsecond)
	for percent, want := range map[float64]float64{0: 2, 50: 2, 99: 2, 99.9: 1024, 100: 1024} {
		if got := h.percentile(percent); got != want {
			t.Errorf("percentile %v is %v, want %v", percent, got, want)
		}
	}
}

func BenchmarkHooksOfAQuickCommand(b *testing.B) {
	for _, counting := range []bool{true, false} {
		b.Run(fmt.Sprint("latency-tracking=", counting), func(b *testing.B) {
			cfg := config.Default()
			cfg.LatencyTracking = counting
			e, err := engine.NewEngine(cfg, slog.New(slog.DiscardHandler))
			if err != nil {
				b.Fatal(err)
			}
			defer e.Close()
			Register(e)
			c := &engine.Call{Command: e.Commands()[0], Duration: 300}
			for b.Loop() {
				for _, hook := range e.Hooks.AfterCommand {
					hook(c)
				}
			}
		})
	}
}
