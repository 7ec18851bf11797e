package strategies_test

import (
	"bytes"
	"strings"
	"syscall"
	"testing"

	"github.com/holdfast-kv/holdfast/plugins/sdk/disk/disktest"
)

const forGood = 1 << 30

func freshServer(fsync string) (*server, *disktest.FS) {
	fsys := disktest.New(dataDir)
	s := newServer(fsys)
	s.fsync = fsync
	return s, fsys
}

func launched(t *testing.T, s *server, strategy string) *process {
	t.Helper()
	p, err := launch(s, strategy)
	must(t, err)
	t.Cleanup(func() { _ = p.end() }) // some tests leave the disk broken
	return p
}

// another connects a second client.
func (p *process) another(t *testing.T) *process {
	t.Helper()
	other := &process{server: p.server}
	must(t, other.connect(p.conn.RemoteAddr().String()))
	t.Cleanup(func() { other.conn.Close() })
	return other
}

// pipeline sends inline commands in one write, and returns the replies that come
// before the connection ends.
func (p *process) pipeline(lines ...string) (replies []string) {
	_, _ = p.send([]byte(strings.Join(lines, "\r\n")+"\r\n"), 0)
	for range lines {
		reply, err := p.replies.Read()
		if err != nil {
			break
		}
		replies = append(replies, reply.Text)
	}
	return replies
}

func (p *process) want(t *testing.T, prefix, line string) {
	t.Helper()
	if got := p.pipeline(line); len(got) != 1 || !strings.HasPrefix(got[0], prefix) {
		t.Fatalf("%s: got %q, want %q", line, got, prefix)
	}
}

func (p *process) awaitInfo(t *testing.T, section, field, value string) {
	t.Helper()
	must(t, until(func() (bool, error) {
		info, err := p.info(section)
		return info[field] == value, err
	}))
}

func TestUnderAlwaysWritesWaitForTheFirstBaseAndReadsDoNot(t *testing.T) {
	s, _ := freshServer("always")
	p := launched(t, s, "rdb")
	p.want(t, "OK", "SET k old")
	writer, written := p.another(t), make(chan error, 1)
	must(t, p.rewriteWith(p.command("CONFIG SET appendonly yes"), func() error {
		go func() { written <- writer.command("SET k new")() }()
		p.awaitInfo(t, "clients", "blocked_clients", "1")
		p.want(t, "old", "GET k")
		return nil
	})())
	must(t, <-written)
	p.want(t, "new", "GET k")
}

func TestWriteInTheTransactionThatStartsTheLogWaitsForTheBase(t *testing.T) {
	transaction := []string{"MULTI", "CONFIG SET appendonly yes", "RPUSH history x", "EXEC"}
	s, fsys := freshServer("always")
	if got := launched(t, s, "rdb").pipeline(transaction...); len(got) != len(transaction) {
		t.Fatalf("got %q", got)
	}
	s.items = []string{"x"}
	s.acknowledge()
	launched(t, s.successor(fsys.AfterPowerCut(0, disktest.AnyOrder)), "hybrid")

	// Turning the log off again must not let the reply go.
	s, _ = freshServer("always")
	p, pause := launched(t, s, "rdb"), make(chan struct{})
	p.pause.Store(&pause)
	writer, replies := p.another(t), make(chan []string, 1)
	go func() { replies <- writer.pipeline(transaction...) }()
	pause <- struct{}{}
	p.pipeline("CONFIG SET appendonly no")
	if got := <-replies; len(got) == len(transaction) && !strings.HasPrefix(got[3], "MISCONF") {
		t.Fatalf("got %q", got)
	}
}

func TestWritesAreRefusedWhileTheFirstBaseCannotBeStored(t *testing.T) {
	s, fsys := freshServer("everysec")
	p := launched(t, s, "rdb")
	fsys.FailAt(1, forGood, syscall.ENOSPC)
	p.want(t, "OK", "CONFIG SET appendonly yes")
	p.awaitInfo(t, "persistence", "aof_last_write_status", "err")
	p.want(t, "MISCONF", "SET k v")
	p.want(t, "OK", "CONFIG SET appendonly no")
	p.want(t, "OK", "SET k v")
}

func TestNoReplyMisleadsWhenTheLogFails(t *testing.T) {
	for name, lines := range map[string][]string{
		"the log is closed in the same round": {"SET k v", "CONFIG SET appendonly no"},
		"the log is loaded in the same round": {"SET k v", "DEBUG LOADAOF"},
		"a SELECT has taken effect":           {"SELECT 1", "SET k v"},
		"a MULTI has taken effect":            {"SET k v", "MULTI"},
	} {
		s, fsys := freshServer("always")
		p := launched(t, s, "hybrid")
		fsys.FailAt(1, forGood, syscall.ENOSPC)
		if got := p.pipeline(lines...); len(got) > 0 {
			t.Errorf("%s: got %q, want the connection closed", name, got)
		}
	}
}

