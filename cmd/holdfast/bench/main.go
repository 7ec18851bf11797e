// Bench measures Holdfast beside another server, in turn and with the same
// settings, and prints the medians as a Markdown table. It needs Linux and
// redis-benchmark. Run it from a checkout:
//
//	go run ./cmd/holdfast/bench [-peer valkey-server] [-only set,load] [-rounds 3] [-scale 0.1]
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
	"slices"
	"strings"
	"syscall"
)

// scenario takes some figures of one server.
type scenario struct {
	name    string
	measure func(b *bench, program string) []figure
}

var scenarios = []scenario{
	{"set", measureSetAndGet},
	{"always", measureAlways},
	{"seals", measureSeals},
	{"types", measureTypes},
	{"load", measureStrings},
	{"mix", measureMix},
	{"replay", measureReplay},
	{"snapshot", measureSnapshot},
	{"collection", measureCollectionStall},
	{"fullsync", measureFullSync},
	{"idle", measureIdle},
}

// bench is one run of the command.
type bench struct {
	ctx context.Context
	// dir holds the datasets, which are made once, and the servers' folders.
	dir   string
	peer  string
	scale float64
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
	for _, s := range scenarios {
		names = append(names, s.name)
	}
	names = append(names, "policy")
	peer := flag.String("peer", "redis-server", "the server to compare with")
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
	b := &bench{ctx: ctx, dir: must(os.MkdirTemp(*parent, "holdfast-bench")), peer: must(exec.LookPath(*peer)), scale: *scale}
	defer func() { err = errors.Join(err, os.RemoveAll(b.dir)) }()
	if *holdfast == "" {
		*holdfast = filepath.Join(b.dir, "holdfast")
		b.output("go", "build", "-trimpath", "-o", *holdfast, "github.com/holdfast-kv/holdfast/cmd/holdfast")
	}

	printHeading(b.output(b.peer, "--version"), *rounds, *scale)
	for _, s := range scenarios {
		if !slices.Contains(chosen, s.name) {
			continue
		}
		var ours, theirs [][]figure
		for range max(*rounds, 1) {
			ours, theirs = append(ours, s.measure(b, *holdfast)), append(theirs, s.measure(b, b.peer))
		}
		printRows(ours, theirs)
	}
	if slices.Contains(chosen, "policy") {
		comparePolicy(b, *holdfast, max(*rounds, 1))
	}
	return nil
}

// output runs a program to its end.
func (b *bench) output(program string, args ...string) string {
	out, err := exec.CommandContext(b.ctx, program, args...).CombinedOutput()
	if err != nil {
		check(fmt.Errorf("%s: %w\n%s", program, err, out))
	}
	return strings.TrimSpace(string(out))
}
