package sdktest

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"time"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

func (t *strategyTrial) writeAll(ctx context.Context, texts ...string) error {
	for _, text := range texts {
		if err := t.write(ctx, text); err != nil {
			return err
		}
	}
	return nil
}

func (t *strategyTrial) keepsLog(ctx context.Context) error {
	for round := range 3 {
		large := string(noise(fmt.Sprint(round), 1500<<10))
		if err := t.writeAll(ctx, "one;", "#\r\n*1\r\n\x00\xff;", large, "last;"); err != nil {
			return err
		}
		if err := t.expectAfterCrash(ctx, fmt.Sprint("after crash ", round+1)); err != nil {
			return err
		}
	}
	return nil
}

func (t *strategyTrial) continuesWithoutLoad(ctx context.Context) error {
	if err := t.restart(ctx); err != nil {
		return err
	}
	if err := t.write(ctx, "after the restart;"); err != nil {
		return err
	}
	if _, err := t.cut(ctx, sdk.LeaseNext); err != nil {
		return err
	}
	if err := t.write(ctx, "after a cut without a rewrite;"); err != nil {
		return err
	}
	return t.expectAfterCrash(ctx, "after writes to a restarted plugin")
}

func (t *strategyTrial) saveKeepsLog(ctx context.Context) error {
	snapshot := t.want.snapshot()
	if err := t.write(ctx, "not in the snapshot;"); err != nil {
		return err
	}
	if err := t.strategy.Save(ctx, bytes.NewReader(snapshot)); err != nil {
		return fmt.Errorf("Save: %w", err)
	}
	if err := t.write(ctx, "after Save;"); err != nil {
		return err
	}
	return t.expectAfterCrash(ctx, "after Save")
}

func (t *strategyTrial) rewriteDropsEarlierLog(ctx context.Context) error {
	for range 2 {
		call, err := t.prepare(ctx, sdk.LeaseNext)
		if err != nil {
			return err
		}
		snapshot := t.want.snapshot()
		if err := t.write(ctx, "after the cut;"); err != nil {
			return err
		}
		if err := call(ctx, bytes.NewReader(snapshot)); err != nil {
			return fmt.Errorf("Rewrite: %w", err)
		}
		if err := t.write(ctx, "after the rewrite;"); err != nil {
			return err
		}
	}
	return t.expectAfterCrash(ctx, "after two rewrites")
}

func (t *strategyTrial) logsDuringRewrite(ctx context.Context) error {
	call, err := t.prepare(ctx, sdk.LeaseNext)
	if err != nil {
		return err
	}
	t.want = largeSample("base")
	paused, err := t.pause(ctx, call, t.want.snapshot())
	if err != nil {
		return err
	}
	// The rewrite cannot end first, so a strategy that locks out the log hangs here.
	const patience = 20 * time.Second
	limited, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if err := t.writeAll(limited, "during;", "the rewrite;"); err != nil {
		return fmt.Errorf("while a Rewrite waited for its snapshot: %w", err)
	}
	if err := t.sync(limited); err != nil {
		return fmt.Errorf("while a Rewrite waited for its snapshot: %w", err)
	}
	paused.resume(nil)
	if err := paused.wait(ctx); err != nil {
		return fmt.Errorf("Rewrite: %w", err)
	}
	return t.expectAfterCrash(ctx, "after writes during a rewrite")
}

func (t *strategyTrial) sync(ctx context.Context) error {
	if streamer, ok := t.strategy.(sdk.LogStreamer); ok {
		if err := streamer.Sync(ctx); err != nil {
			return fmt.Errorf("Sync: %w", err)
		}
	}
	return nil
}

func (t *strategyTrial) ignoresDetached(ctx context.Context) error {
	stored := maps.Clone(t.want)
	if _, err := t.cut(ctx, sdk.LeaseDetached); err != nil {
		return err
	}
	if err := t.write(ctx, "never committed;"); err != nil {
		return err
	}
	t.want = stored
	if err := t.expectAfterCrash(ctx, "with a detached segment that has no base"); err != nil {
		return err
	}

	call, err := t.prepare(ctx, sdk.LeaseDetached)
	if err != nil {
		return err
	}
	t.want = sample("other")
	snapshot := t.want.snapshot()
	if err := t.write(ctx, "before the commit;"); err != nil {
		return err
	}
	if err := call(ctx, bytes.NewReader(snapshot)); err != nil {
		return fmt.Errorf("Rewrite: %w", err)
	}
	return t.expectAfterCrash(ctx, "after the rewrite of a detached segment")
}

