package folders

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

func wantNoAlarm(t *testing.T, server *harness.Server) {
	t.Helper()
	if kept := matching(t, server, "*unloaded*"); len(kept) > 0 || strings.Contains(server.Log(), "newer data") {
		t.Fatalf("false alarm: %q\n%s", kept, server.Log())
	}
}

func TestOrdinaryRestartsKeepNothingAside(t *testing.T) {
	server := harness.Start(t, withLog...)
	for i, stop := range []func(){server.Stop, server.Stop, server.Kill, server.Stop} {
		server.Client().Want(strconv.Itoa(i+1), "INCR", "n")
		stop()
		server.Start()
	}
	server.Stop()
	wantNoAlarm(t, server)
	dumpOnly := harness.New(t).In(server.Dir).Start()
	dumpOnly.Client().Want("4", "GET", "n")
	wantNoAlarm(t, dumpOnly)
}

func TestAServerReplacesItsOwnLogWithoutKeepingIt(t *testing.T) {
	server := harness.Start(t, withLog...)
	c := server.Client()
	for range 2 {
		c.Must("CONFIG", "SET", "appendonly", "no")
		c.Must("INCR", "n")
		rewrite(c)
		c.Must("CONFIG", "SET", "appendonly", "yes")
		c.WaitInfo("aof_rewrite_scheduled", "0")
		c.WaitInfo("aof_rewrite_in_progress", "0")
	}
	server.Kill()
	server.Start().Client().Want("2", "GET", "n")
	wantNoAlarm(t, server)
}

func TestANewerDumpIsKeptAside(t *testing.T) {
	logging := harness.Start(t, withLog...)
	logging.Client().Must("SET", "k", "old")
	logging.Stop()
	dumping := harness.New(t).In(logging.Dir).Start()
	dumping.Client().Must("SET", "k", "new")
	dumping.Stop()
	harness.Check(t, os.Chmod(logging.Path("dump.rdb"), 0o600))

	logging.Start().Client().Want("old", "GET", "k")
	harness.WriteFile(t, logging.Dir, "dump.rdb", "as if another were copied over it")
	logging.Stop()
	kept := matching(t, logging, "dump.rdb.unloaded-*")
	if len(kept) != 1 {
		t.Fatalf("kept %q", kept)
	}
	harness.WantText(t, logging.LatestLog(), "newer data", kept[0])
	if info, err := os.Stat(kept[0]); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the copy of a private dump is %v, %v", info, err)
	}
	harness.New(t, "--dbfilename", filepath.Base(kept[0])).In(logging.Dir).Start().Client().Want("new", "GET", "k")
}

func TestANewerLogIsKeptAside(t *testing.T) {
	logging := harness.Start(t, withLog...)
	c := logging.Client()
	c.Must("SET", "k", "old")
	c.Must("SAVE")
	c.Must("SET", "k", "new")
	logging.Kill()

	server := harness.New(t).In(logging.Dir).Start()
	server.WaitLog("newer data")
	c = server.Client()
	c.Want("old", "GET", "k")
	c.Must("CONFIG", "SET", "appendonly", "yes")
	server.WaitLog(folder + ".unloaded-")
	c.WaitInfo("aof_rewrite_in_progress", "0")
	server.Stop()

	logging.Start().Client().Want("old", "GET", "k")
	kept := filepath.Base(matching(t, server, folder+".unloaded-*")[0])
	harness.New(t, "--appendonly", "yes", "--appenddirname", kept, "--dbfilename", "other.rdb").In(server.Dir).Start().Client().Want("new", "GET", "k")
}

func TestASecondServerNeedsFileNamesOfItsOwn(t *testing.T) {
	first := harness.Start(t, withLog...)
	first.Client().Must("SET", "whose", "first")
	for _, args := range [][]string{withLog, {}, {"--appendonly", "yes", "--dbfilename", "other.rdb"}} {
		harness.WantText(t, harness.New(t, args...).In(first.Dir).StartFails(), "in use", "process "+strconv.Itoa(first.Pid()))
	}
	servers := map[string]*harness.Server{
		"second": harness.New(t, "--dbfilename", "second.rdb"),
		"third":  harness.New(t, "--dbfilename", "third.rdb", "--appendonly", "yes", "--appendfilename", "third server.aof"),
	}
	for name, server := range servers {
		server.In(first.Dir).Start().Client().Must("SET", "whose", name)
	}
	servers["first"] = first
	for name, server := range servers {
		server.Restart()
		server.Client().Want(name, "GET", "whose")
		wantNoAlarm(t, server)
	}
}

func TestAHardLinkedFolderIsABackup(t *testing.T) {
	args := []string{"--appendonly", "yes", "--auto-aof-rewrite-percentage", "0"}
	live, copied := harness.Start(t, args...), harness.New(t, args...)
	c := live.Client()
	c.Must("RPUSH", "l", "base")
	rewrite(c)
	c.Must("RPUSH", "l", "both")
	harness.Check(t, os.Mkdir(copied.Path(folder), 0o700))
	for _, path := range matching(t, live, folder+"/*") {
		harness.Check(t, os.Link(path, copied.Path(folder, filepath.Base(path))))
	}

	copied.Start().Client().Must("RPUSH", "l", "copy")
	c.Must("RPUSH", "l", "live")
	for want, server := range map[string]*harness.Server{"[base both live]": live, "[base both copy]": copied} {
		server.Kill()
		server.Start().Client().Want(want, "LRANGE", "l", "0", "-1")
	}
}

func TestDataFilesAreClosedToOtherUsers(t *testing.T) {
	server := harness.Start(t, withLog...)
	server.Stop()
	for _, path := range append(matching(t, server, folder+"/*"), server.Path("dump.rdb")) {
		info, err := os.Stat(path)
		harness.Check(t, err)
		if info.Mode().Perm()&0o027 != 0 {
			t.Errorf("%s has mode %v", path, info.Mode())
		}
	}
}
