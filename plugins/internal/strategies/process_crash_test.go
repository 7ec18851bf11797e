package strategies_test

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk/disktest"
)

// script is what clients do with the real server, between its start and its shutdown.
type script func(p *process) error

// requests has small writes, transactions, and values that span sectors.
func (p *process) requests() error {
	item := func(n int, rest string) string { return strconv.Itoa(len(p.items)+n) + rest }
	return steps(
		func() error {
			return p.write(item(0, unfinished), item(1, strings.Repeat("\x00", 1100)+unfinished), item(2, "a"))
		},
		p.notePromises,
		p.command("INCR filler"),
		func() error { return p.write(item(0, "b"), item(1, strings.Repeat("c", 1600))) },
		func() error { return p.write(item(0, unfinished), item(1, "d")) },
	)
}

func appending(p *process) error { return steps(p.requests, p.requests) }

func saving(p *process) error {
	return steps(p.requests, p.saveWith("SAVE"), p.requests, p.saveWith("BGSAVE"))
}

func rewritingUnderWrites(p *process) error {
	return steps(p.requests, p.rewriteWith(p.command("BGREWRITEAOF"), p.requests), p.requests)
}

func reloading(p *process) error { return steps(p.requests, p.command("DEBUG LOADAOF"), p.requests) }

func changingTheBase(p *process) error {
	return steps(p.command("CONFIG SET aof-use-rdb-preamble no"), p.rewriteWith(p.command("BGREWRITEAOF"), p.requests))
}

func turningTheLogOn(p *process) error {
	const on = "CONFIG SET appendonly yes"
	if p.fsync == "always" {
		// This write reaches the server while the log has no base.
		return steps(p.requests, p.command(on), func() error { return p.push(true, "promised") }, p.awaitRewrite, p.requests)
	}
	return steps(p.requests, p.rewriteWith(p.command(on), p.requests), p.requests)
}

func turningTheLogOffAndOn(p *process) error {
	off := func() error {
		p.logging = false
		return p.command("CONFIG SET appendonly no")()
	}
	return steps(p.requests, off, func() error { return turningTheLogOn(p) })
}

func runScript(s *server, strategy string, work script) error {
	p, err := launch(s, strategy)
	if err != nil {
		return err
	}
	return errors.Join(steps(func() error { return work(p) }, p.shutDown), p.end())
}

func leftBy(strategy string, work script) func(*server) error {
	return func(s *server) error { return runScript(s, strategy, work) }
}

func oldSingleFile(s *server) error {
	s.items = []string{"one", "two"}
	s.acknowledge()
	commands, _ := historyCommands("RPUSH", s.items)
	return disk.WriteFile(s.fs, dataDir+"/appendonly.aof", append(commands, "*3\r\n$5\r\nRP"...))
}

// realScenarios have the real server in place of the stand-in.
func realScenarios() (all []scenario) {
	log := leftBy("hybrid", (*process).requests)
	dump := leftBy("rdb", func(p *process) error { return steps(p.requests, p.saveWith("SAVE")) })
	for _, fsync := range []string{"always", "everysec", durableKeys} {
		for _, c := range []scenario{
			{name: "first start", strategy: "hybrid", script: appending},
			{name: "append and save", strategy: "hybrid", prepare: log, script: saving},
			{name: "rewrite", strategy: "hybrid", prepare: log, script: rewritingUnderWrites},
			{name: "hybrid to aof", strategy: "aof", startAs: "hybrid", prepare: log, script: changingTheBase},
			{name: "appendonly yes", strategy: "hybrid", startAs: "rdb", prepare: dump, script: turningTheLogOn},
			{name: "appendonly no and yes", strategy: "hybrid", prepare: log, script: turningTheLogOffAndOn},
			{name: "full sync", strategy: "hybrid", prepare: log, script: syncingInFull},
			{name: "upgrade", strategy: "hybrid", prepare: oldSingleFile, script: (*process).requests},
		} {
			// Durable keys need a log at all times.
			if fsync != durableKeys || !strings.HasPrefix(c.name, "appendonly") {
				c.name, c.fsync = c.name+", "+fsync, fsync
				all = append(all, c)
			}
		}
	}
	all = append(all,
		scenario{name: "save", strategy: "rdb", fsync: "everysec", prepare: dump, script: saving},
		scenario{name: "reload", strategy: "hybrid", fsync: "always", prepare: log, script: reloading},
		scenario{name: "no seals, no fsync", strategy: "aof", fsync: "no", unsealed: true, script: rewritingUnderWrites})
	for i, c := range all {
		c.startAs = cmp.Or(c.startAs, c.strategy)
		c.work = func(s *server, _ string) error { return runScript(s, c.startAs, c.script) }
		all[i] = c
	}
	return all
}

// visitReal is [scenario.visit] for the real server.
func visitReal(s *server, strategy, item string, afterStart func() error) error {
	p, err := launch(s, strategy)
	if err != nil {
		return err
	}
	if err = afterStart(); err == nil && item != "" && strategy != "rdb" {
		err = steps(func() error { return p.write(item) }, p.shutDown)
	}
	return errors.Join(err, p.end())
}

// besidesDurable spares a normal run the scenarios that fail as always does.
func besidesDurable() []scenario {
	return slices.DeleteFunc(realScenarios(), func(c scenario) bool { return c.fsync == durableKeys && *realSeeds == 1 })
}

