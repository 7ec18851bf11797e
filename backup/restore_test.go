package backup

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"path"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/backup/internal/memtarget"
	"github.com/holdfast-kv/holdfast/core/aof"
	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/core/resp"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk/disktest"
)

func TestDamageIsFoundAndAnotherCopyUsed(t *testing.T) {
	for want, damage := range map[string]func(w *world, target, id string){
		"checksum": func(w *world, target, id string) {
			data := w.targets[target].Bytes(id + ".rdb.zst")
			data[len(data)/2] ^= 1
			w.targets[target].Set(id+".rdb.zst", data)
		},
		"its record says": func(w *world, target, id string) { w.targets[target].Set(id+".rdb.zst", []byte("short")) },
		"is missing":      func(w *world, target, id string) { w.targets[target].Set(id+".rdb.zst", nil) },
		"not valid JSON":  func(w *world, target, id string) { w.targets[target].Set(id+".json", []byte("{")) },
	} {
		inWorld(t, twoTargets+everyTen+"backup-compression zstd", func(w *world) {
			n := w.start(nil, keys(30))
			w.pass(2 * ten)
			id := strings.TrimSuffix(w.targets["a"].Names(".json")[1], ".json")
			damage(w, "a", id)
			var damaged []string
			w.check(n.Verify(w.t.Context(), VerifyRequest{}, func(b Backup, damage error) {
				if damage != nil {
					w.wantError(damage, want)
					damaged = append(damaged, b.Target+" "+b.ID)
				}
			}))
			w.want("damaged", damaged, "[a "+id+"]")
			w.want("the copy", w.wantRestore(RestoreRequest{}, keys(30)).Target, "b")
			damage(w, "b", id)
			_, _, err := w.restore(RestoreRequest{})
			w.wantError(err, want, "the backup before it is --backup ten/")
		})
	}
}

func TestSeed(t *testing.T) {
	inWorld(t, "backup-target a mem://a retries=0\nrestore-if-empty a\n"+everyTen, func(w *world) {
		seed := func() (got dataset, instance string, err error) {
			s, err := NewService(w.elsewhere())
			w.check(err)
			defer s.Close()
			file, err := s.Seed(w.t.Context())
			if file != nil {
				defer file.Close()
				got, err = readDataset(file)
			}
			return got, s.Instance(), err
		}
		w.want("with no backups", fmt.Sprint(seed()), fmt.Sprint(dataset(nil), "", nil))
		n := w.start(nil, keys(3))
		w.pass(ten)
		w.want("with one", fmt.Sprint(seed()), fmt.Sprint(keys(3), n.Instance(), nil))
		w.start(nil, keys(1))
		w.pass(ten)
		_, _, err := seed()
		w.wantError(err, "several instances", "/data/dump.rdb.backup/instance")
		w.breakTarget("a", false)
		_, _, err = seed()
		w.wantError(err, "restore-if-empty a", "unplugged")

		n.stop()
		w.targets["a"] = &memtarget.Target{}
		_, err = w.start(n.fsys, nil).Seed(w.t.Context())
		w.wantError(err, "a backup was stored there at 2000-01-01T00:20:00Z, and now there is none")
	})
}

// load reads a folder as a server does, with the AOF if there is one and it is on.
func load(fsys disk.FS, dir string, appendOnly bool) (string, error) {
	paths := []string{path.Join(dir, "dump.rdb")}
	manifestPath := path.Join(dir, "appendonlydir/appendonly.aof.manifest")
	if text, err := disk.ReadFile(fsys, manifestPath); err == nil && appendOnly {
		manifest, err := aof.ParseManifest(text)
		if err != nil {
			return "", err
		}
		paths = manifest.Layout(manifestPath).Paths()
	} else if _, err := fsys.Stat(paths[0]); errors.Is(err, fs.ErrNotExist) {
		return "nothing", nil
	}
	var contents [][]byte
	for _, path := range paths {
		content, err := disk.ReadFile(fsys, path)
		if err != nil {
			return "", err
		}
		contents = append(contents, content)
	}
	var out bytes.Buffer
	if err := replay(context.Background(), bytes.NewReader(contents[0]), bytes.NewReader(bytes.Join(contents[1:], nil)), &out); err != nil {
		return "", err
	}
	d, err := readDataset(&out)
	return fmt.Sprint(d), err
}

