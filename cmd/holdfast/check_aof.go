package main

import (
	"errors"
	"io"

	"github.com/spf13/cobra"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/aoftool"
)

func newCheckAOFCommand() *cobra.Command {
	var check aoftool.Check
	var asJSON bool
	const untilFlag = "truncate-to-timestamp"
	command := &cobra.Command{
		Use:   "check-aof [--fix] [--truncate-to-timestamp N] FILE|MANIFEST|DIR",
		Short: "Check or repair an append-only file",
		Long: `Check or repair an append-only file.

The syntax, the transactions, the checksums and any RDB preamble are checked.
The exit code is 0 if the log is valid or was repaired, and otherwise 1.
A repair keeps the original file beside the new one.`,
		Example: `  holdfast check-aof /var/lib/redis/appendonlydir
  holdfast check-aof --fix appendonlydir/appendonly.aof.manifest`,
		DisableFlagsInUseLine: true,
		Args:                  oneArgument("FILE, MANIFEST or DIR"),
		RunE: func(command *cobra.Command, args []string) error {
			if command.Flags().Changed(untilFlag) && check.Until <= 0 {
				return errors.New("--" + untilFlag + " takes a Unix time in seconds, above 0")
			}
			var progress progressLine
			check.In, check.Out, check.Progress = command.InOrStdin(), progress.before(command.OutOrStdout()), progress.checking
			if asJSON {
				check.Out = io.Discard
			}
			err := check.Run(args[0])
			if progress.clear(); asJSON {
				err = errors.Join(err, printJSON(command.OutOrStdout(), check.Verdict(err)))
			}
			if errors.Is(err, aoftool.ErrReported) {
				return exitError{code: exitFailure}
			}
			return err
		},
	}
	command.Flags().BoolVar(&check.Fix, "fix", false, "drop all from the first fault on, after asking")
	command.Flags().BoolVarP(&check.Yes, "yes", "y", false, "do not ask")
	command.Flags().Int64Var(&check.Until, untilFlag, 0, "drop the commands after Unix second `N`")
	command.Flags().BoolVar(&asJSON, "json", false, "print the result as JSON")
	command.MarkFlagsMutuallyExclusive("fix", untilFlag, "json")
	return command
}
