package main

import (
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
)

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "holdfast [redis.conf] [--directive value ...]",
		Short: "A Redis-compatible server that keeps its data",
		Long: `Holdfast is a Redis-compatible server that keeps its data.

Without a command it serves, and takes the arguments of redis-server: a
configuration file, then any directives, and "-" to read more from standard
input. A variable such as HOLDFAST_PORT overrides the file.

The exit code is 0 for success, 1 for a failure or a fault that a check has
found, and 2 for wrong arguments to a command that Redis does not have.`,
		Example: `  holdfast /etc/redis/redis.conf
  holdfast --port 7000 --dir /var/lib/holdfast --appendonly yes
  echo 'save 60 1' | holdfast -`,
		Version:               versionLine(),
		DisableFlagsInUseLine: true,
		SilenceErrors:         true,
		SilenceUsage:          true,
		RunE:                  func(_ *cobra.Command, args []string) error { return serve(args) },
	}
	root.SetVersionTemplate("{{.Version}}\n")
	root.AddCommand(
		newBackupCommand(),
		newCheckAOFCommand(),
		newCheckConfigCommand(),
		newCheckRDBCommand(),
		newPluginCommand(),
		newPolicyCommand(),
		newLogCommand(),
		newRestoreCommand(),
	)
	return root
}

// oneArgument is cobra.ExactArgs(1) with an error that says what is wanted.
func oneArgument(what string) cobra.PositionalArgs {
	return func(_ *cobra.Command, args []string) error {
		if len(args) != 1 {
			return fmt.Errorf("expected one %s, and got %d arguments", what, len(args))
		}
		return nil
	}
}

// redisPrograms are the names under which this program acts as one of Redis's.
var redisPrograms = []string{"redis-server", "redis-check-aof", "redis-check-rdb"}

// run does what the program's name and arguments ask for.
func run(program string, args []string) error {
	root := newRootCommand()
	addHelpAndCompletion(root)
	switch {
	case slices.Contains(redisPrograms, program) && len(args) > 0 && (args[0] == "-v" || args[0] == "--version"):
		_, err := fmt.Println(redisVersionLine(program))
		return err
	case program == "redis-check-aof" || program == "redis-check-rdb":
		args = append([]string{strings.TrimPrefix(program, "redis-")}, args...)
	case len(args) == 0:
		return serve(args)
	case slices.Contains([]string{"-h", "--help", "-v", "--version"}, args[0]):
		args = args[:1]
	case program == "redis-server":
		return serve(args)
	case !isCommand(root, args[0]):
		// Directives are not flags, so cobra never sees them.
		if err := checkMisspeltCommand(root, args[0]); err != nil {
			return err
		}
		return serve(args)
	}
	return execute(root, args)
}

func isCommand(root *cobra.Command, word string) bool {
	return strings.HasPrefix(word, cobra.ShellCompRequestCmd) ||
		slices.ContainsFunc(root.Commands(), func(c *cobra.Command) bool { return c.Name() == word || c.HasAlias(word) })
}

func checkMisspeltCommand(root *cobra.Command, word string) error {
	if _, err := os.Stat(word); err == nil || word == "" {
		return nil
	}
	root.SuggestionsMinimumDistance = 2
	if near := root.SuggestionsFor(word); len(near) > 0 && !strings.HasPrefix(word, "-") {
		return exitError{exitUsage, fmt.Errorf("%q is neither a file nor a command; did you mean %s?", word, strings.Join(near, " or "))}
	}
	return nil
}

// execute runs a subcommand. Any error from before it starts is one of usage.
func execute(root *cobra.Command, args []string) error {
	started := false
	var prepare func(*cobra.Command)
	prepare = func(c *cobra.Command) {
		if !c.Runnable() {
			// cobra would answer an unknown subcommand of a group with help and success.
			c.Args, c.RunE = cobra.NoArgs, func(c *cobra.Command, _ []string) error { return c.Help() }
		}
		if body := c.RunE; body != nil {
			c.RunE = func(c *cobra.Command, args []string) error {
				started = true
				return body(c, args)
			}
		}
		for _, sub := range c.Commands() {
			prepare(sub)
		}
	}
	prepare(root)
	root.SetArgs(args)
	command, err := root.ExecuteC()
	if err != nil && !started {
		code := exitUsage
		if name := command.Name(); name == "check-aof" || name == "check-rdb" {
			code = exitFailure // as the tools of Redis that they replace
		}
		return exitError{code, fmt.Errorf("%w\nsee '%s --help'", err, command.CommandPath())}
	}
	return err
}
