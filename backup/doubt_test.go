package backup

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/backup/internal/memtarget"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk/disktest"
)

func TestBackupFromTheFutureIsNotTakenForTheLatest(t *testing.T) {
	inWorld(t, oneTarget+everyTen, func(w *world) {
		n, a := w.start(nil, keys(3)), w.targets["a"]
		w.pass(ten)
		later := strings.NewReplacer("-20000101T", "-20300101T", `"2000-01-01T`, `"2030-01-01T`).Replace
		for _, name := range a.Names("") {
			content := a.Bytes(name)
			if strings.HasSuffix(name, ".json") {
				content = []byte(later(string(content)))
			}
			a.Set(later(name), content)
			a.Set(name, nil)
		}
		w.wantRestore(RestoreRequest{}, keys(3)) // as on a machine whose clock is not set yet
		n.do("SET after correction")
		w.pass(ten)
		_, _, err := w.restore(RestoreRequest{})
		newest := "ten/" + n.Instance() + "-20000101T002000Z"
		w.wantError(err, "20300101T001000Z is dated in the future", "--backup "+newest)
		w.wantRestore(RestoreRequest{ID: newest}, n.copy())
	})
}

func TestCopysStreamIsNotTakenForTheOriginals(t *testing.T) {
	inWorld(t, streaming, func(w *world) {
		original := w.start(nil, keys(3))
		w.pass(time.Minute)
		fsys := disktest.New("/data")
		restoreCopy := func(request RestoreRequest) {
			request.To, request.Force = "/data", true
			_, err := w.archive(fsys, slog.DiscardHandler).Restore(w.t.Context(), request)
			w.check(err)
		}
		restoreCopy(RestoreRequest{})
		staging := w.start(fsys, keys(3))
		window := original.Status().Streams[0].Base
		w.pass(5 * time.Second)
		original.do("SET soon after")
		w.pass(time.Second)
		w.wantError(errors.New(fmt.Sprint(w.wantRestore(RestoreRequest{}, staging.copy()).Notes)), "two servers", "--backup "+window)

		w.pass(ten)
		original.do("SET real data")
		w.pass(time.Second)
		for _, request := range []RestoreRequest{{}, {At: time.Now()}} {
			_, _, err := w.restore(request)
			w.wantError(err, "two servers", "--backup "+window)
		}
		w.wantRestore(RestoreRequest{ID: window}, original.copy())

		staging.do("SET test data")
		staging.stop()
		w.wantError(errors.New(fmt.Sprint(w.wantRestore(RestoreRequest{}, staging.copy()).Notes)), "two servers", "--backup "+window)

		restoreCopy(RestoreRequest{ID: window, AsCopy: true})
		w.want("the name is shared after --as-copy", w.start(fsys, keys(3)).Instance() == original.Instance(), false)
	})
}

func TestURLOfASchedulesFolderIsExplained(t *testing.T) {
	inWorld(t, oneTarget, func(w *world) {
		w.targets["a"].Set("db-20000101T000000Z.json", []byte("{}"))
		_, _, err := w.restore(RestoreRequest{})
		w.wantError(err, "there are no backups", "the folder above the schedule's")
	})
}

func TestStreamNoticesThatItsBaseHasGone(t *testing.T) {
	for _, lost := range []string{".json", ".rdb"} {
		inWorld(t, streaming, func(w *world) {
			n, a := w.start(nil, keys(3)), w.targets["a"]
			w.pass(time.Second)
			a.Set(a.Names(lost)[0], nil)
			n.do("SET a 1")
			w.pass(time.Hour + time.Minute)
			w.want("alerts", n.takeAlerts(), "[gap:stream:a recovery:stream:a]")
			w.wantRestore(RestoreRequest{}, n.copy())
		})
	}
}

func TestSeedFromAStream(t *testing.T) {
	inWorld(t, "restore-if-empty a\n"+streaming, func(w *world) {
		n := w.start(nil, keys(3))
		w.breakTarget("a", false)
		n.do("SET not shipped")
		w.pass(time.Second)
		fsys := n.fsys.AfterKill()
		n.stop()
		seed := func() (dataset, error) {
			s, err := NewService(w.archive(fsys, slog.DiscardHandler))
			w.check(err)
			defer s.Close()
			file, err := s.Seed(w.t.Context())
			if file == nil {
				return nil, err
			}
			defer file.Close()
			return readDataset(file)
		}
		w.targets["a"].SetFault(func(_ context.Context, op, _ string) error {
			if op == "put" {
				return errors.New("full")
			}
			return nil
		})
		_, err := seed()
		w.wantError(err, "the last writes are in /data/dump.rdb.backup/stream-a")

		w.targets["a"].SetFault(nil)
		got, err := seed()
		w.check(err)
		w.want("the data", got, n.copy())

		w.targets["a"] = &memtarget.Target{}
		_, err = seed()
		w.wantError(err, "now there is none", "/data/dump.rdb.backup/streamed-a")
	})
}
