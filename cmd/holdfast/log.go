package main

import (
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/holdfast-kv/holdfast/backup"
	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/aoftool"
)

func newLogCommand() *cobra.Command {
	var printer aoftool.Printer
	var since, until string
	command := &cobra.Command{
		Use:   "log FILE|MANIFEST|DIR",
		Short: "Print the commands in an append-only file",
		Long: `Print the commands in an append-only file, each with its time, its file and
offset, and its database. Times need aof-timestamp-enabled yes.

A TIME is RFC 3339, local time, Unix seconds, or a duration such as "10m ago".
--key also shows FLUSHALL, FLUSHDB and SWAPDB, which may touch any key.`,
		Example: `  holdfast log /var/lib/redis --key 'order:*' --since '10m ago'
  holdfast log appendonlydir --command flushall,del`,
		Args: oneArgument("FILE, MANIFEST or DIR"),
		RunE: func(command *cobra.Command, args []string) (err error) {
			if printer.Since, err = parseLogTime("since", since); err != nil {
				return err
			}
			if printer.Until, err = parseLogTime("until", until); err != nil {
				return err
			}
			var progress progressLine
			defer progress.clear()
			printer.Out, printer.Notes, printer.Progress = progress.before(command.OutOrStdout()), progress.before(command.ErrOrStderr()), progress.checking
			return printer.Run(args[0])
		},
	}
	command.Flags().StringArrayVar(&printer.Keys, "key", nil, "only commands on a key that matches `PATTERN`; may be repeated")
	command.Flags().StringSliceVar(&printer.Commands, "command", nil, "only the commands with these `NAMES`")
	command.Flags().StringVar(&since, "since", "", "only commands at or after `TIME`")
	command.Flags().StringVar(&until, "until", "", "only commands at or before `TIME`")
	command.Flags().BoolVar(&printer.JSON, "json", false, "print one JSON object for each command")
	return command
}

func parseLogTime(flag, text string) (int64, error) {
	if seconds, err := strconv.ParseInt(text, 10, 64); err == nil || text == "" {
		return seconds, nil
	}
	moment, err := backup.ParseTime(text)
	if err != nil {
		return 0, exitError{exitUsage, fmt.Errorf("--%s: %w", flag, err)}
	}
	return moment.Unix(), nil
}
