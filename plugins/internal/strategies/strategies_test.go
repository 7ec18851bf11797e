package strategies_test

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk/disktest"
)

const firstSegment = folder + "/appendonly.aof.1.incr.aof"

var errSnapshot = errors.New("the snapshot broke off")

// brokenSnapshot is a whole RDB file, which only its final error disowns.
func brokenSnapshot() io.Reader {
	return io.MultiReader(snapshotOf([]string{"wrong"}), iotest.ErrReader(errSnapshot))
}

// session starts a server, writes, optionally saves, and shuts down.
func session(t *testing.T, fsys disk.FS, strategy string, save bool, items ...string) *server {
	t.Helper()
	s := newServer(fsys)
	_, err := s.load(strategy)
	must(t, err)
	s.acknowledge()
	warnings := s.logs.String()
	must(t, s.start(strategy))
	s.logs.Reset()
	s.logs.WriteString(warnings)
	for _, item := range items {
		must(t, s.write(item))
	}
	if save {
		must(t, s.save())
	}
	must(t, s.stop())
	return s
}

func (s *server) wantItems(t *testing.T, want ...string) {
	t.Helper()
	if !slices.Equal(s.items, want) {
		t.Fatalf("the dataset is %q, want %q", s.items, want)
	}
}

func (s *server) wantWarning(t *testing.T, part string) {
	t.Helper()
	if logs := s.logs.String(); !strings.Contains(logs, "WARN") || !strings.Contains(logs, part) {
		t.Fatalf("no warning with %q in:\n%s", part, logs)
	}
}

func (s *server) wantNoWarning(t *testing.T) {
	t.Helper()
	if strings.Contains(s.logs.String(), "WARN") || len(findFiles(s.fs, dataDir, "unloaded")) > 0 {
		t.Fatalf("false alarm:\n%s", &s.logs)
	}
}

func read(t *testing.T, fsys disk.FS, path string) []byte {
	t.Helper()
	data, err := disk.ReadFile(fsys, path)
	must(t, err)
	return data
}

func extend(t *testing.T, fsys disk.FS, path, tail string) {
	t.Helper()
	must(t, disk.WriteFile(fsys, path, append(read(t, fsys, path), tail...)))
}

func wantRefusal(t *testing.T, s *server, parts ...string) {
	t.Helper()
	_, err := s.load("hybrid")
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Fatalf("got %v, want an error with %q", err, part)
		}
	}
	s.wantItems(t)
}

func TestLayoutIsRedis(t *testing.T) {
	for strategy, base := range map[string]string{"hybrid": "rdb", "aof": "aof"} {
		s := newServer(disktest.New(dataDir))
		must(t, steps(starting(s, strategy), rewriting(s, sdk.LeaseNext)))
		want := "file appendonly.aof.2.base." + base + " seq 2 type b\nfile appendonly.aof.2.incr.aof seq 2 type i\n"
		if got := string(read(t, s.fs, manifest)); got != want {
			t.Errorf("%s wrote the manifest\n%s", strategy, got)
		}
		must(t, noLitter(s))
	}
}

func TestBrokenSnapshotChangesNothing(t *testing.T) {
	for _, strategy := range []string{"rdb", "aof", "hybrid"} {
		fsys := disktest.New(dataDir)
		s := session(t, fsys, strategy, true, "a")
		if err := s.strategy.Save(ctx, brokenSnapshot()); !errors.Is(err, errSnapshot) {
			t.Fatalf("%s: Save gave %v", strategy, err)
		}
		session(t, fsys, "rdb", false).wantItems(t, "a")
		if strategy != "rdb" {
			must(t, steps(starting(s, strategy), func() error { return failedRewrites(s, 1) }, s.stop))
			session(t, fsys, strategy, false).wantItems(t, "a", "f1")
		}
	}
}

