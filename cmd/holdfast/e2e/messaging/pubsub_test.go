package messaging

import (
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

func TestPubSubAsRedis(t *testing.T) {
	compareStories(t, map[string]story{
		"channels": {
			"a UNSUBSCRIBE", "a SUBSCRIBE x y x", "b SUBSCRIBE x", "c PUBLISH x 1; PUBLISH y 2; PUBLISH z 3",
			"c PUBSUB NUMSUB x y z; PUBSUB NUMSUB; PUBSUB CHANNELS y*; PUBSUB CHANNELS a b",
			"a UNSUBSCRIBE z x", "c PUBLISH x 4", "a UNSUBSCRIBE", "a GET k", "c PUBSUB CHANNELS",
		},
		"patterns": {
			"a PUNSUBSCRIBE", "a PSUBSCRIBE n.* [ab]?; SUBSCRIBE n.1", "b PSUBSCRIBE n.*", "c PUBSUB NUMPAT",
			"c PUBLISH n.1 1; PUBLISH ax 2; PUBLISH N.1 3", "a PUNSUBSCRIBE n.* other; PUNSUBSCRIBE; PUNSUBSCRIBE", "c PUBLISH n.1 4",
		},
		"shards": {
			"a SUBSCRIBE x; PSUBSCRIBE *; SSUBSCRIBE x y", "c SPUBLISH x 1; PUBLISH y 2",
			"c PUBSUB SHARDNUMSUB x z; PUBSUB SHARDCHANNELS y", "a UNSUBSCRIBE; PUNSUBSCRIBE; GET k", "a SUNSUBSCRIBE y; SUNSUBSCRIBE; SUNSUBSCRIBE; GET k",
		},
		"subscriber mode": {
			"a SUBSCRIBE x", "a PING; PING hello; SET k v; CLIENT GETNAME; NOTHING; PUBLISH y 1", "a RESET", "b PUBLISH x 1", "a GET k",
		},
		"transactions": {
			"a SUBSCRIBE x", "b MULTI; PUBLISH x 1; SSUBSCRIBE y; PUBLISH x 2; EXEC", "b MULTI; SUBSCRIBE y; EXEC", "c PUBLISH y 3",
		},
		"events": {
			"a PSUBSCRIBE __key*", "b SET k v", "b CONFIG SET notify-keyspace-events A; SET k v",
			"b CONFIG SET notify-keyspace-events KEl; SET k v; RPUSH l x; LPOP l",
			"b CONFIG SET notify-keyspace-events KA; SELECT 3; RPUSH l x; LPOP l; GET none",
			"b CONFIG SET notify-keyspace-events Emn; GET none; SET k v; SET k w",
		},
	})
}

func TestOwnMessagesFollowTheReply(t *testing.T) {
	client := harness.Start(t).Client()
	client.Must("HELLO", "3")
	client.Want("[subscribe x 1]", "SUBSCRIBE", "x")
	client.Pipeline([]string{"MULTI"}, []string{"PUBLISH", "x", "m"}, []string{"PING"})
	client.Want("[1 PONG]", "EXEC")
	wantNext(t, client, "[message x m]")

	client.Send("CLIENT", "REPLY", "OFF")
	client.Want("[subscribe y 2]", "SUBSCRIBE", "y")
	client.Want("[message y m]", "PUBLISH", "y", "m")
}

func TestExpiryAndEvictionArePublished(t *testing.T) {
	server := harness.Start(t, "--notify-keyspace-events", "Exe", "--maxmemory-policy", "allkeys-random")
	listener, client := server.Client(), server.Client()
	listener.Must("PSUBSCRIBE", "*")
	client.Must("SET", "brief", "v", "PX", "1")
	wantNext(t, listener, "[pmessage * __keyevent@0__:expired brief]")
	client.Must("SET", "spare", "v")
	client.Must("CONFIG", "SET", "maxmemory", "1")
	wantNext(t, listener, "[pmessage * __keyevent@0__:evicted spare]")
}

func TestChannelPermissions(t *testing.T) {
	server := harness.Start(t)
	admin := server.Client()
	admin.Must("ACL", "SETUSER", "u", "on", "nopass", "+@all", "&news.*", "&chat")
	subscribed := func(args ...string) *harness.Client {
		client := server.Client()
		client.Must("AUTH", "u", "any")
		client.Must(args...)
		return client
	}
	idle := subscribed("PUBLISH", "chat", "m")
	for _, line := range []string{"PUBLISH other m", "SPUBLISH other m", "SUBSCRIBE chat other", "SSUBSCRIBE other", "PSUBSCRIBE news.a*"} {
		idle.WantError("NOPERM", strings.Fields(line)...)
	}
	keeper := subscribed("SUBSCRIBE", "chat")
	losers := []*harness.Client{subscribed("SUBSCRIBE", "news.1"), subscribed("SSUBSCRIBE", "news.1"), subscribed("PSUBSCRIBE", "news.*")}

	admin.Must("ACL", "SETUSER", "u", "resetchannels", "&chat")
	admin.Want("0", "PUBLISH", "news.1", "m")
	for _, loser := range losers {
		wantDropped(t, loser)
	}
	admin.Want("1", "PUBLISH", "chat", "m")
	wantNext(t, keeper, "[message chat m]")
	idle.Want("PONG", "PING")
}

func TestSubscriberThatFallsBehindIsDropped(t *testing.T) {
	server := harness.Start(t, "--client-output-buffer-limit", "pubsub", "1mb", "0", "0")
	client, stuck := server.Client(), server.Client()
	stuck.Must("SUBSCRIBE", "x")
	stuck.Must("PSUBSCRIBE", "*")
	if line := client.Must("CLIENT", "LIST", "TYPE", "pubsub").Text; !strings.Contains(line, "flags=P db=0 sub=1 psub=1 ssub=0") {
		t.Errorf("the subscriber is listed as %q", line)
	}
	message := strings.Repeat("m", 256<<10)
	harness.Eventually(t, "the subscriber is gone", func() bool { return client.Must("PUBLISH", "x", message).Int == 0 })
	for field, want := range map[string]int64{"client_output_buffer_limit_disconnections": 1, "pubsub_channels": 0, "pubsub_patterns": 0} {
		if got := client.InfoInt(field); got != want {
			t.Errorf("%s is %d, want %d", field, got, want)
		}
	}
}

func TestMessagesStayOutOfTheLog(t *testing.T) {
	server := harness.Start(t, "--appendonly", "yes")
	client := server.Client()
	client.WaitInfo("aof_rewrite_in_progress", "0")
	client.Pipeline([]string{"PUBLISH", "x", "fleeting"}, []string{"MULTI"}, []string{"SPUBLISH", "x", "fleeting"}, []string{"SET", "k", "lasting"}, []string{"EXEC"})
	paths, _ := filepath.Glob(server.Path("appendonlydir", "*.incr.aof"))
	var log string
	for _, path := range paths {
		log += harness.ReadFile(t, path)
	}
	if strings.Contains(log, "fleeting") || !strings.Contains(log, "lasting") {
		t.Errorf("the log has %s", strconv.Quote(log))
	}
}

func TestMessagesReachReplicas(t *testing.T) {
	primary := harness.Start(t, "--repl-diskless-sync-delay", "0")
	replica := harness.Start(t, "--replicaof", "127.0.0.1", strconv.Itoa(primary.Port), "--enable-debug-command", "yes")
	client, listener, reader := primary.Client(), replica.Client(), replica.Client()
	reader.WaitInfo("master_link_status", "up")
	reader.WantError("READONLY", "DEBUG", "POPULATE", "1")
	listener.Must("SUBSCRIBE", "x")
	listener.Must("SSUBSCRIBE", "x")
	client.Want("0", "PUBLISH", "x", "plain")
	client.Must("EVAL", "redis.call('SET', 'k', 'v') redis.call('SPUBLISH', 'x', 'scripted')", "0")
	wantNext(t, listener, "[message x plain]")
	wantNext(t, listener, "[smessage x scripted]")
	reader.Want("v", "GET", "k")
}
