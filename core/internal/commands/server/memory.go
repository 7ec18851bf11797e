package server

import (
	"fmt"
	"os"
	"runtime/metrics"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/keyspace"
)

// meter measures memory for INFO and MEMORY.
type meter struct {
	engine *engine.Engine
	peak   int64
}

// usage is in bytes. used is the dataset and the buffers of clients and replicas.
// It leaves out the Go runtime's slack, which resident shows.
type usage struct {
	dataset, clients, replicas int64
	used, peak, resident       int64
	arena                      keyspace.Memory
}

func addMemory(e *engine.Engine) {
	m := &meter{engine: e}
	e.Hooks.Tick = append(e.Hooks.Tick, func() { m.peak = max(m.peak, e.Keyspace.Used()) })
	e.Hooks.StatsReset = append(e.Hooks.StatsReset, func() { m.peak = 0 })
	e.AddInfo("Memory", m.info)
	m.registerCommand()
}

func (m *meter) read() usage {
	u := usage{dataset: m.engine.Keyspace.Used(), arena: m.engine.Keyspace.Memory()}
	for _, client := range m.engine.Clients() {
		if client.Is(engine.Replica) {
			u.replicas += int64(client.Memory())
		} else {
			u.clients += int64(client.Memory())
		}
	}
	u.used, u.resident = u.dataset+u.clients+u.replicas, residentMemory(u.arena.Resident)
	m.peak = max(m.peak, u.used)
	u.peak = m.peak
	return u
}

func (m *meter) info(info *engine.Info) {
	u, cfg := m.read(), m.engine.Config
	addSize(info, "used_memory", u.used)
	addSize(info, "used_memory_rss", u.resident)
	addSize(info, "used_memory_peak", u.peak)
	info.Add("used_memory_overhead", u.used-u.dataset)
	info.Add("used_memory_dataset", u.dataset)
	info.Add("allocator_allocated", u.arena.Arena)
	info.Add("allocator_active", u.arena.Active)
	info.Add("allocator_resident", u.arena.Resident)
	addSize(info, "maxmemory", cfg.MaxMemory)
	info.Add("maxmemory_policy", cfg.MaxMemoryPolicy)
	info.Add("mem_fragmentation_ratio", ratio(u.resident, u.used))
	info.Add("mem_fragmentation_bytes", u.resident-u.used)
	info.Add("mem_not_counted_for_evict", u.replicas)
	info.Add("mem_clients_normal", u.clients)
	info.Add("mem_allocator", "holdfast-arena")
	// Freeing a value never takes long here, so nothing is ever pending.
	info.Add("lazyfree_pending_objects", 0)
}

func addSize(info *engine.Info, name string, bytes int64) {
	info.Add(name, bytes)
	info.Add(name+"_human", human(bytes))
}

func human(bytes int64) string {
	size, unit := float64(bytes), 0
	for ; size >= 1024 && unit < 5; unit++ {
		size /= 1024
	}
	return fmt.Sprintf("%.*f%c", min(unit, 1)*2, size, "BKMGTP"[unit])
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
