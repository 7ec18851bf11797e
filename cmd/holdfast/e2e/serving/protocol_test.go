package serving

import (
	"context"
	"io"
	"net"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

// converse sends raw bytes, closes its half of the connection, and returns all that comes back.
func converse(t *testing.T, server *harness.Server, input string) string {
	t.Helper()
	conn := server.Client().Conn.(*net.TCPConn)
	if _, err := io.WriteString(conn, input); err != nil {
		t.Fatal(err)
	}
	_ = conn.CloseWrite()
	output, _ := io.ReadAll(conn)
	return string(output)
}

func TestRawConversationsMatchRedis(t *testing.T) {
	t.Parallel()
	ours, theirs := harness.Start(t), harness.StartRedis(t)
	for _, input := range []string{
		"PING\r\nping hello\n\r\n*0\r\nECHO \"a b\\n\"\r\nping a b\r\n",
		"nosuch a b\r\nget\r\nclient nosuch\r\nclient\r\nclient setname\r\nclient setname \"a b\"\r\n",
		"select 15\r\nselect 16\r\nselect x\r\nauth a\r\nauth default a\r\nauth nobody a\r\nhello 4\r\nhello x\r\nhello 3 nosuch\r\n",
		"client reply off\r\nping\r\nclient reply on\r\nclient reply skip\r\nping a\r\nping b\r\n",
		"multi\r\nsave\r\nping\r\nexec\r\nmulti\r\nreset\r\nexec\r\n",
		"ping\r\nquit\r\nping\r\n",
		"ping\r\n*1\r\n$x\r\nping\r\n",
		"ping\r\nset \"a\r\n",
		"*1\r\n+ping\r\n",
		"POST / HTTP/1.1\r\nping\r\n",
		"bgsave now\r\nshutdown save nosave\r\nshutdown abort\r\ndebug reload\r\n",
	} {
		if got, want := converse(t, ours, input), converse(t, theirs, input); got != want {
			t.Errorf("%q:\n got %q\nwant %q", input, got, want)
		}
	}
}

func TestLongPipelineAndLargeValue(t *testing.T) {
	t.Parallel()
	client := harness.Start(t, "--appendonly", "yes").Client()
	large := strings.Repeat("0123456789", 2<<20)
	var commands [][]string
	for range 20_000 {
		commands = append(commands, []string{"INCR", "n"})
	}
	replies := client.Pipeline(append(commands, []string{"SET", "large", large}, []string{"GET", "large"})...)
	for i := range commands {
		if replies[i].Int != int64(i+1) {
			t.Fatalf("reply %d is %v", i, replies[i])
		}
	}
	if replies[len(replies)-1].Text != large {
		t.Error("the large value came back changed")
	}
}

func TestGoRedisInBothProtocols(t *testing.T) {
	t.Parallel()
	server := harness.New(t, "--requirepass", "secret")
	server.Password = "secret"
	server.Start()
	ctx := context.Background()
	for _, protocol := range []int{2, 3} {
		client := redis.NewClient(&redis.Options{Addr: server.Addr(), Password: "secret", DB: protocol, Protocol: protocol, ReadTimeout: harness.Patience})
		err := client.Watch(ctx, func(tx *redis.Tx) error {
			_, err := tx.TxPipelined(ctx, func(pipe redis.Pipeliner) error {
				pipe.HSet(ctx, "h", "f", "v")
				pipe.ZAdd(ctx, "z", redis.Z{Score: 1.5, Member: "m"})
				return nil
			})
			return err
		}, "h")
		if err != nil || client.HGetAll(ctx, "h").Val()["f"] != "v" || client.ZScore(ctx, "z", "m").Val() != 1.5 {
			t.Errorf("protocol %d: the data did not come back: %v", protocol, err)
		}
		if info, err := client.ClientInfo(ctx).Result(); err != nil || info.Resp != protocol || info.DB != protocol {
			t.Errorf("protocol %d: CLIENT INFO gave %+v, %v", protocol, info, err)
		}
		_ = client.Close()
	}
}

func TestUnixSocketSurvivesAKill(t *testing.T) {
	t.Parallel()
	dir, err := os.MkdirTemp("", "sock") // a socket's path must be short
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	path := dir + "/s"
	server := harness.Start(t, "--unixsocket", path, "--unixsocketperm", "700")
	server.Kill()
	server.Start()
	client, err := harness.Dial(t, "unix", path)
	if err != nil {
		t.Fatal(err)
	}
	if line := client.Must("CLIENT", "INFO").Text; !strings.Contains(line, "flags=U") {
		t.Errorf("CLIENT INFO: %s", line)
	}
	if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o700 {
		t.Errorf("the socket is %v, %v", info, err)
	}
	server.Stop()
	if _, err := os.Stat(path); err == nil {
		t.Error("the socket was left behind")
	}
}

func TestPortCanChangeWhileServing(t *testing.T) {
	t.Parallel()
	server := harness.Start(t)
	client, taken := server.Client(), harness.Start(t).Port
	client.WantError("Unable to listen on this port", "CONFIG", "SET", "port", strconv.Itoa(taken))
	server.Client().Want("PONG", "PING")
	server.Port = harness.FreePort(t)
	client.Want("OK", "CONFIG", "SET", "port", strconv.Itoa(server.Port))
	server.Client().Want("PONG", "PING")
}

func TestInfoPersistenceHasRedisFields(t *testing.T) {
	t.Parallel()
	ours := harness.Start(t, "--appendonly", "yes").Client().Info("persistence")
	for field := range harness.StartRedis(t, "--appendonly", "yes").Client().Info("persistence") {
		if _, ok := ours[field]; !ok {
			t.Errorf("%s is missing", field)
		}
	}
}
