package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/holdfast-kv/holdfast/plugins/builtin"
	"github.com/holdfast-kv/holdfast/plugins/host"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/sdktest"
)

// pluginTest is one run of "plugin test".
type pluginTest struct {
	url, optionsFile, only string
	verbose, asJSON        bool
}

// caseResult is one line of its report.
type caseResult struct {
	Name   string `json:"name"`
	Result string `json:"result"` // pass, skip or fail
	Detail string `json:"detail,omitempty"`
}

func newPluginTestCommand() *cobra.Command {
	var test pluginTest
	command := &cobra.Command{
		Use:   "test EXECUTABLE|NAME [key=value ...]",
		Short: "Run the conformance suite on a plugin",
		Long: `Run the conformance suite on an executable, or on a built-in plugin by name.

The plugin is started as a server starts it, and killed in the crash cases. The
key=value words are its options. The exit code is 1 if a case fails.

A strategy gets a new data folder for each case. If it stores elsewhere, put
` + sdktest.CaseMark + ` in the option that says where. A target needs --url unless it stores
in a local folder; each case keeps to a random folder there and empties it.`,
		Example: `  holdfast plugin test ./holdfast-strategy-sqlite
  holdfast plugin test s3 --url s3://my-bucket/scratch region=eu-west-1`,
		Args: cobra.MinimumNArgs(1),
		RunE: func(command *cobra.Command, args []string) error { return test.run(command, args[0], args[1:]) },
	}
	flags := command.Flags()
	flags.StringVar(&test.url, "url", "", "the `URL` of a store for a target")
	flags.StringVar(&test.optionsFile, "options-file", "", "read more options from `FILE`, one a line, to keep secrets out of the arguments")
	flags.StringVar(&test.only, "run", "", "run only the cases whose name contains `TEXT`")
	flags.BoolVar(&test.verbose, "verbose", false, "show all of the plugin's log, not only errors")
	flags.BoolVar(&test.asJSON, "json", false, "print one JSON object for each case")
	return command
}

func (t pluginTest) run(command *cobra.Command, name string, words []string) error {
	// An interrupted case still removes its files.
	ctx, stop := signal.NotifyContext(command.Context(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	pluginOptions, err := t.options(words)
	if err != nil {
		return exitError{exitUsage, err}
	}
	level := slog.LevelError
	if t.verbose {
		level = slog.LevelDebug
	}
	options := host.Options{Logger: slog.New(slog.NewTextHandler(command.ErrOrStderr(), &slog.HandlerOptions{Level: level}))}

	program := host.Executable(name)
	builtins := builtin.Programs()
	if i := slices.IndexFunc(builtins, func(p host.Program) bool { return p.Name == name }); i >= 0 {
		program = builtins[i]
	}
	if program, err = host.Inspect(ctx, options, program); err != nil {
		return err
	}
	scratch, err := os.MkdirTemp("", "holdfast-test-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch)
	cases, err := t.cases(ctx, options, program, pluginOptions, scratch)
	if err != nil {
		return exitError{exitUsage, err}
	}
	cases = slices.DeleteFunc(append(sdktest.ProcessCases(options, program), cases...),
		func(c sdktest.Case) bool { return !strings.Contains(c.Name, t.only) })
	if len(cases) == 0 {
		return exitError{exitUsage, fmt.Errorf("no case has %q in its name", t.only)}
	}
	return t.report(ctx, command, program, cases)
}

func (t pluginTest) options(words []string) (map[string]string, error) {
	if t.optionsFile != "" {
		text, err := os.ReadFile(t.optionsFile)
		if err != nil {
			return nil, err
		}
		for line := range strings.Lines(strings.TrimPrefix(string(text), "\uFEFF")) {
			if line = strings.TrimSpace(line); line != "" && line[0] != '#' {
				words = append(words, line)
			}
		}
	}
	options := map[string]string{}
	for i, word := range words {
		key, value, ok := strings.Cut(word, "=")
		if !ok || key == "" || strings.Contains(key, "://") {
			return nil, fmt.Errorf("option %d is not key=value; a target's URL goes after --url", i+1)
		}
		options[key] = value
	}
	return options, nil
}

func (t pluginTest) cases(ctx context.Context, options host.Options, program host.Program, pluginOptions map[string]string, scratch string) ([]sdktest.Case, error) {
	if program.Kind == host.KindStrategy {
		if t.url != "" {
			return nil, fmt.Errorf("--url is for targets, and %s is a strategy", program.Name)
		}
		return sdktest.StrategyCases(sdktest.StrategyProcess(options, program), pluginOptions), nil
	}
	if len(program.Schemes) == 0 {
		return nil, errors.New("the target claims no URL scheme")
	}
	settings := sdk.TargetSettings{URL: t.url, Options: pluginOptions}
	if t.url == "" {
		settings.URL = (&url.URL{Scheme: program.Schemes[0], Path: scratch}).String()
	}
	// One clear message is better than the same failure in every case.
	start := sdktest.TargetProcess(options, program)
	target, kill, err := start(ctx)
	if err != nil {
		return nil, err
	}
	defer kill()
	if err := target.Open(ctx, settings); err != nil && t.url == "" {
		return nil, fmt.Errorf("name a store to test on with --url %s://...; the target does not take a local folder: %w", program.Schemes[0], err)
	} else if err != nil {
		return nil, err
	}
	return sdktest.TargetCases(start, settings), nil
}

func (t pluginTest) report(ctx context.Context, command *cobra.Command, program host.Program, cases []sdktest.Case) error {
	out := command.OutOrStdout()
	counts := map[string]int{}
	for _, c := range cases {
		result := caseResult{Name: c.Name, Result: "pass"}
		switch err := c.Check(ctx); {
		case ctx.Err() != nil:
			return errors.New("interrupted")
		case sdktest.Skipped(err):
			result.Result, result.Detail = "skip", err.Error()
		case err != nil:
			result.Result, result.Detail = "fail", err.Error()
		}
		counts[result.Result]++
		switch {
		case t.asJSON:
			if err := json.NewEncoder(out).Encode(result); err != nil {
				return err
			}
		case result.Detail != "":
			fmt.Fprintf(out, "%s  %s: %s\n", strings.ToUpper(result.Result), result.Name, result.Detail)
		default:
			fmt.Fprintf(out, "PASS  %s\n", result.Name)
		}
	}
	if !t.asJSON {
		fmt.Fprintf(out, "%s: %d passed, %d failed, %d skipped\n", program, counts["pass"], counts["fail"], counts["skip"])
	}
	if counts["fail"] > 0 {
		return exitError{code: exitFailure}
	}
	return nil
}
