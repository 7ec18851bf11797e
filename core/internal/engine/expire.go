package engine

import (
	"time"

	"github.com/holdfast-kv/holdfast/core/internal/keyspace"
)

const (
	// fieldsPerEffect bounds the HDEL that logs expired fields.
	fieldsPerEffect = 1000

	expirySample = 20
	// A sweep leaves a database once fewer than one sampled key in this many is due.
	toleratedStale = 10
)

// Due reports whether an expiry time has passed.
func (e *Engine) Due(expireAt int64) bool {
	return expireAt != keyspace.NoExpiry && expireAt < e.clock.now
}

// mayExpire is false when deletions must come from elsewhere or must wait.
func (e *Engine) mayExpire() bool {
	return !e.Replica && !e.Loading && e.writeHolds == 0 && e.breathing == 0
}

// find looks a key up as client sees it. An expired key that cannot be deleted
// yet is hidden, except from a log or a primary, whose commands met it alive.
func (e *Engine) find(client *Client, db int, key []byte, writing bool) keyspace.Entry {
	entry := e.Keyspace.DB(db).Find(key)
	if !entry.Exists() || client.Is(Obeyed) {
		return entry
	}
	if e.Due(entry.ExpireAt()) {
		if writing || e.mayExpire() {
			e.expireKey(db, key)
		}
		return keyspace.Entry{}
	}
	for entry.Exists() && e.Due(entry.NextFieldExpiry()) && (writing || e.mayExpire()) {
		e.expireFields(db, key)
		entry = e.Keyspace.DB(db).Find(key)
	}
	return entry
}

func (e *Engine) expireKey(db int, key []byte) {
	e.Stats.ExpiredKeys++
	e.Discard(db, key, EventExpired, "expired")
}

// Discard deletes a key on the server's own account, as expiry and eviction do,
// and logs that as DEL.
func (e *Engine) Discard(db int, key []byte, class EventClass, event string) {
	e.Keyspace.DB(db).Delete(key)
	e.keyChanged(nil, db, key, class == EventExpired)
	e.Notify(class, event, db, key)
	e.Effect(db, "DEL", key)
}

func (e *Engine) expireFields(db int, key []byte) {
	fields, emptied := e.Keyspace.DB(db).ExpireFields(key, e.clock.now, fieldsPerEffect)
	e.Stats.ExpiredFields += int64(len(fields))
	e.Effect(db, "HDEL", key, fields)
	e.keyChanged(nil, db, key, false)
	e.Notify(EventHash, "hexpired", db, key)
	if emptied {
		e.Notify(EventGeneric, "del", db, key)
	}
}

// sweeper removes expired keys that nobody asks for. Every tick it samples each
// database, and stays with one for as long as many of its keys turn out to be due.
type sweeper struct {
	// Paused is DEBUG SET-ACTIVE-EXPIRE 0.
	paused bool
	// db is the next to sample in this round.
	db      int
	cursors [][2]uint64
	sample  []keyspace.Entry
}

// SetActiveExpiry turns the background removal of expired keys on or off.
func (e *Engine) SetActiveExpiry(on bool) { e.sweeper.paused = !on }

// sweep works until deadline and reports whether the round is unfinished.
func (e *Engine) sweep(deadline time.Time) (more bool) {
	s := &e.sweeper
	if s.paused || !e.mayExpire() || e.LogError() != nil {
		return false
	}
	for s.db < len(s.cursors) {
		if db := e.Keyspace.DB(s.db); db.Count(keyspace.Volatile)+db.Count(keyspace.VolatileFields) == 0 {
			s.db++
			continue
		}
		keysStale := e.sweepIndex(keyspace.Volatile, &s.cursors[s.db][0])
		if fieldsStale := e.sweepIndex(keyspace.VolatileFields, &s.cursors[s.db][1]); !keysStale && !fieldsStale {
			s.db++
		}
		if time.Now().After(deadline) {
			break
		}
	}
	return s.db < len(s.cursors)
}

func (e *Engine) sweepIndex(index keyspace.Index, cursor *uint64) (stale bool) {
	s, db := &e.sweeper, e.Keyspace.DB(e.sweeper.db)
	*cursor, s.sample = db.Scan(index, *cursor, expirySample, s.sample[:0])
	due := 0
	for _, entry := range s.sample {
		switch {
		case index == keyspace.Volatile && e.Due(entry.ExpireAt()):
			e.expireKey(s.db, entry.Key())
		case index == keyspace.VolatileFields && e.Due(entry.NextFieldExpiry()):
			e.expireFields(s.db, entry.Key())
		default:
			continue
		}
		due++
	}
	e.Keyspace.Settle()
	e.serveWaiters()
	return due*toleratedStale > len(s.sample)
}
