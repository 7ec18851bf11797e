package folders

import (
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

const keys = 60

// stoppedServer has logged SET key0 value0 and so on, and then the given commands.
func stoppedServer(t *testing.T, commands ...string) *harness.Server {
	server := harness.Start(t, "--appendonly", "yes", "--save", "")
	c := server.Client()
	for i := range keys {
		c.Must("SET", "key"+strconv.Itoa(i), "value"+strconv.Itoa(i))
	}
	for _, command := range commands {
		c.Must(strings.Fields(command)...)
	}
	server.Stop()
	return server
}

// changeLog returns what the file holds afterwards.
func changeLog(t *testing.T, server *harness.Server, change func(log string) string) string {
	t.Helper()
	before := harness.ReadFile(t, server.Path(segment))
	after := change(before)
	if after == before {
		t.Fatalf("nothing to change in %q", before)
	}
	harness.WriteFile(t, server.Dir, segment, after)
	return after
}

func replacing(old, replacement string) func(string) string {
	return func(log string) string { return strings.Replace(log, old, replacement, 1) }
}

func TestATornEndIsCutAndKept(t *testing.T) {
	for name, tail := range map[string]string{
		"command":     "*3\r\n$3\r\nSET\r\n$4\r\nha",
		"zeros":       strings.Repeat("\x00", 4096),
		"transaction": encode("MULTI", "SET half 1"),
	} {
		t.Run(name, func(t *testing.T) {
			server := stoppedServer(t)
			changeLog(t, server, func(log string) string { return log + tail })
			strict := harness.New(t, "--appendonly", "yes", "--aof-load-truncated", "no").In(server.Dir)
			harness.WantText(t, strict.StartFails(), "aof-load-truncated", segment)

			c := server.Start().Client()
			c.Want(strconv.Itoa(keys), "DBSIZE")
			c.Must("SET", "after", "1")
			kept := matching(t, server, segment+".cut-*")
			if len(kept) != 1 || harness.ReadFile(t, kept[0]) != tail {
				t.Fatalf("kept %q", kept)
			}
			server.WaitLog(kept[0])
			server.Stop()
			strict.Start().Client().Want("1", "GET", "after")
		})
	}
}

func TestDamageStopsTheStartUntilItIsFixed(t *testing.T) {
	for name, change := range map[string]func(string) string{
		"flipped bit":    replacing("value40", "valud40"),
		"broken syntax":  replacing("$7\r\nvalue40", "?7\r\nvalue40"),
		"overlong value": replacing("$7\r\nvalue40", "$99999\r\ne40"),
		"zeroed sector":  func(log string) string { return log[:1024] + strings.Repeat("\x00", 512) + log[1536:] },
	} {
		t.Run(name, func(t *testing.T) {
			server := stoppedServer(t)
			damaged := changeLog(t, server, change)
			harness.WantText(t, server.StartFails(), "checksum", segment, "offset", "check-aof --fix")
			if harness.ReadFile(t, server.Path(segment)) != damaged {
				t.Fatal("a refused start changed the log")
			}

			harness.MustRun(t, "check-aof", "--fix", "--yes", server.Path(manifest))
			c := server.Start().Client()
			kept := int(c.Must("DBSIZE").Int)
			if kept == 0 || kept > 40 {
				t.Fatalf("%d keys are left", kept)
			}
			for i := range kept {
				c.Want("value"+strconv.Itoa(i), "GET", "key"+strconv.Itoa(i))
			}
		})
	}
}

func TestDamageInABaseNamesOnlyWaysThatWork(t *testing.T) {
	for preamble, base := range map[string]string{"yes": "appendonly.aof.2.base.rdb", "no": "appendonly.aof.2.base.aof"} {
		server := harness.Start(t, "--appendonly", "yes", "--aof-use-rdb-preamble", preamble)
		server.Client().Must("SET", "k", "value")
		rewrite(server.Client())
		server.Stop()
		content := harness.ReadFile(t, server.Path(folder, base))
		harness.WriteFile(t, server.Path(folder), base, replacing("value", "valud")(content))
		output := server.StartFails()
		if harness.WantText(t, output, "checksum", base, "offset", "estore a backup"); strings.Contains(output, "--fix") {
			t.Errorf("--fix cannot mend a base:\n%s", output)
		}
	}
}

func TestDeletingFlushallInAnEditorBringsTheDataBack(t *testing.T) {
	server := stoppedServer(t, "FLUSHALL", "SET later 1")
	changeLog(t, server, replacing(encode("FLUSHALL"), ""))
	server.Start().Client().Want(strconv.Itoa(keys+1), "DBSIZE")
	server.WaitLog("edited")
}

func TestAnEditOfTheSameLengthLoadsWithoutChecksums(t *testing.T) {
	server := stoppedServer(t)
	changeLog(t, server, replacing("value40", "mended!"))
	harness.WantText(t, server.StartFails(), "aof-checksums no")
	once := harness.New(t, "--appendonly", "yes", "--aof-checksums", "no").In(server.Dir).Start()
	rewrite(once.Client())
	once.Stop()
	server.Start().Client().Want("mended!", "GET", "key40")
}

func TestALogWithVersion1SealsLoads(t *testing.T) {
	server := harness.New(t, withLog...)
	harness.WriteFile(t, server.Dir, segment, harness.ReadFile(t, filepath.Join(harness.Root(t), "core/aof/testdata/seals-v1.aof")))
	harness.WriteFile(t, server.Dir, manifest, "file appendonly.aof.1.incr.aof seq 1 type i\n")
	server.Start().Client().Want("[n]", "KEYS", "*")
}
