package tracking

import (
	"maps"
	"slices"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
)

// prefix gathers the changes under one prefix during a round of the loop, so that
// each listener gets them in one message.
type prefix struct {
	listeners map[*engine.Client]*mode
	// changed has the last writer of each key, for NOLOOP.
	changed map[string]*engine.Client
}

func (t *tracker) joinPrefix(client *engine.Client, m *mode, name string) {
	if t.prefixes[name] == nil {
		t.prefixes[name] = &prefix{listeners: map[*engine.Client]*mode{}}
	}
	t.prefixes[name].listeners[client] = m
	if at, known := slices.BinarySearch(m.prefixes, name); !known {
		m.prefixes = slices.Insert(m.prefixes, at, name)
	}
}

func (t *tracker) leavePrefixes(client *engine.Client, m *mode) {
	for _, name := range m.prefixes {
		if delete(t.prefixes[name].listeners, client); len(t.prefixes[name].listeners) == 0 {
			delete(t.prefixes, name)
		}
	}
}

func (t *tracker) noteForBroadcast(key []byte, by *engine.Client) {
	for name, p := range t.prefixes {
		if len(key) < len(name) || string(key[:len(name)]) != name {
			continue
		}
		if p.changed == nil {
			p.changed = map[string]*engine.Client{}
		}
		p.changed[string(key)] = by
	}
}

func (t *tracker) broadcast() {
	for _, p := range t.prefixes {
		if p.changed == nil {
			continue
		}
		all := slices.Sorted(maps.Keys(p.changed))
		for client, m := range p.listeners {
			keys := all
			if m.noLoop {
				keys = slices.DeleteFunc(slices.Clone(all), func(key string) bool { return p.changed[key] == client })
			}
			if len(keys) == 0 {
				continue
			}
			if w := t.beginMessage(client, m); w != nil {
				w.Strings(keys...)
			}
		}
		p.changed = nil
	}
}

// pending reports whether background work has changed keys since the last broadcast.
func (t *tracker) pending() bool {
	for _, p := range t.prefixes {
		if p.changed != nil {
			return true
		}
	}
	return false
}
