package keys

import (
	"encoding/binary"
	"hash/crc64"
	"net"
	"strconv"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/e2e/internal/dataset"
	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
	"github.com/holdfast-kv/holdfast/core/resp"
)

// fill stores every type in its small and its large form, and returns the keys.
func fill(c *harness.Client) []string {
	c.Must("MSET", "", "", "int", "-70000", "binary", "\x00\xff\r\n", "long", strings.Repeat("compress me ", 200_000))
	for _, size := range []int{3, 3000} {
		n := strconv.Itoa(size)
		commands := [][]string{{"RPUSH", "list" + n}, {"SADD", "set" + n}, {"SADD", "ints" + n}, {"ZADD", "zset" + n}, {"HSET", "hash" + n}}
		for i := range size {
			number := strconv.Itoa(i*i*i - 5)
			for j, args := range [][]string{{"e" + number, number}, {"m" + number}, {number}, {number + ".25", "m" + number}, {number, "v" + number}} {
				commands[j] = append(commands[j], args...)
			}
		}
		for _, command := range commands {
			c.Must(command...)
		}
	}
	c.Must("ZADD", "zset3", "-inf", "low", "inf", "high")
	c.Must("RPUSH", "list3000", strings.Repeat("x", 16378), "after")
	return harness.Texts(c.Must("KEYS", "*"))
}

func wantSameData(t *testing.T, c *harness.Client, want dataset.Dataset) {
	t.Helper()
	const slack = 120_000
	if diff := dataset.Read(t, c.Do).DiffFunc(want, func(a, b int64) bool { return max(a-b, b-a) < slack }); diff != "" {
		t.Fatal(diff)
	}
}

func migrate(to int, key string, options ...string) []string {
	return append([]string{"MIGRATE", "127.0.0.1", strconv.Itoa(to), key, "0", "60000"}, options...)
}

func TestDumpAndRestoreWorkBothWaysWithRedis(t *testing.T) {
	ours, theirs := harness.Start(t).Client(), harness.StartRedis(t).Client()
	for _, pair := range [][2]*harness.Client{{ours, theirs}, {theirs, ours}} {
		from, to := pair[0], pair[1]
		from.Must("FLUSHDB")
		to.Must("FLUSHDB")
		for _, key := range fill(from) {
			to.Must("RESTORE", key, "0", from.Must("DUMP", key).Text)
		}
		wantSameData(t, to, dataset.Read(t, from.Do))
	}
}

func TestMigrateToRedisAndBack(t *testing.T) {
	holdfast, redis := harness.Start(t), harness.StartRedis(t, "--sanitize-dump-payload", "yes")
	ours, theirs := holdfast.Client(), redis.Client()
	keys := append([]string{"KEYS", "missing"}, fill(ours)...)
	ours.Must("EXPIRE", "int", "100000")
	want := dataset.Read(t, ours.Do)

	ours.Want("OK", migrate(redis.Port, "", keys...)...)
	ours.Want("0", "DBSIZE")
	wantSameData(t, theirs, want)
	theirs.Want("OK", migrate(holdfast.Port, "", keys...)...)
	wantSameData(t, ours, want)
}

func TestMigrateRemovesOnlyWhatTheTargetAccepts(t *testing.T) {
	target := harness.New(t, "--requirepass", "secret")
	target.Password = "secret"
	there, here := target.Start().Client(), harness.Start(t).Client()
	here.Must("MSET", "a", "new", "b", "new")
	there.Must("SET", "a", "old")

	here.WantError("WRONGPASS", migrate(target.Port, "b", "AUTH", "wrong")...)
	here.WantError("out of range", "MIGRATE", "127.0.0.1", strconv.Itoa(target.Port), "a", "99", "60000", "REPLACE", "AUTH", "secret")
	there.Want("[old (nil)]", "MGET", "a", "b")

	here.WantError("BUSYKEY", migrate(target.Port, "", "AUTH2", "default", "secret", "KEYS", "a", "b")...)
	here.Want("[a]", "KEYS", "*")
	there.Want("[old new]", "MGET", "a", "b")
	here.WantError("NOAUTH", migrate(target.Port, "a", "REPLACE")...)

	// The connection that was kept is dead by now.
	target.Restart()
	here.Want("OK", migrate(target.Port, "a", "COPY", "REPLACE", "AUTH2", "default", "secret")...)
	here.Want("new", "GET", "a")
	target.Client().Want("new", "GET", "a")
}

