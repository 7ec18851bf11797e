package monitoring

import (
	"bufio"
	"context"
	"fmt"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
	"github.com/holdfast-kv/holdfast/core/resp"
)

func TestPromtool(t *testing.T) {
	t.Parallel()
	promtool, rules := harness.Need(t, "promtool"), filepath.Join(harness.Root(t), "examples/prometheus/alerts.yml")
	s := startSite(t, "appendonly yes\nsave-policy loss-budget\nbackup-schedule daily @daily\nbackup-stream far\nbackup-target far file://"+otherFileSystem(t))
	write(s.Client(), "a")
	s.Client().Must("HOLDFAST", "BACKUP", "RUN")
	metrics := s.wait("/metrics", 200, `holdfast_keys{db="0"} 1`, `holdfast_backup_successes_total{schedule="daily",target="far"} 1`, `holdfast_backup_target_up{target="far"} 1`, `event="disk_loss"`)
	s.Stop()
	for _, job := range []harness.Job{
		{Args: []string{"check", "rules", rules}},
		{Args: []string{"test", "rules", filepath.Join(harness.Root(t), "cmd/holdfast/e2e/monitoring/testdata/alerts_test.yml")}},
		{Args: []string{"check", "metrics"}, Stdin: metrics},
	} {
		job.Program = promtool
		if result := job.Run(t); result.Code != 0 {
			t.Errorf("promtool %v: %s", job.Args, result.Output())
		}
	}

	// The replication test sees these two.
	metrics += "# TYPE holdfast_primary_link_up \n# TYPE holdfast_replica_behind_bytes \n"
	names, manual := regexp.MustCompile(`holdfast_\w+`), harness.ReadFile(t, filepath.Join(harness.Root(t), "docs/monitoring.md"))
	for _, name := range names.FindAllString(harness.ReadFile(t, rules)+manual, -1) {
		if !strings.Contains(metrics, "# TYPE "+name+" ") {
			t.Errorf("the rules or the manual name %s, which is not served", name)
		}
	}
	for _, name := range names.FindAllString(metrics, -1) {
		if !strings.Contains(manual, "`"+strings.TrimPrefix(name, "holdfast_")+"`") {
			t.Errorf("the manual lacks %s", name)
		}
	}
}

// background runs a program until the test ends, and returns its output.
func background(t *testing.T, program string, args ...string) *bufio.Scanner {
	ctx, cancel := context.WithTimeout(context.Background(), harness.Patience)
	command := harness.Command(ctx, program, args...)
	out, err := command.StdoutPipe()
	if err == nil {
		err = command.Start()
	}
	t.Cleanup(func() {
		cancel()
		_ = command.Wait() // it was killed
	})
	if err != nil {
		t.Fatal(err)
	}
	return bufio.NewScanner(out)
}

func TestRedisExporter(t *testing.T) {
	t.Parallel()
	exporter, address := harness.Need(t, "prometheus-redis-exporter"), fmt.Sprint("127.0.0.1:", harness.FreePort(t))
	server := harness.New(t).WithConfig("appendonly yes\nmaxmemory 100mb\nbackup-schedule daily @daily\nbackup-target disk file://" + t.TempDir()).Start()
	write(server.Client(), "a", "b")
	server.Client().Must("RPUSH", "jobs", "1", "2", "3")
	background(t, exporter, "-redis.addr", "redis://"+server.Addr(), "-web.listen-address", address, "-check-keys", "jobs", "-export-client-list")
	site{server, t, "http://" + address}.wait("/metrics", 200,
		"\nredis_up 1", `redis_exporter_last_scrape_error{err=""} 0`, `redis_db_keys{db="db0"} 3`, `redis_key_size{db="db0",key="jobs"} 3`,
		`redis_commands_total{cmd="set"} 2`, "redis_aof_enabled 1", "redis_config_maxmemory 1.048576e+08", "redis_memory_used_bytes",
		"redis_rdb_changes_since_last_save 5", `role="master"`, "redis_slowlog_length", "redis_connected_clients_details")
}

func TestRedisCLI(t *testing.T) {
	t.Parallel()
	program, server := harness.Need(t, "redis-cli"), harness.Start(t)
	port := strconv.Itoa(server.Port)
	cli := func(stdin string, args ...string) string {
		result := harness.Job{Program: program, Args: append([]string{"-p", port}, args...), Stdin: stdin}.Run(t)
		if result.Code != 0 || result.Stderr != "" {
			t.Errorf("redis-cli %v: %s", args, result.Output())
		}
		return result.Stdout
	}
	want := func(output string, texts ...string) {
		if t.Helper(); !containsAll(output, texts) {
			t.Errorf("want %q in:\n%s", texts, output)
		}
	}

	var commands []byte
	for i := range 3000 {
		commands = resp.AppendCommand(commands, "SET", fmt.Sprint("key:", i), "v")
	}
	for _, line := range []string{"SET big " + strings.Repeat("x", 50000), "RPUSH list a b c", "HSET hash f v", "SADD set a b", "ZADD zset 1 a", "XADD stream * f v"} {
		commands = resp.AppendCommand(commands, strings.Fields(line)...)
	}
	want(cli(string(commands), "--pipe"), "errors: 0, replies: 3006")
	if keys := strings.Fields(cli("", "--scan", "--pattern", "key:*")); len(keys) != 3000 {
		t.Errorf("--scan gave %d keys", len(keys))
	}
	want(cli("", "--bigkeys"), "Sampled 3006 keys", `found '"big"' has 50000 bytes`, `found '"list"' has 3 items`, `found '"stream"' has 1 entries`)
	if output := cli("", "--memkeys"); !regexp.MustCompile(`Biggest string found '"big"' has [5-9]\d{4} bytes`).MatchString(output) {
		t.Error(output)
	}

	// The fourth line is the second reading.
	lines := background(t, program, "-p", port, "--stat", "-i", "0.01")
	for range 4 {
		lines.Scan()
	}
	if !regexp.MustCompile(`^3006 +[\d.]+[KM] +1 +0 +\d+ \(\+\d+\) +\d+`).MatchString(lines.Text()) {
		t.Errorf("--stat printed %q", lines.Text())
	}
}
