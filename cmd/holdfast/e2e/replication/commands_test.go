package replication

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

func TestRepliesAndInfoAreRedis(t *testing.T) {
	t.Parallel()
	ours, theirs := holdfast(t).Client(), redis(t).Client()
	nowhere := strconv.Itoa(harness.FreePort(t))
	for _, line := range []string{
		"ROLE", "REPLICAOF no one", "REPLICAOF 127.0.0.1 x", "REPLICAOF 127.0.0.1 65536", "WAIT 0 0", "WAIT 1 1", "WAIT x 0", "WAIT 1 -1",
		"REPLCONF", "REPLCONF a", "REPLCONF a b", "REPLCONF listening-port x", "REPLCONF rdb-only 2", "REPLCONF rdb-filter-only keys", "PSYNC a 1 FAILOVER",
		"FAILOVER", "FAILOVER ABORT", "FAILOVER TIMEOUT 0", "FAILOVER x", "SHUTDOWN ABORT", "MULTI", "SYNC", "EXEC",
		"CONFIG SET min-slaves-to-write 1", "SET k v", "GET k", "EVAL return(redis.pcall('DEL','k').err) 0", "CONFIG SET min-replicas-max-lag 0", "SET k v",
		"SLAVEOF 127.0.0.1 " + nowhere, "SLAVEOF 127.0.0.1 " + nowhere, "CONFIG GET replicaof", "SET k w", "GET k", "WAIT 0 0", "SYNC", "FAILOVER",
		"EVAL return(redis.pcall('DEL','k').err) 0", "PUBLISH a b", "CONFIG SET slave-read-only no", "SET k w",
		"CONFIG SET replica-serve-stale-data no", "GET k", "PING", "SLAVEOF NO ONE", "GET k", "CONFIG GET slaveof",
	} {
		if got, want := ours.Do(strings.Fields(line)...).String(), theirs.Do(strings.Fields(line)...).String(); got != want {
			t.Errorf("%s\n got %s\nwant %s", line, got, want)
		}
		fields := func(c *harness.Client) []string { return slices.Sorted(maps.Keys(c.Info("replication"))) }
		if strings.HasPrefix(line, "SLAVEOF") && !slices.Equal(fields(ours), fields(theirs)) {
			t.Errorf("INFO after %s\n got %s\nwant %s", line, fields(ours), fields(theirs))
		}
	}
}

func TestAuthenticationAndAnnouncements(t *testing.T) {
	t.Parallel()
	primary := harness.New(t, prompt(nil)...).WithConfig("requirepass front\nuser copier on >s3cret +psync +replconf +ping\n")
	primary.Password = "front"
	p := primary.Start().Client()
	p.Must("SET", "k", "v")
	replica := harness.New(t, prompt(nil)...).WithConfig(fmt.Sprintf(
		"slaveof 127.0.0.1 %d\nmasteruser copier\nmasterauth wr0ng\nreplica-announce-ip db2.example\nreplica-announce-port 7\nreplica-priority 5\n", primary.Port)).Start()
	r := replica.Client()
	replica.WaitLog("Unable to AUTH to MASTER")
	r.Must("CONFIG", "SET", "masterauth", "")
	replica.WaitLog("set masterauth")
	r.Must("CONFIG", "SET", "masterauth", "s3cret")
	wantSameData(t, p, r)
	r.WaitInfo("slave_priority", "5")
	if role := harness.Text(p.Must("ROLE")); !strings.Contains(role, "[[db2.example 7 ") {
		t.Errorf("ROLE is %s", role)
	}
	if log := replica.Log(); strings.Contains(log, "wr0ng") || strings.Contains(log, "s3cret") || !strings.Contains(log, ":S ") {
		t.Errorf("the log shows a password, or not the role:\n%s", log)
	}

	r.Must("REPLICAOF", "NO", "ONE")
	r.Must("CONFIG", "REWRITE")
	replica.Restart()
	replica.Client().WaitInfo("role", "master")
}

func TestFailoverCommand(t *testing.T) {
	t.Parallel()
	primary, replica, p, r := pair(t)
	blocked, writer := primary.Client(), primary.Client()
	blocked.Send("BLPOP", "queue", "0")
	p.WaitInfo("blocked_clients", "1")

	replica.Signal(syscall.SIGSTOP)
	p.Must("SET", "k", "1")
	p.Want("OK", "FAILOVER", "TIMEOUT", "50")
	writer.Want("2", "INCR", "k") // once it has timed out
	p.Want("OK", "FAILOVER")
	p.Want("OK", "FAILOVER", "ABORT")

	p.Want("OK", "FAILOVER", "TO", "127.0.0.1", strconv.Itoa(replica.Port))
	writer.Send("INCR", "k")
	p.WaitInfo("master_failover_state", "waiting-for-sync")
	replica.Signal(syscall.SIGCONT)
	if reply := writer.Receive(); !strings.HasPrefix(reply.Text, "READONLY") {
		t.Errorf("the held write got %s", reply)
	}
	if reply := blocked.Receive(); !strings.HasPrefix(reply.Text, "UNBLOCKED") {
		t.Errorf("the blocked client got %s", reply)
	} else if _, err := blocked.TryReceive(); err == nil {
		t.Error("the blocked client stays connected")
	}
	r.Want("3", "INCR", "k")
	wantSameData(t, r, p)
	wantSyncs(t, r, 0, 1)
}

