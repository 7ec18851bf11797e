package core

import (
	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/core/internal/engine"
)

const errShutdownFailed = engine.Error("ERR Errors trying to SHUTDOWN. Check logs.")

// Shutdown asks the server to store what it must and end Run, as a signal does.
// choose picks the flags from the configuration in force. If storing fails, the
// server logs that and goes on serving. Shutdown does not wait.
func (s *Server) Shutdown(choose func(*config.Config) config.Shutdown) {
	e := s.engine
	// A load does not run posted tasks, and need not be waited for.
	e.Loop.Post(func() {
		if e.Loading {
			_ = s.shutDown(config.Shutdown{})
		}
	})
	e.Post(func() {
		if how := choose(e.Config); !s.waitForReplicas(how) {
			_ = s.shutDown(how)
		}
	})
}

// waitForReplicas puts off a shutdown while replicas lag, and reports whether it has.
func (s *Server) waitForReplicas(how config.Shutdown) bool {
	if how.Now || s.engine.Loading || !s.engine.BetweenCommands() {
		return false
	}
	return s.replication.Draining() || s.replication.Drain(func() { _ = s.shutDown(how) })
}

// callOffShutdown answers those who wait for one.
func (s *Server) callOffShutdown() {
	s.replication.StopDraining()
	for _, waiter := range s.shutdowns {
		waiter.Finish(func(*engine.Call) error { return errShutdownFailed })
	}
	s.shutdowns = nil
}

// shutDown logs its own error.
func (s *Server) shutDown(how config.Shutdown) error {
	e := s.engine
	e.Logger.Warn("User requested shutdown...")
	if err := s.persist.PrepareShutdown(how); err != nil && !how.Force {
		e.Logger.Warn("Errors trying to shut down the server. It goes on, because exiting would lose data", "error", err)
		s.callOffShutdown()
		return err
	} else if err != nil {
		e.Logger.Warn("Exiting although not all is stored", "error", err)
	}
	e.Stop()
	return nil
}

func (s *Server) registerShutdown() {
	s.engine.Register("server", &engine.Command{
		Name: "shutdown", Arity: -1, Since: "1.0.0", Run: s.shutdownCommand,
		Flags:   engine.Admin | engine.NoScript | engine.Loading | engine.Stale | engine.NoMulti | engine.AllowBusy,
		Summary: "Stores what must be stored, and stops the server.",
	})
}

func (s *Server) shutdownCommand(c *engine.Call) error {
	var how config.Shutdown
	var abort bool
	for _, arg := range c.Args[1:] {
		known := false
		for word, flag := range map[string]*bool{"save": &how.Save, "nosave": &how.NoSave, "now": &how.Now, "force": &how.Force, "abort": &abort} {
			if engine.Is(arg, word) {
				*flag, known = true, true
			}
		}
		if !known {
			return engine.ErrSyntax
		}
	}
	switch {
	case how.Save && how.NoSave || abort && how != config.Shutdown{}:
		return engine.ErrSyntax
	case abort && !s.replication.Draining():
		return engine.Error("ERR No shutdown in progress.")
	case abort:
		s.engine.Logger.Warn("Shutdown manually aborted.")
		s.callOffShutdown()
		c.Reply.OK()
	case !how.NoSave && !s.engine.Loading && !s.engine.BetweenCommands():
		return engine.Error("BUSY Redis is busy running a script. You can only call SCRIPT KILL or SHUTDOWN NOSAVE.")
	case c.CanBlock() && s.waitForReplicas(how):
		waiter, err := c.Block(engine.Wait{OnTimeout: func(*engine.Call) error { return errShutdownFailed }})
		if waiter != nil {
			s.shutdowns = append(s.shutdowns, waiter)
		}
		return err
	case s.shutDown(how) != nil:
		return errShutdownFailed
	}
	// The closing of the connection is the answer.
	return nil
}
