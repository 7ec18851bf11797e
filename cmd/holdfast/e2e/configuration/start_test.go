package configuration

import (
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

func wantIn(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("no %q in:\n%s", part, text)
		}
	}
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	dir := filepath.Join(harness.Root(t), "core", "config", "testdata", "spellings")
	expected := map[string]map[string]string{}
	for _, line := range strings.Split(strings.TrimSpace(harness.ReadFile(t, filepath.Join(dir, "expected.tsv"))), "\n")[1:] {
		row := strings.Split(line, "\t")
		if expected[row[0]] == nil {
			expected[row[0]] = map[string]string{}
		}
		expected[row[0]][row[1]] = row[2]
	}
	for file, values := range expected {
		t.Run(file, func(t *testing.T) {
			server := harness.New(t).WithConfig(harness.ReadFile(t, filepath.Join(dir, file)))
			server.Password = values["requirepass"]
			client := server.Start().Client()
			check := func() {
				for directive, want := range values {
					client.Want("["+directive+" "+want+"]", "CONFIG", "GET", directive)
				}
			}
			check()
			client.Must("CONFIG", "REWRITE")
			server.Restart()
			client = server.Client()
			check()
		})
	}
}

// daemonized runs a job that must leave a server behind, and returns that server's pid.
func daemonized(t *testing.T, job harness.Job, pidFile string) int {
	t.Helper()
	if result := job.Run(t); result.Code != 0 || result.Output() != "" {
		t.Fatalf("exit code %d\n%s", result.Code, result.Output())
	}
	var pid int
	harness.Eventually(t, "the pid file", func() bool {
		content, _ := os.ReadFile(pidFile)
		pid, _ = strconv.Atoi(strings.TrimSpace(string(content)))
		return pid > 0
	})
	t.Cleanup(func() { terminate(t, pid) })
	return pid
}

func terminate(t *testing.T, pid int) {
	t.Helper()
	if harness.Alive(pid) {
		_ = syscall.Kill(pid, syscall.SIGTERM)
	}
	harness.Eventually(t, "the daemon to exit", func() bool { return !harness.Alive(pid) })
}

func waitForClient(t *testing.T, server *harness.Server) (client *harness.Client) {
	t.Helper()
	harness.Eventually(t, "the server to answer", func() bool {
		var err error
		client, err = server.TryClient()
		return err == nil && client.Do("PING").Text == "PONG"
	})
	return client
}

func TestDebianStockFile(t *testing.T) {
	const stock = "/etc/redis/redis.conf"
	if _, err := os.ReadFile(stock); err != nil {
		harness.Missing(t, "to read "+stock)
	}
	place := harness.New(t)
	job := harness.Job{Args: []string{stock, "--port", strconv.Itoa(place.Port), "--dir", place.Dir, "--pidfile", "redis.pid", "--logfile", "redis.log"}}
	pid := daemonized(t, job, place.Path("redis.pid"))
	client := waitForClient(t, place)
	client.Want("OK", "SET", "k", "v")
	if group, _ := syscall.Getpgid(pid); client.InfoInt("process_id") != int64(pid) || group != pid {
		t.Errorf("the pid file says %d, in group %d", pid, group)
	}

	second := job.Run(t)
	wantIn(t, second.Stderr, "address already in use")
	if second.Code != 1 || harness.ReadFile(t, place.Path("redis.pid")) != strconv.Itoa(pid)+"\n" {
		t.Errorf("a second start ended with %d, or took the pid file", second.Code)
	}

	terminate(t, pid)
	wantIn(t, harness.ReadFile(t, place.Path("redis.log")), "Ready to accept connections", "have no effect", "jemalloc-bg-thread")
	if _, err := os.Stat(place.Path("redis.pid")); err == nil {
		t.Error("the pid file is still there")
	}
	place.Start().Client().Want("v", "GET", "k")
}

func TestDaemonGetsStandardInput(t *testing.T) {
	place := harness.New(t)
	text := "daemonize yes\nbind 127.0.0.1\npidfile pid\ndatabases 3\nport " + strconv.Itoa(place.Port)
	daemonized(t, harness.Job{Args: []string{"-"}, Stdin: text, Dir: place.Dir}, place.Path("pid"))
	waitForClient(t, place).Want("[databases 3]", "CONFIG", "GET", "databases")
}

