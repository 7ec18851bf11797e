package persist

import (
	"errors"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

const errMidTransaction = engine.Error("ERR this cannot follow a write in the same transaction")

var errNothingStored = errors.New("nothing is stored")

func (m *Manager) registerCommands() {
	const admin = engine.Admin | engine.NoScript | engine.NoAsyncLoading
	m.engine.Register("server",
		&engine.Command{Name: "save", Arity: 1, Flags: admin | engine.NoMulti, Since: "1.0.0", Run: m.saveCommand,
			Summary: "Stores a snapshot, while all other clients wait."},
		&engine.Command{Name: "bgsave", Arity: -1, Flags: admin, Since: "1.0.0", Run: m.bgsave,
			Summary: "Stores a snapshot in the background."},
		&engine.Command{Name: "bgrewriteaof", Arity: 1, Flags: admin, Since: "1.0.0", Run: m.bgrewriteaof,
			Summary: "Replaces the log with a new base, in the background."},
		&engine.Command{Name: "lastsave", Arity: 1, Flags: engine.Loading | engine.Stale | engine.Fast,
			Categories: engine.CatAdmin | engine.CatDangerous, Since: "1.0.0", Run: m.lastsave,
			Summary: "Gives the Unix time of the last good save."},
	)
	m.engine.AddDebug(
		engine.DebugCommand{Name: "reload", Arity: -2, Run: m.reload,
			Summary: "Saves, unless NOSAVE is given, and loads the snapshot again."},
		engine.DebugCommand{Name: "loadaof", Arity: 2, Run: m.loadAOF,
			Summary: "Replaces the dataset with what the log holds."},
	)
}

func replyOK(c *engine.Call, err error) error {
	if err == nil {
		c.Reply.OK()
	}
	return err
}

func (m *Manager) saveCommand(c *engine.Call) error {
	if !m.engine.BetweenCommands() {
		return errMidTransaction
	}
	// A start loads the log and not the dump, so what is saved must be durable there too.
	m.engine.CutEffects()
	_ = m.syncLog() // a failure stops writes, and makes the dump all the more useful
	return replyOK(c, m.Save())
}

func (m *Manager) bgsave(c *engine.Call) error {
	schedule := len(c.Args) == 2 && engine.Is(c.Args[1], "schedule")
	switch {
	case len(c.Args) > 1 && !schedule:
		return engine.ErrSyntax
	case m.store.traits.Volatile:
		return errVolatile
	case m.job != nil && m.job.save:
		return errSaving
	case m.job != nil && !schedule && !c.Nested:
		return errBusy
	case m.job != nil || c.Nested:
		m.saves.scheduled = true
		c.Reply.Status("Background saving scheduled")
	default:
		m.engine.Logger.Info("Background saving started")
		m.startSave()
		c.Reply.Status("Background saving started")
	}
	return nil
}

func (m *Manager) bgrewriteaof(c *engine.Call) error {
	switch {
	case m.job != nil && m.job.rewrite:
		return engine.Error("ERR Background append only file rewriting already in progress")
	case m.journal == nil && m.store.name != "rdb":
		return engine.Errorf("the persistence strategy %s keeps no log", m.store.name)
	case m.job != nil || c.Nested:
		m.rewrites.scheduled, m.rewrites.failures = true, 0
		c.Reply.Status("Background append only file rewriting scheduled")
		return nil
	}
	if err := m.startRequestedRewrite(); err != nil {
		return err
	}
	c.Reply.Status("Background append only file rewriting started")
	return nil
}

func (m *Manager) lastsave(c *engine.Call) error {
	c.Reply.Int64(m.lastSave.Unix())
	return nil
}

func (m *Manager) reload(c *engine.Call) error {
	save := true
	for _, option := range c.Args[2:] {
		if !engine.Is(option, "nosave") {
			return engine.Error("ERR DEBUG RELOAD only supports the NOSAVE option.")
		}
		save = false
	}
	if err := m.mayReload(); err != nil {
		return err
	}
	m.cancelJob()
	if save {
		if err := m.Save(); err != nil {
			return err
		}
	}
	if err := m.loadDump(!save); err != nil {
		return engine.Errorf("Error trying to load the RDB dump: %v", err)
	}
	return replyOK(c, nil)
}

func (m *Manager) mayReload() error {
	switch {
	case m.engine.Loading:
		return engine.ErrLoading
	case m.store.traits.Volatile:
		return errVolatile
	case !m.engine.BetweenCommands():
		return errMidTransaction
	}
	return nil
}

// loadDump replaces the dataset with the saved snapshot. differs says that this
// may not be the dataset that the log leads to.
func (m *Manager) loadDump(differs bool) error {
	if m.journal == nil {
		_, err := m.loadStoredOr(m.store.strategy, errNothingStored)
		return err
	}
	if m.store.name != "aof" && m.store.name != "hybrid" {
		return m.loadLog()
	}
	// These two load their log. The dump beside it is what the rdb strategy loads.
	dump, err := m.openStore("rdb")
	if err != nil {
		return err
	}
	m.engine.CutEffects()
	if _, err = m.loadStoredOr(dump.strategy, errNothingStored); err == nil && differs {
		m.rebase()
		err = m.rewriteNow()
	}
	return errors.Join(err, dump.plugin.Close())
}

func (m *Manager) loadAOF(c *engine.Call) error {
	if err := m.mayReload(); err != nil {
		return err
	}
	m.cancelJob()
	if m.journal != nil {
		return replyOK(c, m.loadLog())
	}
	log, err := m.openLogStore()
	if err != nil {
		return err
	}
	_, err = m.loadStoredOr(log.strategy, errNothingStored)
	return replyOK(c, errors.Join(err, m.closeLogStore(log)))
}

// loadLog replaces the dataset with what the open log holds, and goes on logging.
func (m *Manager) loadLog() error {
	if m.journal.needsBase() {
		if err := m.rewriteNow(); err != nil {
			return err
		}
	}
	loaded, err := sdk.Loaded{}, m.closeJournal()
	if err == nil {
		loaded, err = m.loadStoredOr(m.store.strategy, errNothingStored)
	}
	if err != nil {
		// The dataset in memory is still good, and the log must be made to hold it.
		loaded = sdk.Loaded{NeedsBase: true}
	}
	err = errors.Join(err, m.resumeLog(loaded))
	if m.journal == nil {
		// Without a journal, writes would be acknowledged and go nowhere.
		err = errors.Join(err, m.resumeLog(sdk.Loaded{NeedsBase: true}))
	}
	return err
}
