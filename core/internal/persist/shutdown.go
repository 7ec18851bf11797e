package persist

import (
	"errors"
	"fmt"

	"github.com/holdfast-kv/holdfast/core/config"
)

// PrepareShutdown stores all that should outlive the process. After an error
// the server is fit to go on, and must, unless the shutdown is forced.
func (m *Manager) PrepareShutdown(how config.Shutdown) error {
	if m.engine.Loading {
		// What is stored is whole, and what is in memory is not.
		return nil
	}
	m.cancelJob()
	if !m.engine.BetweenCommands() {
		// A script is in progress, so no snapshot can be taken.
		return m.syncLog()
	}
	m.engine.CutEffects()
	var logErr, saveErr error
	if m.journal != nil && (m.syncLog() != nil || m.journal.needsBase()) {
		m.engine.Logger.Info("Rewriting the AOF before exiting, since it does not hold the dataset")
		if err := m.rewriteNow(); err != nil {
			logErr = fmt.Errorf("rewriting the AOF: %w", err)
		}
	}
	if how.Save && !m.store.traits.Volatile || !how.NoSave && m.savesWanted() {
		m.engine.Logger.Info("Saving the final RDB snapshot before exiting.")
		if err := m.Save(); err != nil {
			saveErr = fmt.Errorf("saving the snapshot: %w", err)
		}
	}
	return errors.Join(logErr, saveErr)
}

func (m *Manager) syncLog() error {
	if m.journal == nil {
		return nil
	}
	return m.journal.sync()
}
