package plugins

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/e2e/internal/dataset"
	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

// folder is one data folder under changing configurations.
type folder struct {
	t    *testing.T
	dir  string
	want dataset.Dataset
}

// newFolder has Redis's files, written by the named strategy.
func newFolder(t *testing.T, strategy string) *folder {
	f := &folder{t: t, dir: t.TempDir()}
	server := f.server("persistence " + strategy).Start()
	client := server.Client()
	client.Must("HSET", "hash", "field", "value")
	client.Must("SELECT", "5")
	client.Must("SET", "expiring", "1", "EX", "100000")
	f.want = dataset.Read(t, client.Do)
	server.Stop()
	return f
}

func (f *folder) server(lines string) *harness.Server {
	return newSQLiteServer(f.t, "save 3600 1\n"+lines).In(f.dir)
}

// visit expects the data of the last visit, adds to it, and returns the log.
func (f *folder) visit(lines string) string {
	f.t.Helper()
	server := f.server(lines).Start()
	client := server.Client()
	if diff := dataset.Read(f.t, client.Do).Diff(f.want); diff != "" {
		f.t.Fatalf("with %q: %s", lines, diff)
	}
	client.Must("RPUSH", "visits", lines)
	f.want = dataset.Read(f.t, client.Do)
	server.Stop()
	return server.Log()
}

func (f *folder) refuses(lines string, parts ...string) {
	f.t.Helper()
	harness.WantText(f.t, f.server(lines).StartFails(), parts...)
}

func TestMoveThereAndBackAsDocumented(t *testing.T) {
	there, back := guideBlock(t, "conf to-sqlite"), guideBlock(t, "conf from-sqlite")
	f := newFolder(t, "hybrid")
	f.refuses("persistence sqlite", "persistence-from hybrid", "appendonly.aof.manifest")
	f.refuses("persistence sqlite\npersistence-from rdb", "moves only the dump", "persistence-from hybrid")
	harness.WantText(t, f.visit(there), "Moving the data")
	harness.WantText(t, f.visit(there), "has no effect")
	f.visit("persistence sqlite")

	// Redis's files are still there, and outdated.
	f.refuses("appendonly yes", "persistence-from sqlite")
	f.refuses("appendonly no", "persistence-from sqlite")
	harness.WantText(t, f.visit(back), "Moving the data", "kept aside")
	f.visit(back)
	f.visit("appendonly yes")

	// Now the database is outdated.
	f.refuses("persistence sqlite", "persistence-from hybrid")
	f.visit(there)

	kept, _ := filepath.Glob(filepath.Join(f.dir, "dump.rdb.replaced-*"))
	if len(kept) != 2 {
		t.Fatalf("kept aside: %v", kept)
	}
	harness.Start(t, "--dir", f.dir, "--dbfilename", filepath.Base(kept[1])).Client().Want("3", "LLEN", "visits")
}

func TestMoveThroughADump(t *testing.T) {
	f := newFolder(t, "rdb")
	f.refuses("persistence sqlite", "persistence-from rdb", "dump.rdb")
	f.visit("persistence sqlite\npersistence-from rdb")
	f.visit("persistence sqlite file=other.db\npersistence-from sqlite")

	// The move is stored before the first client comes.
	server := f.server("persistence rdb\npersistence-from sqlite file=other.db").Start()
	server.KillAll()
	f.visit("")

	redis := harness.NewRedis(t).In(f.dir).Start()
	if diff := dataset.Read(t, redis.Client().Do).Diff(f.want); diff != "" {
		t.Errorf("Redis on the folder: %s", diff)
	}
}

func TestWrongStoreIsNeverServed(t *testing.T) {
	f := newFolder(t, "hybrid")
	holderFile := filepath.Join(f.dir, "dump.rdb.strategy")
	f.refuses("persistence rdb\npersistence-from hybrid", "nothing to move")
	f.refuses("persistence none\npersistence-from hybrid", "stores nothing")
	f.refuses("persistence sqlite\npersistence-from auto", "name the strategy")
	f.visit("persistence sqlite\npersistence-from hybrid")

	// A slip in the path must not start empty, nor bring the outdated files back.
	f.refuses("persistence sqlite file=typo.db", "finds no data", holderFile)
	f.refuses("persistence sqlite file=typo.db\npersistence-from hybrid", "finds no data")
	f.refuses("persistence hybrid\npersistence-from sqlite file=typo.db", "finds no data")

	volatile := f.server("persistence none").Start()
	volatile.Client().Want("0", "DBSIZE")
	volatile.Stop()
	harness.WantText(t, volatile.Log(), "is not loaded")

	harness.Check(t, os.Remove(holderFile))
	f.refuses("persistence sqlite\npersistence-from hybrid", "nothing says which is current")
	harness.Check(t, os.WriteFile(holderFile, nil, 0o600))
	f.refuses("persistence sqlite", "must hold one word")
	harness.Check(t, os.WriteFile(holderFile, []byte("\uFEFFsqlite\r\n"), 0o600))
	f.visit("persistence sqlite")
}

func TestMoveThatWasCutShortIsDoneAgain(t *testing.T) {
	f := newFolder(t, "hybrid")
	there := guideBlock(t, "conf to-sqlite")
	f.server(there).Start().KillAll()
	// This is the folder just before the move's last step.
	harness.Check(t, os.WriteFile(filepath.Join(f.dir, "dump.rdb.strategy"), []byte("hybrid\n"), 0o600))
	f.visit("appendonly yes")
	f.visit(there)
}

func TestMoveLineIsHarmlessOnANewMachine(t *testing.T) {
	server := newSQLiteServer(t, guideBlock(t, "conf to-sqlite")).Start()
	server.Client().Want("OK", "SET", "k", "v")
	server.KillAll()
	server.Start().Client().Want("v", "GET", "k")
	if strings.Contains(server.Log(), "Moving the data") {
		t.Error("the log reports a move of nothing")
	}
}

func TestEmptyStartUnderAnotherDBFilenameWarns(t *testing.T) {
	server := harness.New(t, "--dbfilename", "other.rdb")
	harness.WriteFile(t, server.Dir, "dump.rdb.strategy", "sqlite\n")
	harness.WantText(t, server.Start().Log(), "Starting empty, although", "dump.rdb.strategy")
}
