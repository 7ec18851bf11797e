package configuration

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

func allSettings(client *harness.Client) map[string]string {
	settings := map[string]string{}
	for pair := range slices.Chunk(harness.Texts(client.Must("CONFIG", "GET", "*")), 2) {
		settings[pair[0]] = pair[1]
	}
	return settings
}

func TestDefaultsAreRedis(t *testing.T) {
	theirs, ours := allSettings(harness.StartRedis(t).Client()), allSettings(harness.Start(t).Client())
	for name, want := range theirs {
		if got, known := ours[name]; !known || got != want && name != "port" && name != "dir" {
			t.Errorf("%s is %q (known: %t), want %q", name, got, known, want)
		}
	}
}

// Redis is not asked to change these, which would make it act on the machine.
var sideEffects = regexp.MustCompile(`^(port|bind|tls-.*|oom-score-adj.*|maxclients|maxmemory|maxmemory-clients|requirepass|appendonly)$`)

// Redis checks or alters the values of these, which have no effect here.
var unchecked = []string{"hz", "proc-title-template", "cluster-announce-hostname", "activedefrag", "locale-collate"}

// Each of these has a wider range in a later Redis, or a narrower one in Go.
var bounds = regexp.MustCompile(`between \S+ and \S+|, nothing|Use '.*`)

func TestSetRepliesAsRedis(t *testing.T) {
	theirs, ours := harness.StartRedis(t).Client(), harness.Start(t).Client()
	values := []string{"YES", "no", "7", "-1", "3mb", "1.5", "a b", "2 3", "always", "KEA", "save now", "pubsub 1k 2 3", "010"}
	for name, initial := range allSettings(theirs) {
		if sideEffects.MatchString(name) || slices.Contains(unchecked, name) {
			continue
		}
		for _, value := range append(values, initial) {
			got := harness.Text(ours.Do("CONFIG", "SET", name, value))
			if strings.Contains(got, "does not have that feature") {
				continue
			}
			want := harness.Text(theirs.Do("CONFIG", "SET", name, value))
			if bounds.ReplaceAllString(got, "") != bounds.ReplaceAllString(want, "") {
				t.Errorf("%s %q\n got %s\nwant %s", name, value, got, want)
			} else if got == "OK" && name != "repl-backlog-size" && ours.Config(name) != theirs.Config(name) {
				t.Errorf("%s %q gives %q, want %q", name, value, ours.Config(name), theirs.Config(name))
			}
		}
	}
	for _, line := range []string{"SET a b", "SET save 1 hz", "SET hz 1 HZ 2", "SET dir /", "GET SaVe", "GET nothing", "REWRITE", "GET"} {
		args := strings.Fields("CONFIG " + line)
		ours.Want(harness.Text(theirs.Do(args...)), args...)
	}
}

func TestRefusedSetChangesNothing(t *testing.T) {
	other, server := harness.Start(t), harness.Start(t)
	client := server.Client()
	_, takenPort, _ := strings.Cut(other.Addr(), ":")
	client.WantError("Unable to listen on this port", "CONFIG", "SET", "hash-max-listpack-entries", "0", "port", takenPort)
	client = server.Client()
	client.Must("HSET", "h", "f", "v")
	client.Want("listpack", "OBJECT", "ENCODING", "h")
}

func TestRedisReadsARewrittenFile(t *testing.T) {
	const original = "\ufeff# Keep me.\r\nsave 900 1\r\n"
	server := harness.New(t).WithConfig(original)
	server.Env = []string{"HOLDFAST_DATABASES=3"}
	client := server.Start().Client()
	const password = "a \"b\"\nport 1 # \xff"
	client.Must("CONFIG", "SET", "save", "5 6 7 8", "appendfsync", "always", "requirepass", password)
	client.Must("ACL", "SETUSER", "reader", "on", ">x", "~it's*", "+get", "(~b +set)")
	client.Must("CONFIG", "REWRITE")
	server.Stop()
	wantIn(t, harness.ReadFile(t, server.ConfigFile), "# Keep me.\r\nsave 5 6\r\nsave 7 8\r\n")

	redis := harness.NewRedis(t)
	redis.ConfigFile, redis.Password = server.ConfigFile, password
	client = redis.Start().Client()
	client.Want("[appendfsync always]", "CONFIG", "GET", "appendfsync")
	client.Want("[databases 16]", "CONFIG", "GET", "databases")
	client.Want("OK", "ACL", "DRYRUN", "reader", "GET", "it's mine")
	client.Want("OK", "ACL", "DRYRUN", "reader", "SET", "b", "1")

	client.Must("CONFIG", "REWRITE")
	redis.Stop()
	server.Password = password
	server.Start().Client().Want("[save 5 6 7 8]", "CONFIG", "GET", "save")
}

func TestResetStat(t *testing.T) {
	client := harness.Start(t).Client()
	client.Do("GET", "absent")
	before := client.InfoInt("keyspace_misses")
	client.Want("OK", "CONFIG", "RESETSTAT")
	if after := client.InfoInt("keyspace_misses"); before != 1 || after != 0 {
		t.Errorf("the misses went from %d to %d", before, after)
	}
}
