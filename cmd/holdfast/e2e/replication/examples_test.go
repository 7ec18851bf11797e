package replication

import (
	"context"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

func TestReplicatedPair(t *testing.T) {
	t.Parallel()
	start := func(args ...string) *harness.Server {
		s := harness.New(t, append(args, "--repl-diskless-sync-delay", "0")...).WithConfig(example(t, "replicated-pair/redis.conf"))
		s.Password = "change-me"
		return s.Start()
	}
	old := start()
	promoted := start(replicaOf(old.Port)...)
	c := old.Client()
	c.Must("RPUSH", "list", "before")
	c.Want("1", "WAIT", "1", "0")
	old.KillAll()

	p := promoted.Client()
	p.Want("OK", "REPLICAOF", "NO", "ONE")
	p.Want("2", "RPUSH", "list", "after")
	old.Args = append(old.Args, replicaOf(promoted.Port)...)
	c = old.Start().Client()
	waitForOffset(t, p, c)
	c.Want("[before after]", "LRANGE", "list", "0", "-1")
}

func TestSentinelFailsOver(t *testing.T) {
	t.Parallel()
	const password = "change-me"
	program := harness.Need(t, "redis-sentinel")
	start := func(args ...string) *harness.Server {
		s := harness.New(t, append(args, "--repl-diskless-sync-delay", "0")...).WithConfig(example(t, "sentinel/redis.conf"))
		s.Password = password
		return s.Start()
	}
	old := start()
	replicas := []*harness.Server{start(replicaOf(old.Port)...), start(replicaOf(old.Port)...)}
	old.Client().Want("2", "WAIT", "2", "0")

	var addresses []string
	var sentinels []*harness.Client
	for range 3 {
		// Only the port and the patience differ from the example.
		s := harness.NewRedis(t).WithConfig(example(t, "sentinel/sentinel.conf", " 6379 ", fmt.Sprintf(" %d ", old.Port), "5000", "2000", "60000", "8000"))
		s.Program = program
		addresses, sentinels = append(addresses, s.Addr()), append(sentinels, s.Start().Client())
	}
	for _, s := range sentinels {
		harness.Eventually(t, "Sentinel to find the others", func() bool { return strings.HasSuffix(s.Info("sentinel")["master0"], "slaves=2,sentinels=3") })
	}

	ctx := context.Background()
	client := goredis.NewFailoverClient(&goredis.FailoverOptions{MasterName: "main", SentinelAddrs: addresses, Password: password, PoolSize: 1})
	defer client.Close()
	if err := client.RPush(ctx, "list", "before").Err(); err != nil {
		t.Fatal(err)
	}
	for _, replica := range replicas {
		waitForOffset(t, old.Client(), replica.Client())
	}
	old.KillAll()
	harness.Eventually(t, "the client to carry on", func() bool { return client.Set(ctx, "after", "v", 0).Err() == nil })
	if got := client.LRange(ctx, "list", 0, -1).Val(); fmt.Sprint(got) != "[before]" {
		t.Errorf("the new primary has %q", got)
	}

	promoted, other := replicas[0], replicas[1]
	if other.Client().Info("replication")["role"] == "master" {
		promoted, other = other, promoted
	}
	old.Start()
	// Sentinel drops all clients of a server whose role it changes, so the file is watched.
	harness.Eventually(t, "the old primary to rejoin", func() bool {
		return strings.Contains(harness.ReadFile(t, old.ConfigFile), fmt.Sprintf("\nreplicaof 127.0.0.1 %d\n", promoted.Port))
	})
	p := promoted.Client()
	wantSameData(t, p, old.Client())
	wantSameData(t, p, other.Client())
	if p.InfoInt("sync_partial_ok") == 0 {
		t.Error("the other replica needed a full sync")
	}
}

func TestShardsBehindNutcracker(t *testing.T) {
	t.Parallel()
	program, dir, port := harness.Need(t, "nutcracker"), t.TempDir(), strconv.Itoa(harness.FreePort(t))
	ports := []string{":22121", ":" + port}
	var shards []*harness.Server
	for i := range 3 {
		shards = append(shards, harness.New(t).WithConfig(example(t, "sharding/redis.conf")).Start())
		ports = append(ports, fmt.Sprint(":", 7001+i), fmt.Sprint(":", shards[i].Port))
	}
	proxy := harness.Command(t.Context(), program, "-c", harness.WriteFile(t, dir, "nutcracker.yml", example(t, "sharding/nutcracker.yml", ports...)),
		"-a", "127.0.0.1", "-s", strconv.Itoa(harness.FreePort(t)), "-o", filepath.Join(dir, "log"), "-p", filepath.Join(dir, "pid"))
	if err := proxy.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = proxy.Wait() })
	var c *harness.Client
	harness.Eventually(t, "nutcracker to listen", func() bool {
		var err error
		c, err = harness.Dial(t, "tcp", "127.0.0.1:"+port)
		return err == nil
	})

	const keys = 300
	mget, values := []string{"MGET"}, []string{}
	for i := range keys {
		mget, values = append(mget, fmt.Sprint(i, ":key")), append(values, strconv.Itoa(i))
		c.Want("OK", "SET", mget[i+1], values[i])
	}
	var total int64
	for _, shard := range shards {
		shard.KillAll()
		size := shard.Start().Client().Must("DBSIZE").Int
		if total += size; size == 0 {
			t.Errorf("the shard on port %d has no keys", shard.Port)
		}
	}
	if total != keys {
		t.Errorf("the shards have %d keys", total)
	}
	c.Want(fmt.Sprint(values), mget...)
	c.Want("2", "SADD", "{user}a", "x", "y")
	c.Want("1", "SADD", "{user}b", "y")
	c.Want("[y]", "SINTER", "{user}a", "{user}b")
	c.Want("3", "DEL", mget[1], mget[2], mget[3])
}

