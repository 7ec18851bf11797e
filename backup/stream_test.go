package backup

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"
)

const streaming = oneTarget + "backup-stream a "

// history is the dataset at each moment that a test has marked.
type history map[time.Time]dataset

// work writes twice a second, and marks some of the moments between.
func (h history) work(n *node, d time.Duration) {
	random := rand.New(rand.NewPCG(uint64(time.Now().Unix()), 1))
	for range 2 * d / time.Second {
		n.w.pass(250 * time.Millisecond)
		n.do("MULTI", fmt.Sprintf("SET k%d %d", random.IntN(20), time.Now().UnixMilli()), "APPEND count .", "EXEC")
		if n.w.pass(250 * time.Millisecond); random.IntN(int(d/time.Second)) < 5 {
			h[time.Now()] = n.copy()
		}
	}
}

func (h history) verify(w *world) {
	w.t.Helper()
	w.want("there are moments to check", len(h) > 3, true)
	for at, want := range h {
		w.wantRestore(RestoreRequest{At: at}, want)
	}
	w.check(w.elsewhere().Verify(w.t.Context(), VerifyRequest{}, func(_ Backup, damage error) { w.check(damage) }))
}

func (w *world) windows() (ends []string) {
	listing, err := w.elsewhere().List(w.t.Context(), "")
	w.check(err)
	for _, window := range listing.Windows {
		ends = append(ends, "("+window.End+window.Damage+")")
	}
	return ends
}

func TestStreamIsWithinTwoSecondsAndMerges(t *testing.T) {
	inWorld(t, streaming+"\nbackup-compression zstd", func(w *world) {
		n, a, h := w.start(nil, keys(3)), w.targets["a"], history{}
		for range 10 {
			before := n.copy()
			h.work(n, time.Second)
			got, _, err := w.restore(RestoreRequest{})
			w.check(err)
			w.want("what is a second old is on the target", len(got["count"]) >= len(before["count"]), true)
			w.want("the lag is within a second", n.Status().Streams[0].Lag <= time.Second, true)
		}
		h.work(n, 620*time.Second)
		w.pass(time.Second)
		w.want("segments: two merged, and those since", len(a.Names(".log/")), 2+33)
		w.want("uploads: base and record, about one a second, and two merges", a.Calls("put"), 2+633+2)
		h.verify(w)

		w.pass(3 * time.Hour)
		w.want("uploads while idle", a.Calls("put"), 2+633+2)
		w.want("lag while idle", n.Status().Streams[0].Lag, "0s")
		w.wantRestore(RestoreRequest{At: time.Now().Add(-time.Hour)}, n.copy())
		w.want("alerts", n.takeAlerts(), "[]")
	})
}

func TestStreamAcrossNewBasesRestartsAndReplacement(t *testing.T) {
	inWorld(t, streaming+"base-every=20s", func(w *world) {
		// A base takes a while, during which the old window must go on.
		w.targets["a"].SetFault(func(_ context.Context, op, name string) error {
			if op == "put" && strings.HasSuffix(name, ".rdb") && time.Now().Second() == 20 {
				time.Sleep(5 * time.Second)
			}
			return nil
		})
		n, h := w.start(nil, keys(3)), history{}
		h.work(n, 23*time.Second)
		w.pass(time.Second)
		w.wantRestore(RestoreRequest{}, n.copy())
		h.work(n, 6*time.Second)
		n.do("SET last word")
		n.stop()
		w.wantRestore(RestoreRequest{}, n.copy())

		n = w.start(n.fsys, n.data)
		h.work(n, 5*time.Second)
		w.pass(time.Millisecond)
		n.replace(keys(7))
		w.pass(2 * time.Second)
		h.work(n, 5*time.Second)
		w.pass(time.Second)
		n.standby.Store(true)
		w.pass(time.Second)
		w.want("windows", w.windows(), "[(rolled) (shutdown) (replaced) (stopped)]")
		h.verify(w)
		w.want("alerts", n.takeAlerts(), "[]")
	})
}

