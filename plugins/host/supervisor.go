package host

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/protocol"
)

const (
	firstBackoff = 20 * time.Millisecond
	maxBackoff   = 3 * time.Second
	// steadyLife is how long a process must have lived to be replaced at once.
	steadyLife = time.Second
)

// nextBackoff returns the pause that follows one of the given length.
func nextBackoff(pause time.Duration) time.Duration {
	return min(max(2*pause, firstBackoff), maxBackoff)
}

// supervisor keeps one plugin running. It starts a new process only after the
// last is gone, so two never work on the same store.
type supervisor struct {
	name     string
	program  Program
	options  hostOptions
	logger   *slog.Logger
	registry *Registry
	// description is the first process's. All later ones must have its role.
	description *protocol.Description

	life    context.Context // ends at close
	endLife context.CancelCauseFunc
	stopped chan struct{}

	opening sync.Mutex // orders the caller's Open and the one after a restart
	reopen  callFunc   // the last Open that succeeded

	mu       sync.Mutex
	current  *process      // nil while it is down
	replaced chan struct{} // closed when a new process is ready
	restarts int
	lastErr  error
}

// callFunc makes one call on a process.
type callFunc func(ctx context.Context, p *process) error

func supervise(ctx context.Context, options Options, name string, program Program, own hostOptions) (*supervisor, error) {
	logger := options.logger().With(string(program.Kind), name)
	p, err := launch(ctx, program, own.pin, logger)
	if err != nil {
		return nil, err
	}
	s := &supervisor{
		name: name, program: program, options: own, logger: logger, registry: options.Registry,
		description: p.description, current: p, replaced: make(chan struct{}), stopped: make(chan struct{}),
	}
	s.life, s.endLife = context.WithCancelCause(context.Background())
	s.registry.add(s)
	logger.Debug("Plugin started", "pid", p.pid)
	go s.run(p)
	return s, nil
}

func (s *supervisor) run(p *process) {
	defer close(s.stopped)
	var pause time.Duration
	for p != nil {
		born := time.Now()
		select {
		case <-s.life.Done():
			if errors.Is(context.Cause(s.life), errKilled) {
				p.kill(errKilled)
			}
			p.stop()
			return
		case <-p.exited:
		}
		p.reap()
		s.recordFailure(fmt.Errorf("%s %w", s.program, p.fate()))
		s.logger.Warn("Plugin died; restarting it", "pid", p.pid, "cause", p.fate())
		if time.Since(born) >= steadyLife {
			pause = 0
		}
		p, pause = s.restart(pause)
	}
}

// restart tries until it has a process, or until close, when it returns nil.
func (s *supervisor) restart(pause time.Duration) (*process, time.Duration) {
	for {
		select {
		case <-s.life.Done():
			return nil, 0
		case <-time.After(pause):
		}
		pause = nextBackoff(pause)
		p, err := s.relaunch()
		if err == nil {
			s.mu.Lock()
			s.current = p
			s.restarts++
			close(s.replaced)
			s.replaced = make(chan struct{})
			s.mu.Unlock()
			s.logger.Info("Plugin restarted", "pid", p.pid)
			return p, pause
		}
		if s.life.Err() == nil && s.recordFailure(err) {
			s.logger.Error("Plugin cannot be restarted; trying on", "error", err)
		}
	}
}

func (s *supervisor) relaunch() (*process, error) {
	p, err := launch(s.life, s.program, s.options.pin, s.logger)
	if err != nil {
		return nil, err
	}
	s.opening.Lock()
	reopen := s.reopen
	s.opening.Unlock()
	if role := p.description.GetRole(); role != s.description.GetRole() {
		err = fmt.Errorf("its role changed from %v to %v, which takes a restart of the server", s.description.GetRole(), role)
	} else if reopen != nil {
		ctx, cancel := context.WithTimeout(s.life, max(startTimeout, s.options.timeout))
		defer cancel()
		err = reopen(ctx, p)
	}
	if err != nil {
		p.stop()
		return nil, fmt.Errorf("%s cannot be opened again: %w", s.program, err)
	}
	return p, nil
}

// recordFailure marks the plugin as down, and reports whether the cause is news.
func (s *supervisor) recordFailure(err error) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	news := s.lastErr == nil || s.lastErr.Error() != err.Error()
	s.current, s.lastErr = nil, err
	return news
}

// acquire returns the live process, waiting for a restart if need be.
func (s *supervisor) acquire(ctx context.Context) (*process, error) {
	var patience <-chan time.Time
	for {
		if s.life.Err() != nil {
			return nil, sdk.Permanent(fmt.Errorf("%s is closed", s.program))
		}
		s.mu.Lock()
		p, replaced := s.current, s.replaced
		s.mu.Unlock()
		if p != nil && !p.doomed() {
			return p, nil
		}
		if patience == nil {
			patience = time.After(s.options.timeout)
		}
		select {
		case <-replaced:
		case <-s.life.Done():
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-patience:
			text := fmt.Sprintf("%s has been down for %v", s.program, s.options.timeout)
			if cause := s.status().LastError; cause != "" {
				text += ": " + cause
			}
			return nil, markedError{text: text, mark: sdk.ErrInterrupted}
		}
	}
}

// call runs do on the live process. The context that do gets ends with it, which
// frees any gRPC stream that it leaves unfinished.
func (s *supervisor) call(ctx context.Context, do callFunc) error {
	p, err := s.acquire(ctx)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	p.watch(ctx, s.options.timeout)
	return do(ctx, p)
}

// callRepeatable is call for what does no harm when done twice. It hides a death
// or two of the plugin from the caller.
func (s *supervisor) callRepeatable(ctx context.Context, do callFunc) error {
	for attempt := 1; ; attempt++ {
		reached := false
		err := s.call(ctx, func(ctx context.Context, p *process) error {
			reached = true
			return do(ctx, p)
		})
		if !reached || attempt == 3 || !errors.Is(err, sdk.ErrInterrupted) {
			return err
		}
	}
}

// open calls do, and if that succeeds, calls again on each later process.
func (s *supervisor) open(ctx context.Context, do, again callFunc) error {
	return s.callRepeatable(ctx, func(ctx context.Context, p *process) error {
		s.opening.Lock()
		defer s.opening.Unlock()
		err := do(ctx, p)
		if err == nil {
			s.reopen = again
		}
		return err
	})
}

func (s *supervisor) status() Status {
	s.mu.Lock()
	defer s.mu.Unlock()
	status := Status{Name: s.name, Kind: s.program.Kind, Plugin: s.program.Name, Restarts: s.restarts}
	if s.current != nil && s.life.Err() == nil {
		status.PID = s.current.pid
	}
	if s.lastErr != nil {
		status.LastError = s.lastErr.Error()
	}
	return status
}

// end stops the plugin for good: without warning if how is errKilled.
func (s *supervisor) end(how error) error {
	s.endLife(how)
	s.registry.remove(s)
	select {
	case <-s.stopped:
		return nil
	case <-time.After(stopGrace + defaultTimeout):
		return fmt.Errorf("%s does not end although it was killed; a disk may be stuck", s.program)
	}
}
