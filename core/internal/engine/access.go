package engine

import (
	"math/rand/v2"
	"strings"

	"github.com/holdfast-kv/holdfast/core/internal/keyspace"
)

// A key's access word holds the second of its last use or, under an LFU policy,
// the minute of its last use above a logarithmic eight-bit counter.
const (
	counterBits    = 8
	maxFrequency   = 1<<counterBits - 1
	minuteMask     = 1<<16 - 1
	startFrequency = 5
)

// TracksFrequency reports whether maxmemory-policy is one of the LFU policies.
func (e *Engine) TracksFrequency() bool { return e.lfu }

func (e *Engine) configureAccess() {
	e.lfu = strings.HasSuffix(e.Config.MaxMemoryPolicy, "-lfu")
	e.refreshNewAccess()
}

func (e *Engine) refreshNewAccess() {
	if e.lfu {
		e.Keyspace.NewAccess = e.AccessWithFrequency(startFrequency)
	} else {
		e.Keyspace.NewAccess = e.AccessIdleFor(0)
	}
}

// AccessIdleFor is the access word of a key last used so many seconds ago.
func (e *Engine) AccessIdleFor(seconds int64) uint32 {
	return uint32(e.clock.now/1000-min(seconds, keyspace.AccessMask/2)) & keyspace.AccessMask
}

// AccessWithFrequency is the access word of a key with that counter.
func (e *Engine) AccessWithFrequency(frequency int) uint32 {
	return uint32(e.clock.now/60_000&minuteMask)<<counterBits | uint32(frequency)
}

// Ages reads access words as of one moment. Any goroutine may use it.
type Ages struct {
	now          int64
	decayMinutes int
}

// Ages returns the reader of access words for this moment.
func (e *Engine) Ages() Ages { return Ages{e.clock.now, e.Config.LFUDecayTime} }

// IdleSeconds reads an access word as an age.
func (e *Engine) IdleSeconds(access uint32) int64 { return e.Ages().IdleSeconds(access) }

// Frequency reads an access word as a counter, less its decay.
func (e *Engine) Frequency(access uint32) int { return e.Ages().Frequency(access) }

// IdleSeconds reads an access word as an age. A use after the moment counts as none.
func (a Ages) IdleSeconds(access uint32) int64 {
	const day = 24 * 60 * 60
	return max(int64((uint32(a.now/1000)+day-access)&keyspace.AccessMask)-day, 0)
}

// Frequency reads an access word as a counter, less its decay.
func (a Ages) Frequency(access uint32) int {
	const hour = 60
	frequency := int(access & maxFrequency)
	if a.decayMinutes > 0 {
		idleMinutes := max((a.now/60_000+hour-int64(access>>counterBits))&minuteMask-hour, 0)
		frequency -= int(idleMinutes) / a.decayMinutes
	}
	return max(frequency, 0)
}

func (c *Call) touch(entry keyspace.Entry) {
	e := c.Engine
	switch {
	case !entry.Exists() || c.Client.Is(NoTouch) && c.Command.Name != "touch":
	case !e.lfu:
		entry.SetAccess(e.AccessIdleFor(0))
	default:
		frequency := e.Frequency(entry.Access())
		if odds := max(frequency-startFrequency, 0)*e.Config.LFULogFactor + 1; frequency < maxFrequency && rand.IntN(odds) == 0 {
			frequency++
		}
		entry.SetAccess(e.AccessWithFrequency(frequency))
	}
}
