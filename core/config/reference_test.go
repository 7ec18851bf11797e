package config

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "write docs/directives.md")

const referenceHead = `# Directives

<!-- Generated from the directive table: go test ./core/config -run Reference -update -->

[Configuration](configuration.md) explains the syntax. A *live* directive can be changed by CONFIG SET,
and a *protected* one only where enable-protected-configs allows.
`

func code(text string) string { return "`" + strings.ReplaceAll(text, "|", `\|`) + "`" }

func referenceRow(d *directive) string {
	summary, change, initial := d.summary, "at start", ""
	switch {
	case d.status == unbuilt && d.is(vital):
		summary += " **Not built: stops the start.**"
	case d.status == unbuilt:
		summary += " **Not built: no effect.**"
	}
	if len(d.aliases) > 0 {
		summary += " Also spelt " + code(d.aliases[0]) + "."
	}
	if d.is(live) && d.is(protected) {
		change = "protected"
	} else if d.is(live) {
		change = "live"
	}
	if d.initial != "" {
		initial = code(d.initial)
	}
	return fmt.Sprintf("| %s | %s | %s | %s |\n", code(d.name+" "+d.kind.syntax), initial, change, summary)
}

func reference() string {
	page, topic, refusals := referenceHead, "", ""
	var inert []string
	for _, d := range table {
		switch {
		case d.is(hidden):
		case d.status == noEffect:
			inert = append(inert, code(d.name))
		case d.status == refused:
			refusals += fmt.Sprintf("| %s | %s |\n", code(d.name), d.summary)
		default:
			if d.topic != topic {
				topic = d.topic
				page += "\n## " + topic + "\n\n| directive | default | changes | meaning |\n|---|---|---|---|\n"
			}
			page += referenceRow(d)
		}
	}
	slices.Sort(inert)
	return page + "\n## Refused\n\nAny value but the default stops the start.\n\n| directive | reason |\n|---|---|\n" + refusals +
		"\n## Accepted without effect\n\nThese tune parts of Redis that Holdfast does not have. CONFIG GET shows them, and the log names those that are set.\n\n" +
		strings.Join(inert, ",\n") + ".\n"
}

func TestReferenceIsCurrent(t *testing.T) {
	const page = "../../docs/directives.md"
	if *update {
		if err := os.WriteFile(page, []byte(reference()), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if content, err := os.ReadFile(page); err != nil || string(content) != reference() {
		t.Error("docs/directives.md is stale; run: go test ./core/config -run Reference -update")
	}
}