func TestFailedRewritesLeaveFewFiles(t *testing.T) {
	s := newServer(disktest.New(dataDir))
	must(t, steps(starting(s, "hybrid"), func() error { return failedRewrites(s, 60) }, s.sync, s.stop))
	if files := findFiles(s.fs, folder, ".incr.aof"); len(files) > 10 {
		t.Fatalf("%d increments: %q", len(files), files)
	}
	again := session(t, s.fs, "hybrid", false)
	again.wantItems(t, s.items...)
	again.wantNoWarning(t)
}

func TestPluginRestartsBetweenAnyTwoCalls(t *testing.T) {
	for _, kind := range []sdk.LeaseKind{sdk.LeaseNext, sdk.LeaseDetached} {
		s := newServer(disktest.New(dataDir))
		restart := func() error { return s.use("hybrid") }
		lostReply := func() error {
			_, err := s.leaser().Lease(ctx, kind)
			return err
		}
		must(t, steps(starting(s, "hybrid"), traffic(s), restart, lostReply, restart, traffic(s),
			func() error { return s.rewrite(kind, restart, traffic(s)) }, restart, s.save, s.sync, s.stop))
		again := session(t, s.fs, "hybrid", false)
		again.wantItems(t, s.items...)
		again.wantNoWarning(t)
	}
}

func TestTornTailIsCutAndKept(t *testing.T) {
	tails := map[string]string{
		"torn":        "*3\r\n$4\r\nSADD\r\n$7\r\nhis",
		"zeros":       strings.Repeat("\x00", 700),
		"transaction": string(commandsFor("b" + unfinished)),
	}
	for name, tail := range tails {
		for _, emptySegments := range []int{0, 2} {
			t.Run(name, func(t *testing.T) {
				fsys := disktest.New(dataDir)
				s := session(t, fsys, "hybrid", false, "a")
				for range emptySegments {
					must(t, s.rotate(sdk.LeaseNext))
				}
				extend(t, fsys, firstSegment, tail)
				before := read(t, fsys, firstSegment)

				strict := newServer(fsys)
				strict.settings.LoadTruncated = false
				wantRefusal(t, strict, "aof-load-truncated", firstSegment)
				if !bytes.Equal(read(t, fsys, firstSegment), before) {
					t.Fatal("a refused start changed the file")
				}

				s = session(t, fsys, "hybrid", false, "c")
				s.wantWarning(t, "torn end")
				if kept := findFiles(fsys, folder, ".cut-"); len(kept) != 1 || string(read(t, fsys, kept[0])) != tail {
					t.Fatalf("kept %q", kept)
				}
				session(t, fsys, "hybrid", false).wantItems(t, "a", "c")
			})
		}
	}
}

func TestDamageStopsTheStart(t *testing.T) {
	base := folder + "/appendonly.aof.2.base.aof"
	second, third := folder+"/appendonly.aof.2.incr.aof", folder+"/appendonly.aof.3.incr.aof"
	rewrite := func(path string, change func([]byte) []byte) func(*testing.T, disk.FS) {
		return func(t *testing.T, fsys disk.FS) { must(t, disk.WriteFile(fsys, path, change(read(t, fsys, path)))) }
	}
	remove := func(path string) func(*testing.T, disk.FS) {
		return func(t *testing.T, fsys disk.FS) { must(t, fsys.Remove(path)) }
	}
	misspell := func(p []byte) []byte { return bytes.Replace(p, []byte("history"), []byte("mystery"), 1) }
	cases := map[string]struct {
		damage func(*testing.T, disk.FS)
		want   []string
	}{
		"changed increment":  {rewrite(third, misspell), []string{"checksum", third, "offset 11", "check-aof --fix"}},
		"changed base":       {rewrite(base, misspell), []string{"checksum", base}},
		"torn middle file":   {rewrite(second, func(p []byte) []byte { return p[:40] }), []string{second, "not the last file"}},
		"base without end":   {rewrite(base, func(p []byte) []byte { return p[:bytes.LastIndexByte(p, '*')] }), []string{base, "end of the base"}},
		"missing increment":  {remove(second), []string{second, "doesn't exist"}},
		"missing manifest":   {remove(manifest), []string{manifest, "missing"}},
		"malformed manifest": {rewrite(manifest, func(p []byte) []byte { return append(p, "file ../x seq 9 type i\n"...) }), []string{manifest, "line 4"}},
	}
	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			s := newServer(disktest.New(dataDir))
			must(t, steps(starting(s, "aof"), traffic(s), rewriting(s, sdk.LeaseNext),
				func() error { return s.rotate(sdk.LeaseNext) }, traffic(s), s.stop))
			c.damage(t, s.fs)
			wantRefusal(t, newServer(s.fs), c.want...)
		})
	}
}