// oldFolder has a dump, and an AOF that is ahead of it. Another instance shares the AOF folder.
func oldFolder(w *world) *disktest.FS {
	fsys := disktest.New("/data/appendonlydir")
	var dump bytes.Buffer
	w.check(dataset{"old": "1"}.write(&dump))
	for name, content := range map[string][]byte{
		"dump.rdb": dump.Bytes(),
		"appendonlydir/appendonly.aof.1.base.rdb": dump.Bytes(),
		"appendonlydir/appendonly.aof.1.incr.aof": resp.AppendCommand(nil, "SET", "old", "2"),
		"appendonlydir/appendonly.aof.manifest":   []byte("file appendonly.aof.1.base.rdb seq 1 type b\nfile appendonly.aof.1.incr.aof seq 1 type i\n"),
		"appendonlydir/other.aof.manifest":        []byte("theirs"),
	} {
		w.check(disk.WriteFile(fsys, "/data/"+name, content))
	}
	return fsys
}

// afterRestore checks a disk on which a restore has finished or been cut off.
func afterRestore(fsys disk.FS, hadData, finished bool) error {
	restored := fmt.Sprint(keys(3))
	for appendOnly, old := range map[bool]string{false: "map[old:1]", true: "map[old:2]"} {
		if !hadData {
			old = "nothing"
		}
		got, err := load(fsys, "/data", appendOnly)
		if err != nil || got != restored && (finished || got != old) {
			return fmt.Errorf("with appendonly %v the folder holds %s (%w)", appendOnly, got, err)
		}
		names, _ := fsys.List("/data")
		for _, name := range names {
			if aside, _ := load(fsys, "/data/"+name, appendOnly); strings.HasPrefix(name, "replaced-") && aside == old {
				got = old
			}
		}
		if hadData && got != old {
			return fmt.Errorf("with appendonly %v the old data is nowhere", appendOnly)
		}
	}
	if theirs, _ := disk.ReadFile(fsys, "/data/appendonlydir/other.aof.manifest"); hadData && string(theirs) != "theirs" {
		return errors.New("another instance's file is gone")
	}
	if _, err := fsys.Stat("/data/appendonlydir/appendonly.aof.manifest"); finished {
		return err // Redis would start empty
	}
	return nil
}

type noLinks struct{ disk.FS }

func (noLinks) Link(string, string) error { return syscall.EPERM }

// cutEverywhere cuts the power at each step of a restore, and returns the first
// fault and the places that sync.
func cutEverywhere(w *world, ignoredSync string) (sites []string, fault error) {
	a := w.elsewhere()
	for _, c := range []struct{ hadData, noLinks, asCopy bool }{{true, true, true}, {true, false, false}, {false, false, false}} {
		hadData, request := c.hadData, RestoreRequest{To: "/data", Force: true, AsCopy: c.asCopy}
		for step, finished := 1, false; !finished; step++ {
			fsys := disktest.New("/data")
			if hadData {
				fsys = oldFolder(w)
			}
			fsys.IgnoreSync(ignoredSync)
			fsys.HaltAt(fsys.Steps() + step)
			if a.options.FS = fsys; c.noLinks {
				a.options.FS = noLinks{fsys}
			}
			_, err := a.Restore(w.t.Context(), request)
			finished, sites = !fsys.Halted(), fsys.SyncSites()
			for seed := range uint64(8) {
				after := fsys.AfterPowerCut(seed+uint64(step)<<8, disktest.AnyOrder)
				fault := afterRestore(after, hadData, err == nil)
				if name, _ := disk.ReadFile(after, a.folder.InstancePath()); err == nil && !c.asCopy && len(name) == 0 {
					fault = errors.New("the instance name is lost")
				}
				if fault != nil {
					return sites, fmt.Errorf("cut at step %d, seed %d: %w", step, seed, fault)
				}
				if seed == 0 && ignoredSync == "" {
					a.options.FS = after
					_, err := a.Restore(w.t.Context(), request)
					w.check(errors.Join(err, afterRestore(after, hadData, true)))
				}
			}
		}
	}
	return sites, nil
}

func TestRestoreSurvivesAPowerCutAtEveryStep(t *testing.T) {
	inWorld(t, oneTarget, func(w *world) {
		_, err := w.start(nil, keys(3)).Run(w.t.Context())
		w.check(err)
		sites, fault := cutEverywhere(w, "")
		w.check(fault)
		// The syncs in package disk have their own tests.
		sites = slices.DeleteFunc(sites, func(site string) bool { return !strings.HasPrefix(site, "install.go") })
		w.want("places that sync", len(sites), 3)
		for _, site := range sites {
			if _, fault := cutEverywhere(w, site); fault == nil {
				t.Errorf("the test passes without the sync at %s", site)
			}
		}
	})
}

