package core

import (
	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/core/internal/acl"
	"github.com/holdfast-kv/holdfast/core/internal/commands/bitmaps"
	"github.com/holdfast-kv/holdfast/core/internal/commands/catalog"
	"github.com/holdfast-kv/holdfast/core/internal/commands/configure"
	"github.com/holdfast-kv/holdfast/core/internal/commands/connection"
	"github.com/holdfast-kv/holdfast/core/internal/commands/debugging"
	"github.com/holdfast-kv/holdfast/core/internal/commands/geo"
	"github.com/holdfast-kv/holdfast/core/internal/commands/hashes"
	"github.com/holdfast-kv/holdfast/core/internal/commands/hyperloglogs"
	"github.com/holdfast-kv/holdfast/core/internal/commands/keys"
	"github.com/holdfast-kv/holdfast/core/internal/commands/lists"
	"github.com/holdfast-kv/holdfast/core/internal/commands/scripting"
	"github.com/holdfast-kv/holdfast/core/internal/commands/server"
	"github.com/holdfast-kv/holdfast/core/internal/commands/sets"
	"github.com/holdfast-kv/holdfast/core/internal/commands/sorting"
	"github.com/holdfast-kv/holdfast/core/internal/commands/standalone"
	"github.com/holdfast-kv/holdfast/core/internal/commands/streams"
	"github.com/holdfast-kv/holdfast/core/internal/commands/strs"
	"github.com/holdfast-kv/holdfast/core/internal/commands/zsets"
	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/memory"
	"github.com/holdfast-kv/holdfast/core/internal/pubsub"
	"github.com/holdfast-kv/holdfast/core/internal/trace"
	"github.com/holdfast-kv/holdfast/core/internal/tracking"
)

// commandFamilies need nothing but the engine.
var commandFamilies = []func(*engine.Engine){
	server.Register,
	connection.Register,
	configure.Register,
	catalog.Register,
	strs.Register,
	keys.Register,
	hashes.Register,
	sets.Register,
	lists.Register,
	zsets.Register,
	geo.Register,
	sorting.Register,
	streams.Register,
	bitmaps.Register,
	hyperloglogs.Register,
	memory.Register,
	pubsub.Register,
	tracking.Register,
	trace.Register,
	debugging.Register,
	standalone.Register,
}

// attachFeatures adds all that needs more than the engine, or can fail.
func (s *Server) attachFeatures() error {
	e := s.engine
	s.registerShutdown()
	scripting.Attach(e, &s.snapshots.Extras)
	s.attachBackups()
	if err := s.attachReplication(); err != nil {
		return err
	}
	e.Hooks.Replaced = append(e.Hooks.Replaced, s.endFollowers)
	if err := s.attachPolicy(); err != nil {
		return err
	}
	if notify := s.options.OnConfigChange; notify != nil {
		e.Hooks.ConfigChanged = append(e.Hooks.ConfigChanged, func(*config.Config) error {
			notify(e.Config)
			return nil
		})
	}
	// Rules name commands, so this comes after all that adds any.
	return acl.Attach(e)
}
