package sdktest_test

import (
	"context"
	"log/slog"
	"slices"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/plugins/internal/faulty"
	"github.com/holdfast-kv/holdfast/plugins/internal/strategies"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/sdktest"
)

func inProcess(make func() sdk.Strategy) sdktest.StartStrategy {
	return func(context.Context) (sdk.Strategy, func(), error) { return make(), func() {}, nil }
}

var startFaulty = inProcess(func() sdk.Strategy { return new(faulty.Strategy) })

func TestSoundStreamerPasses(t *testing.T) {
	sdktest.Run(t, sdktest.StrategyCases(startFaulty, nil))
}

func wantCaseToFail(t *testing.T, cases []sdktest.Case, name, cause string) {
	t.Helper()
	i := slices.IndexFunc(cases, func(c sdktest.Case) bool { return c.Name == name })
	if i < 0 {
		t.Fatalf("there is no case %q", name)
	}
	if err := cases[i].Check(t.Context()); err == nil || sdktest.Skipped(err) || !strings.Contains(err.Error(), cause) {
		t.Errorf("%q gave %v, want a failure with %q", name, err, cause)
	}
}

func TestBrokenStreamersFail(t *testing.T) {
	for _, c := range []struct{ fault, name, cause string }{
		{"takes-any-option", "refuses an unknown option", "no-such-option"},
		{"writes-in-open", "changes nothing in Open", "Open made hello"},
		{"writes-in-place", "keeps its data through a crash in a snapshot", "in the middle of a snapshot"},
		{"writes-in-place", "stores nothing of a cancelled snapshot", "the base"},
		{"ignores-read-error", "stores nothing of a snapshot that fails", "reported success"},
		{"drops-loader-error", "passes on the loader's error and keeps its data", "reported success"},
		{"buffers-log", "keeps the log through crashes", `"journal" of database 3 is missing`},
		{"buffers-log", "stores all or none of a batch cut by a crash", "success reported: true"},
		{"splits-log", "keeps the log through crashes", `"journal" of database 3 holds`},
		{"saves-as-base", "keeps the log through Save", "after Save"},
		{"replays-old-log", "drops only the log before a rewrite", "after two rewrites"},
		{"replays-old-log", "replaces a snapshot", "should not be there"},
		{"drops-whole-log", "takes the log during a rewrite", "is missing"},
		{"keeps-whole-batches", "rewrites in the middle of a batch", "inside one Append"},
		{"resets-offsets", "counts offsets across rewrites and crashes", "LogEnd is 0"},
	} {
		t.Run(c.fault, func(t *testing.T) {
			wantCaseToFail(t, sdktest.StrategyCases(startFaulty, map[string]string{"fault": c.fault}), c.name, c.cause)
		})
	}
}

func newHybrid() sdk.LogLeaser {
	strategy, _ := strategies.New("hybrid", disk.OS{}, slog.New(slog.DiscardHandler))
	return strategy.(sdk.LogLeaser)
}

// eagerLeaser makes a detached segment part of the log at once.
type eagerLeaser struct{ sdk.LogLeaser }

func (l eagerLeaser) Lease(ctx context.Context, kind sdk.LeaseKind) (sdk.Segment, error) {
	if kind == sdk.LeaseDetached {
		if segment, err := l.LogLeaser.Lease(ctx, sdk.LeaseNext); err == nil {
			return segment, nil
		}
	}
	return l.LogLeaser.Lease(ctx, kind)
}

// strictLeaser ignores aof-load-truncated.
type strictLeaser struct{ sdk.LogLeaser }

func (l strictLeaser) Open(ctx context.Context, settings sdk.Settings) (sdk.Traits, error) {
	settings.LoadTruncated = false
	return l.LogLeaser.Open(ctx, settings)
}

func TestBrokenLeasersFail(t *testing.T) {
	eager := inProcess(func() sdk.Strategy { return eagerLeaser{newHybrid()} })
	wantCaseToFail(t, sdktest.StrategyCases(eager, nil), "ignores a detached segment until its rewrite", "never committed")
	strict := inProcess(func() sdk.Strategy { return strictLeaser{newHybrid()} })
	wantCaseToFail(t, sdktest.StrategyCases(strict, nil), "cuts a torn end off a segment", "lacks its last")
}

// fixedStore keeps its data in one folder, whatever the case's folder is.
type fixedStore struct {
	*faulty.Strategy
	dir string
}

func (s fixedStore) Open(ctx context.Context, settings sdk.Settings) (sdk.Traits, error) {
	settings.Dir = s.dir
	return s.Strategy.Open(ctx, settings)
}

func TestStoreWithDataIsRefused(t *testing.T) {
	dir := t.TempDir()
	cases := sdktest.StrategyCases(inProcess(func() sdk.Strategy { return fixedStore{new(faulty.Strategy), dir} }), nil)
	const name = "tells an empty dataset from none"
	sdktest.Run(t, slices.DeleteFunc(slices.Clone(cases), func(c sdktest.Case) bool { return c.Name != name }))
	wantCaseToFail(t, cases, name, sdktest.CaseMark)
}