func TestBeforeCommand(t *testing.T) {
	inWorld(t, streaming+"base-every=10s", func(w *world) {
		n := w.start(nil, keys(3))
		n.do("FLUSHALL")
		n.do("SET a 1")
		before := n.copy()
		n.do("MULTI", "SET b FLUSHALL", "FLUSHALL", "SET c 3", "EXEC")
		history{}.work(n, 35*time.Second)
		w.want("windows", len(w.windows()), 4)
		w.wantRestore(RestoreRequest{BeforeCommand: "flushall"}, before)
		_, _, err := w.restore(RestoreRequest{BeforeCommand: "flushdb"})
		w.wantError(err, "no FLUSHDB since")
		_, _, err = w.restore(RestoreRequest{At: time.Now().Add(-time.Hour)})
		w.wantError(err, "reaches back only to 2000-01-01T00:00:00")
		_, _, err = w.restore(RestoreRequest{At: time.Now().Add(time.Hour)})
		w.wantError(err, "future")
	})
}

// reachable restores to the time that an error names.
func (w *world) reachable(err error) dataset {
	w.t.Helper()
	w.wantError(err, "last reachable time")
	at, err := ParseTime(regexp.MustCompile(`--at ([^)]+)`).FindStringSubmatch(err.Error())[1])
	w.check(err)
	got, _, err := w.restore(RestoreRequest{At: at})
	w.check(err)
	return got
}

func TestLostSegmentNamesTheLastReachableTime(t *testing.T) {
	for _, c := range []struct {
		segment int
		content []byte
		want    string
	}{{2, nil, "missing"}, {4, nil, "missing"}, {0, nil, "missing"}, {2, []byte("rot"), "damaged"}} {
		inWorld(t, streaming, func(w *world) {
			n, a := w.start(nil, dataset{}), w.targets["a"]
			for range 5 {
				w.pass(2 * time.Second)
				n.do("APPEND count .")
			}
			n.stop()
			a.Set(a.Names(".log/")[c.segment], c.content)
			for _, request := range []RestoreRequest{{}, {At: time.Now()}, {BeforeCommand: "append"}} {
				_, _, err := w.restore(request)
				w.wantError(err, c.want)
				w.want("writes up to the last reachable time", len(w.reachable(err)["count"]), c.segment)
			}
			w.check(w.elsewhere().Verify(w.t.Context(), VerifyRequest{}, func(_ Backup, damage error) { w.wantError(damage, c.want) }))
		})
	}
}

func TestOutageWithinTheBudgetLosesNothing(t *testing.T) {
	for _, ending := range []string{"none", "shutdown", "kill"} {
		inWorld(t, streaming, func(w *world) {
			n, h := w.start(nil, keys(3)), history{}
			h.work(n, 5*time.Second)
			w.breakTarget("a", false)
			h.work(n, 30*time.Second)
			status := n.Status().Streams[0]
			w.want("the status shows it", status.Lag >= 29*time.Second && status.PendingBytes > 0 && strings.Contains(status.Error, "unplugged"), true)
			w.want("alerts", n.takeAlerts(), "[failure:stream:a]")
			fsys := n.fsys
			if ending == "kill" {
				fsys = fsys.AfterKill()
			}
			if ending != "none" {
				n.stop()
			}
			w.targets["a"].SetFault(nil)
			if ending != "none" {
				n = w.start(fsys, n.data)
			}
			h.work(n, 10*time.Second)
			w.pass(time.Second)
			h.verify(w)
			w.want("windows", w.windows(), map[string]string{"none": "[()]", "shutdown": "[(shutdown) ()]", "kill": "[(crash) ()]"}[ending])
			w.want("alerts", n.takeAlerts(), map[string]string{"none": "[recovery:stream:a]", "shutdown": "[]", "kill": "[]"}[ending])
			outboxes, _ := fsys.List("/data/dump.rdb.backup/stream-a")
			w.want("outboxes", len(outboxes), 1)
		})
	}
}

