// Package engine runs commands. One goroutine, the executor, owns the keyspace
// and every client, so each command is atomic without locks. A round of its loop
// reads all ready clients, runs their commands, hands the effects to the log
// once, and only then replies.
//
// The engine has no commands but those of transactions. Features add theirs with
// [Engine.Register], and attach through [Hooks] and gates. Unless a method says
// otherwise, only the executor may call it.
package engine

import (
	"context"
	"errors"
	"log/slog"
	"sync"

	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/core/internal/keyspace"
	"github.com/holdfast-kv/holdfast/core/internal/network"
	"github.com/holdfast-kv/holdfast/core/internal/value"
)

// Engine is the executor and what it owns.
type Engine struct {
	// Config is replaced, never changed, so a goroutine may keep the one it was given.
	Config   *config.Config
	Keyspace *keyspace.Keyspace
	Logger   *slog.Logger
	Loop     *network.Loop
	Hooks    Hooks
	Access   Access
	Stats    Stats

	// Changes counts all changes to data since the start.
	Changes int64
	// Loading refuses most commands, and stops effects and expiry.
	Loading bool
	// Replica leaves expiry to the primary.
	Replica bool
	// EventClasses are the keyspace events that Hooks.KeyEvent wants.
	EventClasses EventClass

	clock    clock
	commands commandTable
	gates    []gate
	info     map[string][]func(*Info)
	debug    []DebugCommand
	lfu      bool

	clients      map[int64]*Client
	lastClientID int64
	slotCount    int
	// Clients with output to send, with a command held back, and with input to
	// go on with.
	unflushed, postponed, resumed []*Client
	writeHolds                    int

	frames    []*frame
	calls     []*Call
	callCount int
	// depth counts the commands in progress, and breathing the calls of Breathe.
	depth, breathing int

	effects  effects
	log      logState
	watchers map[dbKey]map[*Client]bool
	waiting  waiting
	sweeper  sweeper

	ticksPaused bool

	taskMutex sync.Mutex
	tasks     []func()
	stopped   bool
	done      chan struct{}
}

// ErrStopped is the result of work given to an engine that has stopped.
var ErrStopped = errors.New("the server has stopped")

// NewEngine returns an engine with an empty keyspace and no clients.
func NewEngine(cfg *config.Config, logger *slog.Logger) (*Engine, error) {
	loop, err := network.NewLoop()
	if err != nil {
		return nil, err
	}
	e := &Engine{
		Config: cfg, Keyspace: keyspace.New(cfg.Databases), Logger: logger, Loop: loop,
		commands: commandTable{byName: map[string]*Command{}, original: map[string]*Command{}},
		info:     map[string][]func(*Info){},
		clients:  map[int64]*Client{},
		effects:  effects{db: AnyDB},
		watchers: map[dbKey]map[*Client]bool{},
		waiting:  waiting{queues: map[dbKey]*waitQueue{}},
		sweeper:  sweeper{cursors: make([][2]uint64, cfg.Databases)},
		done:     make(chan struct{}),
	}
	e.Access = passwordAccess{e}
	e.Keyspace.OnEmptied = func(db *keyspace.DB, key []byte) {
		e.Notify(EventGeneric, "del", e.Keyspace.IndexOf(db), key)
	}
	e.clock.start()
	e.ResetStats()
	e.configure()
	e.addOwnGates()
	e.registerTransactions()
	e.registerDebug()
	return e, nil
}

// Close drops all clients and frees the dataset, once Run has returned.
func (e *Engine) Close() {
	for _, c := range e.Clients() {
		c.Close()
	}
	e.Loop.Close()
	e.Keyspace.Close()
}

// Reconfigure puts next in force, or if any feature refuses it, leaves all as it was.
func (e *Engine) Reconfigure(next *config.Config) error {
	old := e.Config
	e.Config = next
	e.configure()
	for i, hook := range e.Hooks.ConfigChanged {
		if err := hook(old); err != nil {
			e.Config = old
			e.configure()
			for _, undo := range e.Hooks.ConfigChanged[:i] {
				if undoErr := undo(next); undoErr != nil {
					e.Logger.Warn("A refused CONFIG SET could not be fully undone", "error", undoErr)
				}
			}
			return err
		}
	}
	return nil
}

func (e *Engine) configure() {
	cfg := e.Config
	*e.Keyspace.Limits = value.Limits{
		HashMaxListpackEntries: cfg.HashMaxListpackEntries,
		HashMaxListpackValue:   cfg.HashMaxListpackValue,
		SetMaxIntsetEntries:    cfg.SetMaxIntsetEntries,
		SetMaxListpackEntries:  cfg.SetMaxListpackEntries,
		SetMaxListpackValue:    cfg.SetMaxListpackValue,
		ZSetMaxListpackEntries: cfg.ZsetMaxListpackEntries,
		ZSetMaxListpackValue:   cfg.ZsetMaxListpackValue,
		ListMaxListpackSize:    cfg.ListMaxListpackSize,
		StreamNodeMaxBytes:     cfg.StreamNodeMaxBytes,
		StreamNodeMaxEntries:   cfg.StreamNodeMaxEntries,
	}
	e.configureAccess()
}

// Post has the executor call task between two commands, in the order posted. It
// may be called from any goroutine.
func (e *Engine) Post(task func()) {
	e.taskMutex.Lock()
	e.tasks = append(e.tasks, task)
	e.taskMutex.Unlock()
	e.Wake()
}

// Wake makes the loop run a round soon. It may be called from any goroutine.
func (e *Engine) Wake() { e.Loop.Wake() }

// Done is closed when the loop has ended. It may be called from any goroutine.
func (e *Engine) Done() <-chan struct{} { return e.done }

// Do is Post that waits for the task. It is for other goroutines only. After an
// error, the task may still run.
func (e *Engine) Do(ctx context.Context, task func()) error {
	finished := make(chan struct{})
	e.Post(func() {
		task()
		close(finished)
	})
	select {
	case <-finished:
		return nil
	case <-e.done:
		return ErrStopped
	case <-ctx.Done():
		return ctx.Err()
	}
}
