package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/holdfast-kv/holdfast/backup"
)

const fromURLUsage = "read the target at this `URL`, instead of those in the configuration"

// printColumns prints rows under a header, or nothing if there are none.
func printColumns[T any](w io.Writer, header string, rows []T, columns func(T) []any) {
	if len(rows) == 0 {
		return
	}
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, strings.ReplaceAll(header, " ", "\t"))
	for _, row := range rows {
		cells := columns(row)
		fmt.Fprintf(table, strings.Repeat("%v\t", len(cells)-1)+"%v\n", cells...)
	}
	_ = table.Flush()
	for line := range strings.Lines(text.String()) {
		fmt.Fprintln(w, strings.TrimRight(line, " \n"))
	}
}

func remark(b backup.Backup) string {
	switch {
	case b.Damage != "":
		return "damaged: " + b.Damage
	case b.Held != "":
		return "held: " + b.Held
	}
	return ""
}

func newBackupListCommand() *cobra.Command {
	var flags archiveFlags
	command := &cobra.Command{
		Use:   "list (--config FILE | --from URL)",
		Short: "List the backups, and the windows that can be restored to any second",
		Example: `  holdfast backup list --config /etc/redis/redis.conf
  holdfast backup list --from s3://my-bucket/prod -o region=eu-west-1 --json`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			return flags.run(func(ctx context.Context, archive *backup.Archive) error {
				listing, err := archive.List(ctx, flags.target)
				out := command.OutOrStdout()
				if flags.json {
					return errors.Join(printJSON(out, listing), err)
				}
				printColumns(out, "ID TARGET TIME KEYS SIZE HOST NOTE", listing.Backups, func(b backup.Backup) []any {
					return []any{b.ID, b.Target, showTime(b.Time), b.Keys, showSize(b.Size), b.Host, remark(b)}
				})
				if len(listing.Backups) > 0 && len(listing.Windows) > 0 {
					fmt.Fprintln(out)
				}
				printColumns(out, "WINDOW TARGET FROM TO SIZE SEGMENTS END NOTE", listing.Windows, func(w backup.Window) []any {
					return []any{w.ID, w.Target, showTime(w.Time), showTime(w.To), showSize(w.Size + w.LogSize), w.Segments, cmp.Or(w.End, "open"), remark(w.Backup)}
				})
				if len(listing.Backups)+len(listing.Windows) == 0 && err == nil {
					fmt.Fprintln(out, "There are no backups.")
					noteMissingFolder(command.ErrOrStderr(), flags.from)
				}
				return err
			})
		},
	}
	flags.addConfigOrURL(command, fromURLUsage)
	return command
}

// noteMissingFolder tells a mistyped path from an empty target. It is no error,
// since the first backup makes the folder.
func noteMissingFolder(w io.Writer, from string) {
	if path := strings.TrimPrefix(from, "file://"); path != "" && !strings.Contains(path, "://") {
		if _, err := os.Stat(path); err != nil {
			fmt.Fprintln(w, "note:", err)
		}
	}
}

func newBackupVerifyCommand() *cobra.Command {
	var flags archiveFlags
	var request backup.VerifyRequest
	command := &cobra.Command{
		Use:   "verify (--config FILE | --from URL) [ID ...]",
		Short: "Download, decrypt and parse backups",
		Long: `Download, decrypt and parse backups: all of them, or those named.

The exit code is 1 if any is damaged or cannot be read, or if there are none.`,
		Example: `  holdfast backup verify --config /etc/redis/redis.conf --identity key.txt
  holdfast backup verify --config /etc/redis/redis.conf --latest --checksum-only`,
		RunE: func(command *cobra.Command, ids []string) error {
			return flags.run(func(ctx context.Context, archive *backup.Archive) error {
				type verdict struct {
					ID     string `json:"id"`
					Target string `json:"target"`
					OK     bool   `json:"ok"`
					Error  string `json:"error,omitempty"`
				}
				var progress progressLine
				verdicts, failed, out := []verdict{}, 0, command.OutOrStdout()
				request.Target, request.IDs, request.Keys, request.Progress = flags.target, ids, flags.keys, progress.update
				err := archive.Verify(ctx, request, func(b backup.Backup, damage error) {
					progress.clear()
					v, line := verdict{ID: b.ID, Target: b.Target, OK: true}, fmt.Sprintf("ok      %s on %s: %d keys", b.ID, b.Target, b.Keys)
					if damage != nil {
						v.OK, v.Error, line = false, damage.Error(), fmt.Sprintf("FAILED  %s on %s: %v", b.ID, b.Target, damage)
						failed++
					}
					if verdicts = append(verdicts, v); !flags.json {
						fmt.Fprintln(out, line)
					}
				})
				if progress.clear(); flags.json {
					err = errors.Join(err, printJSON(out, verdicts))
				}
				if failed > 0 {
					err = errors.Join(err, fmt.Errorf("%d of %d backups failed", failed, len(verdicts)))
				}
				return err
			})
		},
	}
	flags.addConfigOrURL(command, fromURLUsage)
	flags.addKeys(command)
	command.Flags().BoolVar(&request.Latest, "latest", false, "only the newest backup of each schedule on each target")
	command.Flags().BoolVar(&request.ChecksumOnly, "checksum-only", false, "only compare size and SHA-256, which needs no key")
	return command
}

