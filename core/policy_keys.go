package core

import (
	"fmt"
	"slices"

	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/glob"
	"github.com/holdfast-kv/holdfast/core/internal/persist"
)

// KeyPatterns are the keys that a policy cares about, in any database, written
// as for KEYS.
type KeyPatterns struct {
	// Watch are counted in [PolicyState.Watched].
	Watch []string
	// Durable make a write wait for fsync, whatever appendfsync says.
	Durable []string
}

// Watching returns the watched patterns that a key matches.
func (p KeyPatterns) Watching(key string) []string {
	return slices.DeleteFunc(slices.Clone(p.Watch), func(pattern string) bool { return !glob.Match([]byte(pattern), []byte(key), false) })
}

// Check fails if durable keys would have no log. Whether a plugin's strategy
// keeps one is known only when a server starts.
func (p KeyPatterns) Check(cfg *config.Config) error { return p.checkLog(persist.MayKeepLog(cfg)) }

func (p KeyPatterns) checkLog(keepsLog bool) error {
	if len(p.Durable) == 0 || keepsLog {
		return nil
	}
	return fmt.Errorf("the save policy calls holdfast.durable(%q), which needs a log: appendonly yes, or a persistence strategy that keeps one", p.Durable[0])
}

// keyWatcher applies KeyPatterns on the write path.
type keyWatcher struct {
	engine   *engine.Engine
	patterns KeyPatterns
	// set has the watched patterns, and after them the durable ones.
	set     *glob.Set
	watched []watchedKeys
	matches []int
}

type watchedKeys struct {
	// unsaved counts changes since the last good save's instant, and saving those
	// of them that the running save holds.
	unsaved, saving int64
}

func newKeyWatcher(e *engine.Engine, manager *persist.Manager) *keyWatcher {
	w := &keyWatcher{engine: e}
	e.Hooks.KeyChanged = append(e.Hooks.KeyChanged, w.keyChanged)
	e.Hooks.Flushed = append(e.Hooks.Flushed, func(*engine.Call, bool) { w.allChanged() })
	e.Hooks.Dirtied = append(e.Hooks.Dirtied, w.dirtied)
	manager.OnSaveInstant = func() { w.each(func(k *watchedKeys) { k.saving = k.unsaved }) }
	manager.OnResult = append(manager.OnResult, func(result persist.Result) {
		if !result.Rewrite && result.Err == nil {
			w.each(func(k *watchedKeys) { k.unsaved, k.saving = k.unsaved-k.saving, 0 })
		}
	})
	manager.OnLoad = func(stored bool) {
		w.each(func(k *watchedKeys) {
			if k.unsaved++; stored {
				k.unsaved, k.saving = 0, 0
			}
		})
	}
	return w
}

// use keeps the counts of the patterns that stay.
func (w *keyWatcher) use(patterns KeyPatterns) {
	watched := make([]watchedKeys, len(patterns.Watch))
	for i, pattern := range patterns.Watch {
		if old := slices.Index(w.patterns.Watch, pattern); old >= 0 {
			watched[i] = w.watched[old]
		}
	}
	w.patterns, w.watched, w.set = patterns, watched, glob.NewSet(slices.Concat(patterns.Watch, patterns.Durable))
}

func (w *keyWatcher) each(visit func(*watchedKeys)) {
	for i := range w.watched {
		visit(&w.watched[i])
	}
}

// keyChanged leaves out expiry and eviction, as the server's count of changes does.
func (w *keyWatcher) keyChanged(by *engine.Client, _ int, key []byte) {
	if by == nil || w.engine.Loading {
		return
	}
	w.matches = w.set.AppendMatches(w.matches[:0], key)
	for _, i := range w.matches {
		if i < len(w.watched) {
			w.watched[i].unsaved++
		} else {
			w.engine.RequireSync()
		}
	}
}

// allChanged is for commands that change keys without visiting them.
func (w *keyWatcher) allChanged() {
	if w.engine.Loading {
		return
	}
	w.each(func(k *watchedKeys) { k.unsaved++ })
	if len(w.patterns.Durable) > 0 {
		w.engine.RequireSync()
	}
}

// dirtied sees the writes that name no changed key: SWAPDB, and those to a
// stream's consumer groups.
func (w *keyWatcher) dirtied(c *engine.Call) {
	switch {
	case c.Command.Name == "swapdb":
		w.allChanged()
	case c.Command.Categories&engine.CatStream != 0:
		for _, key := range c.Command.AppendKeys(nil, c.Args) {
			w.keyChanged(c.Client, c.Client.DB, c.Args[key.Position])
		}
	}
}

func (w *keyWatcher) counts() map[string]int64 {
	counts := make(map[string]int64, len(w.watched))
	for i, pattern := range w.patterns.Watch {
		counts[pattern] = w.watched[i].unsaved
	}
	return counts
}
