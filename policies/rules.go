// Package policies decides when a server saves and when it rewrites its log:
// by Redis's [Rules], or by a Lua [Script], which also has a say in backups.
package policies

import (
	"fmt"
	"time"

	"github.com/holdfast-kv/holdfast/core"
	"github.com/holdfast-kv/holdfast/core/config"
)

// Rules is Redis's policy: save points, and rewriting when the log has grown.
type Rules struct{}

// Decide implements core.Policy.
func (Rules) Decide(state core.PolicyState) core.Decision {
	return core.Decision{Save: savePointReached(state, state.Config.Save), Rewrite: logOutgrown(state)}
}

func savePointReached(state core.PolicyState, points []config.SavePoint) (reason string) {
	elapsed := int64(state.Now.Sub(state.LastSave) / time.Second)
	for _, point := range points {
		if state.Changes >= point.Changes && elapsed >= point.Seconds {
			return fmt.Sprintf("%d changes in %d seconds", point.Changes, point.Seconds)
		}
	}
	return ""
}

func logOutgrown(state core.PolicyState) (reason string) {
	cfg := state.Config
	if !state.KeepsLog || cfg.AutoAOFRewritePercentage == 0 || state.LogSize <= cfg.AutoAOFRewriteMinSize {
		return ""
	}
	if growth := state.LogSize*100/max(state.BaseSize, 1) - 100; growth >= int64(cfg.AutoAOFRewritePercentage) {
		return fmt.Sprintf("%d%% growth", growth)
	}
	return ""
}