func newBackupPruneCommand() *cobra.Command {
	var flags archiveFlags
	var request backup.PruneRequest
	command := &cobra.Command{
		Use:   "prune --config FILE",
		Short: "Apply retention now, or show what it would do and why",
		Long: `Apply retention now, or show what it would do and why.

The server prunes after each backup, so this is for a changed keep or keep-for,
and for releasing a backup that is held because the key count collapsed after it.`,
		Example: `  holdfast backup prune --config /etc/redis/redis.conf --dry-run
  holdfast backup prune --config /etc/redis/redis.conf --release daily/holdfast-3f9a1c2be4-20260301T023000Z`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			cfg, err := flags.load()
			if err != nil {
				return err
			}
			return withPolicyArchive(cfg, func(ctx context.Context, archive *backup.Archive) error {
				request.Target = flags.target
				decisions, err := archive.Prune(ctx, request)
				if flags.json && decisions != nil {
					return errors.Join(printJSON(command.OutOrStdout(), decisions), err)
				}
				printColumns(command.OutOrStdout(), "ACTION ID TARGET REASON", decisions, func(d backup.Decision) []any {
					action := "deleted"
					if d.Keep {
						action = "keep"
					} else if request.DryRun {
						action = "would delete"
					}
					return []any{action, d.ID, d.Target, d.Reason}
				})
				return err
			})
		},
	}
	flags.requireConfig(command)
	flags.addTarget(command)
	command.Flags().BoolVarP(&request.DryRun, "dry-run", "n", false, "change nothing")
	command.Flags().StringArrayVar(&request.Release, "release", nil, "first end the hold on the backup with this `ID`")
	command.Flags().StringVar(&request.Instance, "instance", "", "prune the backups of this instance `NAME`, instead of the data folder's")
	return command
}

func newBackupStatusCommand() *cobra.Command {
	var flags archiveFlags
	var instance string
	command := &cobra.Command{
		Use:   "status --config FILE",
		Short: "Say whether any backup is overdue",
		Long: `Say whether any backup is overdue.

It judges by what the targets hold, so it works with the server down, and from
another machine. The exit code is 1 if a backup is overdue, if the last run
failed, or if a target cannot be read.`,
		Example: "  holdfast backup status --config /etc/redis/redis.conf",
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			return flags.run(func(ctx context.Context, archive *backup.Archive) error {
				all, err := archive.Health(ctx, instance)
				if err != nil {
					return err
				}
				if flags.json {
					err = printJSON(command.OutOrStdout(), all)
				} else {
					printColumns(command.OutOrStdout(), "SCHEDULE TARGET STATE LAST DUE ERROR", all, func(h backup.Health) []any {
						return []any{h.Schedule, h.Target, h.State, showTime(h.Last), showTime(h.Due), h.Error}
					})
				}
				for _, h := range all {
					if h.State != backup.StateOK && h.State != backup.StatePending {
						err = errors.Join(err, fmt.Errorf("%s to %s is %s", h.Schedule, h.Target, h.State))
					}
				}
				return err
			})
		},
	}
	flags.requireConfig(command)
	command.Flags().StringVar(&instance, "instance", "", "judge the backups of this instance `NAME`, instead of the data folder's")
	return command
}