func TestMigrationFromRedisAndBack(t *testing.T) {
	t.Parallel()
	source, random := redis(t), rand.New(rand.NewPCG(8, 8))
	old := source.Client()
	writeRandomly(old, random, 1000)
	target := harness.New(t).WithConfig(example(t, "migration/redis.conf", " 6379", " "+strconv.Itoa(source.Port))).Start()
	fresh := target.Client()
	fresh.WaitInfo("master_link_status", "up")
	writeRandomly(old, random, 500)
	expireBriefKeys(old)

	swap := func(from, to *harness.Client, port int) {
		to.Must("CONFIG", "RESETSTAT")
		from.Want("OK", "FAILOVER", "TO", "127.0.0.1", strconv.Itoa(port), "TIMEOUT", strconv.Itoa(int(harness.Patience/time.Millisecond)))
		to.WaitInfo("role", "master")
		writeRandomly(to, random, 500)
		expireBriefKeys(to)
		wantSameData(t, to, from, withoutEntriesRead)
		wantSyncs(t, to, 0, 1)
	}
	swap(old, fresh, target.Port)
	swap(fresh, old, source.Port)
}

func TestOldRedisCannotTakeFieldExpiry(t *testing.T) {
	t.Parallel()
	primary, replica := holdfast(t), redis(t)
	p, r := primary.Client(), replica.Client()
	if r.Info("server")["redis_version"] >= "7.4" {
		t.Skip("this Redis knows field expiry")
	}
	p.Must("HSET", "h", "f", "v")
	p.Must("HEXPIRE", "h", "1000", "FIELDS", "1", "f")
	follow(r, primary.Port)
	replica.WaitLog("Can't handle RDB format version 12")
	primary.WaitLog("will refuse this snapshot")
	p.Must("HPERSIST", "h", "FIELDS", "1", "f")
	waitForOffset(t, p, r)

	p.Must("HEXPIRE", "h", "1000", "FIELDS", "1", "f")
	p.Must("SET", "later", "v")
	waitForOffset(t, p, r)
	replica.WaitLog("unknown command")
	r.Want("2", "EXISTS", "h", "later")

	// In a transaction, the unknown command takes the others with it.
	p.Pipeline([]string{"MULTI"}, []string{"SET", "beside", "v"}, []string{"HEXPIRE", "h", "2000", "FIELDS", "1", "f"}, []string{"EXEC"})
	waitForOffset(t, p, r)
	r.Want("0", "EXISTS", "beside")
}
