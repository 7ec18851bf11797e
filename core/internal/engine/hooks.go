package engine

import (
	"crypto/sha256"
	"crypto/subtle"
	"iter"
	"time"

	"github.com/holdfast-kv/holdfast/core/config"
)

// Hooks are where features attach to the engine. All run on the executor. Those
// on the command path are paid for by every command, so they must return quickly
// when their feature is not in use.
type Hooks struct {
	BeforeCommand, AfterCommand []func(c *Call)
	// Refused follows a command that was not let in. Its Command is nil if it is unknown.
	Refused []func(c *Call)
	// Timed gets what [Engine.EndTiming] has measured.
	Timed func(event string, took time.Duration)
	// KeyChanged follows each change to a key. by is nil for expiry and eviction.
	KeyChanged []func(by *Client, db int, key []byte)
	// Dirtied follows [Call.Dirty], which names no key.
	Dirtied []func(c *Call)
	// KeyEvent gets the keyspace events of the classes in Engine.EventClasses.
	KeyEvent func(class EventClass, event string, db int, key []byte)
	// Flushed follows FLUSHDB, and FLUSHALL when all is set.
	Flushed []func(c *Call, all bool)
	// Replaced follows a load that has put another dataset in place.
	Replaced []func()
	// Published follows PUBLISH and SPUBLISH, which replicas must get although
	// they are no effects.
	Published []func(c *Call)

	// PrimaryError is told of each error that a command from the primary meets.
	PrimaryError func(err error)

	ClientClosed, ClientReset []func(c *Client)
	// Subscriptions yields a Subscriber's channels and shard channels, and with true its patterns.
	Subscriptions func(c *Client) iter.Seq2[string, bool]
	// DescribeClient adds a feature's fields, such as "sub", to a line of CLIENT LIST.
	DescribeClient []func(c *Client, fields map[string]string)

	// ConfigChanged applies Engine.Config after CONFIG SET. On an error the old
	// configuration is put back, and the hooks run again.
	ConfigChanged []func(old *config.Config) error
	// ConfigRewrite puts state that commands have changed into the copy that CONFIG REWRITE writes.
	ConfigRewrite []func(cfg *config.Config)
	StatsReset    []func()

	// Tick runs hz times a second.
	Tick []func()
	// BeforeFlush runs once a round, after commands and before the log is written.
	BeforeFlush []func()
	// Logged runs when it is known how far the log has come, before replies are
	// sent. It also runs under [Engine.Breathe].
	Logged []func()
	// Background does a slice of long work once a round, stopping at deadline.
	// While any reports more, the loop does not sleep.
	Background []func(deadline time.Time) (more bool)
}

// EventClass is a set of the classes of notify-keyspace-events.
type EventClass uint16

// The classes of keyspace event.
const (
	EventGeneric EventClass = 1 << iota
	EventString
	EventList
	EventSet
	EventHash
	EventZSet
	EventExpired
	EventEvicted
	EventStream
	EventKeyMiss
	EventNew
)

// Notify publishes a keyspace event, if anyone wants its class.
func (e *Engine) Notify(class EventClass, event string, db int, key []byte) {
	if e.EventClasses&class != 0 && !e.Loading {
		e.Hooks.KeyEvent(class, event, db, key)
	}
}

func (e *Engine) keyChanged(by *Client, db int, key []byte, expired bool) {
	if len(e.watchers) > 0 {
		e.breakWatches(db, key, expired)
	}
	if len(e.waiting.queues) > 0 {
		if queue := e.waiting.queues[dbKey{db, string(key)}]; queue != nil {
			e.waiting.markReady(queue)
		}
	}
	for _, hook := range e.Hooks.KeyChanged {
		hook(by, db, key)
	}
}

// DatasetReplaced tells all who watch, cache or wait for keys that a load has
// put another dataset in place.
func (e *Engine) DatasetReplaced() {
	for _, clients := range e.watchers {
		for client := range clients {
			client.watchBroken = true
		}
	}
	for _, queue := range e.waiting.queues {
		e.waiting.markReady(queue)
	}
	for _, hook := range e.Hooks.Replaced {
		hook()
	}
}

// Access decides who may connect and what they may run.
type Access interface {
	// OpenToAll reports whether a connection is the default user without AUTH.
	OpenToAll() bool
	HasUser(name string) bool
	// Authenticate checks a password, and returns ErrWrongPass for a bad one.
	// The caller then makes the client that user.
	Authenticate(c *Call, user string, password []byte) error
	// Authorize is asked before each command, and again inside EXEC.
	Authorize(c *Call) error
	// Permits is Authorize as a question, which leaves no trace in ACL LOG.
	Permits(client *Client, cmd *Command, args [][]byte) bool
	// ReadsAllKeys reports whether this call may read any key at all, as the
	// patterns of SORT do.
	ReadsAllKeys(c *Call) bool
}

// passwordAccess knows only the default user and requirepass.
type passwordAccess struct{ engine *Engine }

func (a passwordAccess) OpenToAll() bool          { return a.engine.Config.RequirePass == "" }
func (a passwordAccess) HasUser(name string) bool { return name == DefaultUser }
func (a passwordAccess) Authorize(*Call) error    { return nil }
func (a passwordAccess) ReadsAllKeys(*Call) bool  { return true }

func (a passwordAccess) Permits(*Client, *Command, [][]byte) bool { return true }

func (a passwordAccess) Authenticate(_ *Call, user string, password []byte) error {
	given, wanted := sha256.Sum256(password), sha256.Sum256([]byte(a.engine.Config.RequirePass))
	if user != DefaultUser || !a.OpenToAll() && subtle.ConstantTimeCompare(given[:], wanted[:]) != 1 {
		return ErrWrongPass
	}
	return nil
}
