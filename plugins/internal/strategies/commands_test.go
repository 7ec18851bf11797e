package strategies_test

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/core/aof"
	"github.com/holdfast-kv/holdfast/core/rdb"
	"github.com/holdfast-kv/holdfast/core/resp"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk/disktest"
)

// startRedis runs a real Redis in dir, and returns a way to send it commands.
func startRedis(t *testing.T, dir string, args ...string) func(args ...string) string {
	t.Helper()
	if _, err := exec.LookPath("redis-server"); err != nil {
		if os.Getenv("CI") == "true" {
			t.Fatal(err)
		}
		t.Skip("redis-server is not installed")
	}
	// The path of a socket must be short, and that of t.TempDir may not be.
	socketDir, err := os.MkdirTemp("", "redis")
	must(t, err)
	socket := filepath.Join(socketDir, "s")
	redis := exec.Command("redis-server", append([]string{"--port", "0", "--unixsocket", socket, "--dir", dir, "--save", "", "--enable-debug-command", "yes"}, args...)...)
	var output bytes.Buffer
	redis.Stdout = &output
	must(t, redis.Start())
	t.Cleanup(func() {
		_, _, _ = redis.Process.Kill(), redis.Wait(), os.RemoveAll(socketDir)
		if t.Failed() || strings.Contains(output.String(), "CRITICAL") {
			t.Error(&output)
		}
	})
	send := func(args ...string) (resp.Value, error) {
		conn, err := net.Dial("unix", socket)
		if err != nil {
			return resp.Value{}, err
		}
		defer conn.Close()
		if _, err := conn.Write(resp.AppendCommand(nil, args...)); err != nil {
			return resp.Value{}, err
		}
		reply, err := resp.NewReader(conn).Read()
		if err == nil {
			err = reply.Err()
		}
		return reply, err
	}
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(10 * time.Millisecond) {
		if _, err := send("DBSIZE"); err == nil {
			break
		} else if time.Now().After(deadline) {
			t.Fatal(err)
		}
	}
	return func(args ...string) string {
		t.Helper()
		reply, err := send(args...)
		if err != nil {
			t.Fatalf("%q: %v", args, err)
		}
		return reply.String()
	}
}

func writeBase(t *testing.T, s *server, strategy string, snapshot io.Reader) {
	t.Helper()
	must(t, s.use(strategy))
	must(t, s.rotate(sdk.LeaseDetached))
	_, err := s.leaser().Rewrite(ctx, sdk.LogPosition{Segment: s.segment}, snapshot)
	must(t, err)
	must(t, s.stop())
}

const everyType = `SET text hello
SET number 12345 PXAT 99999999999999
SET moved x
MOVE moved 7
RPUSH list a 1 b
SADD ints 1 2 3
ZADD scores inf top -inf bottom 0.1 a 1e300 b -0 c 5e-324 d
HSET hash a 1 b 2
PEXPIREAT hash 99999999999999
XADD plain 1-1 a b
XADD plain 2-1 c d e f
XGROUP CREATE unused g 0 MKSTREAM
XADD work 1-0 n 1
XADD work 2-0 n 2
XADD work 3-0 n 3
XADD work 4-0 n 4
XADD work 5-0 n 5
XADD work 6-0 n 6
XGROUP CREATE work g 0
XGROUP CREATE work h 0
XGROUP CREATECONSUMER work g idle
XREADGROUP GROUP g ann COUNT 4 STREAMS work >
XREADGROUP GROUP h bob STREAMS work >
XCLAIM work g cy 0 2-0 RETRYCOUNT 9
COPY work trimmed
COPY work emptied
XTRIM trimmed MINID 3
XTRIM emptied MAXLEN 0
XDEL work 1-0 3-0 6-0`

func TestRedisLoadsEveryTypeFromEachBase(t *testing.T) {
	sourceDir := t.TempDir()
	source := startRedis(t, sourceDir)
	for line := range strings.Lines(everyType) {
		source(strings.Fields(line)...)
	}
	source("SET", "\r\n#\x00", strings.Repeat("\xff", 2<<20))
	source("FUNCTION", "LOAD", "#!lua name=lib\nredis.register_function('f', function() return 1 end)")
	source("EVAL", `for i = 1, 700 do
		redis.call('RPUSH', 'biglist', i) redis.call('SADD', 'bigset', 'm'..i) redis.call('ZADD', 'bigzset', i/7, i)
		redis.call('HSET', 'bighash', i, i) redis.call('XADD', 'bigstream', i..'-1', 'n', i) end`, "0")
	source("SAVE")

	// No command can set the time at which a consumer was last seen.
	seenTimes := regexp.MustCompile(`(seen|active)-time\D+-?\d+`)
	describe := func(send func(...string) string) string {
		text := send("DEBUG", "DIGEST") + send("FUNCTION", "LIST", "WITHCODE") + send("PEXPIRETIME", "hash")
		for _, key := range []string{"plain", "unused", "work", "trimmed", "emptied"} {
			text += "\n" + send("XINFO", "STREAM", key, "FULL")
		}
		return seenTimes.ReplaceAllString(text, "")
	}
	source("DEBUG", "RELOAD")
	for _, strategy := range []string{"aof", "hybrid"} {
		s := newServer(disk.OS{})
		s.settings.Dir = t.TempDir()
		writeBase(t, s, strategy, bytes.NewReader(read(t, s.fs, filepath.Join(sourceDir, "dump.rdb"))))
		if got, want := describe(startRedis(t, s.settings.Dir, "--appendonly", "yes")), describe(source); got != want {
			t.Errorf("from the base of %s Redis has\n%s\nwant\n%s", strategy, got, want)
		}
	}
}

// Redis 7.0 has no field expiry, so this looks at the commands themselves.
func TestFieldExpiryInABaseOfCommands(t *testing.T) {
	var snapshot bytes.Buffer
	w := rdb.NewWriter(&snapshot, rdb.Options{FieldExpiry: true})
	w.SelectDB(2)
	w.Key([]byte("h"), 9000)
	w.BeginHash(3, 5000)
	for i, expireAt := range []int64{0, 5000, 0} {
		w.HashField([]byte("f"+strconv.Itoa(i)), []byte("v"), expireAt)
	}
	must(t, w.Close())
	s := newServer(disktest.New(dataDir))
	writeBase(t, s, "aof", &snapshot)

	got := ""
	r := aof.NewReader(bytes.NewReader(read(t, s.fs, folder+"/appendonly.aof.1.base.aof")), 0)
	for args, err := r.Next(); err == nil; args, err = r.Next() {
		got += fmt.Sprintf("%s", args)
	}
	if want := "[SELECT 2][HSET h f0 v f1 v][HPEXPIREAT h 5000 FIELDS 1 f1][HSET h f2 v][PEXPIREAT h 9000]"; got != want {
		t.Fatalf("got %s", got)
	}
}