func (t *strategyTrial) cutsTornEnd(ctx context.Context) error {
	const exec = len("*1\r\n$4\r\nEXEC\r\n")
	whole := transaction("torn;", true)
	for _, missing := range []int{1, exec, exec + 3} {
		if err := appendToFile(t.log.segment.Path, whole[:len(whole)-missing]); err != nil {
			return err
		}
		if err := t.expectAfterCrash(ctx, fmt.Sprintf("with a transaction that lacks its last %d bytes", missing)); err != nil {
			return err
		}
		if err := t.write(ctx, "after the repair;"); err != nil {
			return err
		}
	}
	return t.expectAfterCrash(ctx, "after writes to a repaired segment")
}

func (t *strategyTrial) expectLogEnd(ctx context.Context, want int64, when string) error {
	end, err := t.strategy.(sdk.LogStreamer).LogEnd(ctx)
	if err != nil {
		return fmt.Errorf("LogEnd %s: %w", when, err)
	} else if end != want {
		return fmt.Errorf("LogEnd is %d %s, want %d", end, when, want)
	}
	return nil
}

func (t *strategyTrial) countsOffsets(ctx context.Context) error {
	end := t.log.end
	steps := []struct {
		when string
		do   func() error
	}{
		{"after Sync", func() error { return t.sync(ctx) }},
		{"after a restart", func() error { return t.restart(ctx) }},
		{"after a rewrite that left no log", func() error { return t.store(ctx, sdk.LeaseNext, t.want) }},
		{"after a rewrite and a restart", func() error { return t.restart(ctx) }},
		{"after Load", func() error { return t.expectAfterCrash(ctx, "after a rewrite") }},
	}
	for _, step := range steps {
		if err := step.do(); err != nil {
			return err
		}
		if err := t.expectLogEnd(ctx, end, step.when); err != nil {
			return err
		}
	}
	return nil
}

// rewritesInsideBatch covers writes from before and after a snapshot's instant
// that were joined on their way.
func (t *strategyTrial) rewritesInsideBatch(ctx context.Context) error {
	streamer := t.strategy.(sdk.LogStreamer)
	before, after := transaction("before the snapshot;", false), transaction("after it;", true)
	at := sdk.LogPosition{Offset: t.log.end + int64(len(before))}
	if err := streamer.Append(ctx, t.log.end, append(before, after...)); err != nil {
		return fmt.Errorf("Append: %w", err)
	}
	t.want[journalKey] += "before the snapshot;"
	if _, err := streamer.Rewrite(ctx, at, bytes.NewReader(t.want.snapshot())); err != nil {
		return fmt.Errorf("Rewrite: %w", err)
	}
	t.want[journalKey] += "after it;"
	return t.expectAfterCrash(ctx, "after a rewrite at an offset inside one Append")
}

// appendsAtomically kills the strategy at growing delays after a batch is sent.
// The server resends from LogEnd, so that must agree with what Load gives.
func (t *strategyTrial) appendsAtomically(ctx context.Context) error {
	for round, delay := 0, 250*time.Microsecond; round < 8; round, delay = round+1, 2*delay {
		text := string(noise(fmt.Sprint("batch", round), 300<<10))
		streamer, start := t.strategy.(sdk.LogStreamer), t.log.end
		batch := transaction(text, true)
		result := make(chan error, 1)
		go func() { result <- streamer.Append(ctx, start, batch) }()
		time.Sleep(delay)
		t.kill()
		acknowledged := <-result == nil

		if err := t.restart(ctx); err != nil {
			return err
		}
		if err := t.resumeLog(ctx); err != nil {
			return err
		}
		switch end := start + int64(len(batch)); {
		case t.log.end == end:
			t.want[journalKey] += text
		case t.log.end != start || acknowledged:
			return fmt.Errorf("LogEnd is %d after a crash in the Append of %d to %d (success reported: %t)", t.log.end, start, end, acknowledged)
		}
		if err := t.write(ctx, "next;"); err != nil {
			return err
		}
	}
	return t.expectAfterCrash(ctx, "after crashes in Append")
}
