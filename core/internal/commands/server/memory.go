package server

import (
	"fmt"
	"os"
	"runtime/metrics"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
)

// usedMemory is INFO's used_memory: the dataset and the clients' buffers. It
// leaves out the Go runtime's slack, which used_memory_rss shows.
func usedMemory(e *engine.Engine) (dataset, clients int64) {
	for _, client := range e.Clients() {
		clients += int64(client.Memory())
	}
	return e.Keyspace.Used(), clients
}

func addMemoryInfo(e *engine.Engine) {
	var peak int64
	e.Hooks.Tick = append(e.Hooks.Tick, func() { peak = max(peak, e.Keyspace.Used()) })
	e.Hooks.StatsReset = append(e.Hooks.StatsReset, func() { peak = 0 })
	e.AddInfo("Memory", func(info *engine.Info) {
		dataset, clients := usedMemory(e)
		used, arena := dataset+clients, e.Keyspace.Memory()
		resident := residentMemory(arena.Resident)
		peak = max(peak, used)
		addSize(info, "used_memory", used)
		addSize(info, "used_memory_rss", resident)
		addSize(info, "used_memory_peak", peak)
		info.Add("used_memory_overhead", clients)
		info.Add("used_memory_dataset", dataset)
		info.Add("allocator_allocated", arena.Arena)
		info.Add("allocator_active", arena.Active)
		info.Add("allocator_resident", arena.Resident)
		addSize(info, "maxmemory", e.Config.MaxMemory)
		info.Add("maxmemory_policy", e.Config.MaxMemoryPolicy)
		info.Add("mem_fragmentation_ratio", float64(resident)/float64(max(used, 1)))
		info.Add("mem_fragmentation_bytes", resident-used)
		info.Add("mem_clients_normal", clients)
		info.Add("mem_allocator", "holdfast-arena")
		// Freeing a value never takes long here, so nothing is ever pending.
		info.Add("lazyfree_pending_objects", 0)
	})
}

func addSize(info *engine.Info, name string, bytes int64) {
	info.Add(name, bytes)
	size, unit := float64(bytes), 0
	for ; size >= 1024 && unit < 5; unit++ {
		size /= 1024
	}
	info.Add(name+"_human", fmt.Sprintf("%.*f%c", min(unit, 1)*2, size, "BKMGTP"[unit]))
}

// residentMemory asks the system, or where there is no /proc, adds up what the
// arena and the Go runtime hold.
func residentMemory(arena int64) int64 {
	if statm, err := os.ReadFile("/proc/self/statm"); err == nil {
		var size, pages int64
		if _, err := fmt.Sscan(string(statm), &size, &pages); err == nil {
			return pages * int64(os.Getpagesize())
		}
	}
	samples := []metrics.Sample{{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"}}
	metrics.Read(samples)
	return arena + int64(samples[0].Value.Uint64()-samples[1].Value.Uint64())
}