func TestGapIsReported(t *testing.T) {
	for _, cause := range []string{"budget", "full disk", "deleted file"} {
		inWorld(t, streaming+"budget=64kb", func(w *world) {
			n, h := w.start(nil, keys(3)), history{}
			h.work(n, 5*time.Second)
			w.pass(time.Second)
			n.do("SET last good")
			switch w.pass(time.Second); cause {
			case "budget":
				w.breakTarget("a", false)
			case "full disk":
				n.fsys.FailAt(n.fsys.Steps()+1, 1<<30, syscall.ENOSPC)
			default:
				const outboxes = "/data/dump.rdb.backup/stream-a/"
				names, _ := n.fsys.List(outboxes)
				w.check(n.fsys.Remove(outboxes + names[0] + "/000000000000000.aof"))
			}
			for range map[bool]int{false: 200, true: 5}[cause == "deleted file"] {
				w.pass(100 * time.Millisecond)
				n.do("SET big "+strings.Repeat("x", 1000), "APPEND count .")
			}
			inGap := time.Now()
			w.want("the backlog is within the budget", n.Status().Streams[0].PendingBytes <= 64<<10, true)
			w.targets["a"].SetFault(nil)
			n.fsys.FailAt(0, 0, nil)
			w.pass(15 * time.Second)
			h.work(n, 5*time.Second)
			w.pass(time.Second)

			alerts := strings.Join(n.takeAlerts(), " ")
			w.want(alerts, strings.Count(alerts, "gap:") == 1 && strings.HasSuffix(alerts, "recovery:stream:a"), true)
			w.want("gaps", n.Status().Streams[0].Gaps, 1)
			w.want("windows", w.windows(), "[(gap) ()]")
			h.verify(w)
			_, _, err := w.restore(RestoreRequest{At: inGap})
			w.wantError(err, "gap")
			w.want("all before the trouble is there", len(w.reachable(err)["count"]) >= 10, true)
		})
	}
}

func TestShutdownDoesNotWaitForEverForAHungTarget(t *testing.T) {
	inWorld(t, streaming, func(w *world) {
		n := w.start(nil, keys(3))
		w.breakTarget("a", true)
		n.do("SET a 1")
		w.pass(time.Second)
		began := time.Now()
		n.stop()
		w.want("the wait", time.Since(began), "30s")
	})
}

func TestRetentionKeepsEveryKeptSecond(t *testing.T) {
	inWorld(t, streaming+"keep-for=1m base-every=25s", func(w *world) {
		// Deletions are cut off halfway at first.
		w.targets["a"].SetFault(func(_ context.Context, op, name string) error {
			if op == "delete" && strings.Contains(name, ".log/") && time.Now().Minute() < 2 {
				return errors.New("refused")
			}
			return nil
		})
		n, h := w.start(nil, keys(3)), history{}
		history{}.work(n, 140*time.Second)
		h[time.Now()] = n.copy()
		h.work(n, 59*time.Second)
		w.pass(time.Second)
		h.verify(w)
		w.want("bases", w.times("a", "stream/"), "[0002 0002 0002 0003]")
		w.want("objects of the first two minutes", len(w.targets["a"].Names("-20000101T0000"))+len(w.targets["a"].Names("-20000101T0001")), 0)
	})
}

func TestLatestIsTheNewerOfSnapshotAndStream(t *testing.T) {
	inWorld(t, twoTargets+"backup-stream a\n"+`backup-schedule ten "@every 10m" targets=b`, func(w *world) {
		n := w.start(nil, keys(3))
		w.pass(ten + time.Second)
		n.do("SET after snapshot")
		w.pass(time.Second)
		w.want("target", w.wantRestore(RestoreRequest{}, n.copy()).Target, "a")
		w.breakTarget("a", false)
		n.do("SET in outage")
		w.pass(ten)
		restored := w.wantRestore(RestoreRequest{}, n.copy())
		w.want("target", restored.Target, "b")
		w.wantError(errors.New(fmt.Sprint(restored.Notes)), "may hold newer data", "unplugged")
	})
}

// TestRequestCount holds the manual's table to the truth, for ten minutes of its day.
func TestRequestCount(t *testing.T) {
	inWorld(t, streaming, func(w *world) {
		n, a := w.start(nil, keys(3)), w.targets["a"]
		calls := func() []int { return []int{a.Calls("put"), a.Calls("get"), a.Calls("list"), a.Calls("delete")} }
		w.pass(time.Second)
		w.want("a base, and retention", calls(), "[2 3 2 0]")
		for range 600 {
			n.do("APPEND count .")
			w.pass(time.Second)
		}
		w.want("600 segments and two merges more", calls(), "[604 7 4 600]")
	})
}