func TestMigrateKeepsKeysThatAreNotConfirmed(t *testing.T) {
	c := harness.Start(t).Client()
	for name, target := range map[string]struct {
		replies []string
		left    string
	}{
		"hangs up after one key": {[]string{"+OK\r\n", "+OK\r\n", ""}, "[(nil) v]"},
		"answers nonsense":       {[]string{"+OK\r\n", "+QUEUED\r\n", "+OK\r\n"}, "[v v]"},
	} {
		t.Run(name, func(t *testing.T) {
			listener := listen(t)
			go answer(listener, target.replies)
			c.Must("MSET", "a", "v", "b", "v")
			c.WantError("IOERR", migrate(listener.Addr().(*net.TCPAddr).Port, "", "KEYS", "a", "b")...)
			c.Want(target.left, "MGET", "a", "b")
		})
	}
	silent := strconv.Itoa(listen(t).Addr().(*net.TCPAddr).Port)
	c.WantError("IOERR", "MIGRATE", "127.0.0.1", silent, "b", "0", "50")
	c.WantError("IOERR error or timeout writing", migrate(harness.FreePort(t), "b")...)
	c.Want("v", "GET", "b")
}

func listen(t *testing.T) net.Listener {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	return listener
}

// answer gives one reply to each request of one connection, and hangs up.
func answer(listener net.Listener, replies []string) {
	conn, err := listener.Accept()
	if err != nil {
		return
	}
	defer func() { _ = conn.Close() }()
	requests := resp.NewReader(conn)
	for _, reply := range replies {
		if _, err := requests.Read(); err == nil {
			_, _ = conn.Write([]byte(reply))
		}
	}
}

// sealed adds a version and a right checksum to a value.
func sealed(value string, version uint16) string {
	b := binary.LittleEndian.AppendUint16([]byte(value), version)
	crc := ^crc64.Update(^uint64(0), crc64.MakeTable(0x95AC9329AC4BC9B5), b)
	return string(binary.LittleEndian.AppendUint64(b, crc))
}

func TestABadPayloadLeavesTheOldValue(t *testing.T) {
	c := harness.Start(t).Client()
	c.Must("SET", "k", "old")
	for payload, want := range map[string]string{
		"":                                     "version or checksum are wrong",
		sealed("\x00\x01v", 70):                "version or checksum are wrong",
		sealed("\x00\x09v", 10):                "Bad data format",
		sealed("\x02\x00", 10):                 "Bad data format",
		sealed("\x02\x02\x01a\x01a", 10):       "Bad data format",
		sealed("\x04\x80\x7f\xff\xff\xff", 10): "Bad data format",
		sealed("\x1c\x00", 14):                 "type array is not supported",
	} {
		c.WantError(want, "RESTORE", "k", "0", payload, "REPLACE")
	}
	c.WantError("invalid expire time", "RESTORE", "k", "9223372036854775807", sealed("\x00\x01v", 10), "REPLACE")
	c.Want("old", "GET", "k")
}

func TestRedisReplaysARestoreOfANewerPayload(t *testing.T) {
	server := harness.Start(t, "--appendonly", "yes")
	const packedSet = "\x14\x0a\x0a\x00\x00\x00\x01\x00\x81a\x02\xff"
	server.Client().Must("RESTORE", "k", "0", sealed(packedSet, 11))
	server.Stop()
	harness.NewRedis(t, "--appendonly", "yes").In(server.Dir).Start().Client().Want("[a]", "SMEMBERS", "k")
}
