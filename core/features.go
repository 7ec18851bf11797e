package core

import (
	"github.com/holdfast-kv/holdfast/core/internal/commands/hashes"
	"github.com/holdfast-kv/holdfast/core/internal/commands/lists"
	"github.com/holdfast-kv/holdfast/core/internal/commands/sets"
	"github.com/holdfast-kv/holdfast/core/internal/commands/strs"
	"github.com/holdfast-kv/holdfast/core/internal/commands/zsets"
	"github.com/holdfast-kv/holdfast/core/internal/engine"
)

// commandFamilies need nothing but the engine.
var commandFamilies = []func(*engine.Engine){
	strs.Register,
	hashes.Register,
	sets.Register,
	lists.Register,
	zsets.Register,
}
