package memory

import (
	"cmp"
	"slices"
	"strings"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/keyspace"
)

// poolSize is how many good candidates are remembered from earlier samples.
const poolSize = 16

// picker chooses keys to evict, by sampling.
type picker struct {
	engine *engine.Engine
	// pool has the best candidate last.
	pool []candidate
	// nextDB spreads random evictions over the databases.
	nextDB int
}

type candidate struct {
	db  int
	key []byte
	// score is higher for a key that is less worth keeping.
	score int64
}

func (p *picker) pick() (db int, key []byte, found bool) {
	ks := p.engine.Keyspace
	scope, rule, evicts := strings.Cut(p.engine.Config.MaxMemoryPolicy, "-")
	index := keyspace.AllKeys
	if scope == "volatile" {
		index = keyspace.Volatile
	}
	if !evicts || ks.Count(index) == 0 {
		return 0, nil, false
	}
	for rule == "random" {
		p.nextDB = (p.nextDB + 1) % ks.Databases()
		if entry := ks.DB(p.nextDB).Random(index); entry.Exists() {
			return p.nextDB, entry.Key(), true
		}
	}
	for {
		p.sample(index, rule)
		best := p.pool[len(p.pool)-1]
		p.pool = p.pool[:len(p.pool)-1]
		// Since it was sampled, the key may have been used, persisted or deleted.
		entry := ks.DB(best.db).Find(best.key)
		if entry.Exists() && (index == keyspace.AllKeys || entry.ExpireAt() != keyspace.NoExpiry) && p.score(entry, rule) >= best.score {
			return best.db, best.key, true
		}
	}
}

func (p *picker) sample(index keyspace.Index, rule string) {
	e := p.engine
	for number := range e.Keyspace.Databases() {
		db := e.Keyspace.DB(number)
		for range min(e.Config.MaxMemorySamples, db.Count(index)) {
			entry := db.Random(index)
			score := p.score(entry, rule)
			at, _ := slices.BinarySearchFunc(p.pool, score, func(c candidate, score int64) int { return cmp.Compare(c.score, score) })
			if at > 0 || len(p.pool) < poolSize {
				p.pool = slices.Insert(p.pool, at, candidate{number, slices.Clone(entry.Key()), score})
				p.pool = slices.Delete(p.pool, 0, max(len(p.pool)-poolSize, 0))
			}
		}
	}
}

// score does not drift as time passes, except by a counter's decay, so that
// candidates from different moments compare.
func (p *picker) score(entry keyspace.Entry, rule string) int64 {
	switch e := p.engine; rule {
	case "lru":
		return e.IdleSeconds(entry.Access()) - e.Now()/1000
	case "lfu":
		return -int64(e.Frequency(entry.Access()))
	}
	return -entry.ExpireAt()
}
