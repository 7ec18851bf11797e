package pubsub

import (
	"strconv"

	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/core/internal/engine"
)

// eventClasses has the class that each letter of notify-keyspace-events selects.
var eventClasses = map[byte]engine.EventClass{
	'g': engine.EventGeneric, '$': engine.EventString, 'l': engine.EventList, 's': engine.EventSet,
	'h': engine.EventHash, 'z': engine.EventZSet, 'x': engine.EventExpired, 'e': engine.EventEvicted,
	't': engine.EventStream, 'm': engine.EventKeyMiss, 'n': engine.EventNew,
}

func (b *broker) attachEvents() {
	e := b.engine
	var byKey, byEvent bool
	configure := func() {
		wanted := e.Config.NotifyKeyspaceEvents
		byKey, byEvent, e.EventClasses = wanted.Has('K'), wanted.Has('E'), 0
		for letter, class := range eventClasses {
			if wanted.Has(letter) && (byKey || byEvent) {
				e.EventClasses |= class
			}
		}
	}
	configure()
	e.Hooks.ConfigChanged = append(e.Hooks.ConfigChanged, func(*config.Config) error {
		configure()
		return nil
	})
	e.Hooks.KeyEvent = func(_ engine.EventClass, event string, db int, key []byte) {
		if len(b.topics[channels])+len(b.topics[patterns]) == 0 {
			return
		}
		if byKey {
			b.announce("__keyspace@", db, key, []byte(event))
		}
		if byEvent {
			b.announce("__keyevent@", db, []byte(event), key)
		}
	}
}

func (b *broker) announce(prefix string, db int, subject, message []byte) {
	const keptCapacity = 4 << 10
	channel := strconv.AppendInt(append(b.eventChannel[:0], prefix...), int64(db), 10)
	channel = append(append(channel, "__:"...), subject...)
	if b.deliver(channels, channel, message); cap(channel) <= keptCapacity {
		b.eventChannel = channel
	}
}