func eachOf(t *testing.T, scenarios []scenario, try func(c scenario, fresh maker, cases *int) error) {
	var total atomic.Int64
	t.Cleanup(func() { t.Logf("%d cases in all", total.Load()) })
	for _, c := range scenarios {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			cases := 0
			must(t, try(c, c.begin(t, ""), &cases))
			t.Logf("%d cases", cases)
			total.Add(int64(cases))
		})
	}
}

func TestRealServerPowerCutAtEveryStep(t *testing.T) {
	eachOf(t, realScenarios(), func(c scenario, fresh maker, cases *int) error { return c.cutPower(fresh, *realSeeds, cases) })
}

func TestRealServerKillAtEveryStepAndThenAPowerCut(t *testing.T) {
	eachOf(t, besidesDurable(), func(c scenario, fresh maker, cases *int) error {
		return c.killThenCutPower(fresh, (*realSeeds+9)/10, cases)
	})
}

// Some syncs matter only after rare chains of crashes, which the stand-in finds
// far sooner. The real server must reach no sync that has escaped that search.
func TestRealServerWithoutASyncIsCaught(t *testing.T) {
	t.Parallel()
	searched := syncUsers(t, scenarios)
	for site, users := range syncUsers(t, realScenarios()) {
		file, _, _ := strings.Cut(site, ":")
		if searched[site] == nil || file == "appender.go" || file == "atomic.go" || file == "paced.go" || file == "disk.go" {
			requireSync(t, site, users)
		}
	}
}

func TestRealServerDiskErrorsAtEveryStep(t *testing.T) {
	eachOf(t, besidesDurable(), func(c scenario, fresh maker, cases *int) error {
		// Most of a case is the server's pause before it tries again.
		var running sync.WaitGroup
		room, failures := make(chan struct{}, 16), make(chan error, 1)
		err := c.eachStep(fresh, func(n int) error {
			for cause, count := range map[syscall.Errno]int{syscall.EIO: 1, syscall.ENOSPC: forGood} {
				// In a normal run, always and everysec take the two causes at a step in turn.
				mine := (n%2 == 0) == (c.fsync == "always") == (cause == syscall.EIO)
				if *realSeeds == 1 && !mine {
					continue
				}
				room <- struct{}{}
				*cases++
				running.Go(func() {
					defer func() { <-room }()
					if err := c.failRealDisk(fresh, n, count, cause); err != nil {
						select {
						case failures <- stepError{n, fmt.Errorf("%w: %w", cause, err)}:
						default:
						}
					}
				})
			}
			return nil
		})
		running.Wait()
		close(failures)
		return errors.Join(err, <-failures)
	})
}

// failRealDisk runs the script until it meets the failure, mends the disk, waits
// for service to resume, and cuts the power.
func (c scenario) failRealDisk(fresh maker, n, count int, cause error) error {
	s, fsys := fresh()
	fsys.FailAt(n, count, cause)
	p, reported := launch(s, c.startAs)
	if reported == nil {
		reported = c.script(p)
		err := p.resume(fsys, cause)
		if _ = p.end(); err != nil {
			return fmt.Errorf("after %s: %w", fmt.Sprint(reported), err)
		}
	}
	if reported != nil && (errors.Is(reported, errPromiseBroken) || !strings.Contains(reported.Error()+s.logs.String(), cause.Error())) {
		return fmt.Errorf("it was reported as: %w", reported)
	}
	return c.starts(s, fsys.AfterPowerCut(uint64(n), c.order()))
}

// resume checks the service while the disk may be failing, and after it is mended.
func (p *process) resume(fsys *disktest.FS, cause error) error {
	p.conn.Close() // the server may have answered by closing it
	if err := steps(func() error { return p.connect(p.conn.RemoteAddr().String()) }, p.command("GET other")); err != nil {
		return fmt.Errorf("a read failed: %w", err)
	}
	if _, err := p.do("INCR", "probe"); err != nil && !isClearRefusal(err.Error(), cause) {
		return fmt.Errorf("a write was refused with: %w", err)
	}
	fsys.FailAt(0, 0, nil)
	// A rewrite or a background sync may have met the failure and not said so yet.
	calm := func() (bool, error) {
		info, err := p.info("persistence")
		return info["aof_rewrite_in_progress"] == "0" && info["aof_rewrite_scheduled"] == "0" &&
			info["aof_pending_bio_fsync"] != "1" && info["aof_last_write_status"] == "ok", err
	}
	// The server would repeat a failed save by itself, but only after seconds.
	resave := func() error {
		if p.awaitJob("rdb_bgsave_in_progress", "rdb_last_bgsave_status") != nil {
			return p.command("SAVE")()
		}
		return nil
	}
	if err := steps(func() error { return until(calm) }, resave); err != nil {
		return err
	}
	// The server never stopped, so it must hold all that it has acknowledged.
	p.afterKill = true
	if err := steps(p.readHistory, p.notePromises, func() error { return p.write("resumed") }); err != nil {
		return err
	}
	if !p.logging {
		return p.saveWith("SAVE")()
	}
	if p.syncsEachWrite() {
		fsys.HaltAt(fsys.Steps() + 1) // no orderly end may make up for a missing sync
		return nil
	}
	return p.shutDown()
}

func isClearRefusal(reply string, cause error) bool {
	return strings.HasPrefix(reply, "MISCONF") && (strings.Contains(reply, cause.Error()) || strings.Contains(reply, "logs for details about the RDB error"))
}
