package retry

import (
	"context"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/holdfast-kv/holdfast/backup/internal/memtarget"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

var policy = Policy{Timeout: time.Minute, Retries: 2, Pause: time.Second}

func TestPutIsRetriedWithBackOff(t *testing.T) {
	down := errors.New("down")
	for name, c := range map[string]struct {
		failure  func(context.Context) error
		failures int
		calls    int
		took     time.Duration
		want     string
	}{
		"recovers":  {func(context.Context) error { return down }, 2, 3, 3 * time.Second, ""},
		"gives up":  {func(context.Context) error { return down }, 3, 3, 3 * time.Second, "down"},
		"permanent": {func(context.Context) error { return sdk.Permanent(down) }, 3, 1, 0, "down"},
		"hangs":     {func(ctx context.Context) error { <-ctx.Done(); return ctx.Err() }, 3, 3, 3*time.Minute + 3*time.Second, "timed out"},
	} {
		synctest.Test(t, func(t *testing.T) {
			var store memtarget.Target
			store.SetFault(func(ctx context.Context, _, _ string) error {
				if store.Calls("put") > c.failures {
					return nil
				}
				return c.failure(ctx)
			})
			start := time.Now()
			err := Wrap(&store, policy).Put(t.Context(), "x", 5, strings.NewReader("hello"))
			if c.want == "" && string(store.Bytes("x")) != "hello" || c.want != "" && (err == nil || !strings.Contains(err.Error(), c.want)) {
				t.Errorf("%s: %v", name, err)
			}
			if store.Calls("put") != c.calls || time.Since(start) != c.took {
				t.Errorf("%s: %d calls in %v", name, store.Calls("put"), time.Since(start))
			}
		})
	}
}

// trickle moves a byte every half minute, and its first downloads break off.
type trickle struct {
	memtarget.Target
	breakAfter []int64
}

func (s *trickle) Put(ctx context.Context, _ string, _ int64, content io.Reader) error {
	for {
		time.Sleep(30 * time.Second)
		if _, err := content.Read(make([]byte, 1)); err != nil {
			return ctx.Err()
		}
	}
}

func (s *trickle) Get(ctx context.Context, name string) (io.ReadCloser, error) {
	body, err := s.Target.Get(ctx, name)
	if n := s.Calls("get") - 1; n < len(s.breakAfter) {
		body = io.NopCloser(io.MultiReader(io.LimitReader(body, s.breakAfter[n]), iotest.ErrReader(errors.New("reset"))))
	}
	return body, err
}

func TestSlowButSteadyIsNoTimeOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		if err := Wrap(&trickle{}, policy).Put(t.Context(), "x", 10, strings.NewReader("0123456789")); err != nil {
			t.Error(err)
		}
	})
}

func TestDownloadResumes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		store := &trickle{breakAfter: []int64{6, 3}}
		store.Set("x", []byte("0123456789"))
		body, _ := Wrap(store, policy).Get(t.Context(), "x")
		defer body.Close()
		if got, err := io.ReadAll(body); string(got) != "0123456789" || err != nil {
			t.Errorf("got %q, %v", got, err)
		}
		missing, _ := Wrap(store, policy).Get(t.Context(), "y")
		if _, err := io.ReadAll(missing); !errors.Is(err, sdk.ErrNotFound) || store.Calls("get") != 4 {
			t.Errorf("got %v after %d calls", err, store.Calls("get"))
		}
	})
}
