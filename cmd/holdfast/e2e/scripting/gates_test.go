package scripting

import (
	"strconv"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

func TestScriptsMeetTheGates(t *testing.T) {
	server := harness.Start(t)
	admin, limited := server.Client(), server.Client()
	admin.Must("ACL", "SETUSER", "app", "on", ">secret", "~app:*", "+@scripting", "+set")
	limited.Must("AUTH", "app", "secret")
	limited.Want("OK", "EVAL", "return redis.call('SET', 'app:1', 1)", "0")
	limited.WantError("ACL failure in script: No permissions to access a key", "EVAL", "redis.call('SET', 'other', 1)", "0")
	limited.Want("[1 (nil)]", "EVAL", "return {redis.acl_check_cmd('SET', 'app:1', 1), redis.acl_check_cmd('GET', 'app:1')}", "0")

	admin.Must("CONFIG", "SET", "maxmemory", "1")
	admin.Want("1", "EVAL", "return redis.call('GET', 'app:1')", "0")
	admin.WantError("OOM", "EVAL", "redis.call('SET', 'k', 1)", "0")
	admin.WantError("OOM", "EVAL", "#!lua\nreturn 1", "0")
	admin.Want("OK", "EVAL", "#!lua flags=allow-oom\nreturn redis.call('SET', 'k', 1)", "0")
	admin.Want("OK", "EVAL", "redis.call('DEL', 'k') return redis.call('SET', 'k', 2)", "0")
	admin.Must("CONFIG", "SET", "maxmemory", "0")
}

func TestScriptsOnAReplica(t *testing.T) {
	primary := harness.Start(t)
	writer, reader := primary.Client(), harness.Start(t, "--replica-serve-stale-data", "no").Client()
	writer.Must("FUNCTION", "LOAD", library("set", "return redis.call('SET', 'k', ARGV[1])"))
	reader.Must("REPLICAOF", "127.0.0.1", strconv.Itoa(primary.Port))
	reader.WaitInfo("master_link_status", "up")
	writer.Must("FCALL", "set", "0", "v")
	harness.Eventually(t, "the write", func() bool { return reader.Must("EVAL", "return redis.call('GET', 'k')", "0").Text == "v" })
	reader.WantError("READONLY", "FCALL", "set", "0", "w")
	reader.WantError("READONLY", "EVAL", "redis.call('DEL', 'k')", "0")

	primary.KillAll()
	reader.WaitInfo("master_link_status", "down")
	const stale = "#!lua flags=allow-stale,no-writes\n"
	reader.WantError("MASTERDOWN", "EVAL", "return 1", "0")
	reader.Want("1", "EVAL", stale+"return 1", "0")
	reader.WantError("on a stale replica", "EVAL", stale+"return redis.call('GET', 'k')", "0")
}
