package saving

import (
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

func TestWriteThatTheLogCannotTakeIsNeverAcknowledged(t *testing.T) {
	t.Parallel()
	server, client := start(t, "--appendonly", "yes")
	limitFileSize := func(bytes uint64) {
		if err := unix.Prlimit(server.Pid(), unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: bytes, Max: unix.RLIM_INFINITY}, nil); err != nil {
			t.Fatal(err)
		}
	}
	client.Must("SET", "safe", "v")
	limitFileSize(64 << 10)
	client.WantError("MISCONF", "SET", "doubtful", strings.Repeat("x", 100<<10))
	client.WantError("MISCONF", "SET", "refused", "v")
	client.WantError("MISCONF", "STRLEN", "doubtful")
	client.Want("v", "GET", "safe")
	client.WaitInfo("aof_last_write_status", "err")

	limitFileSize(unix.RLIM_INFINITY)
	client.WaitInfo("aof_last_write_status", "ok")
	client.Want("102400", "STRLEN", "doubtful")
	client.Want("OK", "SET", "later", "v")
	server.KillAll()
	server.Start().Client().Want("3", "EXISTS", "safe", "doubtful", "later", "refused")
}
