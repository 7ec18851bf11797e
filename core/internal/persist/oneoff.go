package persist

import (
	"errors"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

// Redis's BGREWRITEAOF and DEBUG LOADAOF work with appendonly off, on an AOF that
// nothing appends to. For those, a log strategy is opened beside rdb for a while.

func (m *Manager) openLogStore() (*store, error) {
	if m.store.name != "rdb" {
		return nil, errors.New("the persistence strategy " + m.store.name + " keeps no log")
	}
	return m.openStore(logStrategyName(m.engine.Config))
}

func (m *Manager) closeLogStore(log *store) error {
	m.locks.keepOnly(m.store.traits.LockFiles)
	return log.plugin.Close()
}

// startRequestedRewrite starts the rewrite that a client has asked for.
func (m *Manager) startRequestedRewrite() error {
	m.rewrites.scheduled = false
	if m.journal != nil {
		m.startRewrite()
		return nil
	}
	log, err := m.openLogStore()
	if err != nil {
		return err
	}
	unfed := &leasedLog{manager: m, detached: true}
	m.rewriteLog(log.strategy.(sdk.LogStrategy), unfed)
	m.afterJob(func() {
		if err := errors.Join(unfed.close(), m.closeLogStore(log)); err != nil {
			m.engine.Logger.Warn("The AOF could not be closed cleanly", "error", err)
		}
	})
	return nil
}
