package policy

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

// prepare returns a server with no save points, whose policy is p.lua in its folder.
func prepare(t *testing.T, script string, lines ...string) *harness.Server {
	s := harness.New(t)
	harness.WriteFile(t, s.Dir, "p.lua", script)
	return s.WithConfig(fmt.Sprintf("dir %q\nsave \"\"\nenable-debug-command yes\nsave-policy p.lua\n%s\n", s.Dir, strings.Join(lines, "\n")))
}

func wantInfo(t *testing.T, c *harness.Client, field, want string) {
	t.Helper()
	if got := c.Info()[field]; got != want {
		t.Fatalf("%s is %q, want %q", field, got, want)
	}
}

// waitForMore waits until the log has text that many more times.
func waitForMore(t *testing.T, s *harness.Server, text string, more int) {
	t.Helper()
	want := strings.Count(s.Log(), text) + more
	harness.Eventually(t, "more of "+text, func() bool { return strings.Count(s.Log(), text) >= want })
}

func TestTrueSavesOnceAndTheDataSurvives(t *testing.T) {
	t.Parallel()
	s := prepare(t, `
		function should_save(state)
			holdfast.log("asked")
			return state.changes >= tonumber(holdfast.options.limit), "Enough"
		end
		function on_save(r) holdfast.log("saved", r.ok, r.keys, r.error, r.duration >= 0) end`, "save-policy p.lua limit=2", "hz 1").Start()
	c := s.Client()
	c.Must("MSET", "a", "1", "b", "2")
	s.WaitLog("saved true 2 nil true")
	s.WaitLog("Enough. Saving...")
	waitForMore(t, s, "asked", 4)
	wantInfo(t, c, "rdb_saves", "1")
	s.Kill()
	s.Start().Client().Want("2", "GET", "b")
}

func TestFalseHoldsBackOnlyTheSavePoints(t *testing.T) {
	t.Parallel()
	s := prepare(t, `
		function should_save(state)
			if state.seconds_since_save >= 1 then holdfast.log("due") end
			if state.keys < 3 then return false end
		end`, "save 1 1").Start()
	c := s.Client()
	c.Must("SET", "a", "1")
	waitForMore(t, s, "due", 3)
	wantInfo(t, c, "rdb_saves", "0")
	c.Must("SAVE")
	c.Must("SET", "b", "1")
	c.Must("BGSAVE")
	c.WaitInfo("rdb_changes_since_last_save", "0")
	c.Must("SET", "c", "1")
	s.WaitLog("1 changes in 1 seconds. Saving...")
	c.WaitInfo("rdb_changes_since_last_save", "0")

	c.Must("CONFIG", "SET", "save", "")
	c.Must("DEL", "a", "b")
	s.Restart()
	s.Client().Want("1", "DBSIZE")
}

func TestRewriteHooksAndState(t *testing.T) {
	t.Parallel()
	s := prepare(t, `
		function should_rewrite(s)
			if s.writes_per_second > 0 then holdfast.log("busy") end
			holdfast.log("state", s.keys, s.changes, s.role, s.keeps_log, s.log_size > s.base_size, s.used_memory > 0, s.free_disk > 0,
				s.last_save_ok, s.hour == os.date("*t").hour, s.time == os.time())
			return s.keys == 2 and s.log_size > s.base_size
		end
		function on_rewrite(r) holdfast.log("rewritten", r.ok, r.keys) end`, "appendonly yes", "auto-aof-rewrite-min-size 1").Start()
	c := s.Client()
	c.Must("SET", "a", strings.Repeat("x", 5000))
	waitForMore(t, s, "state 1 1 master true true true true true true true", 3)
	if strings.Contains(s.Log(), "automatic rewriting") {
		t.Fatal("false did not hold back the growth rule")
	}
	harness.Eventually(t, "a write rate", func() bool {
		c.Must("SET", "b", "1")
		return strings.Contains(s.Log(), "busy")
	})
	s.WaitLog("rewritten true 2")
}

func TestFailedSaveReachesTheScript(t *testing.T) {
	t.Parallel()
	s := prepare(t, `
		holdfast.watch("*")
		function should_save(s) holdfast.log("state", s.last_save_ok, type(s.last_save_error), s.watched["*"]) end
		function on_save(r) holdfast.log("result", r.ok, type(r.error)) end`).Start()
	c := s.Client()
	c.Must("SET", "a", "1")
	// A folder in the dump's place makes the rename fail.
	harness.WriteFile(t, s.Dir, "dump.rdb/obstacle", "")
	c.WantError("ERR", "SAVE")
	s.WaitLog("result false string")
	s.WaitLog("state false string 1")
	c.WantError("MISCONF", "SET", "b", "1")
}

