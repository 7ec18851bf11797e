package configuration

import (
	"flag"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

var update = flag.Bool("update", false, "write docs/commands.md")

const referenceHead = `# Commands

<!-- Generated from the command table: go test ./cmd/holdfast/e2e/configuration -run Reference -update -->

Syntax, replies and errors are those of Redis. [Compatibility](compatibility.md) lists the differences.
The categories are the ones that [ACL rules](access.md) use.
`

func TestReferenceIsCurrent(t *testing.T) {
	client := harness.Start(t).Client()
	table := commandTable(client)
	groups := map[string]string{}
	for _, name := range slices.Sorted(maps.Keys(table)) {
		if isContainer := len(table[name][9].Elements) > 0 && table[name][1].Int != -1; isContainer || strings.HasSuffix(name, "|help") {
			continue
		}
		docs := client.Must("COMMAND", "DOCS", name).Elements[1]
		groups[field(docs, "group").Text] += fmt.Sprintf("| `%s` | %s | %s |\n", strings.ToUpper(strings.ReplaceAll(name, "|", " ")),
			strings.ReplaceAll(field(docs, "summary").Text, "|", `\|`), strings.ReplaceAll(strings.Join(harness.Texts(table[name][6]), " "), "@", ""))
	}
	page := referenceHead
	for _, group := range slices.Sorted(maps.Keys(groups)) {
		page += fmt.Sprintf("\n## %s\n\n| command | what it does | categories |\n|---|---|---|\n%s", strings.ToUpper(group[:1])+group[1:], groups[group])
	}
	path := filepath.Join(harness.Root(t), "docs", "commands.md")
	if *update {
		if err := os.WriteFile(path, []byte(page), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if harness.ReadFile(t, path) != page {
		t.Error("docs/commands.md is stale; run: go test ./cmd/holdfast/e2e/configuration -run Reference -update")
	}
}
