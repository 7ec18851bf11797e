package server

import (
	"fmt"
	"math"
	"runtime"
	"runtime/debug"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/keyspace"
	"github.com/holdfast-kv/holdfast/core/resp"
)

func (m *meter) registerCommand() {
	m.engine.Register("server", &engine.Command{Name: "memory", Arity: -2, Since: "4.0.0", Summary: "Reports on memory.", Subcommands: []*engine.Command{
		{Name: "usage", Arity: -3, Flags: engine.ReadOnly, Keys: []engine.KeySpec{engine.Key(2, engine.KeyRO)}, Since: "4.0.0", Run: keyUsage,
			Summary: "Estimates the bytes that a key and its value take. SAMPLES has no effect."},
		{Name: "stats", Arity: 2, Since: "4.0.0", Run: m.stats,
			Summary: "Divides the server's memory by use."},
		{Name: "doctor", Arity: 2, Since: "4.0.0", Run: m.doctor,
			Summary: "Points out memory figures that are unusual."},
		{Name: "malloc-stats", Arity: 2, Since: "4.0.0", Run: allocatorStats,
			Summary: "Describes the arena and the Go heap."},
		{Name: "purge", Arity: 2, Since: "4.0.0", Run: purge,
			Summary: "Gives unused memory back to the system now."},
	}})
}

func keyUsage(c *engine.Call) error {
	for options := c.Args[3:]; len(options) > 0; options = options[2:] {
		if len(options) < 2 || !engine.Is(options[0], "samples") {
			return engine.ErrSyntax
		}
		if samples, err := engine.Int(options[1]); err != nil {
			return err
		} else if samples < 0 {
			return engine.ErrSyntax
		}
	}
	if entry := c.Find(c.Args[2]); entry.Exists() {
		c.Reply.Int64(entry.Bytes())
	} else {
		c.Reply.Null()
	}
	return nil
}

func ratio(part, whole int64) float64 { return float64(part) / math.Max(float64(whole), 1) }

func (m *meter) stats(c *engine.Call) error {
	u, keys := m.read(), int64(c.Engine.Keyspace.Count(keyspace.AllKeys))
	mark, count := c.Reply.Mark(), 0
	named := func(name string) *resp.Writer {
		count++
		c.Reply.BulkString(name)
		return c.Reply
	}
	named("peak.allocated").Int64(u.peak)
	named("total.allocated").Int64(u.used)
	named("clients.slaves").Int64(u.replicas)
	named("clients.normal").Int64(u.clients)
	named("overhead.total").Int64(u.used - u.dataset)
	named("keys.count").Int64(keys)
	named("keys.bytes-per-key").Int64(min(keys, 1) * u.dataset / max(keys, 1))
	named("dataset.bytes").Int64(u.dataset)
	named("dataset.percentage").Double(100 * ratio(u.dataset, u.used))
	named("peak.percentage").Double(100 * ratio(u.used, u.peak))
	named("allocator.allocated").Int64(u.arena.Arena)
	named("allocator.active").Int64(u.arena.Active)
	named("allocator.resident").Int64(u.arena.Resident)
	named("allocator-fragmentation.ratio").Double(ratio(u.arena.Active, u.arena.Arena))
	named("allocator-fragmentation.bytes").Int64(u.arena.Active - u.arena.Arena)
	named("fragmentation").Double(ratio(u.resident, u.used))
	named("fragmentation.bytes").Int64(u.resident - u.used)
	c.Reply.Enclose(mark, resp.Map, count)
	return nil
}

func (m *meter) doctor(c *engine.Call) error {
	// Less than this is lost among the program's own code and stacks.
	const noticeable = 64 << 20
	u, limit := m.read(), c.Engine.Config.MaxMemory
	text := fmt.Sprintf("Data and buffers take %s, and the process holds %s.\n", human(u.used), human(u.resident))
	plain := len(text)
	if u.peak > u.used*3/2+noticeable {
		text += fmt.Sprintf("Use has been as high as %s.\n", human(u.peak))
	}
	if u.resident > u.used*3/2+noticeable {
		text += "The process holds much more than it uses. MEMORY PURGE gives back what it can.\n"
	}
	if u.clients > noticeable {
		text += fmt.Sprintf("Clients' buffers take %s. CLIENT LIST shows whose, as tot-mem.\n", human(u.clients))
	}
	if u.replicas > noticeable {
		text += fmt.Sprintf("Replicas' buffers take %s. A replica may be falling behind.\n", human(u.replicas))
	}
	if limit > 0 && u.used > limit/10*9 {
		text += fmt.Sprintf("Use is near or over maxmemory, which is %s under the policy %s.\n", human(limit), c.Engine.Config.MaxMemoryPolicy)
	}
	if len(text) == plain {
		text += "Nothing is unusual.\n"
	}
	c.Reply.Verbatim("txt", text)
	return nil
}

func allocatorStats(c *engine.Call) error {
	var heap runtime.MemStats
	runtime.ReadMemStats(&heap)
	arena := c.Engine.Keyspace.Memory()
	c.Reply.Verbatim("txt", fmt.Sprintf("Arena: %d bytes allocated, %d in active pages, %d resident\n"+
		"Go heap: %d bytes allocated, of which data about %d; %d free but not given back; %d collections\n",
		arena.Arena, arena.Active, arena.Resident, heap.HeapAlloc, arena.Boxed, heap.HeapIdle-heap.HeapReleased, heap.NumGC))
	return nil
}

func purge(c *engine.Call) error {
	for more := true; more; {
		more = c.Engine.Keyspace.Tidy()
	}
	debug.FreeOSMemory()
	c.Reply.OK()
	return nil
}
