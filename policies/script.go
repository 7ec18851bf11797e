package policies

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/core"
	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/policies/internal/sandbox"
)

// Script is a Lua policy, which runs in a child process. It implements
// [core.ScriptedPolicy], and is safe for concurrent use.
type Script struct {
	name    string
	isFile  bool
	options map[string]string
	now     func() time.Time

	// turn is held while the child is in use, and guards the fields below it. The
	// executor never takes it.
	turn    sync.Mutex
	text    string
	process *sandbox.Process
	voice   voice
	closed  bool

	// mu is never held across I/O.
	mu       sync.Mutex
	hooks    []string
	patterns core.KeyPatterns
	pid      int
	health   health
	dialogue dialogue

	// wake has the worker look for results and a question.
	wake chan struct{}
	// stalls has the news that the worker is stuck.
	stalls chan error
	// observed is closed once the server has shown its state.
	observed chan struct{}
	stop     chan struct{}
	worker   sync.WaitGroup
}

// Load runs the top level of the script that save-policy names, and logs its
// warnings. The caller must Close it.
func Load(cfg *config.Config, logger *slog.Logger) (*Script, error) {
	s, err := load(cfg, logger, time.Now)
	if err != nil {
		return nil, fmt.Errorf("%s: save-policy: %w", cfg.SavePolicy.Place, err)
	}
	return s, nil
}

func load(cfg *config.Config, logger *slog.Logger, now func() time.Time) (*Script, error) {
	s := &Script{
		options: cfg.SavePolicy.Options.Map(), now: now, voice: voice{log: logger, now: now},
		health: health{firstPause: time.Second},
		wake:   make(chan struct{}, 1), stalls: make(chan error, 1), observed: make(chan struct{}), stop: make(chan struct{}),
	}
	s.name, s.isFile = locate(cfg)
	if err := checkBuiltinOptions(s.name, cfg.SavePolicy.Options); err != nil {
		return nil, err
	}
	if err := s.Reload(func(core.KeyPatterns) error { return nil }); err != nil {
		return nil, err
	}
	return s, nil
}

// Start begins to put the server's questions to the script. alert must log its
// message, be safe for concurrent use, and not block. Alerts are held back until this call.
func (s *Script) Start(alert func(event, message string)) {
	s.turn.Lock()
	s.voice.connect(alert)
	s.turn.Unlock()
	s.worker.Go(func() {
		for {
			select {
			case fault := <-s.stalls:
				alert(eventBroken, brokenMessage(fault))
			case <-s.stop:
				return
			}
		}
	})
	s.worker.Go(func() {
		for {
			select {
			case <-s.wake:
				s.converse()
			case <-s.stop:
				s.tellResults() // the script may want to see the shutdown's save
				return
			}
		}
	})
}

// Stop ends what Start began, after the script has seen the last results. The
// backup hooks go on working. Call it at most once.
func (s *Script) Stop() {
	close(s.stop)
	s.worker.Wait()
}

// Close ends the child process.
func (s *Script) Close() {
	s.turn.Lock()
	defer s.turn.Unlock()
	s.closed = true
	s.process.Close()
}

var errClosed = errors.New("the policy has been closed")

// Reload implements core.ScriptedPolicy.
func (s *Script) Reload(accept func(core.KeyPatterns) error) error {
	text, err := readSource(s.name, s.isFile)
	if err != nil {
		return err
	}
	// The old script goes on answering meanwhile.
	process, reply, err := sandbox.Start(s.source(text))
	if err != nil {
		return err
	}
	patterns := core.KeyPatterns{Watch: reply.Watch, Durable: reply.Durable}

	s.turn.Lock()
	defer s.turn.Unlock()
	if err = errClosed; !s.closed {
		err = accept(patterns)
	}
	if err != nil {
		process.Close()
		return err
	}
	if s.process != nil {
		s.process.Close()
	}
	s.text, s.process = text, process
	s.mu.Lock()
	s.hooks, s.patterns, s.pid = reply.Hooks, patterns, process.Pid()
	s.health.reset()
	s.dialogue.save, s.dialogue.rewrite = answer{}, answer{}
	s.mu.Unlock()
	s.voice.pass(reply.Messages)
	return nil
}

func (s *Script) source(text string) sandbox.Source {
	return sandbox.Source{Name: s.name, Text: text, Options: s.options, Now: s.now()}
}

// Patterns implements core.ScriptedPolicy.
func (s *Script) Patterns() core.KeyPatterns {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.patterns
}

// Err returns why the policy is broken, or nil if it is not.
func (s *Script) Err() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.health.err()
}

// Info implements core.ScriptedPolicy.
func (s *Script) Info() core.Fields {
	s.mu.Lock()
	defer s.mu.Unlock()
	status, current := "ok", ""
	if err := s.health.err(); err != nil {
		status, current = "broken", err.Error()
	}
	return core.Fields{
		{Name: "policy_name", Value: s.name},
		{Name: "policy_status", Value: status},
		{Name: "policy_error", Value: current},
		{Name: "policy_last_error", Value: s.health.last},
		{Name: "policy_errors", Value: s.health.errors},
		{Name: "policy_restarts", Value: s.health.restarts},
		{Name: "policy_pid", Value: int64(s.pid)},
		{Name: "policy_hooks", Value: strings.Join(s.hooks, " ")},
	}
}

// call runs a hook if the script has it, and keeps account of how that went.
func (s *Script) call(call sandbox.Call) (sandbox.Reply, error) {
	s.turn.Lock()
	defer s.turn.Unlock()
	return s.callInTurn(call)
}

func (s *Script) callInTurn(call sandbox.Call) (sandbox.Reply, error) {
	call.Now = s.now()
	s.mu.Lock()
	defined, err := call.Hook == theProcess || slices.Contains(s.hooks, call.Hook), s.health.resting(call.Hook, call.Now)
	s.mu.Unlock()
	switch {
	case !defined:
		return sandbox.Reply{}, nil
	case s.closed:
		return sandbox.Reply{}, errClosed
	case err != nil:
		return sandbox.Reply{}, err
	}
	if s.process.Ended() {
		if err := s.restart(); err != nil {
			return sandbox.Reply{}, err
		}
	}
	reply, err := s.process.Call(call)
	s.voice.pass(reply.Messages)
	part := call.Hook
	if s.process.Ended() {
		if !errors.Is(err, sandbox.ErrTime) && !errors.Is(err, sandbox.ErrMemory) && !errors.Is(err, sandbox.ErrSilent) {
			part = theProcess
		}
		err = fmt.Errorf("%s: %w", s.name, err)
	}
	s.record(part, err)
	return reply, err
}

// restart runs the text that was loaded, not the file, which may be half edited.
// What its top level says has been said before.
func (s *Script) restart() error {
	process, _, err := sandbox.Start(s.source(s.text))
	if err == nil {
		s.process = process
		s.mu.Lock()
		s.pid = process.Pid()
		s.health.restarts++
		s.mu.Unlock()
	}
	s.record(theProcess, err)
	return err
}

func (s *Script) record(part string, err error) {
	ended := s.process.Ended()
	s.mu.Lock()
	if ended {
		s.pid = 0
	}
	var news error
	var recovered bool
	if err != nil {
		news = s.health.fail(part, err, ended, s.now())
	} else {
		recovered = s.health.succeed(part)
	}
	s.mu.Unlock()
	if news != nil {
		s.voice.alert(eventBroken, brokenMessage(news))
	} else if recovered {
		s.voice.log.Info(recoveredMessage)
	}
}
