package dataset

import (
	"slices"
	"testing"

	"github.com/holdfast-kv/holdfast/core/resp"
)

// The places of some properties in a row of the reply to COMMAND.
const (
	nameAt        = 0
	flagsAt       = 2
	categoriesAt  = 6
	subcommandsAt = 9
)

// Commands returns the flags and ACL categories of every command that a server
// has, by name. Subcommands have names such as "xgroup|create".
func Commands(t testing.TB, send Exchange) map[string][]string {
	t.Helper()
	traits := map[string][]string{}
	var add func(rows []resp.Value)
	add = func(rows []resp.Value) {
		for _, row := range rows {
			cells := row.Elements
			traits[cells[nameAt].Text] = slices.Concat(flatten(cells[flagsAt]), flatten(cells[categoriesAt]))
			add(cells[subcommandsAt].Elements)
		}
	}
	add(reader{t: t, send: send}.must("COMMAND").Elements)
	if !slices.Contains(traits["set"], "write") {
		t.Fatalf("COMMAND does not list SET as a write: %v", traits["set"])
	}
	return traits
}
