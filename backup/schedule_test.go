package backup

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/backup/internal/memtarget"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk/disktest"
)

const (
	oneTarget  = "backup-target a mem://a\n"
	twoTargets = oneTarget + "backup-target b mem://b\n"
	everyTen   = `backup-schedule ten "@every 10m" keep=2` + "\n"
	ten        = 10 * time.Minute
)

func TestBadTargetDelaysNoOther(t *testing.T) {
	for _, hang := range []bool{false, true} {
		inWorld(t, twoTargets+everyTen, func(w *world) {
			w.breakTarget("a", hang)
			n := w.start(nil, keys(3))
			w.pass(3 * ten)
			w.want("the healthy target", w.times("b", "ten/"), "[0020 0030]")
			alerts := strings.Join(n.takeAlerts(), " ")
			w.want("alerts", alerts, map[bool]string{false: "failure:ten:a stale:ten:a", true: "stale:ten:a failure:ten:a"}[hang])
			w.want("states", n.Status().Schedules[0].State+" "+n.Status().Schedules[1].State, "overdue ok")

			w.targets["a"].SetFault(nil)
			w.pass(ten - time.Second)
			w.want("runs that make up for three", len(w.times("a", "ten/")), 1)
			w.want("alerts", n.takeAlerts(), "[recovery:ten:a]")
		})
	}
}

func TestSlowRunsDoNotOverlapOrPileUp(t *testing.T) {
	inWorld(t, oneTarget+`backup-schedule s "@every 1s" grace=1h`, func(w *world) {
		w.targets["a"].SetFault(func(_ context.Context, op, name string) error {
			if op == "put" && strings.HasSuffix(name, ".rdb") {
				time.Sleep(ten / 10)
			}
			return nil
		})
		n := w.start(nil, keys(3))
		w.pass(ten + time.Second)
		w.want("backups", len(w.times("a", "s/")), 10)
		w.want("snapshots", n.snapshots, 11)
	})
}

// corrupting changes a byte of each snapshot after it is stored.
func corrupting(target *memtarget.Target) memtarget.Fault {
	return func(_ context.Context, op, name string) error {
		if data := target.Bytes(name); op == "get" && strings.HasSuffix(name, ".rdb") {
			data[len(data)/2] ^= 1
			target.Set(name, data)
		}
		return nil
	}
}

func TestUnconfirmedUploadNeitherCountsNorPrunes(t *testing.T) {
	inWorld(t, oneTarget+everyTen, func(w *world) {
		n, a := w.start(nil, keys(3)), w.targets["a"]
		w.pass(2*ten + time.Second)
		good := a.Names("")
		a.SetFault(corrupting(a))
		results, err := n.Run(w.t.Context())
		w.check(err)
		w.wantError(results[0].Err, "checksum")
		w.want("objects", a.Names(""), good)

		a.SetFault(func(_ context.Context, op, name string) error {
			if op == "put" && strings.HasSuffix(name, ".json") {
				return errors.New("cut off")
			}
			return nil
		})
		results, _ = n.Run(w.t.Context())
		w.wantError(results[0].Err, "cut off")
		listing, _ := n.List(w.t.Context(), "")
		w.want("objects and backups", []int{len(a.Names("")), len(listing.Backups)}, "[5 2]")

		a.SetFault(nil)
		w.pass(ten)
		w.want("objects after the next run", len(a.Names("")), 4)
	})
}

