package eviction

import (
	"io"
	"strconv"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/e2e/internal/dataset"
	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

var kilobyte = strings.Repeat("v", 1000)

// each runs one command for each of count keys, and adds up the integer replies.
func each(client *harness.Client, count int, command, prefix string, rest ...string) (sum int64) {
	commands := make([][]string, count)
	for i := range commands {
		commands[i] = append([]string{command, prefix + strconv.Itoa(i)}, rest...)
	}
	for _, reply := range client.Pipeline(commands...) {
		sum += reply.Int
	}
	return sum
}

func TestEveryPolicyKeepsTheLimitAndLogsItsEvictions(t *testing.T) {
	t.Parallel()
	for _, policy := range []string{"allkeys-lru", "allkeys-lfu", "allkeys-random", "volatile-lru", "volatile-lfu", "volatile-random", "volatile-ttl"} {
		t.Run(policy, func(t *testing.T) {
			t.Parallel()
			server := harness.Start(t, "--appendonly", "yes", "--maxmemory", "2mb", "--maxmemory-policy", policy)
			client := server.Client()
			each(client, 300, "SET", "lasting", kilobyte)
			each(client, 6000, "SET", "passing", kilobyte, "EX", "90000")
			if used, evicted := client.InfoInt("used_memory_dataset"), client.InfoInt("evicted_keys"); used > 2<<20 || used < 1<<20 || evicted < 4000 {
				t.Errorf("%d bytes are in use after %d evictions", used, evicted)
			}
			if lasting := each(client, 300, "EXISTS", "lasting"); (lasting == 300) != strings.HasPrefix(policy, "volatile") {
				t.Errorf("%d keys without an expiry are left", lasting)
			}
			client.Must("CONFIG", "SET", "maxmemory", "0")
			want := dataset.Read(t, client.Do)
			server.KillAll()
			server.Args = []string{"--appendonly", "yes"}
			if diff := dataset.Read(t, server.Start().Client().Do).Diff(want); diff != "" {
				t.Errorf("after a restart: %s", diff)
			}
		})
	}
}

func TestPoliciesPreferTheKeysThatTheyShould(t *testing.T) {
	t.Parallel()
	for _, policy := range []string{"allkeys-lru", "allkeys-lfu", "volatile-ttl"} {
		t.Run(policy, func(t *testing.T) {
			t.Parallel()
			client := harness.Start(t, "--maxmemory-policy", policy, "--lfu-decay-time", "0").Client()
			each(client, 500, "SET", "hot", kilobyte, "EX", "90000")
			each(client, 2500, "SET", "cold", kilobyte, "EX", "9000")
			harness.Eventually(t, "the cold keys have aged", func() bool {
				return policy != "allkeys-lru" || client.Do("OBJECT", "IDLETIME", "cold2499").Int > 0
			})
			each(client, 500, "STRLEN", "hot")
			client.Must("CONFIG", "SET", "maxmemory", "2mb")
			harness.Eventually(t, "memory is under the limit", func() bool { return client.InfoInt("used_memory_dataset") <= 2<<20 })
			// Evicting at random would leave about 330.
			if hot := each(client, 500, "EXISTS", "hot"); hot < 480 {
				t.Errorf("only %d of 500 hot keys are left", hot)
			}
		})
	}
}

func TestWithNothingToEvictWritesAreRefusedAndNothingIsLost(t *testing.T) {
	t.Parallel()
	for _, policy := range []string{"noeviction", "volatile-lru"} {
		client := harness.Start(t, "--maxmemory-policy", policy).Client()
		each(client, 2000, "SET", "k", kilobyte)
		client.Must("CONFIG", "SET", "maxmemory", "1mb")
		client.WantError("OOM", "SET", "more", "v")
		client.Must("MULTI")
		client.WantError("OOM", "GET", "k0")
		client.WantError("EXECABORT", "EXEC")
		client.Want(kilobyte, "GET", "k0")
		if deleted := each(client, 2000, "DEL", "k"); deleted != 2000 {
			t.Errorf("%s: %d keys were left to delete", policy, deleted)
		}
		client.Want("OK", "SET", "more", "v")
	}
}

func TestTheGreediestClientIsEvicted(t *testing.T) {
	t.Parallel()
	server := harness.Start(t, "--maxmemory-clients", "2mb")
	modest, greedy, exempt := server.Client(), server.Client(), server.Client()
	exempt.Must("CLIENT", "NO-EVICT", "ON")
	unfinished := "*2\r\n$6\r\nSTRLEN\r\n$3000000\r\n" + strings.Repeat("x", 3_000_000)
	_, _ = io.WriteString(exempt.Conn, unfinished)
	_, _ = io.WriteString(greedy.Conn, unfinished)
	modest.WaitInfo("evicted_clients", "1")
	if _, err := greedy.TryReceive(); err == nil {
		t.Error("the greedy client is still there")
	}
	if _, _ = io.WriteString(exempt.Conn, "\r\n"); harness.Text(exempt.Receive()) != "0" {
		t.Error("the exempt client was not answered")
	}
}
