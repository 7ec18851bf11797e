package policy

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

// receiveAlerts returns a configuration line, and what has arrived through it.
func receiveAlerts(t *testing.T) (line string, received func() string) {
	var mu sync.Mutex
	var bodies []byte
	receiver := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		mu.Lock()
		defer mu.Unlock()
		bodies = append(bodies, body...)
	}))
	t.Cleanup(receiver.Close)
	return "backup-alert-url " + receiver.URL, func() string {
		mu.Lock()
		defer mu.Unlock()
		return string(bodies)
	}
}

func TestBrokenPolicyFallsBackAndRecovers(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]struct{ fault, want string }{
		"error":  {`error("no luck at " .. state.time)`, "p.lua:2: no luck"},
		"loop":   {`while true do end`, "time limit"},
		"memory": {`string.rep("x", 1e15)`, "memory limit"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			alertLine, alerts := receiveAlerts(t)
			s := prepare(t, "function should_save(state)\n if state.keys == 1 then "+test.fault+" end\n return false end", "save 1 1", alertLine).Start()
			c := s.Client()
			c.Must("SET", "a", "1")
			c.WaitInfo("rdb_changes_since_last_save", "0")
			harness.Eventually(t, "a second failure", func() bool { return c.InfoInt("policy_errors") >= 2 })
			wantInfo(t, c, "policy_status", "broken")
			// On a busy machine the wall clock ends a loop before the processor's does.
			fault := strings.Replace(c.Info("policy")["policy_error"], "did not answer", "time limit", 1)
			harness.WantText(t, fault, "should_save", test.want)
			harness.Eventually(t, "the alert", func() bool { return strings.Contains(alerts(), `"event":"policy"`) })
			if logged, sent := strings.Count(s.Log(), "policy is broken"), strings.Count(alerts(), `"event"`); logged != 1 || sent != 1 {
				t.Errorf("logged %d times, and alerted %d times", logged, sent)
			}
			c.Must("SET", "b", "1")
			c.WaitInfo("policy_status", "ok")
			s.WaitLog("works again")
		})
	}
}

func TestScriptAlertIsSentOnce(t *testing.T) {
	t.Parallel()
	alertLine, alerts := receiveAlerts(t)
	s := prepare(t, `function should_save() holdfast.alert("look", 1) holdfast.log("asked\nforged") end`, alertLine).Start()
	harness.Eventually(t, "the alert", func() bool { return strings.Contains(alerts(), "look 1") })
	waitForMore(t, s, "asked forged", 3)
	if count := strings.Count(alerts(), `"event":"script"`); count != 1 {
		t.Errorf("%d alerts: %s", count, alerts())
	}
}

func TestChildLivesAndDiesWithTheServer(t *testing.T) {
	t.Parallel()
	s := prepare(t, `function should_save() holdfast.log("asked") end function on_save() holdfast.log("last save") end`).Start()
	c := s.Client()
	signalChild := func(signal syscall.Signal) {
		pid := int(c.InfoInt("policy_pid"))
		if pid <= 0 {
			t.Fatal("there is no child")
		}
		if err := syscall.Kill(pid, signal); err != nil {
			t.Fatal(err)
		}
	}
	signalChild(syscall.SIGTERM)
	signalChild(syscall.SIGINT)
	waitForMore(t, s, "asked", 2)
	wantInfo(t, c, "policy_errors", "0")

	signalChild(syscall.SIGKILL)
	c.WaitInfo("policy_restarts", "1")
	c.WaitInfo("policy_status", "ok")
	harness.WantText(t, c.Info()["policy_last_error"], "killed")

	child, _ := strconv.Atoi(c.Info()["policy_pid"])
	s.Kill()
	harness.Eventually(t, "the child's end", func() bool { return !harness.Alive(child) })

	s.Start().Stop()
	harness.WantText(t, s.LatestLog(), "last save")
}

func TestBackupHooks(t *testing.T) {
	t.Parallel()
	const script = `
		function should_backup(state, schedule) holdfast.log("due", schedule, state.free_disk > 0) return false end
		function keep_backup(backup) return backup.keys == 1 and backup.age >= 0 end
		function on_backup(r) holdfast.log("stored", r.ok, r.schedule, r.target, r.keys) end`
	s := prepare(t, script, "backup-target disk file://"+t.TempDir(), `backup-schedule often "@every 1s" keep=1`).Start()
	c := s.Client()
	count := func() int { return len(c.Must("HOLDFAST", "BACKUP", "LIST").Elements) }
	waitForMore(t, s, "due often true", 2)
	if count() != 0 {
		t.Fatal("a run was not skipped")
	}
	for _, key := range []string{"a", "b", "c"} {
		c.Must("SET", key, "1")
		c.Must("HOLDFAST", "BACKUP", "RUN")
	}
	s.WaitLog("stored true often disk 3")
	harness.Eventually(t, "the first and the last backup alone", func() bool { return count() == 2 })

	prune := func(script string, code int, want string, left int) {
		t.Helper()
		harness.WriteFile(t, s.Dir, "p.lua", script)
		result := harness.Run(t, "backup", "prune", "--config", s.ConfigFile)
		if harness.WantText(t, result.Output(), want); result.Code != code || count() != left {
			t.Fatalf("%d backups are left after %+v", count(), result)
		}
	}
	prune(script, 0, "the save policy keeps it", 2)
	prune("x = = 1", 1, "nothing is pruned", 2)
	prune(`function should_backup() return false end function keep_backup() error("oops") end`, 1, "oops", 2)

	c.Must("HOLDFAST", "POLICY", "RELOAD")
	c.Must("HOLDFAST", "BACKUP", "RUN")
	c.WaitInfo("policy_status", "broken")
	prune("function keep_backup() return true end", 0, "the save policy keeps it", 3)
	prune("function keep_backup() end", 0, "deleted", 1)
}