func TestRestoreSurvivesADiskErrorAtEveryStep(t *testing.T) {
	inWorld(t, oneTarget, func(w *world) {
		_, err := w.start(nil, keys(3)).Run(w.t.Context())
		w.check(err)
		for cause, count := range map[error]int{syscall.ENOSPC: 1 << 20, syscall.EIO: 1} {
			for step, reached := 1, true; reached; step++ {
				fsys := oldFolder(w)
				failing := fsys.Steps() + step
				fsys.FailAt(failing, count, cause)
				_, err := w.archive(fsys, slog.DiscardHandler).Restore(w.t.Context(), RestoreRequest{To: "/data", Force: true})
				if reached = fsys.Steps() >= failing; err != nil {
					w.wantError(err, cause.Error())
				}
				w.check(afterRestore(fsys, true, err == nil))
				w.check(afterRestore(fsys.AfterPowerCut(uint64(step), disktest.AnyOrder), true, err == nil))
			}
		}
	})
}

func TestCheckConfigNamesThePlace(t *testing.T) {
	for line, want := range map[string]string{
		`backup-schedule s "61 * * * *"`:                       "above maximum",
		`backup-schedule s "CRON_TZ=Mars/Base @daily"`:         "unknown time zone",
		`backup-schedule s @daily keep=0`:                      `keep: "0" is not a number`,
		`backup-schedule s @daily keep-for=30`:                 "not a duration",
		`backup-schedule s @daily keep-for=6m`:                 "is minutes",
		`backup-schedule s @daily kep=3`:                       "unknown option kep",
		`backup-schedule s @daily targets=a,c`:                 `no backup-target is named "c"; there are a`,
		`backup-schedule stream @daily`:                        "kept for backup-stream",
		`backup-stream c`:                                      `no backup-target is named "c"`,
		`backup-stream a budget=1kb`:                           "at least 64kb",
		`backup-target b mem://b timeout=soon`:                 "not a duration",
		`backup-target b mem://a/ retries=1`:                   "the same URL as backup-target a",
		`backup-encrypt age`:                                   "needs recipient=",
		`backup-encrypt age recipient=age1nonsense`:            "not an age public key",
		`backup-encrypt gpg passphrase-file=/no/such/file`:     "no such file",
		`backup-encrypt gpg passphrase=secret`:                 "unknown option passphrase",
		`restore-if-empty c`:                                   `no backup-target is named "c"`,
		"restore-if-empty a\nbackup-encrypt age recipient=age": "identity-file",
	} {
		cfg, err := config.Load([]string{"-"}, strings.NewReader(oneTarget+line))
		if err != nil {
			t.Fatal(err)
		}
		if err := CheckConfig(cfg); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), ":2: ") {
			t.Errorf("%s: got %v, want %q at line 2", line, err, want)
		}
	}
}

func TestKeepForInMinutesDoesNotDependOnTheClock(t *testing.T) {
	inWorld(t, oneTarget+`backup-schedule office "0 9-17 * * *" keep-for=120m`, func(w *world) {
		cfg, err := config.Load([]string{"-"}, strings.NewReader(w.conf))
		w.check(err)
		for range 24 {
			w.check(CheckConfig(cfg))
			time.Sleep(time.Hour)
		}
	})
}

func TestRestoreOverAnotherStrategysData(t *testing.T) {
	inWorld(t, oneTarget+"persistence sqlite", func(w *world) {
		n := w.start(nil, keys(3))
		_, err := n.Run(w.t.Context())
		w.check(errors.Join(err, disk.WriteFile(n.fsys, "/data/dump.rdb.strategy", []byte("sqlite\n"))))
		_, err = n.Restore(w.t.Context(), RestoreRequest{To: "/data"})
		w.wantError(err, "already has data")
		restored, err := n.Restore(w.t.Context(), RestoreRequest{To: "/data", Force: true})
		w.check(err)
		holder, _ := disk.ReadFile(n.fsys, "/data/dump.rdb.strategy")
		w.want("the holder, and the advice", fmt.Sprint(string(holder), strings.Contains(restored.Notes[0], "--persistence-from hybrid")), "hybrid\ntrue")
	})
}

func TestAtNeedsAStream(t *testing.T) {
	inWorld(t, oneTarget+everyTen, func(w *world) {
		w.start(nil, keys(3))
		w.pass(2 * ten)
		_, _, err := w.restore(RestoreRequest{At: time.Now().Add(-time.Minute)})
		w.wantError(err, "backup-stream", "the last snapshot before that time is --backup ten/", "T001000Z")
	})
}
