package commandline

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

func want(t *testing.T, result harness.Result, code int, texts ...string) {
	t.Helper()
	if result.Code != code || slices.ContainsFunc(texts, func(text string) bool { return !strings.Contains(result.Output(), text) }) {
		t.Errorf("want exit code %d and %q, but got %d and:\n%s", code, texts, result.Code, result.Output())
	}
}

// part returns the indented lines under a heading of a help text.
func part(help, heading string) []string {
	_, rest, _ := strings.Cut(help, "\n"+heading+":\n")
	rest, _, _ = strings.Cut(rest, "\n\n")
	return slices.Collect(strings.Lines(rest))
}

func TestEveryCommandHasHelpAndExamples(t *testing.T) {
	t.Parallel()
	helps := map[string]string{}
	var walk func(path ...string)
	walk = func(path ...string) {
		result := harness.Run(t, slices.Concat(path[1:], []string{"--help"})...)
		want(t, result, 0, "Usage:\n  "+strings.Join(path, " "))
		helps[strings.Join(path, " ")] = result.Stdout
		if len(path) > 1 {
			code := 2
			if path[1] == "check-aof" || path[1] == "check-rdb" {
				code = 1 // as Redis's
			}
			want(t, harness.Run(t, slices.Concat(path[1:], []string{"--no-such-flag"})...), code, "--no-such-flag", "--help")
		}
		for _, line := range part(result.Stdout, "Available Commands") {
			walk(slices.Concat(path, strings.Fields(line)[:1])...)
		}
	}
	walk("holdfast")
	if helps["holdfast backup verify"] == "" {
		t.Fatal("the walk missed the subcommands")
	}
	flags := regexp.MustCompile(` (--?[a-z][a-z-]*)`)
	for name, help := range helps {
		examples := part(help, "Examples")
		if !slices.ContainsFunc(examples, func(line string) bool { return strings.Contains(line, name+" ") }) {
			t.Errorf("%s has no example", name)
		}
		if strings.Contains(help, "Available Commands") {
			continue
		}
		for _, example := range examples {
			_, arguments, _ := strings.Cut(example, name)
			for _, flag := range flags.FindAllStringSubmatch(arguments, -1) {
				if !strings.Contains(strings.Join(part(help, "Flags"), ""), " "+flag[1]) {
					t.Errorf("an example of %s has the unknown flag %s", name, flag[1])
				}
			}
		}
	}
	want(t, harness.Run(t, "help", "backup", "run"), 0, helps["holdfast backup run"])
	want(t, harness.Run(t, "help", "backup", "walk"), 2, "walk")
}

func TestCompletion(t *testing.T) {
	t.Parallel()
	config := harness.WriteFile(t, t.TempDir(), "redis.conf", "backup-target disk file:///backups\nbackup-schedule nightly @daily")
	for line, offer := range map[string]string{
		"bac": "backup\t", "backup v": "verify\t", "restore --bef": "--before-command\t", "policy test l": "loss-budget\n",
		"backup run --config " + config + " n": "nightly\n", "backup list --config " + config + " --target d": "disk\n",
	} {
		want(t, harness.Run(t, strings.Fields("__complete "+line)...), 0, offer)
	}
	for _, shell := range []string{"zsh", "fish"} {
		want(t, harness.Run(t, "completion", shell), 0, "__complete")
	}
	script := harness.MustRun(t, "completion", "bash") + "\ncomplete -p holdfast"
	want(t, harness.Job{Program: harness.Need(t, "bash"), Stdin: script}.Run(t), 0, "-F __start_holdfast holdfast")
}

// stored returns a stopped server whose folder has a dump and a log.
func stored(t *testing.T, server *harness.Server) *harness.Server {
	c := server.Start().Client()
	c.Must("SELECT", "2")
	c.Must("SET", "k", "\xff\x00")
	c.Must("SAVE")
	server.Stop()
	return server
}

