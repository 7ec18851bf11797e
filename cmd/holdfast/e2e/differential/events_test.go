package differential

import (
	"slices"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

func init() {
	register(family{
		name: "reports",
		commands: map[string]func(*gen) command{
			"memory": func(g *gen) command {
				return cmd("MEMORY", "USAGE", g.anyKey(), g.maybe("SAMPLES", g.between(-1, 5))).by(sameShape).unspoiled()
			},
		},
		exempt: map[string]string{"lolwut": "Each server draws a picture of its own."},
	})
}

// listen returns a function that gives the keyspace events since its last call.
func listen(server *harness.Server) func() []string {
	listener := server.Client()
	listener.Must("PSUBSCRIBE", "__keyevent@*")
	return func() (events []string) {
		for next := listener.Do("PING"); next.Elements[0].Text != "pong"; next = listener.Receive() {
			events = append(events, strings.TrimPrefix(next.Elements[2].Text, "__keyevent@")+" "+next.Elements[3].Text)
		}
		return events
	}
}

func TestKeyspaceEvents(t *testing.T) {
	settings := words(smallLimits, "--notify-keyspace-events", "EAn")
	redis, holdfast := harness.StartRedis(t, settings...), harness.Start(t, settings...)
	theirEvents, ourEvents := listen(redis), listen(holdfast)
	for _, f := range families {
		if len(f.commands) == 0 {
			continue
		}
		t.Run(f.name, func(t *testing.T) {
			s := &session{gen: newGen(*seed, 2), t: t, holdfast: holdfast.Client().Do, redis: redis.Client().Do}
			s.send(cmd("FLUSHALL"))
			s.prepare(f)
			ourEvents()
			theirEvents()
			differing := map[string]bool{}
			for range *steps / 2 {
				if s.oneIn(10) {
					s.stir()
				} else {
					s.send(s.anyCommand())
				}
				last := s.history[len(s.history)-1]
				ours, theirs := ourEvents(), theirEvents()
				if last[0] == "BITFIELD" && slices.Contains(last, "FAIL") {
					continue // Redis keeps quiet about a string that grew for operations that then failed
				}
				if !slices.Equal(ours, theirs) && !differing[last[0]] {
					differing[last[0]] = true
					t.Errorf("the events of %.40q differ\nHoldfast: %q\nRedis:    %q", last, ours, theirs)
				}
			}
		})
	}
}