func TestShutdownWaitsForReplicas(t *testing.T) {
	t.Parallel()
	primary, replica, p, r := pair(t, "--shutdown-timeout", "300")
	stopper := primary.Client()
	waiting := func() bool { return p.Info("server")["shutdown_in_milliseconds"] != "" }
	replica.Signal(syscall.SIGSTOP)
	p.Must("SET", "last", "v")
	stopper.Send("SHUTDOWN")
	harness.Eventually(t, "the wait", waiting)
	p.Want("OK", "SHUTDOWN", "ABORT")
	if reply := stopper.Receive(); !strings.Contains(reply.Text, "Errors trying to SHUTDOWN") {
		t.Errorf("SHUTDOWN got %s", reply)
	}

	fill(p, "k", 100, 100_000)
	primary.Signal(syscall.SIGTERM)
	harness.Eventually(t, "the wait", waiting)
	replica.Signal(syscall.SIGCONT)
	if primary.Wait() != 0 {
		t.Error("the exit was not clean")
	}
	r.Want("101", "DBSIZE")

	p = primary.Start().Client()
	p.Want("1", "WAIT", "1", "0")
	replica.Signal(syscall.SIGSTOP)
	p.Must("SET", "unconfirmed", "v")
	p.Send("SHUTDOWN", "NOW")
	primary.Wait()
}

func TestSilentLinksTimeOut(t *testing.T) {
	t.Parallel()
	primary, replica, p, r := pair(t)
	replica.Signal(syscall.SIGSTOP)
	p.Must("CONFIG", "SET", "repl-timeout", "1", "min-replicas-to-write", "1")
	primary.WaitLog("Disconnecting timedout replica")
	p.WantError("NOREPLICAS", "SET", "k", "v")
	p.Must("CONFIG", "SET", "repl-timeout", "60", "repl-ping-replica-period", "600")
	replica.Signal(syscall.SIGCONT)
	p.Want("1", "WAIT", "1", "0")
	p.Want("OK", "SET", "k", "v")
	r.Must("CONFIG", "SET", "repl-timeout", "1")
	replica.WaitLog("MASTER timeout")
}

func TestPublishReachesReplicasButNotTheLog(t *testing.T) {
	t.Parallel()
	primary, _, p, r := pair(t, "--appendonly", "yes")
	r.Must("SUBSCRIBE", "news")
	p.Pipeline([]string{"MULTI"}, []string{"SET", "a", "1"}, []string{"PUBLISH", "news", "extra!"}, []string{"SET", "b", "2"}, []string{"EXEC"})
	if got := harness.Text(r.Receive()); got != "[message news extra!]" {
		t.Errorf("the subscriber got %s", got)
	}
	if log := harness.MustRun(t, "log", primary.Path("appendonlydir")); strings.Contains(log, "extra!") || !strings.Contains(log, "EXEC") {
		t.Errorf("the log has:\n%s", log)
	}
}

func TestRedisCLIFetchesASnapshot(t *testing.T) {
	t.Parallel()
	server := holdfast(t)
	fill(server.Client(), "k", 100, 10)
	server.Client().Must("FUNCTION", "LOAD", library)
	for option, keys := range map[string]string{"--rdb": "100", "--functions-rdb": "0"} {
		reader := harness.NewRedis(t)
		job := harness.Job{Program: harness.Need(t, "redis-cli"), Args: []string{"-p", strconv.Itoa(server.Port), option, reader.Path("dump.rdb")}}
		if result := job.Run(t); result.Code != 0 {
			t.Fatal(result.Output())
		}
		c := reader.Start().Client()
		c.Want(keys, "DBSIZE")
		c.Want("1", "FCALL", "one", "0")
	}
}

func TestPrimaryWithMoreDatabases(t *testing.T) {
	t.Parallel()
	primary := holdfast(t)
	replica := holdfast(t, replicaOf(primary.Port, "--databases", "2")...)
	p := primary.Client()
	p.Must("SET", "k", "right")
	p.Want("1", "WAIT", "1", "0")
	p.Must("SELECT", "5")
	p.Must("SET", "k", "wrong")
	replica.WaitLog("keeps its old data")
	replica.Client().Want("right", "GET", "k")
}

func TestFailedCommandOfThePrimary(t *testing.T) {
	t.Parallel()
	_, replica, p, r := pair(t, "--replica-read-only", "no")
	r.Must("SET", "k", "local")
	p.Must("RPUSH", "k", "x")
	replica.WaitLog("this replica's data may differ: rpush: WRONGTYPE")
	r.Must("CONFIG", "SET", "propagation-error-behavior", "panic-on-replicas")
	p.Must("RPUSH", "k", "y")
	if replica.Wait() == 0 {
		t.Error("the replica's exit code is 0")
	}
}
