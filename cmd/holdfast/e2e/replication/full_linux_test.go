package replication

import (
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

func limitFileSize(t *testing.T, server *harness.Server, bytes uint64) {
	if err := unix.Prlimit(server.Pid(), unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: bytes, Max: unix.RLIM_INFINITY}, nil); err != nil {
		t.Fatal(err)
	}
}

func TestNothingPassesALogThatCannotTakeIt(t *testing.T) {
	t.Parallel()
	primary, replica, p, r := pair(t, "--appendonly", "yes")
	large := strings.Repeat("x", 100<<10)
	p.Must("SET", "k", "v")
	p.Want("[1 1]", "WAITAOF", "1", "1", "0")

	limitFileSize(t, primary, 64<<10)
	p.WantError("MISCONF", "SET", "doubtful", large)
	// Nor does the replica get it from the backlog.
	p.Must("CLIENT", "KILL", "TYPE", "replica")
	p.WaitInfo("sync_partial_ok", "1")
	r.WaitInfo("master_link_status", "up")
	p.Want("0", "WAIT", "1", "200")
	r.Want("0", "EXISTS", "doubtful")
	limitFileSize(t, primary, unix.RLIM_INFINITY)
	p.Want("1", "WAIT", "1", "0")
	r.Want("1", "EXISTS", "doubtful")

	// A replica confirms only what its own log holds.
	limitFileSize(t, replica, 128<<10)
	p.Must("SET", "unlogged", large)
	r.WaitInfo("aof_last_write_status", "err")
	p.Must("SET", "waiting", "v")
	p.Want("0", "WAIT", "1", "200")
	r.Want("0", "EXISTS", "waiting")
	limitFileSize(t, replica, unix.RLIM_INFINITY)
	p.Want("1", "WAIT", "1", "0")
	wantSameData(t, p, r)
}
