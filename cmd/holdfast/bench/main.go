// Bench measures Holdfast beside other servers, in turn and with the same
// settings, and prints the medians as Markdown tables. It needs Linux and
// redis-benchmark. Run it from a checkout:
//
//	go run ./cmd/holdfast/bench [-peer redis-server,valkey-server] [-only set,load] [-rounds 3] [-scale 0.1]
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
)

const module = "github.com/holdfast-kv/holdfast"

// scenario is a part of the benchmark that can be chosen by name.
type scenario struct {
	name  string
	print func(b *bench)
}

// contests each add rows to the table of Holdfast beside the peers.
var contests = []scenario{
	{"set", raceSetAndGet},
	{"always", raceAlways},
	{"types", raceTypes},
	{"eval", raceScripts},
	{"load", eachAlone(measureStrings)},
	{"mix", eachAlone(measureMix)},
	{"replay", eachAlone(measureReplay)},
	{"snapshot", eachAlone(measureSnapshot)},
	{"collection", eachAlone(measureCollectionStall)},
	{"fullsync", eachAlone(measureFullSync)},
	{"idle", eachAlone(measureIdle)},
}

// studies look at Holdfast alone, and each print a table.
var studies = []scenario{
	{"seals", compareSeals},
	{"policy", comparePolicy},
	{"stream", compareStream},
	{"keys", compareKeyCounts},
	{"clients", compareClientCounts},
	{"soak", soak},
}

// bench is one run of the command.
type bench struct {
	ctx context.Context
	// dir holds the datasets, which are made once, and the servers' folders.
	dir      string
	holdfast string
	peers    []string
	rounds   int
	scale    float64
}

func (b *bench) scaled(count int) int { return max(int(float64(count)*b.scale), 1000) }

// failure is what a measurement panics with, to give up the whole run.
type failure struct{ error }

func check(err error) {
	if err != nil {
		panic(failure{err})
	}
}

func must[T any](result T, err error) T {
	check(err)
	return result
}

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run() (err error) {
	var names []string
	for _, s := range slices.Concat(contests, studies) {
		names = append(names, s.name)
	}
	peers := flag.String("peer", "redis-server", "the servers to compare with, separated by commas")
	holdfast := flag.String("holdfast", "", "the holdfast binary (default: built from this checkout)")
	only := flag.String("only", strings.Join(names, ","), "the scenarios to run")
	rounds := flag.Int("rounds", 3, "how often to take each figure")
	scale := flag.Float64("scale", 1, "the share of the full key and request counts")
	parent := flag.String("dir", "", "where to keep data, on the disk to be measured (default: the temporary folder)")
	flag.Parse()
	chosen := strings.Split(*only, ",")
	if unknown := slices.IndexFunc(chosen, func(name string) bool { return !slices.Contains(names, name) }); unknown >= 0 {
		return fmt.Errorf("no scenario is named %q; there are %s", chosen[unknown], strings.Join(names, ", "))
	}

	defer func() {
		switch cause := recover().(type) {
		case nil:
		case failure:
			err = errors.Join(err, cause)
		default:
			panic(cause)
		}
	}()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	b := &bench{ctx: ctx, dir: must(os.MkdirTemp(*parent, "holdfast-bench")), holdfast: *holdfast, rounds: max(*rounds, 1), scale: *scale}
	defer func() { err = errors.Join(err, os.RemoveAll(b.dir)) }()
	for peer := range strings.SplitSeq(*peers, ",") {
		b.peers = append(b.peers, must(exec.LookPath(peer)))
	}
	if b.holdfast == "" {
		b.holdfast = filepath.Join(b.dir, "holdfast")
		b.output("go", "build", "-trimpath", "-o", b.holdfast, module+"/cmd/holdfast")
	}

	b.report(chosen)
	return nil
}

func (b *bench) report(chosen []string) {
	fmt.Printf("%d cores, scale %g. Medians of %d rounds, with the lowest and highest.\n", runtime.NumCPU(), b.scale, b.rounds)
	var peerNames []string
	for _, peer := range b.peers {
		fmt.Println(b.output(peer, "--version"))
		peerNames = append(peerNames, filepath.Base(peer))
	}
	isChosen := func(s scenario) bool { return slices.Contains(chosen, s.name) }
	if slices.ContainsFunc(contests, isChosen) {
		printHeading("Holdfast", peerNames...)
	}
	for _, s := range slices.Concat(contests, studies) {
		if isChosen(s) {
			s.print(b)
		}
	}
}

// eachAlone measures one server at a time.
func eachAlone(measure func(b *bench, program string) []figure) func(*bench) {
	return func(b *bench) {
		var turns []func() []figure
		for _, c := range b.everyone() {
			turns = append(turns, func() []figure { return measure(b, c[0]) })
		}
		b.compare(turns...)
	}
}

// compare has the contenders take turns, and prints their rows.
func (b *bench) compare(contenders ...func() []figure) {
	rounds := make([][][]figure, len(contenders))
	for range b.rounds {
		for i, measure := range contenders {
			rounds[i] = append(rounds[i], measure())
		}
	}
	printRows(rounds)
}

// output runs a program to its end.
func (b *bench) output(program string, args ...string) string {
	out, err := exec.CommandContext(b.ctx, program, args...).CombinedOutput()
	if err != nil {
		check(fmt.Errorf("%s: %w\n%s", program, err, out))
	}
	return strings.TrimSpace(string(out))
}
