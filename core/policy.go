package core

import (
	"time"

	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/core/internal/persist"
)

// Policy decides when to save and when to rewrite the log. Clients wait while it
// runs, so it must not block.
type Policy interface {
	// Decide is asked several times a second. While a save or rewrite is running,
	// its decision is dropped.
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

	// TotalChanges counts those since the start.
	TotalChanges int64
	// Watched is like Changes, for each pattern of [KeyPatterns.Watch]. The policy may keep it.
	Watched          map[string]int64
	Keys, UsedMemory int64
	Replica          bool

	Saving, Rewriting bool
	// Saves and Rewrites count those that have ended, well or not.
	Saves, Rewrites int64
	// The last save's outcome. Both are zero before the first.
	LastSaveErr      error
	LastSaveDuration time.Duration
}

// Decision gives the reason to start a save, or a rewrite, or "" for neither.
// After a failure the server pauses before it follows one.
type Decision struct {
	Save, Rewrite string
}

func (s *Server) attachPolicy() error {
	e := s.engine
	e.AddInfo("Policy", s.policyInfo)
	if s.options.Policy == nil {
		return nil
	}
	e.Hooks.Tick = append(e.Hooks.Tick, s.consultPolicy)
	if script, ok := s.options.Policy.(ScriptedPolicy); ok {
		return s.attachScript(script)
	}
	return nil
}

func (s *Server) policyState(status persist.Status) PolicyState {
	e := s.engine
	state := PolicyState{
		Config: e.Config, Now: time.Now(), Changes: status.Changes, LastSave: status.LastSave,
		KeepsLog: status.KeepsLog, LogSize: status.LogSize, BaseSize: status.BaseSize,
		TotalChanges: e.Changes, UsedMemory: e.Keyspace.Used(), Replica: e.Replica,
		Saving: status.Saving, Rewriting: status.Rewriting, Saves: status.SavesEnded, Rewrites: status.RewritesEnded,
		LastSaveErr: status.LastSaveErr, LastSaveDuration: max(status.LastSaveDuration, 0),
	}
	for db := range e.Keyspace.Databases() {
		state.Keys += int64(e.Keyspace.DB(db).Len())
	}
	if s.keys != nil {
		state.Watched = s.keys.counts()
	}
	return state
}

func (s *Server) consultPolicy() {
	if e := s.engine; e.Loading || e.Stopped() || !e.BetweenCommands() {
		return
	}
	status := s.persist.Status()
	decision := s.options.Policy.Decide(s.policyState(status))
	if status.Saving || status.Rewriting {
		return
	}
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
