package strategies_test

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk/disktest"
)

var (
	crashSeeds = flag.Uint64("crash-seeds", 3, "outcomes to try for each crash point of the stand-in server")
	realSeeds  = flag.Uint64("real-crash-seeds", 1, "outcomes to try for each crash point of the real server")
)

// scenario is work to interrupt. After prepare, the disk is durable.
type scenario struct {
	name     string
	strategy string
	unsealed bool
	prepare  func(s *server) error
	work     func(s *server, strategy string) error
	// check looks at the disk after the start that follows the crash.
	check func(s *server) error
	// onlyStep, if set, is the one step to interrupt.
	onlyStep int

	// With a script, the real server does the work. It starts as the strategy
	// startAs, with that appendfsync.
	script         script
	startAs, fsync string
}

// maker returns a server on its own copy of the prepared disk.
type maker func() (*server, *disktest.FS)

type stepError struct {
	step int
	error
}

func (e stepError) Error() string { return fmt.Sprintf("step %d: %v", e.step, e.error) }

func TestMain(m *testing.M) {
	debug.SetGCPercent(1000) // each case makes and drops its buffers
	var err error
	if socketDir, err = os.MkdirTemp("", "sock"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(socketDir)
	m.Run()
}

func steps(all ...func() error) error {
	for _, step := range all {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

// traffic writes small batches, a transaction and values that span sectors, one
// of them all zeros, and leaves the last ones unsynced.
func traffic(s *server) func() error {
	item := func(n int, rest string) string { return strconv.Itoa(len(s.items)+n) + rest }
	return func() error {
		return steps(
			func() error { return s.write(item(0, "a")) },
			s.sync,
			func() error { return s.write(item(0, unfinished), item(1, unfinished), item(2, "b")) },
			func() error { return s.write(item(0, strings.Repeat("\x00", 1100))) },
			s.sync,
			func() error { return s.write(item(0, "c")) },
			func() error { return s.write(item(0, "d")) },
			func() error { return s.write(item(0, strings.Repeat("e", 1600)), item(1, strings.Repeat("f", 1200))) },
			func() error { return s.write(item(0, unfinished), item(1, "g")) },
		)
	}
}

func starting(s *server, strategy string) func() error {
	return func() error { return s.start(strategy) }
}

func rewriting(s *server, kind sdk.LeaseKind) func() error {
	return func() error { return s.rewrite(kind, traffic(s)) }
}

func appendOnly(s *server, strategy string) error {
	return steps(starting(s, strategy), traffic(s), s.sync, s.sync, s.stop)
}

func saveAndRewrite(s *server, strategy string) error {
	return steps(starting(s, strategy), traffic(s), s.save, rewriting(s, sdk.LeaseNext), s.sync, rewriting(s, sdk.LeaseNext), s.stop)
}

func existingLog(s *server) error { return appendOnly(s, "hybrid") }

func existingDump(s *server) error {
	return steps(starting(s, "rdb"), func() error { return s.write("saved") }, s.save)
}

func singleFile(preamble bool) func(s *server) error {
	return func(s *server) error {
		s.items = []string{"one", "two"}
		s.acknowledge()
		content := commandsFor("one", "two")
		if preamble {
			content, _ = io.ReadAll(snapshotOf([]string{"one"}))
			content = append(content, commandsFor("two")...)
		}
		return disk.WriteFile(s.fs, dataDir+"/appendonly.aof", append(content, "*3\r\n$4\r\nSA"...))
	}
}

func failedRewrites(s *server, count int) error {
	for i := range count {
		if err := steps(func() error { return s.write("f" + strconv.Itoa(i+len(s.items))) }, func() error { return s.rotate(sdk.LeaseNext) }); err != nil {
			return err
		}
		if _, err := s.leaser().Rewrite(ctx, sdk.LogPosition{Segment: s.segment}, brokenSnapshot()); !errors.Is(err, errSnapshot) {
			return fmt.Errorf("a rewrite from a broken snapshot gave %w", err)
		}
	}
	return nil
}

// staleLogHolds looks for the log of existingLog: in its place, or aside and with item.
func staleLogHolds(item string) func(*server) error {
	return func(s *server) error {
		for _, path := range findFiles(s.fs, dataDir, ".manifest") {
			other := newServer(s.fs)
			other.settings.AppendDirname = filepath.Base(filepath.Dir(path))
			_, err := other.load("hybrid")
			if err == nil && slices.Contains(other.items, "0a") && (path == manifest || slices.Contains(other.items, item)) {
				return nil
			}
		}
		return errors.New("the log that was not loaded is gone")
	}
}

var scenarios = []scenario{
	{name: "rewrite with a commit in doubt", strategy: "hybrid", prepare: existingLog, work: commitInDoubt},
	{name: "first start", strategy: "hybrid", work: appendOnly},
	{name: "append", strategy: "hybrid", prepare: existingLog, work: appendOnly},
	{name: "append without seals", strategy: "aof", unsealed: true, work: saveAndRewrite},
	{name: "rewrite", strategy: "hybrid", prepare: existingLog, work: saveAndRewrite},
	{name: "rewrite as commands", strategy: "aof", prepare: existingLog, work: saveAndRewrite},
	{name: "convert a dump", strategy: "aof", prepare: existingDump, work: appendOnly},
	{name: "upgrade", strategy: "hybrid", prepare: singleFile(false), work: appendOnly},
	{name: "upgrade with preamble", strategy: "hybrid", prepare: singleFile(true), work: saveAndRewrite},
	{name: "save", strategy: "rdb", prepare: existingDump, work: func(s *server, _ string) error {
		return steps(starting(s, "rdb"), func() error { return s.write(strings.Repeat("x", 2000)) }, s.save)
	}},
	{name: "full sync", strategy: "hybrid", prepare: existingLog, work: func(s *server, strategy string) error {
		replace := func() error {
			err := s.stop()
			s.items = []string{"the primary's"}
			return err
		}
		return steps(starting(s, strategy), traffic(s), replace, rewriting(s, sdk.LeaseDetached), s.sync, s.stop)
	}},
	{name: "appendonly yes", strategy: "hybrid", prepare: existingDump, work: switchLogOn},
	{
		name: "appendonly yes over a stale log", strategy: "hybrid", check: staleLogHolds("late"),
		work: func(s *server, strategy string) error {
			// The server that wrote the stale log died before its last sync.
			s.allowed[0].items = slices.Concat(s.allowed[0].items, []string{"late"})
			f, err := disk.OpenAppend(s.fs, firstSegment)
			if err == nil {
				_, err = f.Write(commandsFor("late"))
			}
			if err != nil {
				return err
			}
			return switchLogOn(s, strategy)
		},
		prepare: func(s *server) error {
			return steps(func() error { return existingLog(s) }, func() error { return disk.WriteAtomic(s.fs, dumpFile, copyFrom(snapshotOf([]string{"saved"}))) })
		},
	},
	{
		name: "merge", strategy: "hybrid",
		prepare: func(s *server) error {
			return steps(starting(s, "hybrid"), func() error { return failedRewrites(s, 9) }, s.sync, s.stop)
		},
		work: func(s *server, strategy string) error {
			return steps(starting(s, strategy), func() error { return failedRewrites(s, 2) }, s.stop)
		},
	},
}

// failAfterCommit fails the step that follows the replacing of the manifest.
type failAfterCommit struct {
	*disktest.FS
	fired bool
}

var errInDoubt = errors.New("the sync after the commit failed")

func (f *failAfterCommit) Rename(from, to string) error {
	err := f.FS.Rename(from, to)
	if err == nil && to == manifest && !f.fired {
		f.fired = true
		f.FailAt(f.Steps()+1, 1, errInDoubt)
	}
	return err
}

func commitInDoubt(s *server, strategy string) error {
	fsys := s.fs.(*disktest.FS)
	err := steps(starting(s, strategy), func() error {
		return s.rewrite(sdk.LeaseNext, func() error {
			s.fs = &failAfterCommit{FS: fsys}
			return s.use(strategy)
		})
	})
	if s.fs != disk.FS(fsys) {
		s.fs = fsys
		err = errors.Join(err, s.use(strategy))
	}
	if errors.Is(err, errInDoubt) {
		return nil
	}
	return err
}

func switchLogOn(s *server, strategy string) error {
	if _, err := s.load("rdb"); err != nil {
		return err
	}
	return steps(func() error { return s.use(strategy) }, rewriting(s, sdk.LeaseDetached), s.sync, s.stop)
}

func copyFrom(r io.Reader) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := io.Copy(w, r)
		return err
	}
}

func (c scenario) order() disktest.Order {
	if c.unsealed {
		return disktest.InOrder
	}
	return disktest.AnyOrder
}

func (c scenario) begin(t *testing.T, ignoredSync string) maker {
	prepared := disktest.New(dataDir)
	first := newServer(prepared)
	first.settings.Checksums, first.fsync = !c.unsealed, c.fsync
	if c.prepare != nil {
		must(t, c.prepare(first))
	}
	prepared.IgnoreSync(ignoredSync)
	return func() (*server, *disktest.FS) {
		fsys := prepared.AfterPowerCut(0, c.order())
		return first.successor(fsys), fsys
	}
}

// recovers checks that a server starts on fsys, keeps the promises of the one
// before, leaves no litter and can be written to.
func (c scenario) recovers(before *server, fsys *disktest.FS) error {
	s := before.successor(fsys)
	if err := c.visit(s, "after", func() error { return noLitter(s) }); err != nil {
		return err
	}
	if err := s.stop(); err != nil {
		return err
	}
	s = s.successor(fsys.AfterPowerCut(0, c.order()))
	if err := c.visit(s, "", nothing); err != nil || c.check == nil {
		return err
	}
	return c.check(s)
}

// starts is the first part of recovers.
func (c scenario) starts(before *server, fsys *disktest.FS) error {
	s := before.successor(fsys)
	return c.visit(s, "", func() error { return noLitter(s) })
}

func nothing() error { return nil }

// visit starts a server, which must keep the promises, and adds any item durably
// to its log.
func (c scenario) visit(s *server, item string, afterStart func() error) error {
	if c.script != nil {
		return visitReal(s, c.strategy, item, afterStart)
	}
	if err := steps(starting(s, c.strategy), afterStart); err != nil || item == "" || c.strategy == "rdb" {
		return err
	}
	return steps(func() error { return s.write(item) }, s.sync)
}

func noLitter(s *server) error {
	listed, _ := disk.ReadFile(s.fs, manifest)
	names, _ := s.fs.List(folder)
	for _, name := range names {
		info, err := s.fs.Stat(folder + "/" + name)
		if err != nil {
			return err
		}
		isPart := strings.HasSuffix(name, ".aof") || strings.HasSuffix(name, ".rdb")
		if isPart && info.Size() > 0 && !strings.Contains(string(listed), name+" ") {
			return fmt.Errorf("%s was left behind", name)
		}
	}
	if temps := findFiles(s.fs, dataDir, ".tmp"); len(temps) > 0 {
		return fmt.Errorf("%q were left behind", temps)
	}
	return nil
}

// eachStep calls try with 1, 2, ... until the work ends before that step.
func (c scenario) eachStep(fresh maker, try func(n int) error) error {
	s, fsys := fresh()
	if err := c.work(s, c.strategy); err != nil {
		return err
	}
	for n := 1; n <= fsys.Steps()+1; n++ {
		if c.onlyStep != 0 && n != c.onlyStep {
			continue
		}
		if err := try(n); err != nil {
			return stepError{n, err}
		}
	}
	return nil
}

func (c scenario) cutPower(fresh maker, seeds uint64, cases *int) error {
	return c.eachStep(fresh, func(n int) error {
		s, fsys := fresh()
		fsys.HaltAt(n)
		if err := c.work(s, c.strategy); err != nil && !fsys.Halted() {
			return err
		}
		for seed := range seeds {
			*cases++
			recovers := c.recovers
			if c.script != nil && seed%4 != 0 {
				recovers = c.starts // a third of the cost
			}
			if err := recovers(s, fsys.AfterPowerCut(seed, c.order())); err != nil {
				return fmt.Errorf("seed %d: %w", seed, err)
			}
		}
		return nil
	})
}

// killThenCutPower finds what one process left unsynced and the next relied on,
// and crashes during recovery too.
func (c scenario) killThenCutPower(fresh maker, seeds uint64, cases *int) error {
	return c.eachStep(fresh, func(n int) error {
		for seed := range seeds {
			*cases++
			s, fsys := fresh()
			fsys.HaltAt(n)
			_ = c.work(s, c.strategy)
			fsys = fsys.AfterKill()
			// A new RunID would be noted, and the syncs for that would hide a missing one.
			settings := s.settings
			s = s.successor(fsys)
			s.settings, s.afterKill = settings, true
			random := rand.New(rand.NewPCG(seed, uint64(n)))
			fsys.HaltAt(1 + random.IntN(10+20*random.IntN(2)))
			err := c.visit(s, "between", nothing)
			if err == nil || fsys.Halted() && !errors.Is(err, errPromiseBroken) {
				err = c.recovers(s, fsys.AfterPowerCut(seed, c.order()))
			}
			if err != nil {
				return fmt.Errorf("seed %d: %w", seed, err)
			}
		}
		return nil
	})
}

func TestPowerCutAtEveryStep(t *testing.T) {
	t.Parallel()
	cases := 0
	for _, c := range scenarios {
		if err := c.cutPower(c.begin(t, ""), *crashSeeds, &cases); err != nil {
			t.Errorf("%s: %v", c.name, err)
		}
	}
	t.Logf("%d crash cases", cases)
}

func TestKillAtEveryStepAndThenAPowerCut(t *testing.T) {
	t.Parallel()
	cases := 0
	for _, c := range scenarios {
		if err := c.killThenCutPower(c.begin(t, ""), (*crashSeeds+2)/3, &cases); err != nil {
			t.Errorf("%s: %v", c.name, err)
		}
	}
	t.Logf("%d crash cases", cases)
}

func TestDiskErrorsAtEveryStep(t *testing.T) {
	t.Parallel()
	for _, c := range scenarios {
		fresh := c.begin(t, "")
		err := c.eachStep(fresh, func(n int) error {
			return errors.Join(c.failDisk(fresh, n, 1, syscall.EIO), c.failDisk(fresh, n, 1000, syscall.ENOSPC))
		})
		if err != nil {
			t.Errorf("%s: %v", c.name, err)
		}
	}
}

// failDisk checks that errors name their cause, and that service resumes without
// a restart once the disk is mended.
func (c scenario) failDisk(fresh maker, n, count int, cause error) error {
	s, fsys := fresh()
	fsys.FailAt(n, count, cause)
	if c.check != nil {
		c.check = staleLogHolds("0a") // a failed sync may drop what was never synced
	}
	err := c.work(s, c.strategy)
	if err != nil && !errors.Is(err, cause) {
		return fmt.Errorf("%w was reported as: %w", cause, err)
	}
	fsys.FailAt(0, 0, nil)
	switch {
	case err == nil:
	case c.strategy == "rdb":
		err = s.save()
	case s.segment == "": // it failed to start
		err = nil
	default:
		err = steps(rewriting(s, sdk.LeaseDetached), s.sync)
	}
	if err == nil {
		err = c.recovers(s, fsys.AfterPowerCut(uint64(n), c.order()))
	}
	if err != nil {
		return fmt.Errorf("%d times %w: %w", count, cause, err)
	}
	return nil
}

func TestRemovingAnyOneSyncIsCaught(t *testing.T) {
	t.Parallel()
	users := syncUsers(t, scenarios)
	for _, site := range slices.Sorted(maps.Keys(users)) {
		requireSync(t, site, users[site])
	}
}

// syncUsers returns, for each place in the source that syncs, the scenarios that reach it.
func syncUsers(t *testing.T, scenarios []scenario) map[string][]scenario {
	users := map[string][]scenario{}
	for _, c := range scenarios {
		s, fsys := c.begin(t, "")()
		must(t, c.work(s, c.strategy))
		for _, site := range fsys.SyncSites() {
			users[site] = append(users[site], c)
		}
	}
	return users
}

func requireSync(t *testing.T, site string, users []scenario) {
	caught := func(scenarios []scenario, seeds uint64) bool {
		return slices.ContainsFunc(scenarios, func(c scenario) bool { return c.needsSync(t, site, seeds) })
	}
	if !caught(users[:1], 12) && !caught(users, 40) {
		t.Errorf("no crash test noticed the loss of the sync at %s", site)
	}
}

// needsSync looks for a crash that is fatal without the sync and harmless with it.
func (c scenario) needsSync(t *testing.T, site string, seeds uint64) bool {
	crash := func(ignored string) error {
		fresh := c.begin(t, ignored)
		if err := c.cutPower(fresh, seeds, new(int)); err != nil {
			return err
		}
		return c.killThenCutPower(fresh, seeds, new(int))
	}
	var failure stepError
	if !errors.As(crash(site), &failure) {
		return false
	}
	t.Logf("without the sync at %s, %q fails: %.90v", site, c.name, failure)
	c.onlyStep = failure.step
	must(t, crash(""))
	return true
}