func TestNamesOfRedisPrograms(t *testing.T) {
	t.Parallel()
	links := t.TempDir()
	as := func(name string, args ...string) harness.Result {
		return harness.Job{Program: filepath.Join(links, name), Args: args}.Run(t)
	}
	for _, name := range []string{"redis-server", "redis-check-aof", "redis-check-rdb"} {
		if err := os.Symlink(harness.Binary(t), filepath.Join(links, name)); err != nil {
			t.Fatal(err)
		}
		want(t, as(name, "--version"), 0, "7.2.")
		want(t, as(name, "--help"), 0, "Examples:")
	}
	want(t, as("redis-server", "-v"), 0, "Redis server v=7.2.")

	server := harness.New(t, "--appendonly", "yes", "--save-policy", "loss-budget")
	server.Program = filepath.Join(links, "redis-server")
	stored(t, server)
	want(t, as("redis-check-rdb", server.Path("dump.rdb")), 0, "keys: 1")
	want(t, as("redis-check-aof", server.Path("appendonlydir/appendonly.aof.manifest")), 0, "All AOF files and manifest are valid")
	want(t, as("redis-check-rdb", harness.WriteFile(t, links, "short.rdb", "REDIS0011")), 1)
	want(t, as("redis-check-aof", harness.WriteFile(t, links, "torn.aof", "*1\r\n$4\r\nPI")), 1, "is not valid")
}

func TestJSON(t *testing.T) {
	t.Parallel()
	server, dir := stored(t, harness.New(t, "--appendonly", "yes", "--aof-timestamp-enabled", "yes")), t.TempDir()
	for _, test := range []struct {
		args  []string
		code  int
		texts []string
	}{
		{[]string{"check-config", "--show", "port", harness.WriteFile(t, dir, "good.conf", "port 7")}, 0, []string{"ok:true", "settings:map[port:7]"}},
		{[]string{"check-config", harness.WriteFile(t, dir, "bad.conf", "prot 7")}, 1, []string{"ok:false", "bad.conf:1"}},
		{[]string{"check-aof", server.Dir}, 0, []string{"ok:true", "commands:2"}},
		{[]string{"check-aof", harness.WriteFile(t, dir, "torn.aof", "*1\r\n$4\r\nPI")}, 1, []string{"ok:false", "ok_up_to:0", "torn:true"}},
		{[]string{"check-aof", dir + "/absent"}, 1, []string{"ok:false", "no such file"}},
		{[]string{"check-rdb", server.Path("dump.rdb")}, 0, []string{"ok:true", "keys:1"}},
		{[]string{"log", "--command", "set", server.Dir}, 0, []string{"args:[SET k map[base64:/wA=]]", "db:2", "time:2"}},
	} {
		result := harness.Run(t, append(test.args, "--json")...)
		var parsed map[string]any
		if err := json.Unmarshal([]byte(result.Stdout), &parsed); err != nil {
			t.Errorf("%v: %v in:\n%s", test.args, err, result.Stdout)
		}
		want(t, harness.Result{Stdout: fmt.Sprint(parsed), Code: result.Code}, test.code, test.texts...)
	}
}

func TestProgressIsOnlyForTerminals(t *testing.T) {
	t.Parallel()
	script := harness.Need(t, "script")
	server := stored(t, harness.New(t, "--appendonly", "yes").WithConfig("backup-target disk file://"+t.TempDir())).Start()
	for line, progress := range map[string]string{
		"check-rdb dump.rdb": "checking: 100%", "check-aof .": "checking: ", "log .": "checking: ",
		fmt.Sprintf("backup run --config %s --port %d", server.ConfigFile, server.Port): "waiting for the backup",
	} {
		want(t, harness.Job{Program: script, Args: []string{"-qec", harness.Binary(t) + " " + line, "/dev/null"}, Dir: server.Dir}.Run(t), 0, progress)
		if result := (harness.Job{Args: strings.Fields(line), Dir: server.Dir}).Run(t); result.Code != 0 || strings.Contains(result.Output(), "\x1b") {
			t.Errorf("%s: %q", line, result.Output())
		}
	}
}
