package saving

import (
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/e2e/internal/dataset"
	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

// churn returns writes and deletes of every type. Three of the collections grow large.
func churn(random *rand.Rand, count, names int) [][]string {
	commands := make([][]string, count)
	for i := range commands {
		n, small := strconv.Itoa(random.IntN(names)), strconv.Itoa(random.IntN(100))
		choices := [][]string{
			{"SET", "s" + n, small}, {"APPEND", "s" + n, "x"}, {"DEL", "s" + n}, {"PEXPIREAT", "s" + n, "99999999999999"},
			{"RPUSH", "l" + small, n}, {"LPOP", "l" + small}, {"HSET", "h" + small, n, n}, {"SADD", "e" + small, n},
			{"RPUSH", "list", n}, {"HSET", "hash", n, small}, {"HDEL", "hash", n}, {"ZADD", "zset", small, n}, {"ZPOPMIN", "z" + small},
			{"ZADD", "z" + small, n, n}, {"MOVE", "s" + n, "1"},
		}
		commands[i] = choices[random.IntN(len(choices))]
	}
	return commands
}

func TestSnapshotUnderWritesIsTheDatasetAtItsFirstInstant(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(7, 7))
	server, client := start(t, "--save", "")
	client.Pipeline(churn(random, 30_000, 5000)...)
	want := dataset.Read(t, client.Do)

	client.Must("DEBUG", "PAUSE-SNAPSHOT", "1")
	client.Must("BGSAVE")
	client.Pipeline(churn(random, 20_000, 50_000)...)
	client.Must("SWAPDB", "0", "1")
	client.Pipeline(churn(random, 2000, 5000)...)
	client.Must("FLUSHALL")
	client.WaitInfo("rdb_bgsave_in_progress", "1")
	client.Pipeline(append([][]string{{"DEBUG", "PAUSE-SNAPSHOT", "0"}}, churn(random, 10_000, 5000)...)...)
	client.WaitInfo("rdb_bgsave_in_progress", "0")
	server.KillAll()

	if diff := dataset.Read(t, server.Start().Client().Do).Diff(want); diff != "" {
		t.Errorf("loaded again: %s", diff)
	}
	server.KillAll()
	if diff := dataset.Read(t, harness.NewRedis(t).In(server.Dir).Start().Client().Do).Diff(want); diff != "" {
		t.Errorf("loaded by Redis: %s", diff)
	}
}
