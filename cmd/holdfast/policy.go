package main

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/logging"
	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/policies"
	"github.com/holdfast-kv/holdfast/scripts"
)

func newPolicyCommand() *cobra.Command {
	command := &cobra.Command{
		Use:     "policy",
		Short:   "Try out a Lua save policy",
		Long:    "Try out a Lua save policy.\n\nThe built-in policies are " + strings.Join(scripts.Names(), ", ") + ".",
		Example: "  holdfast policy test policy.lua",
	}
	command.AddCommand(newPolicyTestCommand())
	return command
}

// checkPolicyConfig runs the top level of the script, which can touch nothing.
func checkPolicyConfig(cfg *config.Config) error {
	if cfg.SavePolicy.Name == "" {
		return nil
	}
	script, err := policies.Load(cfg, logging.Warnings(func(line string) { cfg.Notes = append(cfg.Notes, line) }))
	if err != nil {
		return err
	}
	defer script.Close()
	if err := script.Patterns().Check(cfg); err != nil {
		return fmt.Errorf("%s: %w", cfg.SavePolicy.Place, err)
	}
	return nil
}

func warningLogger() *slog.Logger {
	return logging.Warnings(func(line string) { fmt.Fprintln(os.Stderr, "warning:", line) })
}

// officeDay is the workload when none is described.
var officeDay = []string{"1/s", "50/s 09:00-17:00", "5000/s 02:00-02:05"}

// eventsShown is how many events of one kind are printed without --all.
const eventsShown = 2000

type policyTestFlags struct {
	configFile, save, start, memory, freeDisk string
	writes                                    []string
	appendOnly, all, json                     bool
	simulation                                policies.Simulation
}

func newPolicyTestCommand() *cobra.Command {
	var f policyTestFlags
	command := &cobra.Command{
		Use:   "test FILE.lua|NAME [key=value ...]",
		Short: "Play a simulated day to a policy, and show when it would save",
		Long: `Play a simulated day to a policy, and show when it would save.

Each --writes describes a stream as "RATE [FROM-TO] [KEY]". RATE is such as
200/s, 5/m or 1/h, and KEY is matched against the watched patterns. A write is
at risk until a save that holds it has ended. Backups are not played.
The exit code is 1 if the script fails at any time.`,
		Example: `  holdfast policy test policy.lua --writes 2/s --writes '300/s 09:00-17:00 order:1'
  holdfast policy test loss-budget changes=5000 --config /etc/redis/redis.conf`,
		Args:              cobra.MinimumNArgs(1),
		ValidArgsFunction: cobra.FixedCompletions(scripts.Names(), cobra.ShellCompDirectiveDefault),
		RunE: func(command *cobra.Command, args []string) error {
			if err := f.describe(); err != nil {
				return exitError{exitUsage, err}
			}
			if err := f.configure(command, args); err != nil {
				return err
			}
			return f.play(command.OutOrStdout())
		},
	}
	flags := command.Flags()
	flags.StringArrayVarP(&f.writes, "writes", "w", officeDay, "a `STREAM` of writes; may be repeated")
	flags.StringVar(&f.configFile, "config", "", "take the save points and the log's settings from this `FILE`")
	flags.StringVar(&f.save, "save", "", "the save `POINTS`, such as '900 1 60 1000' (default: Redis's)")
	flags.BoolVar(&f.appendOnly, "appendonly", false, "keep a log, and play its rewrites")
	flags.StringVar(&f.start, "start", "", "the local `TIME` to start at, as 2026-03-02 or '2026-03-02 08:00' (default: last midnight)")
	flags.DurationVar(&f.simulation.Duration, "duration", 24*time.Hour, "how long to play")
	flags.DurationVar(&f.simulation.JobTime, "save-time", 2*time.Second, "how long a save or a rewrite takes")
	flags.Int64Var(&f.simulation.Keys, "keys", 1_000_000, "the number of keys")
	flags.StringVar(&f.memory, "used-memory", "100MiB", "the `SIZE` of the dataset")
	flags.StringVar(&f.freeDisk, "free-disk", "50GiB", "the `SIZE` of the free disk space")
	flags.Int64Var(&f.simulation.WriteSize, "write-size", 100, "the `BYTES` that a write adds to the log")
	flags.BoolVar(&f.all, "all", false, fmt.Sprintf("print every event, not only the first %d of each kind", eventsShown))
	flags.BoolVar(&f.json, "json", false, "print the events and the outcome as JSON")
	return command
}

// describe reads the flags that describe the day.
func (f *policyTestFlags) describe() (err error) {
	sim := &f.simulation
	for _, text := range f.writes {
		writes, err := policies.ParseWrites(text)
		if err != nil {
			return fmt.Errorf("--writes: %w", err)
		}
		sim.Writes = append(sim.Writes, writes)
	}
	if sim.Duration < time.Second || sim.Duration > 366*24*time.Hour {
		return errors.New("--duration must be between a second and a year")
	}
	if sim.JobTime < 0 || sim.Keys < 0 || sim.WriteSize < 0 {
		return errors.New("--save-time, --keys and --write-size cannot be negative")
	}
	if sim.UsedMemory, err = parseSizeFlag("used-memory", f.memory); err != nil {
		return err
	}
	if sim.FreeDisk, err = parseSizeFlag("free-disk", f.freeDisk); err != nil {
		return err
	}
	if f.start == "" {
		f.start = time.Now().Format(time.DateOnly)
	}
	for _, layout := range []string{time.DateOnly, "2006-01-02 15:04", time.DateTime} {
		if sim.Start, err = time.ParseInLocation(layout, strings.Replace(f.start, "T", " ", 1), time.Local); err == nil {
			return nil
		}
	}
	return fmt.Errorf("--start: %q is not a time such as 2026-03-02 or '2026-03-02 08:00'", f.start)
}

func parseSizeFlag(name, text string) (int64, error) {
	size, err := humanize.ParseBytes(text)
	if err != nil || size > 1<<60 {
		return 0, fmt.Errorf("--%s: %q is not a size such as 500MiB", name, text)
	}
	return int64(size), nil
}

// configure makes the configuration of the simulated server.
func (f *policyTestFlags) configure(command *cobra.Command, args []string) (err error) {
	cfg := config.Default()
	if f.configFile != "" {
		if cfg, err = config.LoadFile(f.configFile); err != nil {
			return err
		}
	}
	if command.Flags().Changed("save") {
		given, err := config.Load([]string{"--save", f.save}, nil)
		if err != nil {
			return exitError{exitUsage, err}
		}
		cfg.Save = given.Save
	}
	cfg.AppendOnly = cfg.AppendOnly || f.appendOnly || cfg.Persistence.Name == "aof" || cfg.Persistence.Name == "hybrid"
	cfg.SavePolicy = config.Named{Name: args[0]}
	if _, builtIn := scripts.Policy(args[0]); !builtIn {
		if _, err := os.Stat(args[0]); err == nil || strings.ContainsAny(args[0], "./") {
			cfg.SavePolicy.Name = absolute(args[0])
		}
	}
	for _, option := range args[1:] {
		key, value, ok := strings.Cut(option, "=")
		if !ok || key == "" {
			return exitError{exitUsage, fmt.Errorf("%q is not an option: write key=value", option)}
		}
		cfg.SavePolicy.Options = append(cfg.SavePolicy.Options, config.Option{Key: key, Value: value})
	}
	f.simulation.Config = cfg
	return nil
}
