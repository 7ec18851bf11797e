package core

import (
	"time"

	"github.com/holdfast-kv/holdfast/core/config"
)

// Policy decides when to save and when to rewrite the log. Clients wait while it
// runs, so it must not block.
type Policy interface {
	// Decide is asked several times a second, unless a save or rewrite is running.
	Decide(state PolicyState) Decision
}

// PolicyState is what a [Policy] decides on.
type PolicyState struct {
	Config *config.Config
	Now    time.Time
	// Changes counts those since the last good save, which ended at LastSave.
	Changes  int64
	LastSave time.Time
	KeepsLog bool
	// LogSize includes BaseSize, the size of the log's last rewrite.
	LogSize, BaseSize int64
}

// Decision gives the reason to start a save, or a rewrite, or "" for neither.
// After a failure the server pauses before it follows one.
type Decision struct {
	Save, Rewrite string
}

func (s *Server) consultPolicy() {
	status := s.persist.Status()
	if status.Saving || status.Rewriting {
		return
	}
	decision := s.options.Policy.Decide(PolicyState{
		Config: s.engine.Config, Now: time.Now(), Changes: status.Changes, LastSave: status.LastSave,
		KeepsLog: status.KeepsLog, LogSize: status.LogSize, BaseSize: status.BaseSize,
	})
	// The one that has waited longer goes first, so that neither starves the other.
	if decision.Rewrite != "" && status.LastJobWasSave {
		s.persist.AutoRewrite(decision.Rewrite)
	}
	if decision.Save != "" {
		s.persist.AutoSave(decision.Save)
	}
	if decision.Rewrite != "" {
		s.persist.AutoRewrite(decision.Rewrite)
	}
}