func TestCollapseHoldsTheLastBackupBeforeIt(t *testing.T) {
	inWorld(t, oneTarget+everyTen, func(w *world) {
		n := w.start(nil, keys(100))
		w.pass(2*ten + time.Second)
		n.do("FLUSHALL")
		w.pass(ten)
		w.want("alerts", n.takeAlerts(), "[collapse:ten:a]")
		for key := range keys(100) { // the hold outlasts the evidence for it, and a restart
			n.do("SET " + key + " new")
		}
		n.stop()
		n = w.start(n.fsys, n.data)
		w.pass(2*ten + time.Second)
		w.want("backups", w.times("a", "ten/"), "[0020 0040 0050]")

		held := strings.TrimSuffix(w.targets["a"].Names(".hold")[0], ".hold")
		w.wantRestore(RestoreRequest{ID: held}, keys(100))
		w.want("notes", w.wantRestore(RestoreRequest{}, n.data).Notes, "[the older backup "+held+" is held: the key count fell from 100 to 0 after it]")
		for _, dryRun := range []bool{true, false} {
			w.want("backups", len(w.times("a", "ten/")), 3)
			decisions, err := n.Prune(w.t.Context(), PruneRequest{Release: []string{held}, DryRun: dryRun})
			w.check(err)
			w.want("reason", decisions[0].Reason, "beyond keep=2")
		}
		w.pass(ten)
		w.want("objects", len(w.targets["a"].Names("")), 4)
		w.want("alerts", n.takeAlerts(), "[]")
	})
}

func TestOnlyOurOwnFilesArePruned(t *testing.T) {
	inWorld(t, oneTarget+everyTen, func(w *world) {
		first, second, a := w.start(nil, keys(100)), w.start(nil, keys(1)), w.targets["a"]
		w.check(second.AdoptInstance(first.Instance() + "-2"))
		strangers := []string{"ten/notes.txt", "ten/" + first.Instance() + "-19990101T000000Z.rdb.bak", "ten/dump-19990101T000000Z.rdb"}
		for _, name := range strangers {
			a.Set(name, []byte("x"))
		}
		w.pass(3*ten + time.Second)
		second.stop()
		w.pass(3 * ten)
		w.want("the second's", w.times("a", second.Instance()+"-2000"), "[0020 0030]")
		w.want("the first's", w.times("a", first.Instance()+"-2000"), "[0050 0100]")
		for _, name := range strangers {
			w.want(name, string(a.Bytes(name)), "x")
		}
		_, _, err := w.restore(RestoreRequest{})
		w.wantError(err, "--instance", first.Instance()+": ", second.Instance()+": ")
		w.wantRestore(RestoreRequest{Instance: second.Instance()}, keys(1))
		_, err = w.elsewhere().Prune(w.t.Context(), PruneRequest{})
		w.wantError(err, "--instance")
	})
}

func TestPruneNeedsASoundNewestBackup(t *testing.T) {
	inWorld(t, oneTarget+everyTen, func(w *world) {
		n, a := w.start(nil, keys(3)), w.targets["a"]
		w.pass(2 * ten)
		n.stop()
		w.conf = oneTarget + `backup-schedule ten "@every 10m" keep=1`
		a.SetFault(corrupting(a))
		decisions, err := w.archive(n.fsys, slog.DiscardHandler).Prune(w.t.Context(), PruneRequest{})
		w.wantError(err, "checksum")
		w.want("the reason for the newest", decisions[1].Reason, "the newest, but it fails its check")
		w.want("backups", w.times("a", "ten/"), "[0010 0020]")
	})
}

func TestHistoryGoesOnAfterARestore(t *testing.T) {
	inWorld(t, oneTarget+everyTen, func(w *world) {
		old := w.start(nil, keys(3))
		w.pass(2 * ten)
		old.stop()
		w.pass(2*ten + time.Minute)
		for _, asCopy := range []bool{true, false} {
			fsys := disktest.New("/data")
			_, err := w.archive(fsys, slog.DiscardHandler).Restore(w.t.Context(), RestoreRequest{To: "/data", AsCopy: asCopy})
			w.check(err)
			n := w.start(fsys, keys(3))
			w.want("the same instance", n.Instance() == old.Instance(), !asCopy)
			n.stop()
		}
		w.want("backups, with one that makes up for the downtime", w.times("a", "ten/"), "[0020 0041]")
	})
}

