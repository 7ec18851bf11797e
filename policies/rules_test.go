package policies

import (
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/core"
	"github.com/holdfast-kv/holdfast/core/config"
)

func TestRules(t *testing.T) {
	cfg := config.Default()
	cfg.Save, cfg.AutoAOFRewriteMinSize = []config.SavePoint{{Seconds: 900, Changes: 1}, {Seconds: 60, Changes: 100}}, 1000
	for _, test := range []struct {
		seconds time.Duration
		state   core.PolicyState
		want    core.Decision
	}{
		{59, core.PolicyState{Changes: 100}, core.Decision{}},
		{60, core.PolicyState{Changes: 99}, core.Decision{}},
		{60, core.PolicyState{Changes: 100}, core.Decision{Save: "100 changes in 60 seconds"}},
		{9000, core.PolicyState{}, core.Decision{}},
		{0, core.PolicyState{KeepsLog: true, LogSize: 1000}, core.Decision{}},
		{0, core.PolicyState{KeepsLog: true, LogSize: 1999, BaseSize: 1000}, core.Decision{}},
		{0, core.PolicyState{KeepsLog: true, LogSize: 2000, BaseSize: 1000}, core.Decision{Rewrite: "100% growth"}},
	} {
		state := test.state
		state.Config, state.Now = cfg, state.LastSave.Add(test.seconds*time.Second)
		if got := (Rules{}).Decide(state); got != test.want {
			t.Errorf("%+v: got %+v", test, got)
		}
	}
}
