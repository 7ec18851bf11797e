package memory

import (
	"os"
	"runtime/debug"
	"runtime/metrics"
	"sync/atomic"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
)

const (
	// Garbage may reach a tenth of the dataset, or leastHeadroom, before it is collected.
	headroomShare = 10
	leastHeadroom = 8 << 20
	// worthReturning is how much the Go heap must have shrunk to be handed back at once.
	worthReturning = 16 << 20
)

// pacer sets how much garbage Go may keep. Its default is as much again as the
// live heap, which would double the memory of large collections. Their chunks hold
// no pointers, so collecting more often costs little.
type pacer struct {
	engine  *engine.Engine
	percent int
	live    [1]metrics.Sample
	// peak is the most that values have had on the Go heap since memory was last returned.
	peak      int64
	returning atomic.Bool
}

func attachPacer(e *engine.Engine) {
	p := &pacer{engine: e, percent: 100, live: [1]metrics.Sample{{Name: "/gc/heap/live:bytes"}}}
	if os.Getenv("GOGC") == "" {
		e.Hooks.Tick = append(e.Hooks.Tick, p.pace)
	}
	e.Hooks.Tick = append(e.Hooks.Tick, p.watchShrinking)
	e.Hooks.Replaced = append(e.Hooks.Replaced, func() {
		if e.Keyspace.Used() > worthReturning {
			p.returnMemory() // a load leaves buffers and garbage behind
		}
	})
}

func (p *pacer) pace() {
	metrics.Read(p.live[:])
	live := max(int64(p.live[0].Value.Uint64()), 1)
	headroom := max(p.engine.Keyspace.Used()/headroomShare, leastHeadroom)
	// Changing the setting stops the world, so small changes are let pass.
	if wanted := int(min(max(100*headroom/live, 100/headroomShare), 200)); wanted > p.percent*5/4 || wanted < p.percent*4/5 {
		p.percent = wanted
		debug.SetGCPercent(wanted)
	}
}

// watchShrinking acts after mass deletion, when an idle server would otherwise
// not collect for minutes.
func (p *pacer) watchShrinking() {
	boxed := p.engine.Keyspace.Memory().Boxed
	tolerated := boxed
	if limit := p.engine.Config.MaxMemory; limit > 0 {
		// The arena may be growing by as much, and cannot use what the heap has freed.
		tolerated = min(boxed, limit/headroomShare)
	}
	if p.peak = max(p.peak, boxed); p.peak-boxed > max(tolerated, worthReturning) && p.returnMemory() {
		p.peak = boxed
	}
}

func (p *pacer) returnMemory() (started bool) {
	if p.returning.Swap(true) {
		return false
	}
	go func() {
		debug.FreeOSMemory()
		p.returning.Store(false)
	}()
	return true
}
