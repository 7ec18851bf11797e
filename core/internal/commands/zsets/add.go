package zsets

import (
	"math"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/value/zset"
)

// AddOptions are the options of ZADD.
type AddOptions struct {
	onlyNew, onlyPresent    bool
	onlyGreater, onlyLesser bool
	countChanged, increment bool
}

// Take records word, if it is one of the options that GEOADD has too.
func (o *AddOptions) Take(word []byte) bool {
	switch {
	case engine.Is(word, "nx"):
		o.onlyNew = true
	case engine.Is(word, "xx"):
		o.onlyPresent = true
	case engine.Is(word, "ch"):
		o.countChanged = true
	default:
		return false
	}
	return true
}

func (o *AddOptions) takeAny(word []byte) bool {
	switch {
	case engine.Is(word, "gt"):
		o.onlyGreater = true
	case engine.Is(word, "lt"):
		o.onlyLesser = true
	case engine.Is(word, "incr"):
		o.increment = true
	default:
		return o.Take(word)
	}
	return true
}

// Check refuses options that contradict each other.
func (o *AddOptions) Check() error {
	switch {
	case o.onlyNew && o.onlyPresent:
		return engine.Error("ERR XX and NX options at the same time are not compatible")
	case o.onlyNew && (o.onlyGreater || o.onlyLesser), o.onlyGreater && o.onlyLesser:
		return engine.Error("ERR GT, LT, and/or NX options at the same time are not compatible")
	}
	return nil
}

// Entry is a member with its score.
type Entry struct {
	Member []byte
	Score  float64
}

func add(c *engine.Call) error { return parseAndAdd(c, AddOptions{}) }

func increment(c *engine.Call) error { return parseAndAdd(c, AddOptions{increment: true}) }

func parseAndAdd(c *engine.Call, options AddOptions) error {
	args := c.Args[2:]
	for len(args) > 0 && options.takeAny(args[0]) {
		args = args[1:]
	}
	if len(args) == 0 || len(args)%2 != 0 {
		return engine.ErrSyntax
	}
	if err := options.Check(); err != nil {
		return err
	}
	if options.increment && len(args) > 2 {
		return engine.Error("ERR INCR option supports a single increment-element pair")
	}
	entries := make([]Entry, 0, 4)
	for ; len(args) > 0; args = args[2:] {
		score, err := engine.Float(args[0])
		if err != nil {
			return err
		}
		entries = append(entries, Entry{args[1], score})
	}
	return Add(c, entries, options)
}

// Add does the work of ZADD on the call's first key, and replies.
func Add(c *engine.Call, entries []Entry, options AddOptions) (err error) {
	key := c.Args[1]
	var z *zset.ZSet
	if options.onlyPresent {
		z, err = engine.Edit[zset.ZSet](c, key)
	} else {
		z, err = engine.Create[zset.ZSet](c, key)
	}
	switch {
	case err != nil:
		return err
	case z == nil:
		z = missing
	default:
		z.Expect(len(entries))
	}
	if options.increment {
		return addToScore(c, z, entries[0], options)
	}
	var outcomes [outcomeCount]int
	for _, entry := range entries {
		_, result := options.apply(z, entry)
		outcomes[result]++
	}
	changes := outcomes[added] + outcomes[moved]
	if changes > 0 {
		c.ChangedBy(key, changes, engine.EventZSet, "zadd")
	}
	if options.countChanged {
		c.Reply.Int(changes)
	} else {
		c.Reply.Int(outcomes[added])
	}
	return nil
}

func addToScore(c *engine.Call, z *zset.ZSet, entry Entry, options AddOptions) error {
	score, result := options.apply(z, entry)
	switch result {
	case undefined:
		return engine.Error("ERR resulting score is not a number (NaN)")
	case refused:
		c.Reply.Null()
		return nil
	case added, moved:
		c.Changed(c.Args[1], engine.EventZSet, "zincr")
	}
	c.Reply.Double(score)
	return nil
}

// outcome is what became of one entry.
type outcome uint8

const (
	added outcome = iota
	moved
	unchanged
	refused
	// undefined is an increment that adds opposite infinities.
	undefined
	outcomeCount
)

func (o *AddOptions) apply(z *zset.ZSet, entry Entry) (score float64, result outcome) {
	score = entry.Score
	old, present := z.Score(entry.Member)
	if present && o.increment {
		score += old
	}
	switch {
	case present && o.onlyNew, !present && o.onlyPresent:
		return score, refused
	case !present:
		z.Add(entry.Member, score)
		return score, added
	case math.IsNaN(score):
		return score, undefined
	case o.onlyGreater && score <= old, o.onlyLesser && score >= old:
		return score, refused
	case score == old:
		return score, unchanged
	}
	z.Move(entry.Member, old, score)
	return score, moved
}

// Store puts a new sorted set of distinct members under key, and replies with
// their number. It is quickest if they are in order.
func Store(c *engine.Call, key []byte, entries []Entry, event string) {
	result := engine.New[zset.ZSet](c)
	result.Expect(len(entries))
	for _, entry := range entries {
		result.Add(entry.Member, entry.Score)
	}
	c.Store(key, result, engine.EventZSet, event)
	c.Reply.Int(len(entries))
}

func remove(c *engine.Call) error {
	z, err := engine.Edit[zset.ZSet](c, c.Args[1])
	if err != nil {
		return err
	}
	removed := 0
	for _, member := range c.Args[2:] {
		if z != nil && z.Remove(member) {
			removed++
		}
	}
	if removed > 0 {
		c.ChangedBy(c.Args[1], removed, engine.EventZSet, "zrem")
	}
	c.Reply.Int(removed)
	return nil
}
