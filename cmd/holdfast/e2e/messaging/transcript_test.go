package messaging

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
	"github.com/holdfast-kv/holdfast/core/resp"
)

// A story is lines such as "a SUBSCRIBE news", each sent by the client that its
// first word names. "@b" stands for the ID of client b, and ";" parts commands that
// are sent together. A story must leave no client blocked or in a transaction.
type story []string

func spell(v resp.Value) string {
	text := string(v.Kind) + v.Text
	for _, element := range v.Elements {
		text += "(" + spell(element) + ")"
	}
	return text
}

// drain returns all that a client is sent before the answer to a PING. It asks
// twice, because broadcasts follow the replies of their round.
func drain(client *harness.Client) (received []string) {
	for range 2 {
		for v := client.Do("PING", "drained"); !strings.Contains(spell(v), "drained"); v = client.Receive() {
			received = append(received, spell(v))
		}
	}
	return received
}

// tell returns, for each line, what every client received.
func (s story) tell(server *harness.Server, protocol string) (transcript []string) {
	names := []string{"a", "b", "c"}
	clients, ids := map[string]*harness.Client{}, map[string]string{}
	for _, name := range names {
		clients[name] = server.Client()
		defer clients[name].Close()
		clients[name].Must("HELLO", protocol)
		ids["@"+name] = clients[name].Must("CLIENT", "ID").Text
	}
	for _, line := range s {
		sender, commands, _ := strings.Cut(line, " ")
		for command := range strings.SplitSeq(commands, ";") {
			args := strings.Fields(command)
			for i, arg := range args {
				if id, ok := ids[arg]; ok {
					args[i] = id
				}
			}
			clients[sender].Send(args...)
		}
		heard := map[string][]string{sender: drain(clients[sender])}
		for _, name := range names {
			heard[name] = append(heard[name], drain(clients[name])...)
		}
		transcript = append(transcript, fmt.Sprint(heard))
	}
	for _, client := range clients {
		client.Must("RESET")
	}
	return transcript
}

func compareStories(t *testing.T, stories map[string]story) {
	redis, holdfast := harness.StartRedis(t), harness.Start(t)
	for name, s := range stories {
		for _, protocol := range []string{"2", "3"} {
			s := slices.Concat(story{"a FLUSHALL; CONFIG SET notify-keyspace-events K"}, s)
			ours, theirs := s.tell(holdfast, protocol), s.tell(redis, protocol)
			for i, line := range s {
				if ours[i] != theirs[i] {
					t.Errorf("%s in RESP%s, at %q\nHoldfast: %s\nRedis:    %s", name, protocol, line, ours[i], theirs[i])
				}
			}
		}
	}
}

func wantNext(t *testing.T, client *harness.Client, want string) {
	t.Helper()
	if got := harness.Text(client.Receive()); got != want {
		t.Fatalf("received %s, want %s", got, want)
	}
}

func wantSilence(t *testing.T, client *harness.Client) {
	t.Helper()
	if got := drain(client); got != nil {
		t.Fatalf("received %s, want nothing", got)
	}
}

func wantDropped(t *testing.T, client *harness.Client) {
	t.Helper()
	if reply, err := client.Try("PING"); err == nil {
		t.Fatalf("the connection is still open, and answers %v", reply)
	}
}
