package sdktest

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"sync"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

// This file makes the calls that a server makes, in the server's order.

// trialLog is where the next write goes.
type trialLog struct {
	segment  sdk.Segment // of a leaser
	end      int64       // of a streamer
	selected bool        // the database has been named since the last cut
}

func (t *strategyTrial) resumeLog(ctx context.Context) error {
	_, err := t.cut(ctx, sdk.LeaseCurrent)
	return err
}

// cut moves on to a leased segment, or asks for the end of the stream, and
// returns that place.
func (t *strategyTrial) cut(ctx context.Context, kind sdk.LeaseKind) (at sdk.LogPosition, err error) {
	t.log.selected = false
	switch strategy := t.strategy.(type) {
	case sdk.LogLeaser:
		if t.log.segment, err = strategy.Lease(ctx, kind); err != nil {
			return at, fmt.Errorf("Lease: %w", err)
		}
		info, err := os.Stat(t.log.segment.Path)
		if err != nil {
			return at, fmt.Errorf("the leased segment: %w", err)
		}
		if kind != sdk.LeaseCurrent && info.Size() > 0 {
			return at, fmt.Errorf("the new segment %s is not empty", t.log.segment.Path)
		}
	case sdk.LogStreamer:
		if t.log.end, err = strategy.LogEnd(ctx); err != nil {
			return at, fmt.Errorf("LogEnd: %w", err)
		}
	}
	return sdk.LogPosition{Segment: t.log.segment.ID, Offset: t.log.end}, nil
}

// write logs one transaction. For a strategy without a log it does nothing.
func (t *strategyTrial) write(ctx context.Context, text string) error {
	commands := transaction(text, !t.log.selected)
	switch strategy := t.strategy.(type) {
	case sdk.LogLeaser:
		if err := appendToFile(t.log.segment.Path, commands); err != nil {
			return err
		}
	case sdk.LogStreamer:
		if err := strategy.Append(ctx, t.log.end, commands); err != nil {
			return fmt.Errorf("Append at offset %d: %w", t.log.end, err)
		}
		t.log.end += int64(len(commands))
		clear(commands) // the strategy may not keep the slice
	default:
		return nil
	}
	t.log.selected = true
	t.want[journalKey] += text
	return nil
}

func appendToFile(path string, data []byte) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0)
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	return errors.Join(err, file.Close())
}

// storeCall is a Save or a Rewrite that waits for its snapshot.
type storeCall func(ctx context.Context, snapshot io.Reader) error

// prepare returns the call that stores what Load will give: Rewrite for a
// strategy with a log, at a new cut of the given kind, and Save for any other.
func (t *strategyTrial) prepare(ctx context.Context, kind sdk.LeaseKind) (storeCall, error) {
	strategy, keepsLog := t.strategy.(sdk.LogStrategy)
	if !keepsLog {
		return t.strategy.Save, nil
	}
	at, err := t.cut(ctx, kind)
	return func(ctx context.Context, snapshot io.Reader) error {
		_, err := strategy.Rewrite(ctx, at, snapshot)
		return err
	}, err
}

// replace stores a dataset that has nothing to do with the last, as a replica's
// full sync does.
func (t *strategyTrial) replace(ctx context.Context, data dataset) error {
	return t.store(ctx, sdk.LeaseDetached, data)
}

func (t *strategyTrial) store(ctx context.Context, kind sdk.LeaseKind, data dataset) error {
	call, err := t.prepare(ctx, kind)
	if err != nil {
		return err
	}
	if err := call(ctx, bytes.NewReader(data.snapshot())); err != nil {
		return fmt.Errorf("storing a snapshot: %w", err)
	}
	t.want = maps.Clone(data)
	return nil
}

// pausedStore is a storeCall whose snapshot has stopped short of its end.
type pausedStore struct {
	resume func(error) // lets the snapshot go on, or with an error, fail
	done   chan struct{}
	err    error
}

func (p *pausedStore) wait(ctx context.Context) error {
	select {
	case <-p.done:
		return p.err
	case <-ctx.Done():
		return fmt.Errorf("the call that stores the snapshot does not return: %w", ctx.Err())
	}
}

var errSnapshotFailed = errors.New("the suite made the snapshot fail")

// pause starts call, and returns once all but the last bytes of snapshot are read.
func (t *strategyTrial) pause(ctx context.Context, call storeCall, snapshot []byte) (*pausedStore, error) {
	const heldBack = 100
	reached, verdict := make(chan struct{}), make(chan error, 1)
	var resumeOnce sync.Once
	paused := &pausedStore{done: make(chan struct{}), resume: func(err error) { resumeOnce.Do(func() { verdict <- err }) }}
	gate := sync.OnceValue(func() error {
		close(reached)
		return <-verdict
	})
	split := len(snapshot) - heldBack
	content := io.MultiReader(bytes.NewReader(snapshot[:split]), readerFunc(func([]byte) (int, error) {
		if err := gate(); err != nil {
			return 0, err
		}
		return 0, io.EOF
	}), bytes.NewReader(snapshot[split:]))

	t.cleanups = append(t.cleanups, func() { paused.resume(errSnapshotFailed) })
	go func() {
		defer close(paused.done)
		paused.err = call(ctx, content)
	}()
	select {
	case <-reached:
		return paused, nil
	case <-paused.done:
		return nil, errors.Join(errors.New("the call returned before it had read the snapshot"), paused.err)
	case <-ctx.Done():
		return nil, fmt.Errorf("the snapshot is not being read: %w", ctx.Err())
	}
}
