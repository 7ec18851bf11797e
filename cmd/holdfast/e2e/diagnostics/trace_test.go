package diagnostics

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

func wantMatch(t *testing.T, got, pattern string) {
	t.Helper()
	if !regexp.MustCompile(pattern).MatchString(got) {
		t.Errorf("%q does not match %s", got, pattern)
	}
}

var stampAndPort = regexp.MustCompile(`^\d+\.\d{6} |:\d+\]`)

// monitored returns what MONITOR shows of some commands, without what varies.
func monitored(server *harness.Server, commands ...[]string) (lines []string) {
	monitor, client := server.Client(), server.Client()
	monitor.Want("OK", "MONITOR")
	// One at a time, because Redis 7.2 leaves a failed AUTH in a pipeline unanswered.
	for _, command := range append(commands, []string{"ECHO", "end"}) {
		client.Do(command...)
	}
	for line := monitor.Receive().Text; !strings.HasSuffix(line, `"end"`); line = monitor.Receive().Text {
		lines = append(lines, stampAndPort.ReplaceAllString(line, ""))
	}
	monitor.WantError("can't interact with the keyspace", "GET", "k")
	monitor.Want("RESET", "RESET")
	monitor.Must("GET", "k")
	monitor.Want("PONG", "PING")
	return lines
}

func TestMonitorAsRedis(t *testing.T) {
	commands := [][]string{
		{"SET", "k", "a \"b\"\\\r\n\t\a\b\x00\x7fé"}, {"select", "2"}, {"INCRBYFLOAT", "n", "1.5"}, {"LPUSH", "n", "x"}, {"GET"}, {"NOTHING"},
		{"CONFIG", "GET", "port"}, {"MULTI"}, {"SET", "k", ""}, {"EXEC"}, {"BLPOP", "none", "0.01"},
		{"AUTH", "user", "secret"}, {"HELLO", "2", "AUTH", "default", "secret"},
	}
	if ours, theirs := monitored(harness.Start(t), commands...), monitored(harness.StartRedis(t), commands...); !slices.Equal(ours, theirs) {
		t.Errorf("Holdfast:\n%s\nRedis:\n%s", strings.Join(ours, "\n"), strings.Join(theirs, "\n"))
	}
}

func TestScriptsAreTraced(t *testing.T) {
	server := harness.Start(t, "--slowlog-log-slower-than", "0")
	script := []string{"EVAL", "redis.call('del', 'k')", "0"}
	want := []string{`[0 127.0.0.1 "EVAL" "redis.call('del', 'k')" "0"`, `[0 lua] "del" "k"`}
	if got := monitored(server, script); !slices.Equal(got, want) {
		t.Errorf("MONITOR shows %q", got)
	}
	client := server.Client()
	client.Pipeline([]string{"CLIENT", "SETNAME", "caller"}, script)
	wantMatch(t, harness.Text(client.Must("SLOWLOG", "GET", "2").Elements[1]), `\[del k\] 127\S+ caller\]$`)
}

func TestSlowLogAsRedis(t *testing.T) {
	run := func(server *harness.Server) (seen []string) {
		client := server.Client()
		client.Pipeline(
			[]string{"CLIENT", "SETNAME", "me"}, []string{"CONFIG", "SET", "slowlog-log-slower-than", "0", "slowlog-max-len", "6"},
			[]string{"SET", "k", strings.Repeat("v", 129)}, slices.Repeat([]string{"DEL"}, 32), slices.Repeat([]string{"DEL"}, 33),
			[]string{"MULTI"}, []string{"INCR", "k"}, []string{"EXEC"}, []string{"GET"}, []string{"PING"},
			[]string{"CONFIG", "SET", "slowlog-log-slower-than", "-1"},
		)
		for _, entry := range client.Must("SLOWLOG", "GET", "-1").Elements {
			seen = append(seen, entry.Elements[0].Text, harness.Text(entry.Elements[3]), entry.Elements[5].Text)
		}
		for _, line := range []string{"LEN", "GET 0", "GET -2", "GET x", "GET 1 2", "RESET", "LEN", "GET"} {
			seen = append(seen, client.Do(strings.Fields("SLOWLOG "+line)...).String())
		}
		return seen
	}
	if ours, theirs := run(harness.Start(t)), run(harness.StartRedis(t)); !slices.Equal(ours, theirs) {
		t.Errorf("Holdfast: %q\nRedis:    %q", ours, theirs)
	}
}

