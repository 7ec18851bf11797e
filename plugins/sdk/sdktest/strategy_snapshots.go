package sdktest

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"testing/iotest"
	"time"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

func (t *strategyTrial) refusesUnknownOption(ctx context.Context) error {
	settings := t.settings
	settings.Options = map[string]string{"no-such-option": "1"}
	maps.Copy(settings.Options, t.settings.Options)
	if _, err := t.strategy.Open(ctx, settings); err == nil {
		return errors.New("Open took no-such-option=1, so a typing error would go unnoticed")
	}
	return nil
}

// opensQuietly matters because Open comes before the server holds the locks.
func (t *strategyTrial) opensQuietly(ctx context.Context) error {
	if _, err := t.strategy.Open(ctx, t.settings); err != nil {
		return fmt.Errorf("a second Open: %w", err)
	}
	for _, path := range t.traits.LockFiles {
		if !filepath.IsAbs(path) {
			return fmt.Errorf("the lock file %q is not an absolute path", path)
		}
	}
	entries, err := os.ReadDir(t.settings.Dir)
	if len(entries) > 0 {
		return fmt.Errorf("Open made %s, before the server could lock the data", entries[0].Name())
	}
	return err
}

func (t *strategyTrial) startsEmpty(ctx context.Context) error {
	_, loaded, err := t.load(ctx)
	if loaded.Found {
		return fmt.Errorf("Load set Found in a store that should be new; if an option names the store, put %s in it", CaseMark)
	}
	return err
}

func (t *strategyTrial) keepsSnapshot(ctx context.Context) error {
	if err := t.replace(ctx, largeSample("large")); err != nil {
		return err
	}
	if err := t.expectAfterCrash(ctx, "after a crash"); err != nil {
		return err
	}
	return t.expectAfterCrash(ctx, "on a second Load")
}

func (t *strategyTrial) replacesSnapshot(ctx context.Context) error {
	for _, data := range []dataset{largeSample("long"), sample("short")} {
		if err := t.replace(ctx, data); err != nil {
			return err
		}
	}
	return t.expectAfterCrash(ctx, "after a short snapshot replaced a long one")
}

func (t *strategyTrial) keepsEmptySnapshot(ctx context.Context) error {
	if err := t.replace(ctx, dataset{}); err != nil {
		return err
	}
	return t.expectAfterCrash(ctx, "after a snapshot without keys")
}

func (t *strategyTrial) refusesFailedSnapshot(ctx context.Context) error {
	snapshot := largeSample("failed").snapshot()
	// io.ReadFull gives io.ErrUnexpectedEOF for a short last block too.
	for _, failure := range []error{errSnapshotFailed, io.ErrUnexpectedEOF} {
		for _, length := range []int{0, len(snapshot) / 2, len(snapshot)} {
			when := fmt.Sprintf("after a snapshot that failed at byte %d of %d with %q", length, len(snapshot), failure)
			call, err := t.prepare(ctx, sdk.LeaseNext)
			if err != nil {
				return err
			}
			if call(ctx, io.MultiReader(bytes.NewReader(snapshot[:length]), iotest.ErrReader(failure))) == nil {
				return fmt.Errorf("%s: the call reported success", when)
			}
			if err := t.write(ctx, "later;"); err != nil {
				return err
			}
			if err := t.expectAfterCrash(ctx, when); err != nil {
				return err
			}
		}
	}
	return nil
}

func (t *strategyTrial) refusesCancelledSnapshot(ctx context.Context) error {
	call, err := t.prepare(ctx, sdk.LeaseNext)
	if err != nil {
		return err
	}
	cancellable, cancel := context.WithCancel(ctx)
	defer cancel()
	paused, err := t.pause(cancellable, call, largeSample("cancelled").snapshot())
	if err != nil {
		return err
	}
	cancel()
	paused.resume(context.Canceled)
	if paused.wait(ctx) == nil {
		return errors.New("the cancelled call reported success")
	}
	// Load waits for the plugin to finish with the cancelled call.
	data, _, err := t.load(ctx)
	if err != nil {
		return err
	}
	return data.differs(t.want)
}

func (t *strategyTrial) survivesCrashInSnapshot(ctx context.Context) error {
	crash := func() error {
		call, err := t.prepare(ctx, sdk.LeaseNext)
		if err == nil {
			_, err = t.pause(ctx, call, largeSample("unfinished").snapshot())
		}
		if err == nil {
			err = t.write(ctx, "meanwhile;")
		}
		if err == nil {
			err = t.restart(ctx)
		}
		return err
	}
	if err := crash(); err != nil {
		return err
	}
	if err := t.expectAfterCrash(ctx, "after a crash in the middle of a snapshot"); err != nil {
		return err
	}
	// When only the plugin dies, the server tries again without a Load.
	if err := crash(); err != nil {
		return err
	}
	if err := t.store(ctx, sdk.LeaseNext, sample("retried")); err != nil {
		return fmt.Errorf("after a restart: %w", err)
	}
	return t.expectAfterCrash(ctx, "after a snapshot that followed an unfinished one")
}

// commitsAtomically kills the strategy at growing delays after the last byte.
func (t *strategyTrial) commitsAtomically(ctx context.Context) error {
	for round, delay := 0, 100*time.Microsecond; round < 8; round, delay = round+1, 2*delay {
		next := sample(fmt.Sprint("round", round))
		call, err := t.prepare(ctx, sdk.LeaseNext)
		if err != nil {
			return err
		}
		paused, err := t.pause(ctx, call, next.snapshot())
		if err != nil {
			return err
		}
		paused.resume(nil)
		time.Sleep(delay)
		t.kill()
		acknowledged := paused.wait(ctx) == nil

		data, err := t.crashAndLoad(ctx)
		if err != nil {
			return fmt.Errorf("after a crash %v after the snapshot's end: %w", delay, err)
		}
		if wrong := data.differs(next); wrong != nil && (acknowledged || data.differs(t.want) != nil) {
			return fmt.Errorf("after a crash %v after the snapshot's end (success reported: %t): %w", delay, acknowledged, wrong)
		}
		t.want = data
		if err := t.write(ctx, "between;"); err != nil {
			return err
		}
	}
	return nil
}

func (t *strategyTrial) passesLoaderError(ctx context.Context) error {
	if err := t.restart(ctx); err != nil {
		return err
	}
	if _, err := t.strategy.Load(ctx, &modelLoader{refusal: errors.New("the suite refuses this part")}); err == nil {
		return errors.New("Load reported success, although the loader refused a part")
	}
	return t.expectAfterCrash(ctx, "after a Load that the loader refused")
}
