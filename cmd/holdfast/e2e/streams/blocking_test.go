package streams

import (
	"strconv"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

// stage is a server, and a client that never blocks.
type stage struct {
	t      *testing.T
	server *harness.Server
	*harness.Client
}

func newStage(t *testing.T, server *harness.Server) *stage { return &stage{t, server, server.Client()} }

func (s *stage) run(lines ...string) {
	s.t.Helper()
	for _, line := range lines {
		s.Must(strings.Fields(line)...)
	}
}

func (s *stage) want(reply, line string) {
	s.t.Helper()
	s.Want(reply, strings.Fields(line)...)
}

// block sends a command that must wait. The result checks how its reply starts.
func (s *stage) block(line string) (gets func(want string)) {
	before, client := s.InfoInt("blocked_clients"), s.server.Client()
	client.Send(strings.Fields(line)...)
	s.WaitInfo("blocked_clients", strconv.FormatInt(before+1, 10))
	return func(want string) {
		s.t.Helper()
		if got := harness.Text(client.Receive()); !strings.HasPrefix(got, want) {
			s.t.Fatalf("%s got %s, want %s", line, got, want)
		}
	}
}

var blockingCases = map[string]func(s *stage){
	"every reader gets the entry": func(s *stage) {
		s.run("XADD s 1 old v")
		first, second := s.block("XREAD BLOCK 0 STREAMS other s $ $"), s.block("XREAD BLOCK 0 STREAMS s 1")
		s.run("XADD s 2 f v")
		first("[[s [[2-0 [f v]]]]]")
		second("[[s [[2-0 [f v]]]]]")
	},
	"a reader waits on through all but a later entry": func(s *stage) {
		s.run("XADD s 5 f v")
		reader := s.block("XREAD COUNT 1 BLOCK 0 STREAMS s $")
		s.run("DEL s", "SET s text", "DEL s", "XADD s 4 f v", "MULTI", "XADD s 6 f v", "XDEL s 6", "EXEC")
		s.run("MULTI", "XADD s 7 f v", "XADD s 8 f v", "EXEC")
		reader("[[s [[7-0 [f v]]]]]")
	},
	"consumers are served in order of arrival": func(s *stage) {
		s.run("XGROUP CREATE s g $ MKSTREAM", "XGROUP CREATE s h $")
		first, second := s.block("XREADGROUP GROUP g bob BLOCK 0 STREAMS s >"), s.block("XREADGROUP GROUP g ann BLOCK 0 STREAMS s >")
		other := s.block("XREADGROUP GROUP h ann NOACK BLOCK 0 STREAMS s >")
		s.run("XADD s 1 f v")
		first("[[s [[1-0 [f v]]]]]")
		other("[[s [[1-0 [f v]]]]]")
		late := s.block("XREADGROUP GROUP g cy BLOCK 0 STREAMS s >")
		s.run("XADD s 2 f v", "XADD s 3 f v")
		second("[[s [[2-0 [f v]]]]]")
		late("[[s [[3-0 [f v]]]]]")
		s.want("[3 1-0 3-0 [[ann 1] [bob 1] [cy 1]]]", "XPENDING s g")
		s.want("[0 (nil) (nil) (nil)]", "XPENDING s h")
	},
	"a consumer learns that its group is gone": func(s *stage) {
		for line, code := range map[string]string{
			"XGROUP DESTROY s g": "-NOGROUP", "DEL s": "-NOGROUP", "FLUSHALL": "-NOGROUP", "SWAPDB 0 1": "-NOGROUP",
			"RENAME s t": "-NOGROUP", "PEXPIRE s 1": "-NOGROUP", "SET s text": "-WRONGTYPE",
		} {
			s.run("FLUSHALL", "XGROUP CREATE s g $ MKSTREAM")
			consumer := s.block("XREADGROUP GROUP g ann BLOCK 0 STREAMS s >")
			s.run(line)
			consumer(code)
		}
	},
	"a renamed stream wakes its readers": func(s *stage) {
		reader := s.block("XREAD BLOCK 0 STREAMS s $")
		s.run("XADD t 1 f v", "RENAME t s")
		reader("[[s [[1-0 [f v]]]]]")
	},
	"time runs out, and nothing waits in a transaction": func(s *stage) {
		s.run("XGROUP CREATE s g $ MKSTREAM")
		s.want("(nil)", "XREAD BLOCK 1 STREAMS s $")
		s.want("(nil)", "XREADGROUP GROUP g ann BLOCK 1 STREAMS s >")
		s.want("[[s []]]", "XREADGROUP GROUP g ann BLOCK 0 STREAMS s 0")
		s.run("MULTI", "XREAD BLOCK 0 STREAMS s $", "XREADGROUP GROUP g ann BLOCK 0 STREAMS s >")
		s.want("[(nil) (nil)]", "EXEC")
	},
	"WATCH sees entries, and not deliveries": func(s *stage) {
		s.run("XADD s 1 f v", "WATCH s", "XGROUP CREATE s g 0", "XREADGROUP GROUP g ann STREAMS s >", "XGROUP DESTROY s g", "MULTI")
		s.want("[]", "EXEC")
		s.run("WATCH s", "XADD s 2 f v", "MULTI")
		s.want("(nil)", "EXEC")
	},
}

func TestBlocking(t *testing.T) {
	server := harness.Start(t, "--save", "")
	for name, run := range blockingCases {
		t.Run(name, func(t *testing.T) {
			s := newStage(t, server)
			s.run("FLUSHALL")
			s.WaitInfo("blocked_clients", "0")
			run(s)
		})
	}
}

func TestWhatABlockedConsumerGotIsPendingAfterACrash(t *testing.T) {
	server := harness.Start(t, "--appendonly", "yes")
	s := newStage(t, server)
	s.run("XGROUP CREATE s g $ MKSTREAM")
	served := s.block("XREADGROUP GROUP g ann BLOCK 0 STREAMS s >")
	s.block("XREADGROUP GROUP g bob BLOCK 0 STREAMS s >")
	s.run("XADD s 1 f v")
	served("[[s [[1-0 [f v]]]]]")

	server.KillAll()
	s = newStage(t, server.Start())
	s.want("[[name g consumers 2 pending 1 last-delivered-id 1-0 entries-read 1 lag 0]]", "XINFO GROUPS s")
	s.want("[[s [[1-0 [f v]]]]]", "XREADGROUP GROUP g ann STREAMS s 0")
}
