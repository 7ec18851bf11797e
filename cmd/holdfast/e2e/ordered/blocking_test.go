package ordered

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

func newStage(t *testing.T, server *harness.Server) *stage {
	s := &stage{t, server, server.Client()}
	s.Must("FLUSHALL")
	s.WaitInfo("blocked_clients", "0")
	return s
}

func (s *stage) want(reply, line string) {
	s.t.Helper()
	s.Want(reply, strings.Fields(line)...)
}

// waiter is a client whose command has blocked.
type waiter struct {
	t *testing.T
	*harness.Client
}

func (s *stage) block(line string) waiter {
	before, client := s.InfoInt("blocked_clients"), s.server.Client()
	client.Send(strings.Fields(line)...)
	s.WaitInfo("blocked_clients", strconv.FormatInt(before+1, 10))
	return waiter{s.t, client}
}

func (w waiter) gets(want string) {
	w.t.Helper()
	if got := harness.Text(w.Receive()); got != want {
		w.t.Fatalf("the blocked client got %s, want %s", got, want)
	}
}

var blockingCases = map[string]func(s *stage){
	"lists serve in order of arrival": func(s *stage) {
		first, second, third := s.block("BLPOP other l 0"), s.block("BLMPOP 0 1 l RIGHT COUNT 2"), s.block("BRPOP l 0")
		s.want("3", "RPUSH l a b c")
		first.gets("[l a]")
		second.gets("[l [c b]]")
		s.want("0", "EXISTS l")
		s.want("1", "LPUSH l d")
		third.gets("[l d]")
	},
	"sorted sets serve in order of arrival": func(s *stage) {
		first, second, third := s.block("BZPOPMAX z 0"), s.block("BZMPOP 0 2 other z MIN COUNT 2"), s.block("BZPOPMIN z z 0")
		s.want("5", "ZADD z 1 a 2 b 3 c 4 d 5 e")
		first.gets("[z e 5]")
		second.gets("[z [[a 1] [b 2]]]")
		third.gets("[z c 3]")
		s.want("[d]", "ZRANGE z 0 -1")
	},
	"a move wakes the next in a chain": func(s *stage) {
		last, middle, first := s.block("BLPOP c 0"), s.block("BRPOPLPUSH b c 0"), s.block("BLMOVE a b LEFT RIGHT 0")
		s.want("1", "RPUSH a job")
		first.gets("job")
		middle.gets("job")
		last.gets("[c job]")
		s.want("0", "DBSIZE")
	},
	"a move to another type loses nothing": func(s *stage) {
		mover, popper := s.block("BRPOPLPUSH l text 0"), s.block("BLPOP l 0")
		s.want("OK", "SET text x")
		s.want("1", "RPUSH l job")
		mover.gets("-WRONGTYPE Operation against a key holding the wrong kind of value")
		popper.gets("[l job]")
	},
	"only the end of a transaction is seen": func(s *stage) {
		w := s.block("BLPOP l 0")
		for _, lines := range [][]string{{"RPUSH l gone", "DEL l"}, {"SET l text"}, {"DEL l", "RPUSH l b", "LPUSH l a"}} {
			s.Must("MULTI")
			for _, line := range lines {
				s.want("QUEUED", line)
			}
			s.Must("EXEC")
		}
		w.gets("[l a]")
	},
	"stored results wake": func(s *stage) {
		list, set := s.block("BLPOP l 0"), s.block("BZPOPMIN z 0")
		s.want("2", "SADD s 2 1")
		s.want("2", "SORT s STORE l")
		s.want("2", "ZUNIONSTORE z 1 s")
		list.gets("[l 1]")
		set.gets("[z 1 1]")
	},
	"a client that has left takes nothing": func(s *stage) {
		s.block("BLPOP l 0").Close()
		s.WaitInfo("blocked_clients", "0")
		s.want("1", "RPUSH l job")
		s.want("1", "LLEN l")
	},
	"commands behind a blocked one wait for it": func(s *stage) {
		w := s.block("BLPOP l 0")
		w.Send("LLEN", "l")
		s.want("3", "RPUSH l a b c")
		w.gets("[l a]")
		w.gets("2")
	},
	"time runs out": func(s *stage) {
		for _, line := range []string{"BLPOP l 0.001", "BLMOVE l m LEFT LEFT 0.001", "BZPOPMIN z 0.001", "BZMPOP 0.001 1 z MIN"} {
			s.want("(nil)", line)
		}
	},
}

// The same cases run on redis-server, which shows that they expect what it does.
func TestBlocking(t *testing.T) {
	for name, start := range map[string]func(testing.TB, ...string) *harness.Server{"holdfast": harness.Start, "redis": harness.StartRedis} {
		t.Run(name, func(t *testing.T) {
			server := start(t, "--save", "")
			for name, run := range blockingCases {
				t.Run(name, func(t *testing.T) { run(newStage(t, server)) })
			}
		})
	}
}

func TestAKeyThatIsDueWakesNobody(t *testing.T) {
	s := newStage(t, harness.Start(t, "--enable-debug-command", "yes"))
	s.Must("DEBUG", "SET-ACTIVE-EXPIRE", "0")
	w := s.block("BLPOP l 0")
	for _, line := range []string{"MULTI", "RPUSH l stale", "PEXPIRE l 1", "DEBUG SLEEP 0.01", "EXEC"} {
		s.Must(strings.Fields(line)...)
	}
	s.want("1", "DBSIZE") // a second run of BLPOP would have removed the key
	s.want("1", "RPUSH l fresh")
	w.gets("[l fresh]")
}

func TestWhatBlockedClientsTookStaysTakenAfterACrash(t *testing.T) {
	server := harness.Start(t, "--appendonly", "yes")
	s := newStage(t, server)
	mover, popper, scorer := s.block("BLMOVE jobs active LEFT RIGHT 0"), s.block("BLMPOP 0 1 jobs LEFT COUNT 2"), s.block("BZPOPMIN due 0")
	s.want("4", "RPUSH jobs a b c d")
	s.want("2", "ZADD due 1 x 2 y")
	mover.gets("a")
	popper.gets("[jobs [b c]]")
	scorer.gets("[due x 1]")

	server.KillAll()
	s.Client = server.Start().Client()
	s.want("[a]", "LRANGE active 0 -1")
	s.want("[d]", "LRANGE jobs 0 -1")
	s.want("[y]", "ZRANGE due 0 -1")
}