func TestSecretsAreRedacted(t *testing.T) {
	server := harness.Start(t, "--slowlog-log-slower-than", "0")
	var commands [][]string
	// The keys are missing, so MIGRATE connects to nothing.
	migrate := "MIGRATE " + strings.Replace(server.Addr(), ":", " ", 1) + " none 0 100 "
	for _, line := range []string{
		"AUTH hunter2", "AUTH hunter2 hunter2 hunter2", "HELLO 2 SETNAME x AUTH default hunter2", "HELLO AUTH default hunter2",
		"ACL SETUSER u >hunter2", migrate + "AUTH hunter2", migrate + "COPY AUTH2 u hunter2",
		"CONFIG SET nothing 1 MASTERAUTH hunter2", "CONFIG SET hz 10 requirepass hunter2 hz", "CONFIG SET backup-target hunter2",
		"CONFIG SET requirepas hunter2",
	} {
		commands = append(commands, strings.Fields(line))
	}
	shown := strings.Join(monitored(server, commands...), "\n")
	logged := harness.Text(server.Client().Must("SLOWLOG", "GET", "-1"))
	if strings.Contains(shown+logged, "hunter2") {
		t.Errorf("a secret is in\n%s\n%s", shown, logged)
	}
	wantMatch(t, logged, `CONFIG SET hz 10 requirepass \(redacted\) hz`)
	wantMatch(t, shown, `"COPY" "AUTH2" "\(redacted\)" "\(redacted\)"`)
}

func TestLatencySpikes(t *testing.T) {
	client := harness.Start(t, "--enable-debug-command", "yes").Client()
	client.Must("DEBUG", "SLEEP", "0.03")
	client.Want("[]", "LATENCY", "LATEST")
	wantMatch(t, client.Must("LATENCY", "DOCTOR").Text, "is off")
	client.WantError("No samples available", "LATENCY", "GRAPH", "command")

	client.Must("CONFIG", "SET", "latency-monitor-threshold", "20")
	client.Must("DEBUG", "SLEEP", "0.03")
	client.Must("CONFIG", "SET", "latency-monitor-threshold", "0")
	if first := client.Must("LATENCY", "HISTORY", "command").Elements[0]; first.Elements[1].Int < 20 {
		t.Errorf("the spike is %v", first)
	}
	wantMatch(t, harness.Text(client.Must("LATENCY", "LATEST")), `\[command \d{10} \d+ \d+\]`)
	wantMatch(t, client.Must("LATENCY", "GRAPH", "command").Text, `^command - high \d+ ms(.|\n)*#`)
	wantMatch(t, client.Must("LATENCY", "DOCTOR").Text, `command: \d recent spikes`)
	client.Want("1", "LATENCY", "RESET", "command", "nothing")
	client.Want("[]", "LATENCY", "HISTORY", "command")
}

func TestEvictionIsALatencyEvent(t *testing.T) {
	client := harness.Start(t, "--enable-debug-command", "yes", "--latency-monitor-threshold", "1",
		"--maxmemory-policy", "allkeys-lru", "--maxmemory-eviction-tenacity", "100").Client()
	harness.Eventually(t, "a command waits for eviction", func() bool {
		client.Pipeline([]string{"CONFIG", "SET", "maxmemory", "0"}, []string{"DEBUG", "POPULATE", "50000"},
			[]string{"CONFIG", "SET", "maxmemory", "1"}, []string{"PING"})
		return len(client.Must("LATENCY", "HISTORY", "eviction-cycle").Elements) > 0
	})
}

func TestLatencyHistograms(t *testing.T) {
	client := harness.Start(t, "--latency-tracking-info-percentiles", "0", "99.9").Client()
	client.Pipeline([]string{"SET", "k", "v"}, []string{"SET", "k", "v"}, []string{"CLIENT", "ID"}, []string{"BLPOP", "none", "0.01"})
	histogram := func(names ...string) string {
		return harness.Text(client.Must(append([]string{"LATENCY", "HISTOGRAM"}, names...)...))
	}
	wantMatch(t, histogram("SET", "set", "get", "nothing"), `^\[set \[calls 2 histogram_usec \[(\d+ 1 )?\d+ 2\]\]\]$`)
	wantMatch(t, histogram("client"), `^\[client\|id \[calls 1 `)
	wantMatch(t, histogram(), `blpop \[calls 1 `)
	wantMatch(t, client.Info("latencystats")["latency_percentiles_usec_set"], `^p0=\d+\.\d{3},p99\.9=\d+\.\d{3}$`)

	client.Must("CONFIG", "SET", "latency-tracking", "no")
	client.Must("CONFIG", "RESETSTAT")
	client.Must("SET", "k", "v")
	client.Want("[]", "LATENCY", "HISTOGRAM")
}
