package policy

import (
	"bytes"
	"encoding/json"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

func manualBlocks(t *testing.T, language string) (blocks []string) {
	manual := harness.ReadFile(t, filepath.Join(harness.Root(t), "docs", "policies.md"))
	for _, match := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllStringSubmatch(manual, -1) {
		blocks = append(blocks, match[1])
	}
	if len(blocks) == 0 {
		t.Fatalf("the manual has no %s example", language)
	}
	return blocks
}

func TestManualScriptsRunInAServer(t *testing.T) {
	t.Parallel()
	// This calls the hooks that a short test would not meet.
	const probe = "\nfunction on_save() if should_backup then should_backup({weekday = 6}, 'hourly') end holdfast.log('probed') end"
	for _, script := range manualBlocks(t, "lua") {
		s := prepare(t, script+probe, "appendonly yes", "backup-target disk file://"+t.TempDir(), `backup-schedule hourly "@hourly" keep=1`).Start()
		c := s.Client()
		c.Must("MSET", "order:1", "x", "payment:1", "x")
		c.Must("HOLDFAST", "BACKUP", "RUN")
		c.Must("HOLDFAST", "BACKUP", "RUN")
		c.Must("SAVE")
		s.WaitLog("probed")
		wantInfo(t, c, "policy_errors", "0")
		if strings.Contains(s.Log(), "p.lua") {
			t.Errorf("there are warnings about\n%s", script)
		}
		s.Stop()
	}
	for _, line := range manualBlocks(t, "conf") {
		s := prepare(t, "", line).Start()
		s.Client().Must("SET", "invoice:1", "x")
		s.WaitLog("1 changes to invoice:*. Saving...")
	}
}

func TestManualSessions(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	for _, script := range manualBlocks(t, "lua") {
		heading, _, _ := strings.Cut(script, "\n")
		harness.WriteFile(t, dir, strings.TrimPrefix(heading, "-- "), script)
	}
	for _, session := range manualBlocks(t, "console") {
		command, want, _ := strings.Cut(strings.TrimPrefix(session, "$ holdfast "), "\n")
		args := regexp.MustCompile(`'[^']*'|\S+`).FindAllString(command, -1)
		for i := range args {
			args[i] = strings.Trim(args[i], "'")
		}
		if result := (harness.Job{Args: args, Dir: dir, Env: []string{"TZ=UTC"}}).Run(t); result.Code != 0 || result.Output() != want {
			t.Errorf("%s: exit code %d, and\n%s", command, result.Code, result.Output())
		}
	}
}

func TestSimulationAsJSON(t *testing.T) {
	t.Parallel()
	script := harness.WriteFile(t, t.TempDir(), "p.lua", `holdfast.watch("order:*") function should_save() end`)
	result := harness.Job{Env: []string{"TZ=UTC"}, Args: []string{
		"policy", "test", script, "--json", "--save", "60 1", "-w", "2/s order:1", "--start", "2026-03-02", "--duration", "100s",
	}}.Run(t)
	const want = `{"writes":200,"saves":1,"rewrites":0,"most_writes_at_risk":124,"most_watched_writes_at_risk":{"order:*":124},` +
		`"most_seconds_at_risk":62,"events":[{"time":"2026-03-02T00:01:00Z","kind":"save","text":"1 changes in 60 seconds"}]}`
	var got bytes.Buffer
	if err := json.Compact(&got, []byte(result.Stdout)); err != nil || result.Code != 0 || got.String() != want {
		t.Errorf("exit code %d, %v, and\n%s", result.Code, err, &got)
	}
}

func TestSimulationReportsFaults(t *testing.T) {
	t.Parallel()
	script := harness.WriteFile(t, t.TempDir(), "p.lua", "function should_save(state) return state.chnages > 1 end")
	result := harness.Run(t, "policy", "test", script, "--duration", "10m", "--save", "")
	harness.WantText(t, result.Output(), "state has no field chnages; did you mean changes?", "100 changes in 300 seconds", "the policy failed") //nolint:misspell // the typo is the point
	if result.Code != 1 {
		t.Errorf("exit code %d", result.Code)
	}
	if result = harness.Run(t, "policy", "test", script, "-w", "fast"); result.Code != 2 || !strings.Contains(result.Stderr, "not a rate") {
		t.Errorf("%+v", result)
	}
}