func TestOrdinaryRestartsRaiseNoAlarm(t *testing.T) {
	for _, strategy := range []string{"rdb", "aof", "hybrid"} {
		fsys := disktest.New(dataDir)
		for _, save := range []bool{true, true, false, true} {
			session(t, fsys, strategy, save, "x").wantNoWarning(t)
		}
		// The dump of the last shutdown holds all that the log does.
		session(t, fsys, "rdb", false).wantNoWarning(t)
	}
}

func TestNewerDumpIsKeptAsideOnce(t *testing.T) {
	fsys := disktest.New(dataDir)
	session(t, fsys, "hybrid", true, "old")
	session(t, fsys, "rdb", true, "new")
	newer := read(t, fsys, dumpFile)
	must(t, disk.WriteFile(fsys, dataDir+"/temp-dump.rdb.unloaded-20260101T000000Z.AAAAAAAAAA.tmp", []byte("a copy that was cut short")))

	s := session(t, fsys, "hybrid", true)
	s.wantItems(t, "old")
	session(t, fsys, "hybrid", true)
	kept := findFiles(fsys, dataDir, "unloaded")
	if len(kept) != 1 || !bytes.Equal(read(t, fsys, kept[0]), newer) {
		t.Fatalf("kept %q", kept)
	}
	s.wantWarning(t, kept[0])
}

func TestDumpThatRedisIgnoredIsKeptAside(t *testing.T) {
	fsys := disktest.New(folder)
	session(t, fsys, "rdb", true, strings.Repeat("precious", 20))
	must(t, disk.WriteAtomic(fsys, folder+"/appendonly.aof.1.base.rdb", copyFrom(snapshotOf(nil))))
	must(t, disk.WriteFile(fsys, manifest, []byte("file appendonly.aof.1.base.rdb seq 1 type b\n")))
	session(t, fsys, "hybrid", true).wantWarning(t, "dump.rdb.unloaded-")
}

func TestNewerLogIsReportedAndKept(t *testing.T) {
	fsys := disktest.New(dataDir)
	session(t, fsys, "hybrid", true, "old")
	session(t, fsys, "hybrid", false, "0a", "late")
	s := session(t, fsys, "rdb", true)
	s.wantItems(t, "old")
	s.wantWarning(t, "newer data")
	must(t, switchLogOn(s, "hybrid"))
	s.wantWarning(t, "appendonlydir.unloaded-")
	must(t, staleLogHolds("late")(s))
}

func TestUnusedLeasesDoNotMisleadTheAlarms(t *testing.T) {
	s := newServer(disktest.New(dataDir))
	unused := func(kind sdk.LeaseKind) func() error {
		return func() error {
			_, err := s.leaser().Lease(ctx, kind)
			return err
		}
	}
	must(t, steps(starting(s, "hybrid"), traffic(s), unused(sdk.LeaseDetached), unused(sdk.LeaseNext), s.save, s.sync))
	session(t, s.fs.(*disktest.FS).AfterPowerCut(0, disktest.InOrder), "hybrid", false).wantNoWarning(t)

	s = newServer(disktest.New(dataDir))
	must(t, steps(starting(s, "hybrid"), traffic(s), unused(sdk.LeaseNext), s.save, traffic(s), s.stop))
	session(t, s.fs, "rdb", false).wantWarning(t, "newer data")
}

