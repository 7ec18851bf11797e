package serving

import (
	"io"
	"net"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

func wantClosed(t *testing.T, client *harness.Client) {
	t.Helper()
	harness.Eventually(t, "the connection is closed", func() bool {
		_, err := client.TryReceive()
		return err != nil
	})
}

func TestProtectedModeTurnsAwayOtherAddresses(t *testing.T) {
	t.Parallel()
	server := harness.Start(t, "--protected-mode", "yes")
	dialAsStranger := func() *harness.Client {
		conn, err := (&net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, 2)}}).Dial("tcp", server.Addr())
		if err != nil {
			harness.Missing(t, "a second loopback address")
		}
		return harness.NewClient(t, conn)
	}
	if reply := dialAsStranger().Receive(); !strings.HasPrefix(reply.Text, "DENIED") {
		t.Errorf("got %v", reply)
	}
	server.Client().Want("OK", "CONFIG", "SET", "requirepass", "secret")
	stranger := dialAsStranger()
	stranger.WantError("NOAUTH", "GET", "k")
	stranger.WantError("WRONGPASS", "AUTH", "guess")
	stranger.Want("OK", "AUTH", "secret")
	stranger.Want("(nil)", "GET", "k")
}

func TestMaxClientsAndTimeout(t *testing.T) {
	t.Parallel()
	server := harness.Start(t)
	first, idle, blocked := server.Client(), server.Client(), server.Client()
	idle.Want("PONG", "PING")
	blocked.Send("BLPOP", "queue", "0")
	first.WaitInfo("blocked_clients", "1")
	first.Want("OK", "CONFIG", "SET", "maxclients", "3")
	refused, err := harness.Dial(t, "tcp", server.Addr())
	if err != nil {
		t.Fatal(err)
	}
	if reply := refused.Receive(); reply.Text != "ERR max number of clients reached" {
		t.Errorf("got %v", reply)
	}
	first.Want("OK", "CONFIG", "SET", "maxclients", "100", "timeout", "1")
	wantClosed(t, idle)
	server.Client().Want("1", "RPUSH", "queue", "job")
	if reply := harness.Text(blocked.Receive()); reply != "[queue job]" {
		t.Errorf("the blocked client got %s", reply)
	}
}

func TestBufferLimitsCloseOnlyTheOffender(t *testing.T) {
	t.Parallel()
	server := harness.Start(t, "--client-query-buffer-limit", "1mb", "--client-output-buffer-limit", "normal 2mb 0 0")
	watcher, sender, reader := server.Client(), server.Client(), server.Client()
	_, _ = io.WriteString(sender.Conn, "*2\r\n$4\r\nECHO\r\n$9000000\r\n"+strings.Repeat("x", 2<<20))
	wantClosed(t, sender)
	watcher.Must("SETRANGE", "large", "3000000", "x")
	reader.Send("GET", "large")
	wantClosed(t, reader)
	watcher.WaitInfo("client_query_buffer_limit_disconnections", "1")
	watcher.WaitInfo("client_output_buffer_limit_disconnections", "1")
}

func TestClientPauseHoldsWritesAndExpiry(t *testing.T) {
	t.Parallel()
	server := harness.Start(t)
	admin, writer := server.Client(), server.Client()
	admin.Pipeline([]string{"MULTI"}, []string{"SET", "brief", "v", "PX", "1"}, []string{"CLIENT", "PAUSE", "600000", "WRITE"}, []string{"EXEC"})
	writer.Send("SET", "k", "v")
	writer.Send("GET", "k")
	admin.WaitInfo("blocked_clients", "1")
	harness.Eventually(t, "the key looks expired", func() bool { return admin.Do("EXISTS", "brief").Int == 0 })
	admin.Want("1", "DBSIZE")
	admin.Want("OK", "CLIENT", "UNPAUSE")
	if got := harness.Text(writer.Receive()) + harness.Text(writer.Receive()); got != "OKv" {
		t.Errorf("the writer got %s", got)
	}
	admin.WaitInfo("expired_keys", "1")
}

func TestClientKillAndUnblock(t *testing.T) {
	t.Parallel()
	server := harness.Start(t)
	admin, other := server.Client(), server.Client()
	id := harness.Text(other.Must("CLIENT", "ID"))
	other.Send("BLPOP", "queue", "0")
	admin.WaitInfo("blocked_clients", "1")
	if line := admin.Must("CLIENT", "LIST", "ID", id).Text; !strings.Contains(line, "flags=b") || !strings.Contains(line, "cmd=blpop") {
		t.Errorf("CLIENT LIST: %s", line)
	}
	admin.Want("1", "CLIENT", "UNBLOCK", id, "ERROR")
	if reply := other.Receive(); !strings.HasPrefix(reply.Text, "UNBLOCKED") {
		t.Errorf("got %v", reply)
	}
	admin.Want("0", "CLIENT", "KILL", "ID", id, "TYPE", "pubsub")
	admin.Want("1", "CLIENT", "KILL", "ID", id, "USER", "default")
	wantClosed(t, other)
}
