package scripting

import (
	"crypto/sha1" //nolint:gosec // the protocol names scripts by it
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
	"github.com/holdfast-kv/holdfast/core/resp"
)

func library(name, body string) string {
	return fmt.Sprintf("#!lua name=%s\nredis.register_function('%[1]s', function(KEYS, ARGV) %s end)", name, body)
}

func TestFunctionsPassToRedisAndBack(t *testing.T) {
	for name, args := range map[string][]string{
		"rdb":    {"--save", "3600 1"},
		"aof":    {"--appendonly", "yes", "--aof-use-rdb-preamble", "no"},
		"hybrid": {"--appendonly", "yes"},
	} {
		t.Run(name, func(t *testing.T) {
			ours := harness.New(t, args...)
			theirs := harness.NewRedis(t, args...).In(ours.Dir)
			var loaded []string
			for turn, server := range []*harness.Server{ours, theirs, ours} {
				client := server.Start().Client()
				for _, name := range loaded {
					client.Want(name, "FCALL", name, "0")
				}
				for _, place := range []string{"base", "tail"} {
					name := fmt.Sprint(place, turn)
					client.Must("FUNCTION", "LOAD", library(name, "return '"+name+"'"))
					if loaded = append(loaded, name); place == "base" && args[0] == "--appendonly" {
						client.Must("BGREWRITEAOF")
						client.WaitInfo("aof_rewrite_in_progress", "0")
					}
				}
				server.Stop()
			}
		})
	}
}

func TestPayloadsPassToRedisAndBack(t *testing.T) {
	ours, theirs := harness.Start(t).Client(), harness.StartRedis(t).Client()
	ours.Must("FUNCTION", "LOAD", library("a", "return 1"))
	theirs.Must("FUNCTION", "RESTORE", ours.Must("FUNCTION", "DUMP").Text)
	theirs.Must("FUNCTION", "LOAD", "REPLACE", library("b", "return 2"))
	payload := theirs.Must("FUNCTION", "DUMP").Text
	ours.WantError("Library a already exists", "FUNCTION", "RESTORE", payload)
	ours.WantError("Function not found", "FCALL", "b", "0")
	ours.Must("FUNCTION", "RESTORE", payload, "REPLACE")
	ours.Want("1", "FCALL", "a", "0")
	ours.Want("2", "FCALL", "b", "0")
}

func TestEffectsAreOneTransaction(t *testing.T) {
	server := harness.Start(t, "--appendonly", "yes")
	server.Client().WantError("late", "EVAL", "redis.call('SET', 'a', 1) redis.set_repl(redis.REPL_NONE) redis.call('SET', 'b', 2) error('late')", "0")
	server.KillAll()
	logs, _ := filepath.Glob(server.Path("appendonlydir", "*.incr.aof"))
	if len(logs) != 1 {
		t.Fatalf("the logs are %q", logs)
	}
	log := harness.ReadFile(t, logs[0])
	if strings.Contains(log, "EVAL") || strings.Count(log, "MULTI") != 1 {
		t.Errorf("the log is %q", log)
	}
	server.Start().Client().Want("[1 2]", "MGET", "a", "b")

	server.KillAll()
	if err := os.Truncate(logs[0], int64(strings.Index(log, "EXEC"))); err != nil {
		t.Fatal(err)
	}
	server.Start().Client().Want("0", "EXISTS", "a", "b")
}

func TestOldLogOfScriptsReplays(t *testing.T) {
	const script = "return redis.call('INCRBY', KEYS[1], ARGV[1])"
	log := resp.AppendCommand(nil, "SELECT", "2")
	log = resp.AppendCommand(log, "SCRIPT", "LOAD", script)
	log = resp.AppendCommand(log, "EVALSHA", fmt.Sprintf("%x", sha1.Sum([]byte(script))), "1", "n", "5") //nolint:gosec // see the import
	log = resp.AppendCommand(log, "EVAL", script, "1", "n", "2")
	log = resp.AppendCommand(log, "EVAL", "redis.call('SET', 'drawn', math.random(1000000))", "0")
	server := harness.New(t, "--appendonly", "yes", "--requirepass", "secret")
	server.Password = "secret"
	harness.WriteFile(t, server.Dir, "appendonly.aof", string(log))
	client := server.Start().Client()
	client.Must("SELECT", "2")
	client.Want("[7 170829]", "MGET", "n", "drawn") // the first number of lrand48 after a seed of 0
}
