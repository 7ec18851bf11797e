// Package configure is the CONFIG command.
package configure

import (
	"errors"
	"slices"

	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/glob"
)

// Register adds CONFIG.
func Register(e *engine.Engine) {
	const flags = engine.Admin | engine.NoScript | engine.Loading | engine.Stale
	e.Register("server", &engine.Command{
		Name: "config", Arity: -2, Since: "2.0.0", Summary: "Reads and changes the configuration.",
		Subcommands: []*engine.Command{
			{Name: "get", Arity: -3, Flags: flags, Since: "2.0.0", Run: get,
				Summary: "Shows the directives that match any of the patterns."},
			{Name: "set", Arity: -4, Flags: flags, Since: "2.0.0", Run: set,
				Summary: "Changes directives, all or none."},
			{Name: "resetstat", Arity: 2, Flags: flags, Since: "2.0.0", Run: resetStats,
				Summary: "Sets the counters of INFO back to zero."},
			{Name: "rewrite", Arity: 2, Flags: flags, Since: "2.8.0", Run: rewrite,
				Summary: "Edits the configuration file to match the running server."},
		},
	})
}

func get(c *engine.Call) error {
	if err := glob.CheckCost(c.Args[2:]...); err != nil {
		return err
	}
	var patterns []string
	for _, arg := range c.Args[2:] {
		patterns = append(patterns, string(arg))
	}
	settings := c.Engine.Config.Get(patterns...)
	c.Reply.Map(len(settings))
	for _, setting := range settings {
		name := setting.Name
		// A client that asks by name looks the reply up by its own spelling.
		if i := slices.IndexFunc(c.Args[2:], func(arg []byte) bool { return engine.Is(arg, name) }); i >= 0 {
			name = patterns[i]
		}
		c.Reply.BulkString(name)
		c.Reply.BulkString(setting.Value)
	}
	return nil
}

func set(c *engine.Call) error {
	if len(c.Args)%2 != 0 {
		return engine.ErrSyntax
	}
	var changes []config.Setting
	for pair := range slices.Chunk(c.Args[2:], 2) {
		changes = append(changes, config.Setting{Name: string(pair[0]), Value: string(pair[1])})
	}
	e := c.Engine
	next := e.Config.Clone()
	err := next.Set(changes, config.Circumstances{Trusted: c.Client.Enabled(next.EnableProtectedConfigs), Loading: e.Loading})
	if errors.Is(err, config.ErrLoading) {
		return engine.ErrLoading
	}
	if err != nil {
		return err
	}
	if err := e.Reconfigure(next); err != nil {
		if _, named := errors.AsType[*config.SetError](err); !named {
			err = &config.SetError{Name: next.JustSet()[0], Cause: err}
		}
		return err
	}
	c.Reply.OK()
	return nil
}

func resetStats(c *engine.Call) error {
	c.Engine.ResetStats()
	c.Reply.OK()
	return nil
}

func rewrite(c *engine.Call) error {
	e := c.Engine
	current := e.Config.Clone()
	for _, hook := range e.Hooks.ConfigRewrite {
		hook(current)
	}
	switch err := current.Rewrite(); {
	case errors.Is(err, config.ErrNoFile):
		return err
	case err != nil:
		e.Logger.Warn("CONFIG REWRITE failed", "error", err)
		return engine.Errorf("Rewriting config file: %v", err)
	}
	e.Logger.Info("CONFIG REWRITE executed with success.")
	c.Reply.OK()
	return nil
}
