package policies

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/holdfast-kv/holdfast/backup"
	"github.com/holdfast-kv/holdfast/core"
	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/policies/internal/sandbox"
)

func TestMain(m *testing.M) {
	ServeIfAsked()
	os.Exit(m.Run())
}

// rig drives a script by hand, on a clock of its own.
type rig struct {
	*Script
	state core.PolicyState
	said  []string
}

func tryRig(t *testing.T, text string) (*rig, error) {
	cfg := config.Default()
	cfg.Dir, cfg.Save, cfg.SavePolicy.Name = t.TempDir(), nil, "p.lua"
	if err := os.WriteFile(filepath.Join(cfg.Dir, "p.lua"), []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	start := time.Date(2026, 3, 1, 4, 5, 6, 0, time.UTC)
	r := &rig{state: core.PolicyState{Config: cfg, Now: start, LastSave: start}}
	hear := func(kind, text string) { r.said = append(r.said, kind+": "+strings.ReplaceAll(text, cfg.Dir+"/", "")) }
	var err error
	if r.Script, err = load(cfg, slog.New(eventHandler(hear)), func() time.Time { return r.state.Now }); err != nil {
		return nil, err
	}
	t.Cleanup(r.Close)
	r.voice.connect(hear)
	return r, nil
}

func newRig(t *testing.T, text string) *rig {
	t.Helper()
	r, err := tryRig(t, text)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func (r *rig) after(d time.Duration) core.Decision {
	r.state.Now = r.state.Now.Add(d)
	r.Decide(r.state)
	r.ask()
	return r.Decide(r.state)
}

func (r *rig) heard(part string) int { return strings.Count(strings.Join(r.said, "\n"), part) }

func TestStaleAnswerStartsNothing(t *testing.T) {
	r := newRig(t, "function should_save() return true end")
	if got := r.Decide(r.state); got.Save != "" {
		t.Errorf("before any answer: %+v", got)
	}
	if r.after(time.Second).Save == "" {
		t.Error("true started no save")
	}
	r.state.Saves++
	if got := r.Decide(r.state); got.Save != "" {
		t.Errorf("after the save: %+v", got)
	}
	r.state.Saving = true
	r.after(time.Second)
	r.state.Saving = false // it was cancelled
	if got := r.Decide(r.state); got.Save != "" {
		t.Errorf("on an answer from during a save: %+v", got)
	}
}

func TestSilentWorkerDoesNotStopSaves(t *testing.T) {
	r := newRig(t, "function should_save() return false end")
	r.state.Changes = 1
	r.after(time.Hour)
	for _, wantSave := range []bool{false, true} {
		r.state.Now = r.state.Now.Add(2 * stallLimit)
		if got := r.Decide(r.state); (got.Save != "") != wantSave {
			t.Errorf("got %+v", got)
		}
	}
}

func TestOnlyABrokenPolicyGetsTheDefaultSavePoints(t *testing.T) {
	for text, want := range map[string]string{
		"function should_save() end":                                             "",
		"function should_save() error('x') end":                                  "1 changes in 3600 seconds",
		"function should_save() return 0 end":                                    "1 changes in 3600 seconds",
		"function should_save() holdfast.watch('late') end":                      "1 changes in 3600 seconds",
		"function should_save() return false end function on_save() f() end":     "1 changes in 3600 seconds",
		"function should_save() return true, 'x' end function on_save() f() end": "x",
	} {
		r := newRig(t, text)
		r.state.Changes = 1
		r.Observe(core.JobResult{})
		if got := r.after(time.Hour).Save; got != want {
			t.Errorf("%s: got %q, want %q", text, got, want)
		}
	}
}

func TestFlappingFaultIsReportedOnce(t *testing.T) {
	r := newRig(t, "function should_save(s) assert(s.changes % 2 == 0, 'odd ' .. s.changes) end")
	for r.state.Changes = range 10 {
		r.after(2 * time.Second)
	}
	if r.heard("is broken") != 1 || r.heard("works again") != 1 {
		t.Errorf("said %q", r.said)
	}
	r.state.Changes = 0
	r.after(2 * time.Second)
	r.state.Changes = 1
	if r.after(2 * time.Hour); r.heard("is broken") != 2 {
		t.Errorf("hours later, said %q", r.said)
	}
}

func TestLimits(t *testing.T) {
	for body, want := range map[string]string{
		`string.rep("a", 40):find(string.rep("a*", 30) .. "b")`:    "time limit",
		`pcall(string.rep, "x", 1e15)`:                             "memory limit",
		`kept = kept or {} kept[#kept + 1] = string.rep("x", 4e6)`: "memory limit",
		`local function f() return 1 + f() end f()`:                "stack overflow",
		// Where fresh memory is slow to touch, the time limit comes first.
		`local t, s = {}, ("x"):rep(1e7) for i = 1, 200 do t[i] = s .. i end`: " limit of ",
	} {
		r := newRig(t, "function should_save() "+body+" end")
		for i := 0; i < 100 && r.Err() == nil; i++ {
			r.after(time.Second)
		}
		// On a busy machine the wall clock ends a long run before the processor's does.
		if want != "memory limit" && want != "stack overflow" && errors.Is(r.Err(), sandbox.ErrSilent) {
			continue
		}
		if err := r.Err(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", body, err, want)
		}
	}
}

func TestScriptReachesNothingOutside(t *testing.T) {
	r := newRig(t, `
		local function names(t) local list = {} for k in pairs(t) do list[#list + 1] = k end table.sort(list) return table.concat(list, " ") end
		print(names(os))
		for _, name in ipairs{"io", "require", "module", "package", "dofile", "loadfile", "debug", "channel", "_printregs"} do
			assert(_G[name] == nil and loadstring("return " .. name)() == nil and getfenv(0)[name] == nil, name)
		end`)
	if r.said[0] != "log: date difftime time" {
		t.Errorf("said %q", r.said)
	}
}

func TestLoadErrorsNameFileAndLine(t *testing.T) {
	for text, want := range map[string]string{
		"\n\nx = = 1":                "p.lua:3: syntax error near '='",
		"\r\nfunction f()\r\n":       "p.lua:2: syntax error at the end of the file",
		"\nbreak":                    "p.lua:2: no loop to break",
		"\nio.open('x')":             "p.lua:2:",
		"holdfast.watch()":           "p.lua:1: bad argument #1",
		"holdfast.log(“x”)":          "curly quote",
		"should_save = true":         "should_save must be a function",
		"x = 1\x00\x01":              "NUL bytes",
		strings.Repeat(" ", 1<<20+1): "at most 1 MB",
	} {
		if _, err := tryRig(t, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: got %v, want %s", text, err, want)
		}
	}
}

func TestEncodings(t *testing.T) {
	const clean = "#!/usr/bin/lua\n-- a comment\nholdfast.watch('café:*')\nholdfast.watch([[a\nb]])\n"
	windows := strings.ReplaceAll(clean, "\n", "\r\n")
	little, err1 := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(windows)
	big, err2 := unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder().String(clean)
	if err := errors.Join(err1, err2); err != nil {
		t.Fatal(err)
	}
	for _, text := range []string{clean, "\ufeff" + windows, strings.ReplaceAll(clean, "\n", "\r"), little, big} {
		if got := fmt.Sprintf("%q", newRig(t, text).Patterns().Watch); got != `["café:*" "a\nb"]` {
			t.Errorf("%q watches %s", text, got)
		}
	}
}

func TestWarnings(t *testing.T) {
	for text, want := range map[string]string{
		"function shouldSave() end":                  "warning: p.lua:1: shouldSave is not a hook; did you mean should_save?",
		"function on_saved() end":                    "warning: p.lua:1: on_saved is not a hook; did you mean on_save?",
		"function on_shutdown() end":                 "warning: p.lua:1: on_shutdown is not a hook; the hooks are",
		"local function should_save() end":           "warning: p.lua: should_save is never called",
		"return {keep_backup = function() end}":      "warning: p.lua: keep_backup is never called",
		"function holdfast.on_save() end":            "warning: p.lua: on_save is never called",
		"holdfast.durable('caf\xe9:*')":              `warning: p.lua: the pattern "caf\xe9:*" is in a legacy code page`,
		"x = 1":                                      "warning: p.lua: the script defines no hook",
		"function busy() end function on_save() end": "",
	} {
		if got := strings.Join(newRig(t, text).said, "\n"); !strings.HasPrefix(got, want) || want == "" && got != "" {
			t.Errorf("%s: got %q, want %q", text, got, want)
		}
	}
}

func TestBackupIsTakenAndKeptWhileTheScriptCannotAnswer(t *testing.T) {
	r := newRig(t, `
		function should_backup(_, schedule) assert(schedule ~= "bad") return false end
		function keep_backup(b) if b.keys == 1 then string.rep("x", 1e12) end return false end`)
	r.Decide(r.state)
	hooks := r.Backups()
	if hooks.ShouldBackup("good") || !hooks.ShouldBackup("bad") || hooks.KeepBackup(backup.Backup{}) {
		t.Error("a sound answer was not followed, or an error was")
	}
	if !hooks.KeepBackup(backup.Backup{Keys: 1}) || !hooks.KeepBackup(backup.Backup{}) {
		t.Error("a backup was let go while the process was down")
	}
	if r.after(time.Minute); hooks.KeepBackup(backup.Backup{}) {
		t.Error("the hook did not recover")
	}
	if r.Close(); !hooks.KeepBackup(backup.Backup{}) {
		t.Error("a backup was let go after Close")
	}
}

func TestAnnotationsCoverWhatAScriptSees(t *testing.T) {
	r := newRig(t, `
		local function show(prefix, t) for name in pairs(t) do print(prefix .. name) end end
		local function fields(t) show("---@field ", t) end
		show("holdfast.", holdfast)
		should_save, on_save, on_backup = fields, fields, fields`)
	r.state.LastSaveErr = errors.New("full")
	r.Observe(core.JobResult{Err: r.state.LastSaveErr})
	r.after(time.Second)
	r.Backups().OnBackup(backup.Result{})
	annotations, err := os.ReadFile("../scripts/types/holdfast.lua")
	if err != nil || len(r.said) < 40 {
		t.Fatal(err, r.said)
	}
	for _, line := range r.said {
		if name := strings.TrimPrefix(line, "log: "); !strings.Contains(string(annotations), name+" ") && !strings.Contains(string(annotations), name+"(") {
			t.Errorf("%s is not annotated", name)
		}
	}
}
