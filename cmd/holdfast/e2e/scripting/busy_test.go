package scripting

import (
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

func awaitBusy(t *testing.T, client *harness.Client) {
	harness.Eventually(t, "-BUSY", func() bool { return strings.HasPrefix(client.Do("PING").Text, "BUSY") })
}

func TestKill(t *testing.T) {
	server := harness.Start(t, "--busy-reply-threshold", "5")
	runner, other := server.Client(), server.Client()
	other.Must("FUNCTION", "LOAD", library("spin", "while true do end"))
	other.WantError("NOTBUSY", "SCRIPT", "KILL")
	for _, script := range []string{
		"while true do pcall(function() while true do redis.call('GET', 'k') end end) end",
		"while true do coroutine.resume(coroutine.create(function() while true do end end)) end",
		"return ('a'):rep(100):find(('a*'):rep(30) .. 'b')",
		"local function f() return f() end f()",
	} {
		runner.Send("EVAL", script, "0")
		runner.Send("ECHO", "next")
		awaitBusy(t, other)
		other.WantError("SCRIPT KILL or SHUTDOWN NOSAVE", "FUNCTION", "KILL")
		other.Want("OK", "SCRIPT", "KILL")
		if first, second := runner.Receive(), runner.Receive(); !strings.Contains(first.Text, "killed by user") || second.Text != "next" {
			t.Fatalf("%s: got %v and %v", script, first, second)
		}
	}
	runner.Send("FCALL", "spin", "0")
	awaitBusy(t, other)
	if stats := harness.Text(other.Must("FUNCTION", "STATS")); !strings.Contains(stats, "name spin command [FCALL spin 0]") {
		t.Errorf("FUNCTION STATS gave %s", stats)
	}
	other.Want("OK", "FUNCTION", "KILL")
	runner.Receive()
	other.Want("PONG", "PING")
}

func TestShutdownDropsHalfAScript(t *testing.T) {
	server := harness.Start(t, "--busy-reply-threshold", "5", "--appendonly", "yes")
	runner, other := server.Client(), server.Client()
	runner.Must("SET", "k", "before")
	runner.Send("EVAL", "redis.call('SET', 'k', 'half') while true do end", "0")
	awaitBusy(t, other)
	other.WantError("UNKILLABLE", "SCRIPT", "KILL")
	other.WantError("BUSY", "SHUTDOWN")
	other.Send("SHUTDOWN", "NOSAVE")
	if code := server.Wait(); code != 0 {
		t.Errorf("exit code %d", code)
	}
	server.Start().Client().Want("before", "GET", "k")
}