func TestPromotedReplicaCarriesOn(t *testing.T) {
	inWorld(t, oneTarget+everyTen, func(w *world) {
		primary, replica := w.start(nil, keys(3)), w.start(nil, keys(3))
		replica.standby.Store(true)
		w.check(replica.AdoptInstance(primary.Instance()))
		w.pass(3*ten + time.Minute)
		w.want("the replica's snapshots", replica.snapshots, 0)
		primary.stop()
		replica.standby.Store(false)
		w.pass(ten)
		w.want("backups", w.times("a", "ten/"), "[0031 0040]")
		w.want("alerts", replica.takeAlerts(), "[]")
	})
}

func TestPromotionWithinTheSecondOfTheLastBackup(t *testing.T) {
	inWorld(t, oneTarget+everyTen, func(w *world) {
		primary, replica := w.start(nil, keys(3)), w.start(nil, keys(4))
		replica.standby.Store(true)
		w.check(replica.AdoptInstance(primary.Instance()))
		_, err := primary.Run(w.t.Context())
		w.check(err)
		primary.stop()
		replica.standby.Store(false)
		_, err = replica.Run(w.t.Context())
		w.check(err)
		w.want("backups", w.times("a", "ten/"), "[0000 0000]")
		w.want("alerts", replica.takeAlerts(), "[]")
		w.wantRestore(RestoreRequest{}, keys(4))
	})
}

func TestCopyUnderTheSameNameIsNoticed(t *testing.T) {
	inWorld(t, oneTarget+`backup-schedule ten "@every 10m" keep=4`, func(w *world) {
		original := w.start(nil, keys(3))
		w.conf = oneTarget + `backup-schedule ten "5-59/10 * * * *" keep=4`
		w.check(w.start(nil, keys(3)).AdoptInstance(original.Instance()))
		w.pass(5 * ten)
		w.want("alerts", original.takeAlerts(), "[conflict:ten:a]")
		w.want("backups", len(w.times("a", "ten/")), 10)
	})
}

func TestPolicyHooks(t *testing.T) {
	inWorld(t, oneTarget+everyTen, func(w *world) {
		seen := make(chan Result, 10)
		w.policy = Policy{
			ShouldBackup: func(schedule string) bool { return schedule != "ten" || time.Now().Minute() < 40 },
			KeepBackup:   func(b Backup) bool { return b.Time.Minute() == 10 },
			OnBackup:     func(r Result) { seen <- r },
		}
		n := w.start(nil, keys(3))
		w.pass(5*ten + 9*time.Minute)
		health, err := n.Health(w.t.Context(), "")
		w.check(err)
		w.want("a skipped run is not late", []any{health[0].State, n.takeAlerts()}, "[ok []]")
		_, err = n.Run(w.t.Context(), "ten")
		w.check(err)
		w.want("backups", w.times("a", "ten/"), "[0010 0030 0059]")
		w.want("results", []any{len(seen), (<-seen).Keys}, "[4 3]")
		_, err = n.Run(w.t.Context(), "eleven")
		w.wantError(err, `no backup schedule "eleven"`)
	})
}

func TestAlertNeedsNoTarget(t *testing.T) {
	inWorld(t, "", func(w *world) {
		n := w.start(nil, keys(0))
		n.Alert("policy", "it broke")
		w.want("alerts and disk steps", []any{n.takeAlerts(), n.fsys.Steps()}, "[[policy] 0]")
	})
}

func TestHealthWithTheServerDown(t *testing.T) {
	inWorld(t, twoTargets+everyTen, func(w *world) {
		states := func(a *Archive) string {
			health, err := a.Health(w.t.Context(), "")
			w.check(err)
			return health[0].State + " " + health[1].State
		}
		w.want("before any server", states(w.elsewhere()), "overdue overdue")
		n := w.start(nil, keys(3))
		w.want("before the first run", states(n.Archive), "pending pending")
		w.pass(ten)
		n.stop()
		w.pass(ten + 5*time.Minute)
		w.want("within the grace", states(w.elsewhere()), "ok ok")
		w.pass(time.Second)
		w.breakTarget("b", false)
		w.want("after it", states(w.elsewhere()), "overdue unreachable")
	})
}