func TestReloadingWhatWasNeverStoredKeepsTheDataset(t *testing.T) {
	for strategy, lines := range map[string][]string{"rdb": {"DEBUG RELOAD NOSAVE", "DEBUG LOADAOF"}, "hybrid": {"DEBUG RELOAD NOSAVE"}} {
		s, _ := freshServer("always")
		p := launched(t, s, strategy)
		p.want(t, "OK", "SET k v")
		for _, line := range lines {
			p.want(t, "ERR", line)
			p.want(t, "v", "GET k")
		}
	}
}

func TestShortWritesAreSealedWithoutASync(t *testing.T) {
	s, fsys := freshServer("no")
	p := launched(t, s, "hybrid")
	must(t, steps(func() error { return p.write("first") }, func() error { return p.write("last") }))
	must(t, until(func() (bool, error) {
		return bytes.Contains(read(t, fsys, firstSegment), []byte("last\r\n#S1:")), nil
	}))
}

func TestALogThatAnEarlierServerOfThisProcessWroteIsKeptAside(t *testing.T) {
	s, fsys := freshServer("always")
	must(t, runScript(s, "hybrid", appending))
	s = newServer(fsys)
	s.fsync = "always"
	must(t, runScript(s, "rdb", turningTheLogOn))
	if len(findFiles(fsys, dataDir, "unloaded")) != 1 {
		t.Fatal("the log that was not loaded is gone")
	}
}

func TestFullDiskWithATornLogServesReadsAndLosesNoByte(t *testing.T) {
	const tail = "*3\r\n$5\r\nRPUSH\r\n$7\r\nhis"
	s, fsys := freshServer("always")
	must(t, runScript(s, "hybrid", appending))
	extend(t, fsys, firstSegment, tail)
	fsys.FailAt(1, forGood, syscall.ENOSPC)
	p := launched(t, s.successor(fsys), "hybrid")
	p.want(t, "MISCONF", "SET k v")
	must(t, p.resume(fsys, syscall.ENOSPC))

	after := fsys.AfterPowerCut(0, disktest.AnyOrder)
	launched(t, p.successor(after), "hybrid")
	kept := findFiles(after, dataDir, "unloaded")
	if len(kept) != 1 || !bytes.HasSuffix(read(t, after, kept[0]+"/appendonly.aof.1.incr.aof"), []byte(tail)) {
		t.Fatalf("kept %q", kept)
	}
}

// The bytes of a failed sync can still be read, so the next process loads them.
func TestTheNextProcessDoesNotTrustAFailedSync(t *testing.T) {
	s, fsys := freshServer("")
	must(t, steps(starting(s, "hybrid"), traffic(s), s.sync, func() error { return s.write(strings.Repeat("x", 2000)) }))
	fsys.FailAt(fsys.Steps()+1, 1, syscall.EIO)
	if s.sync() == nil {
		t.Fatal("the sync did not fail")
	}
	fsys = fsys.AfterKill()
	s = s.successor(fsys)
	must(t, steps(starting(s, "hybrid"), traffic(s), s.sync))
	must(t, s.successor(fsys.AfterPowerCut(0, disktest.AnyOrder)).start("hybrid"))
}

func TestEverysecSyncsByItself(t *testing.T) {
	t.Parallel()
	s, fsys := freshServer("everysec")
	p := launched(t, s, "hybrid")
	must(t, steps(p.requests, p.command("WAITAOF 1 0 0")))
	p.acknowledge()
	for seed := range uint64(20) {
		must(t, scenario{strategy: "hybrid", script: appending}.starts(s, fsys.AfterPowerCut(seed, disktest.AnyOrder)))
	}
}

func TestTransactionCutShortByShutdownIsNeitherAnsweredNorLogged(t *testing.T) {
	s, fsys := freshServer("always")
	p := launched(t, s, "hybrid")
	p.want(t, "OK", "CONFIG SET busy-reply-threshold 1")
	transaction := []string{"MULTI", "RPUSH history x", `EVAL "while true do end" 0`, "EXEC"}
	writer, replies := p.another(t), make(chan []string, 1)
	go func() { replies <- writer.pipeline(transaction...) }()
	must(t, until(func() (bool, error) { return p.command("PING")() != nil, nil }))
	must(t, p.shutDown())
	if got := <-replies; len(got) == len(transaction) {
		t.Errorf("got %q", got)
	}
	launched(t, s.successor(fsys), "hybrid")
}

func TestSlowScriptDoesNotHideTheFailureOfAnEarlierWrite(t *testing.T) {
	s, fsys := freshServer("always")
	p := launched(t, s, "hybrid")
	p.want(t, "OK", "CONFIG SET busy-reply-threshold 1")
	fsys.FailAt(1, forGood, syscall.ENOSPC)
	writer, replies := p.another(t), make(chan []string, 1)
	go func() { replies <- writer.pipeline("SET k v", `EVAL "while true do end" 0`) }()
	must(t, until(func() (bool, error) {
		p.pipeline("SCRIPT KILL")
		return len(replies) > 0 && p.command("GET other")() == nil, nil
	}))
	if got := <-replies; len(got) > 0 && !strings.HasPrefix(got[0], "MISCONF") {
		t.Errorf("got %q", got)
	}
}
