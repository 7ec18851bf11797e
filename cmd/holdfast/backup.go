package main

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/url"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/holdfast-kv/holdfast/backup"
	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/plugins/builtin"
	"github.com/holdfast-kv/holdfast/plugins/host"
)

func newBackupCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "backup",
		Short: "Take, list, verify and prune backups",
		Long: `Take, list, verify and prune backups.

Only "run" needs the server. The others read the targets that the configuration
names, and "list" and "verify" also take a bare URL.`,
		Example: "  holdfast backup list --config /etc/redis/redis.conf",
	}
	command.AddCommand(newBackupRunCommand(), newBackupListCommand(), newBackupVerifyCommand(), newBackupPruneCommand(), newBackupStatusCommand())
	return command
}

// checkBackupConfig also starts each target's plugin, which alone knows its URL
// and options. None of them is asked to connect.
func checkBackupConfig(cfg *config.Config) error {
	if err := backup.CheckConfig(cfg); err != nil {
		return err
	}
	defer enter(cfg.Dir)()
	_, stop, err := openArchive(context.Background(), cfg, toolPlugins(cfg), backup.Policy{}, true)
	if err == nil {
		stop()
	}
	return err
}

// enter changes the working folder if it can, and returns what changes it back.
func enter(dir string) (leave func()) {
	here, err := os.Getwd()
	if err != nil || os.Chdir(dir) != nil {
		return func() {}
	}
	return func() { _ = os.Chdir(here) }
}

func toolPlugins(cfg *config.Config) host.Options {
	return host.Options{Builtins: builtin.Programs(), PluginDir: cfg.Path(cfg.PluginDir), Logger: warningLogger()}
}

// withArchive runs a subcommand's body with the targets started, until Ctrl-C.
// With inDir, relative paths among their options mean what they do to the server.
func withArchive(cfg *config.Config, inDir bool, body func(context.Context, *backup.Archive) error) error {
	return withArchiveUnder(backup.Policy{}, cfg, inDir, body)
}

func withArchiveUnder(policy backup.Policy, cfg *config.Config, inDir bool, body func(context.Context, *backup.Archive) error) error {
	ctx, cancel := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer cancel()
	if inDir {
		defer enter(cfg.Dir)()
	}
	archive, stop, err := openArchive(ctx, cfg, toolPlugins(cfg), policy, false)
	if err != nil {
		return err
	}
	defer stop()
	if err = body(ctx, archive); err != nil && ctx.Err() != nil {
		return errors.New("interrupted")
	}
	return err
}

// archiveFlags say where the backups are, and how to open them.
type archiveFlags struct {
	configFile, from, pluginDir, target string
	options                             []string
	keys                                backup.KeyFiles
	json                                bool
}

func (f *archiveFlags) addConfig(command *cobra.Command) {
	command.Flags().StringVar(&f.configFile, "config", "", "the server's configuration `FILE`")
	command.Flags().BoolVar(&f.json, "json", false, "print JSON")
}

func (f *archiveFlags) requireConfig(command *cobra.Command) {
	f.addConfig(command)
	_ = command.MarkFlagRequired("config")
}

func (f *archiveFlags) addTarget(command *cobra.Command) {
	command.Flags().StringVar(&f.target, "target", "", "use only the backup-target of this `NAME`")
	_ = command.RegisterFlagCompletionFunc("target", completeFromConfig(targetNames))
}

func (f *archiveFlags) addConfigOrURL(command *cobra.Command, from string) {
	f.addConfig(command)
	f.addTarget(command)
	flags := command.Flags()
	flags.StringVar(&f.from, "from", "", from)
	flags.StringArrayVarP(&f.options, "option", "o", nil, "an option of the URL, as `KEY=VALUE` in backup-target")
	flags.StringVar(&f.pluginDir, "plugin-dir", "", "`DIR` of target plugins")
	command.MarkFlagsOneRequired("config", "from")
	command.MarkFlagsMutuallyExclusive("from", "target")
}

func (f *archiveFlags) addKeys(command *cobra.Command) {
	command.Flags().StringArrayVarP(&f.keys.Identities, "identity", "i", nil, "`FILE` with age private keys")
	command.Flags().StringArrayVar(&f.keys.Passphrases, "passphrase-file", nil, "`FILE` whose first line is the OpenPGP passphrase")
}

// load reads the configuration, in which --from takes the place of all targets.
func (f *archiveFlags) load() (cfg *config.Config, err error) {
	if cfg = config.Default(); f.configFile != "" {
		if cfg, err = config.LoadFile(f.configFile); err != nil {
			return nil, err
		}
	}
	for _, paths := range [][]string{f.keys.Identities, f.keys.Passphrases} {
		for i := range paths {
			paths[i] = absolute(paths[i])
		}
	}
	if f.pluginDir != "" {
		cfg.PluginDir = absolute(f.pluginDir)
	}
	if f.from == "" {
		if len(f.options) > 0 {
			return nil, exitError{exitUsage, errors.New("--option goes with --from")}
		}
		return cfg, nil
	}
	target := config.BackupTarget{URL: f.from}
	if !strings.Contains(f.from, "://") {
		target.URL = fileURL(f.from)
	}
	target.Name, _, _ = strings.Cut(target.URL, "://")
	for _, option := range f.options {
		key, value, ok := strings.Cut(option, "=")
		if !ok {
			return nil, exitError{exitUsage, errors.New("--option takes KEY=VALUE")}
		}
		target.Options = append(target.Options, config.Option{Key: key, Value: value})
	}
	cfg.BackupTargets, cfg.BackupSchedules, cfg.BackupStreams, cfg.RestoreIfEmpty = []config.BackupTarget{target}, nil, nil, ""
	return cfg, nil
}

func fileURL(path string) string { return (&url.URL{Scheme: "file", Path: absolute(path)}).String() }

func absolute(path string) string {
	if abs, err := filepath.Abs(path); err == nil {
		return abs
	}
	return path
}

func (f *archiveFlags) run(body func(context.Context, *backup.Archive) error) error {
	cfg, err := f.load()
	if err != nil {
		return err
	}
	return withArchive(cfg, f.from == "", body)
}

func printJSON(w io.Writer, value any) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

func showTime(t time.Time) string {
	if t.IsZero() {
		return "-"
	}
	return t.UTC().Format(time.RFC3339)
}

func showSize(bytes int64) string { return humanize.IBytes(uint64(max(bytes, 0))) }
