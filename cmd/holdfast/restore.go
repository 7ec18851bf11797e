package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/holdfast-kv/holdfast/backup"
	"github.com/holdfast-kv/holdfast/core/aof"
)

func newRestoreCommand() *cobra.Command {
	var flags archiveFlags
	var request backup.RestoreRequest
	var at string
	command := &cobra.Command{
		Use:   "restore (--config FILE | --from URL) --to DIR",
		Short: "Fill a data folder from a backup, or from a moment in a log",
		Long: `Fill a data folder from a backup, or from a moment in a log.

By default it restores the latest state that the targets hold. All is fetched and
checked before the folder changes. Holdfast and Redis load the result with
appendonly on or off. Keys whose expiry has passed are dropped by that load.

--at and --before-command need continuous backup (backup-stream), or a local AOF
given to --from. TIME is RFC 3339, local time, Unix seconds, or a duration and "ago".
With both --config and --from, the URL takes the place of the configured targets.`,
		Example: `  holdfast restore --config /etc/redis/redis.conf --to /var/lib/redis
  holdfast restore --from s3://my-bucket/prod -o region=eu-west-1 --identity key.txt --to ./data
  holdfast restore --config redis.conf --to /var/lib/redis --at "10m ago" --force
  holdfast restore --from /var/lib/redis/appendonlydir --to ./data --before-command FLUSHALL`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			// An unset variable in a script must not turn into the latest state, or the working folder.
			for _, name := range []string{"to", "backup", "at", "before-command"} {
				if flag := command.Flag(name); flag.Changed && flag.Value.String() == "" {
					return exitError{exitUsage, fmt.Errorf("--%s is empty", name)}
				}
			}
			cfg, err := flags.load()
			if err != nil {
				return err
			}
			if at != "" {
				if request.At, err = backup.ParseTime(at); err != nil {
					return exitError{exitUsage, fmt.Errorf("--at: %w", err)}
				}
			}
			var progress progressLine
			request.To, request.Target, request.Keys, request.Progress = absolute(request.To), flags.target, flags.keys, progress.update
			if request.AOF, err = localAOF(flags.from); err != nil {
				return err
			} else if request.AOF != "" && request.ID+request.Instance != "" {
				return exitError{exitUsage, errors.New("--backup and --instance do not apply to a local AOF")}
			} else if request.AOF != "" {
				cfg.BackupTargets = nil
			}
			if flags.configFile == "" {
				cfg.Dir = request.To
			}
			return withArchive(cfg, flags.from == "", func(ctx context.Context, archive *backup.Archive) error {
				restored, err := archive.Restore(ctx, request)
				if progress.clear(); restored.Source == "" {
					return err
				} else if flags.json {
					return errors.Join(err, printJSON(command.OutOrStdout(), restored))
				}
				printRestored(command.OutOrStdout(), restored, request.To)
				return err
			})
		},
	}
	flags.addConfigOrURL(command, "restore from the target at this `URL`, or from the path of a local AOF")
	flags.addKeys(command)
	set := command.Flags()
	set.StringVar(&request.To, "to", "", "the data folder `DIR` to fill")
	set.StringVar(&request.ID, "backup", "", "restore the backup or window with this `ID`")
	set.StringVar(&at, "at", "", "keep the writes up to and including this `TIME`")
	set.StringVar(&request.BeforeCommand, "before-command", "", "stop before the last command of this `NAME`")
	set.StringVar(&request.Instance, "instance", "", "the instance `NAME`, where several share a target")
	set.BoolVar(&request.Force, "force", false, "set aside the data that the folder has")
	set.BoolVar(&request.AsCopy, "as-copy", false, "do not carry on the original's backup history, as for a drill or staging")
	_ = command.MarkFlagRequired("to")
	_ = command.MarkFlagDirname("to")
	command.MarkFlagsMutuallyExclusive("at", "before-command")
	return command
}

// localAOF returns the path of the AOF that --from names, or "" if that names a
// target: a URL, or a folder with no manifest.
func localAOF(from string) (string, error) {
	path, isFileURL := strings.CutPrefix(from, "file://")
	if from == "" || !isFileURL && strings.Contains(from, "://") {
		return "", nil
	}
	info, err := os.Stat(path)
	switch {
	case err != nil && isFileURL:
		return "", nil
	case err != nil:
		return "", err
	case !info.IsDir() && slices.Contains([]string{".zst", ".age", ".gpg", ".json"}, filepath.Ext(path)):
		return "", fmt.Errorf("%s is a file of a backup: give --from the folder above its schedule's, and --backup its name", path)
	}
	isManifest := func(e os.DirEntry) bool { return strings.HasSuffix(e.Name(), aof.ManifestSuffix) }
	inside, _ := os.ReadDir(path)
	below, _ := os.ReadDir(filepath.Join(path, "appendonlydir"))
	// A target may lie in a data folder, so a URL means the AOF only if it names the AOF's own folder.
	if info.IsDir() && !slices.ContainsFunc(inside, isManifest) && (isFileURL || !slices.ContainsFunc(below, isManifest)) {
		return "", nil
	}
	return absolute(path), nil
}

func printRestored(w io.Writer, r backup.Restored, to string) {
	source := r.Source
	if r.Target != "" {
		source += " on " + r.Target
	}
	fmt.Fprintf(w, "Restored %d keys to %s\n  from   %s\n", r.Keys, to, source)
	if !r.Time.IsZero() {
		fmt.Fprintf(w, "  as of  %s\n", showTime(r.Time))
	}
	if r.SetAside != "" {
		fmt.Fprintf(w, "The old files are set aside in %s\n", r.SetAside)
	}
	if r.Expired > 0 {
		fmt.Fprintf(w, "note: %d of the keys have expired since, and the server will drop them as it starts\n", r.Expired)
	}
	for _, note := range r.Notes {
		fmt.Fprintln(w, "note:", note)
	}
}