func TestSystemdHearsOfStartAndStop(t *testing.T) {
	// A socket's path must be short, so this one is relative.
	server := harness.New(t, "--supervised", "auto", "--daemonize", "yes")
	t.Chdir(server.Dir)
	manager, err := net.ListenPacket("unixgram", "notify")
	if err != nil {
		t.Fatal(err)
	}
	defer manager.Close()
	await := func(state string) {
		_ = manager.SetReadDeadline(time.Now().Add(harness.Patience))
		for packet := make([]byte, 1024); !strings.Contains(string(packet), state); {
			if _, _, err := manager.ReadFrom(packet); err != nil {
				t.Fatalf("waiting for %s: %v", state, err)
			}
		}
	}
	server.Env = []string{"NOTIFY_SOCKET=notify"}
	server.Launch()
	await("READY=1")
	if pid := server.Client().InfoInt("process_id"); pid != int64(server.Pid()) {
		t.Errorf("a supervised server went into the background as %d", pid)
	}
	server.Stop()
	await("STOPPING=1")
}

func TestLogLevelChangesLive(t *testing.T) {
	server := harness.New(t).WithConfig("").Start()
	client := server.Client()
	for _, level := range []string{"notice", "warning", "notice"} {
		client.Must("CONFIG", "SET", "loglevel", level)
		client.Must("CONFIG", "REWRITE")
	}
	if n := strings.Count(server.Log(), "* CONFIG REWRITE"); n != 2 {
		t.Errorf("%d of the three rewrites were logged", n)
	}
}

func TestCommandLine(t *testing.T) {
	dir := t.TempDir()
	harness.WriteFile(t, dir, "good.conf", "save 1 2 # often\nactivedefrag yes\n")
	harness.WriteFile(t, dir, "bad.conf", "port 1\napendonly yes\nsave 5\n")
	harness.WriteFile(t, dir, "option.conf", "persistence hybrid x=1\n")
	harness.WriteFile(t, dir, "idle.lua", "local unused\n")
	harness.WriteFile(t, dir, "doubtful.conf", "appendonly yes\npersistence rdb\nlogfile absent/log\nsave-policy idle.lua\n")
	harness.WriteFile(t, dir, "acl.conf", "port 0\nuser a on +gett\n")
	for _, name := range []string{"redis-server", "redis-check-rdb"} {
		if err := os.Symlink(harness.Binary(t), filepath.Join(dir, name)); err != nil {
			t.Fatal(err)
		}
	}
	for _, test := range []struct {
		line   string
		code   int
		output []string
	}{
		{"holdfast --version", 0, []string{"Holdfast "}},
		{"holdfast --help", 0, []string{"check-config", "Examples:"}},
		{"holdfast completion bash", 0, []string{"__start_holdfast"}},
		{"holdfast check-config good.conf", 0, []string{"good.conf: OK", "no effect: activedefrag"}},
		{"holdfast check-config good.conf --show save", 0, []string{`save "1 2"`}},
		{"holdfast check-config bad.conf", 1, []string{"bad.conf:2: unknown directive", "did you mean appendonly", "bad.conf:3: save 5"}},
		{"holdfast check-config acl.conf", 1, []string{"acl.conf:2", "+gett"}},
		{"holdfast check-config option.conf", 1, []string{"option.conf:1", "takes no options"}},
		{"holdfast check-config doubtful.conf", 0, []string{"doubtful.conf:1: appendonly yes has no effect", "doubtful.conf:3: logfile", "defines no hook"}},
		{"holdfast check-config doubtful.conf --json", 0, []string{"keeps no log", "doubtful.conf:3: logfile", `defines no hook"`}},
		{"holdfast check-config", 2, []string{"expected one FILE", "check-config --help"}},
		{"holdfast check-confg x", 2, []string{"did you mean check-config"}},
		{"holdfast bad.conf", 1, []string{"bad.conf:2"}},
		{"holdfast --port 0 --unixsocket good.conf", 1, []string{"not a socket"}},
		{"holdfast --tls-protocols TLSv1.2 TLSv1.3", 1, []string{"in quotes"}},
		{"holdfast --backup-schedule daily 30 2 * * *", 1, []string{"put the schedule in quotes"}},
		{"holdfast --port 0 --user app on s3cret", 1, []string{"rule 2", "a password starts with >"}},
		{"holdfast --dir absent", 1, []string{"command line: dir", "no such file"}},
		{"holdfast --cluster-enabled yes", 1, []string{"no cluster mode"}},
		{"holdfast --port 0 --logfile absent/log", 1, []string{"can't open the log file"}},
		{"redis-server check-config", 1, []string{"check-config: no such file"}},
		{"redis-check-rdb --help", 0, []string{"holdfast check-rdb"}},
	} {
		words := strings.Fields(test.line)
		job := harness.Job{Args: words[1:], Dir: dir}
		if words[0] != "holdfast" {
			job.Program = filepath.Join(dir, words[0])
		}
		result := job.Run(t)
		if wantIn(t, result.Output(), test.output...); result.Code != test.code {
			t.Errorf("%s: exit code %d", test.line, result.Code)
		}
	}
}
