// Package memory keeps the server's memory in bounds: it evicts keys at
// maxmemory and clients at maxmemory-clients, and paces the garbage collector.
package memory

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/core/internal/engine"
)

const errOutOfMemory = engine.Error("OOM command not allowed when used memory > 'maxmemory'.")

type limiter struct {
	engine *engine.Engine
	picker picker
	// clientBytes is what clients' buffers took at the last tick.
	clientBytes int64
	// full means that nothing more could be evicted before the last top-level command.
	full bool

	evictedKeys, evictedClients int64
}

// Register attaches the limits and the pacing to the engine.
func Register(e *engine.Engine) {
	l := &limiter{engine: e, picker: picker{engine: e}}
	e.AddGate(engine.StageMemory, l.admit)
	e.Hooks.Tick = append(e.Hooks.Tick, l.checkClients)
	e.Hooks.Background = append(e.Hooks.Background, func(deadline time.Time) bool {
		return l.over() && l.mayEvict() && l.evict(time.Until(deadline)) && l.over()
	})
	e.Hooks.Background = append(e.Hooks.Background, l.reclaim)
	e.Hooks.ConfigChanged = append(e.Hooks.ConfigChanged, func(*config.Config) error {
		l.picker.pool = nil
		l.measureClients()
		return nil
	})
	e.Hooks.StatsReset = append(e.Hooks.StatsReset, func() { l.evictedKeys, l.evictedClients = 0, 0 })
	e.AddInfo("Stats", func(info *engine.Info) {
		info.Add("evicted_keys", l.evictedKeys)
		info.Add("evicted_clients", l.evictedClients)
	})
	attachPacer(e)
}

func (l *limiter) over() bool {
	e := l.engine
	return e.Config.MaxMemory > 0 && e.Keyspace.Used()+l.clientBytes > e.Config.MaxMemory && (!e.Replica || !e.Config.ReplicaIgnoreMaxMemory)
}

// mayEvict is false when the dataset must stand still, or a deletion could not be logged.
func (l *limiter) mayEvict() bool {
	e := l.engine
	return !e.Loading && !e.WritesHeld() && e.LogError() == nil && e.BetweenCommands()
}

func (l *limiter) admit(c *engine.Call) error {
	// A script is judged by the state at its start, and nothing is evicted under it.
	if !c.Nested {
		l.full = l.over() && l.mayEvict() && !l.evict(patience(l.engine.Config.MaxMemoryEvictionTenacity))
	}
	if l.full && (c.Flags&engine.DenyOOM != 0 || c.WillQueue()) {
		return errOutOfMemory
	}
	return nil
}

// patience is how long eviction may delay a command. What is left goes on in the background.
func patience(tenacity int) time.Duration {
	const step = 50 * time.Microsecond
	if tenacity == 100 {
		return math.MaxInt64
	}
	return time.Duration(float64(step) * float64(min(tenacity, 10)) * math.Pow(1.15, float64(max(tenacity-10, 0))))
}

// evict removes keys until memory is under the limit or time is up. It returns
// false if the policy allows no more.
func (l *limiter) evict(patience time.Duration) bool {
	const keysPerClockReading = 16
	e, started := l.engine, time.Now()
	defer e.EndTiming("eviction-cycle", started)
	for count := 1; l.over(); count++ {
		db, key, found := l.picker.pick()
		if !found {
			return false
		}
		e.Discard(db, key, engine.EventEvicted, "evicted")
		e.Keyspace.Settle()
		if l.evictedKeys++; count%keysPerClockReading == 0 && time.Since(started) > patience {
			break
		}
	}
	return true
}

// reclaim hurries compaction while sparse pages hold the process over the limit.
// At its ordinary pace it cannot keep up with eviction, which frees blocks all
// over the pages of one size while writes take new pages for another.
func (l *limiter) reclaim(time.Time) (more bool) {
	const (
		toleratedShare = 16
		stepsPerRound  = 16
	)
	ks, limit := l.engine.Keyspace, l.engine.Config.MaxMemory
	for range stepsPerRound {
		if m := ks.Memory(); limit == 0 || m.Resident+m.Boxed-limit < limit/toleratedShare || !ks.Tidy() {
			return false
		}
	}
	return true
}

func (l *limiter) clientLimit() int64 {
	cfg := l.engine.Config
	if cfg.MaxMemoryClients < 0 {
		return cfg.MaxMemory / 100 * -cfg.MaxMemoryClients
	}
	return cfg.MaxMemoryClients
}

// measureClients returns the clients that count: not the links of replication,
// whose buffers eviction would only fill further.
func (l *limiter) measureClients() (clients []*engine.Client) {
	if l.clientBytes = 0; l.engine.Config.MaxMemory == 0 && l.clientLimit() == 0 {
		return nil
	}
	clients = slices.DeleteFunc(l.engine.Clients(), func(c *engine.Client) bool { return c.Is(engine.Primary | engine.Replica) })
	for _, c := range clients {
		l.clientBytes += int64(c.Memory())
	}
	return clients
}

// checkClients closes the clients with the largest buffers until all fit maxmemory-clients.
func (l *limiter) checkClients() {
	// A lower limit would leave an operator no way in.
	const lowestLimit = 128 << 10
	clients, limit := l.measureClients(), l.clientLimit()
	if limit == 0 || l.clientBytes <= limit {
		return
	}
	slices.SortFunc(clients, func(a, b *engine.Client) int { return cmp.Compare(b.Memory(), a.Memory()) })
	excess := -max(limit, lowestLimit)
	clients = slices.DeleteFunc(clients, func(c *engine.Client) bool { return c.Is(engine.NoEvict) })
	for _, c := range clients {
		excess += int64(c.Memory())
	}
	for _, c := range clients {
		if size := int64(c.Memory()); excess > 0 {
			l.engine.Logger.Info("Evicting client", "id", c.ID, "addr", c.Addr, "bytes", size)
			excess, l.clientBytes = excess-size, l.clientBytes-size
			l.evictedClients++
			c.Close()
		}
	}
}