func TestRestoredFolderRaisesNoAlarm(t *testing.T) {
	for _, strategy := range []string{"rdb", "hybrid"} {
		fsys := disktest.New(folder)
		session(t, fsys, "rdb", true, "a")
		must(t, fsys.Link(dumpFile, folder+"/appendonly.aof.1.base.rdb"))
		must(t, disk.WriteFile(fsys, firstSegment, nil))
		must(t, disk.WriteFile(fsys, manifest, []byte("file appendonly.aof.1.base.rdb seq 1 type b\nfile appendonly.aof.1.incr.aof seq 1 type i\n")))
		s := session(t, fsys, strategy, false)
		s.wantItems(t, "a")
		s.wantNoWarning(t)
	}
}

func TestServersWithOtherNamesShareAFolder(t *testing.T) {
	fsys := disktest.New(dataDir)
	first, second, third := newServer(fsys), newServer(fsys), newServer(fsys)
	second.settings.DBFilename = "second.rdb"
	third.settings.DBFilename, third.settings.AppendFilename = "third.rdb", "appendonly.aof.1"
	others := func() error {
		return steps(starting(second, "rdb"), second.save, starting(third, "aof"), rewriting(third, sdk.LeaseNext), third.stop)
	}
	must(t, steps(starting(first, "hybrid"), traffic(first), func() error { return first.rewrite(sdk.LeaseDetached, others) }, first.stop))
	for _, s := range []*server{first, second, third} {
		s.wantNoWarning(t)
	}
	session(t, fsys, "hybrid", false).wantItems(t, first.items...)
}

func TestHardLinkedCopyIsIndependentOnceStarted(t *testing.T) {
	fsys := disktest.New(dataDir, dataDir+"/copy")
	original := newServer(fsys)
	must(t, steps(starting(original, "hybrid"), func() error { return original.write("both") }))
	names, err := fsys.List(folder)
	must(t, err)
	for _, name := range names {
		must(t, fsys.Link(folder+"/"+name, dataDir+"/copy/"+name))
	}
	copied := original.successor(fsys)
	copied.settings.AppendDirname = "copy"
	must(t, steps(starting(copied, "hybrid"), func() error { return copied.write("copy") }, copied.stop,
		func() error { return original.write("original") }, original.stop, starting(copied, "hybrid")))
	copied.wantItems(t, "both", "copy")
	session(t, fsys, "hybrid", false).wantItems(t, "both", "original")
}

func TestUnlistedFilesAreNeverOverwritten(t *testing.T) {
	s := newServer(disktest.New(dataDir))
	must(t, s.start("hybrid"))
	strays := []string{folder + "/appendonly.aof.2.incr.aof", folder + "/appendonly.aof.2.base.rdb"}
	for _, path := range strays {
		must(t, disk.WriteFile(s.fs, path, []byte("precious")))
	}
	must(t, steps(rewriting(s, sdk.LeaseNext), s.sync, s.stop, starting(s, "hybrid")))
	for _, path := range strays {
		if string(read(t, s.fs, path)) != "precious" {
			t.Errorf("%s was changed", path)
		}
	}
}

func TestNoneTouchesNothing(t *testing.T) {
	fsys := disktest.New(dataDir)
	session(t, fsys, "rdb", true, "a")
	before := fsys.Steps()
	s := session(t, fsys, "none", false)
	s.wantItems(t)
	if s.save() == nil || fsys.Steps() != before {
		t.Fatal("none saved")
	}
}

func TestBadSettingsAreRefused(t *testing.T) {
	for want, change := range map[string]func(*sdk.Settings){
		"dbfilename":     func(s *sdk.Settings) { s.DBFilename = "../dump.rdb" },
		"appenddirname":  func(s *sdk.Settings) { s.AppendDirname = ".." },
		"appendfilename": func(s *sdk.Settings) { s.AppendFilename = "" },
		"also the name":  func(s *sdk.Settings) { s.DBFilename = s.AppendFilename },
		`option "level"`: func(s *sdk.Settings) { s.Options = map[string]string{"level": "3"} },
	} {
		s := newServer(disktest.New(dataDir))
		change(&s.settings)
		if err := s.use("hybrid"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error about %s", err, want)
		}
	}
}
