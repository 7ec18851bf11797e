package sdktest

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"os"
	"strings"
	"sync"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

// CaseMark, in the value of a strategy's option, is replaced by a word that is
// different for each case.
const CaseMark = "{case}"

// StrategyCases is the conformance suite for strategies. Cases that do not apply
// to the strategy's way of taking the log are skipped. Each case has a new data
// folder, and needs an empty store: for a strategy that stores elsewhere, put
// [CaseMark] in the option that says where. A store that has data is left alone.
//
// The crashes are those of the process. Whether Sync would outlast a power cut
// cannot be seen from outside.
func StrategyCases(start StartStrategy, options map[string]string) []Case {
	var cases []Case
	add := func(need needs, name string, check func(*strategyTrial, context.Context) error) {
		cases = append(cases, Case{Name: name, Run: func(ctx context.Context) error {
			dir, err := os.MkdirTemp("", "holdfast-test-")
			if err != nil {
				return err
			}
			defer os.RemoveAll(dir)
			t := &strategyTrial{start: start, settings: trialSettings(dir, options), kill: func() {}}
			defer t.end()
			if err := t.begin(ctx, need); err != nil {
				return err
			}
			return check(t, ctx)
		}})
	}
	add(needsNothing, "refuses an unknown option", (*strategyTrial).refusesUnknownOption)
	add(needsNothing, "changes nothing in Open", (*strategyTrial).opensQuietly)
	add(needsNothing, "finds nothing in a new store", (*strategyTrial).startsEmpty)

	add(needsStore, "keeps a snapshot through a crash", (*strategyTrial).keepsSnapshot)
	add(needsStore, "replaces a snapshot", (*strategyTrial).replacesSnapshot)
	add(needsStore, "tells an empty dataset from none", (*strategyTrial).keepsEmptySnapshot)
	add(needsStore, "stores nothing of a snapshot that fails", (*strategyTrial).refusesFailedSnapshot)
	add(needsStore, "stores nothing of a cancelled snapshot", (*strategyTrial).refusesCancelledSnapshot)
	add(needsStore, "keeps its data through a crash in a snapshot", (*strategyTrial).survivesCrashInSnapshot)
	add(needsStore, "has the old or the new data after a crash in the commit", (*strategyTrial).commitsAtomically)
	add(needsStore, "passes on the loader's error and keeps its data", (*strategyTrial).passesLoaderError)

	add(needsLog, "keeps the log through crashes", (*strategyTrial).keepsLog)
	add(needsLog, "carries on after a restart without Load", (*strategyTrial).continuesWithoutLoad)
	add(needsLog, "keeps the log through Save", (*strategyTrial).saveKeepsLog)
	add(needsLog, "drops only the log before a rewrite", (*strategyTrial).rewriteDropsEarlierLog)
	add(needsLog, "takes the log during a rewrite", (*strategyTrial).logsDuringRewrite)

	add(needsLease, "ignores a detached segment until its rewrite", (*strategyTrial).ignoresDetached)
	add(needsLease, "cuts a torn end off a segment", (*strategyTrial).cutsTornEnd)

	add(needsStream, "counts offsets across rewrites and crashes", (*strategyTrial).countsOffsets)
	add(needsStream, "rewrites in the middle of a batch", (*strategyTrial).rewritesInsideBatch)
	add(needsStream, "stores all or none of a batch cut by a crash", (*strategyTrial).appendsAtomically)
	return cases
}

// needs is what a strategy must be for a case to apply.
type needs int

const (
	needsNothing needs = iota
	needsStore
	needsLog
	needsLease
	needsStream
)

func trialSettings(dir string, options map[string]string) sdk.Settings {
	options = maps.Clone(options)
	word := strings.ToLower(rand.Text()[:10])
	for name, value := range options {
		options[name] = strings.ReplaceAll(value, CaseMark, word)
	}
	return sdk.Settings{
		Dir: dir, DBFilename: "dump.rdb", AppendDirname: "appendonlydir", AppendFilename: "appendonly.aof",
		LoadTruncated: true, Options: options, RunID: rand.Text(),
	}
}

// strategyTrial plays the server for one case.
type strategyTrial struct {
	start    StartStrategy
	settings sdk.Settings
	strategy sdk.Strategy
	traits   sdk.Traits
	kill     func()
	cleanups []func()

	// want is what a Load must give now.
	want dataset
	log  trialLog
}

// begin opens the strategy. Unless the case needs nothing, it also gives it a
// small dataset, with a base and a log if it keeps those.
func (t *strategyTrial) begin(ctx context.Context, need needs) error {
	if err := t.restart(ctx); err != nil || need == needsNothing {
		return err
	}
	_, leases := t.strategy.(sdk.LogLeaser)
	_, streams := t.strategy.(sdk.LogStreamer)
	switch {
	case t.traits.Volatile:
		return Skip("it stores nothing")
	case need == needsLog && !leases && !streams:
		return Skip("it keeps no log")
	case need == needsLease && !leases:
		return Skip("it does not lease its log")
	case need == needsStream && !streams:
		return Skip("it does not stream its log")
	}
	if err := t.startsEmpty(ctx); err != nil {
		return err
	}
	if err := t.replace(ctx, sample("first")); err != nil {
		return err
	}
	return t.write(ctx, "first write;")
}

// restart kills the running instance and opens another, as the plugin host does.
func (t *strategyTrial) restart(ctx context.Context) error {
	t.kill()
	strategy, kill, err := t.start(ctx)
	if err != nil {
		return fmt.Errorf("start: %w", err)
	}
	t.strategy, t.kill = strategy, sync.OnceFunc(kill)
	if t.traits, err = strategy.Open(ctx, t.settings); err != nil {
		return fmt.Errorf("Open: %w", err)
	}
	return nil
}

func (t *strategyTrial) end() {
	t.kill()
	for _, cleanup := range t.cleanups {
		cleanup()
	}
}

func (t *strategyTrial) load(ctx context.Context) (dataset, sdk.Loaded, error) {
	loader := &modelLoader{data: dataset{}}
	loaded, err := t.strategy.Load(ctx, loader)
	if err != nil {
		return nil, loaded, fmt.Errorf("Load: %w", err)
	}
	if !loaded.Found && loader.parts > 0 {
		return nil, loaded, errors.New("Load handed over data, but did not set Found")
	}
	return loader.data, loaded, nil
}

// crashAndLoad is a kill -9 of server and plugin, and a new start.
func (t *strategyTrial) crashAndLoad(ctx context.Context) (dataset, error) {
	t.settings.RunID = rand.Text()
	if err := t.restart(ctx); err != nil {
		return nil, err
	}
	data, loaded, err := t.load(ctx)
	switch {
	case err != nil:
		return nil, err
	case !loaded.Found:
		return nil, errors.New("Load found nothing, although data was stored")
	case loaded.NeedsBase:
		return nil, errors.New("Load set NeedsBase, although a Rewrite had succeeded")
	}
	return data, t.resumeLog(ctx)
}

// expectAfterCrash checks that a new start gives exactly what was acknowledged.
func (t *strategyTrial) expectAfterCrash(ctx context.Context, when string) error {
	data, err := t.crashAndLoad(ctx)
	if err == nil {
		err = data.differs(t.want)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", when, err)
	}
	return nil
}
