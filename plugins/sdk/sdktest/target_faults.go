package sdktest

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"testing/iotest"
	"time"
)

const (
	// pauseAfter is more than the buffers on the way to a plugin can hold, so the
	// target has begun to store when a paused upload gets there.
	pauseAfter = 10 << 20
	// cancelGrace is how soon a cancelled call must return, even on a loaded machine.
	cancelGrace = 30 * time.Second
)

var errBrokenContent = errors.New("the content broke on purpose")

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

// badPut tries content over an old object and under a new name. Both must fail
// and change nothing.
func (t *targetTrial) badPut(ctx context.Context, what string, size int, content func() io.Reader) error {
	objects := smallObjects("old")
	if err := t.putAll(ctx, objects); err != nil {
		return err
	}
	for _, name := range []string{"old", "new"} {
		if t.target.Put(ctx, t.folder+name, int64(size), content()) == nil {
			return fmt.Errorf("Put of content that %s succeeds", what)
		}
	}
	if err := errors.Join(t.expect(ctx, objects), t.expectMissing(ctx, "new")); err != nil {
		return fmt.Errorf("after a Put of content that %s: %w", what, err)
	}
	return nil
}

func (t *targetTrial) refusesFailedContent(ctx context.Context) error {
	data := noise("failing", bigObject)
	for _, c := range []struct{ size, good int }{{1000, 500}, {1000, 1000}, {0, 0}, {bigObject, pauseAfter}} {
		err := t.badPut(ctx, fmt.Sprintf("fails after %d of %d bytes", c.good, c.size), c.size, func() io.Reader {
			return io.MultiReader(bytes.NewReader(data[:c.good]), iotest.ErrReader(errBrokenContent))
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (t *targetTrial) refusesWrongSize(ctx context.Context) error {
	data := noise("wrong size", bigObject)
	for _, c := range []struct{ size, actual int }{{1000, 999}, {1000, 1001}, {0, 1}, {bigObject - 1, bigObject}} {
		err := t.badPut(ctx, fmt.Sprintf("holds %d bytes instead of %d", c.actual, c.size), c.size, func() io.Reader {
			return io.MultiReader(bytes.NewReader(data[:c.actual]))
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (t *targetTrial) stopsWhenCancelled(ctx context.Context) error {
	objects := smallObjects("old")
	if err := t.putAll(ctx, objects); err != nil {
		return err
	}
	putCtx, cancel := context.WithCancel(ctx)
	defer cancel()
	patience, giveUp := context.WithCancel(ctx)
	defer giveUp()
	// The content goes on at a trickle, so that only the context can stop the Put.
	trickle := readerFunc(func(p []byte) (int, error) {
		cancel()
		time.Sleep(10 * time.Millisecond)
		return min(len(p), 1), patience.Err()
	})
	context.AfterFunc(putCtx, func() { time.AfterFunc(cancelGrace, giveUp) })
	err := t.target.Put(putCtx, t.folder+"old", 2*pauseAfter, io.MultiReader(bytes.NewReader(noise("cancelled", pauseAfter)), trickle))
	switch {
	case err == nil:
		return errors.New("Put succeeds without its content")
	case putCtx.Err() == nil:
		return fmt.Errorf("Put fails before it is cancelled: %w", err)
	case patience.Err() != nil:
		return errors.New("Put goes on after its context has ended")
	}
	return t.expect(ctx, objects)
}

// pausedPut is an upload that waits in the middle of its content.
type pausedPut struct {
	data []byte
	// resume lets the content go on, or fail with an error, and returns what Put does.
	resume func(error) error
}

func (t *targetTrial) pausePut(ctx context.Context, name string) (*pausedPut, error) {
	data := noise(name, bigObject)
	paused, verdict, result := make(chan struct{}), make(chan error, 1), make(chan error, 1)
	wait := sync.OnceValue(func() error { close(paused); return <-verdict })
	content := io.MultiReader(
		bytes.NewReader(data[:pauseAfter]),
		readerFunc(func([]byte) (int, error) { return 0, wait() }),
		bytes.NewReader(data[pauseAfter:]))
	target := t.target
	go func() { result <- target.Put(ctx, t.folder+name, bigObject, content) }()

	var once sync.Once
	var putErr error
	resume := func(failure error) error {
		once.Do(func() {
			if failure == nil {
				failure = io.EOF // on to the rest
			}
			verdict <- failure
			select {
			case putErr = <-result:
			case <-ctx.Done():
				putErr = ctx.Err()
			}
		})
		return putErr
	}
	select {
	case <-paused:
		return &pausedPut{data, resume}, nil
	case err := <-result:
		verdict <- errBrokenContent
		return nil, wrongResult("Put", err, "it to read all of its content")
	case <-ctx.Done():
		return nil, resume(errBrokenContent)
	}
}

func (p *pausedPut) abandon() { _ = p.resume(errBrokenContent) }

// duringPuts stores "old", and runs check while uploads to "old" and "new" are paused.
func (t *targetTrial) duringPuts(ctx context.Context, check func(stored objectSet, puts map[string]*pausedPut) error) error {
	stored := smallObjects("old")
	if err := t.putAll(ctx, stored); err != nil {
		return err
	}
	puts := map[string]*pausedPut{}
	for _, name := range []string{"old", "new"} {
		put, err := t.pausePut(ctx, name)
		if err != nil {
			return err
		}
		defer put.abandon()
		puts[name] = put
	}
	return check(stored, puts)
}

func (t *targetTrial) finishPuts(ctx context.Context, puts map[string]*pausedPut) error {
	stored := objectSet{}
	for name, put := range puts {
		if err := put.resume(nil); err != nil {
			return fmt.Errorf("the paused Put of %q: %w", name, err)
		}
		stored[name] = put.data
	}
	return t.expect(ctx, stored)
}

func (t *targetTrial) hidesUnfinished(ctx context.Context) error {
	return t.duringPuts(ctx, func(stored objectSet, puts map[string]*pausedPut) error {
		if err := errors.Join(t.expect(ctx, stored), t.expectMissing(ctx, "new")); err != nil {
			return fmt.Errorf("during a Put: %w", err)
		}
		return t.finishPuts(ctx, puts)
	})
}

func (t *targetTrial) cleanupSparesObjects(ctx context.Context) error {
	if err := t.target.Cleanup(ctx, t.folder, 0); err != nil {
		return fmt.Errorf("Cleanup of an empty place: %w", err)
	}
	objects := smallObjects("dump.rdb", "dump.tmp", "dump.part", ".dump", "temp-1.rdb", "tmp/dump")
	objects["empty"] = nil
	if err := t.putAll(ctx, objects); err != nil {
		return err
	}
	if err := t.target.Cleanup(ctx, t.folder, 0); err != nil {
		return fmt.Errorf("Cleanup: %w", err)
	}
	return t.expect(ctx, objects)
}

func (t *targetTrial) cleanupSparesUploads(ctx context.Context) error {
	return t.duringPuts(ctx, func(_ objectSet, puts map[string]*pausedPut) error {
		// The uploads are too young for the first call, and outside the prefix of the second.
		if err := errors.Join(t.target.Cleanup(ctx, t.folder, 48*time.Hour), t.target.Cleanup(ctx, t.folder+"other", 0)); err != nil {
			return fmt.Errorf("Cleanup: %w", err)
		}
		return t.finishPuts(ctx, puts)
	})
}

func (t *targetTrial) survivesCrash(ctx context.Context) error {
	objects := smallObjects("deleted", "folder/kept")
	if err := t.putAll(ctx, objects); err != nil {
		return err
	}
	if err := t.target.Delete(ctx, t.folder+"deleted"); err != nil {
		return fmt.Errorf("Delete: %w", err)
	}
	delete(objects, "deleted")
	objects["last"] = noise("last", 1<<20)
	if err := t.put(ctx, "last", objects["last"]); err != nil {
		return err
	}
	if err := t.restart(ctx); err != nil {
		return err
	}
	return t.expect(ctx, objects)
}

func (t *targetTrial) survivesCrashInPut(ctx context.Context) error {
	return t.duringPuts(ctx, func(stored objectSet, _ map[string]*pausedPut) error {
		if err := t.restart(ctx); err != nil {
			return err
		}
		if err := errors.Join(t.expect(ctx, stored), t.expectMissing(ctx, "new")); err != nil {
			return fmt.Errorf("after the crash: %w", err)
		}
		// The remains must not be in the way of another attempt.
		stored["new"] = noise("again", 100)
		if err := t.put(ctx, "new", stored["new"]); err != nil {
			return fmt.Errorf("after the crash: %w", err)
		}
		if err := t.target.Cleanup(ctx, t.folder, 0); err != nil {
			return fmt.Errorf("Cleanup: %w", err)
		}
		return t.expect(ctx, stored)
	})
}