func TestWatchedCountsFromTheSavesInstant(t *testing.T) {
	t.Parallel()
	s := prepare(t, `
		holdfast.watch("order:*")
		function should_save(s) holdfast.log("orders", s.watched["order:*"], s.saving) end`).Start()
	c := s.Client()
	c.Must("MSET", "order:1", "x", "order:2", "x", "other", "x")
	c.Must("DEL", "order:9")
	s.WaitLog("orders 2 false")
	c.Must("DEBUG", "PAUSE-SNAPSHOT", "1")
	c.Must("BGSAVE")
	c.Must("SET", "order:3", "x")
	s.WaitLog("orders 3 true")
	c.Must("DEBUG", "PAUSE-SNAPSHOT", "0")
	s.WaitLog("orders 1 false")
	c.Must("SWAPDB", "0", "1")
	c.Must("FLUSHDB")
	wantInfo(t, c, "policy_watch0", "pattern=order:*,changes=3")
	s.Restart()
	wantInfo(t, s.Client(), "policy_watch0", "pattern=order:*,changes=0")
}

func TestDurableWritesWaitForFsync(t *testing.T) {
	t.Parallel()
	s := prepare(t, `holdfast.watch("plain") holdfast.durable("pay:*")`, "appendonly yes", "appendfsync no").Start()
	c := s.Client()
	for _, write := range []string{
		"SET pay:1 x", "RENAME plain pay:2", "EXPIRE pay:1 1000", "DEL pay:1", "XADD pay:s 1-1 f v", "XGROUP CREATE pay:s g 0",
		"XREADGROUP GROUP g c STREAMS pay:s >", "XACK pay:s g 1-1", "EVAL redis.call('set','pay:3',1) 0", "SWAPDB 0 1", "FLUSHDB",
	} {
		c.Must("SET", "plain", "x")
		if c.InfoInt("aof_unsynced_bytes") == 0 {
			t.Fatalf("a plain write was synced, before %s", write)
		}
		c.Must(strings.Fields(write)...)
		if c.InfoInt("aof_unsynced_bytes") != 0 {
			t.Errorf("%s was answered before fsync", write)
		}
	}
	c.WantError("needs a log", "CONFIG", "SET", "appendonly", "no")
	wantInfo(t, c, "aof_enabled", "1")
	c.Want("[appendonly yes]", "CONFIG", "GET", "appendonly")
}

func TestBadScriptsStopTheStart(t *testing.T) {
	t.Parallel()
	for script, want := range map[string]string{
		"\nfunction should_save(\n  return\nend": "p.lua:3: syntax error",
		`holdfast.durable("pay:*")`:              `holdfast.durable("pay:*"), which needs a log`,
	} {
		s := prepare(t, script)
		harness.WantText(t, s.StartFails(), want)
		if result := harness.Run(t, "check-config", s.ConfigFile); result.Code != 1 || !strings.Contains(result.Stderr, want) {
			t.Errorf("check-config: %+v", result)
		}
	}
	harness.WantText(t, harness.New(t, "--save-policy", "quiet").StartFails(), "quiet-hours")
	s := prepare(t, "function shuold_save() end")
	harness.WantText(t, harness.Run(t, "check-config", s.ConfigFile).Output(), "did you mean should_save?", ": OK")
	s.Start().WaitLog("p.lua:1: shuold_save is not a hook; did you mean should_save?")
}

func TestReload(t *testing.T) {
	t.Parallel()
	s := prepare(t, `holdfast.watch("a*") function should_save() holdfast.log("old") end`).Start()
	c := s.Client()
	c.Must("SET", "a", "1")
	children := len(s.Children())
	for script, want := range map[string]string{"x = = 1": "p.lua:1:", "while true do end": "time limit", `holdfast.durable("a")`: "needs a log"} {
		harness.WriteFile(t, s.Dir, "p.lua", script)
		c.WantError(want, "HOLDFAST", "POLICY", "RELOAD")
	}
	if err := os.Remove(s.Path("p.lua")); err != nil {
		t.Fatal(err)
	}
	c.WantError("no such file", "HOLDFAST", "POLICY", "RELOAD")
	waitForMore(t, s, "Policy: old", 1)

	harness.WriteFile(t, s.Dir, "p.lua", `holdfast.watch("b*", "a*") function should_save(s) holdfast.log("new", s.watched["a*"], s.watched["b*"]) end`)
	c.Want("OK", "HOLDFAST", "POLICY", "RELOAD")
	s.WaitLog("new 1 0")
	wantInfo(t, c, "policy_errors", "0")
	if now := s.Children(); len(now) != children {
		t.Errorf("had %d children, and now %v", children, now)
	}
	harness.Start(t).Client().WantError("no save-policy", "HOLDFAST", "POLICY", "RELOAD")
}
