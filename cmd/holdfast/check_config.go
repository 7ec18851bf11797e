package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/holdfast-kv/holdfast/core"
	"github.com/holdfast-kv/holdfast/core/config"
)

func newCheckConfigCommand() *cobra.Command {
	var show []string
	var asJSON bool
	command := &cobra.Command{
		Use:   "check-config FILE",
		Short: "Check a configuration file without serving",
		Long: `Check a configuration file without serving.

The file, its includes and the HOLDFAST_* variables are read as at a start.
Each fault is named with its file and line, and the exit code is then 1.
FILE may be "-" for standard input.`,
		Example: `  holdfast check-config /etc/redis/redis.conf
  holdfast check-config redis.conf --show 'append*' --show save`,
		Args: oneArgument("FILE"),
		RunE: func(command *cobra.Command, args []string) error {
			cfg, err := config.Load(args, command.InOrStdin())
			if err == nil {
				err = checkConfig(cfg)
			}
			if asJSON {
				return errors.Join(err, printJSON(command.OutOrStdout(), newConfigVerdict(cfg, show, err)))
			} else if err != nil {
				return err
			}
			for _, note := range cfg.Notes {
				fmt.Fprintln(command.ErrOrStderr(), "note:", note)
			}
			for _, err := range missingFolders(cfg) {
				fmt.Fprintf(command.ErrOrStderr(), "warning: %v; a server cannot start until that is mended\n", err)
			}
			for _, setting := range cfg.Get(show...) {
				fmt.Fprintf(command.OutOrStdout(), "%s %q\n", setting.Name, setting.Value)
			}
			if len(show) == 0 {
				fmt.Fprintln(command.OutOrStdout(), args[0]+": OK")
			}
			return nil
		},
	}
	command.Flags().StringArrayVar(&show, "show", nil, "print the directives that match `PATTERN`, as CONFIG GET would")
	command.Flags().BoolVar(&asJSON, "json", false, "print the result as JSON")
	return command
}

type configVerdict struct {
	OK       bool              `json:"ok"`
	Errors   []string          `json:"errors,omitempty"`
	Notes    []string          `json:"notes,omitempty"`
	Settings map[string]string `json:"settings,omitempty"`
}

func newConfigVerdict(cfg *config.Config, show []string, err error) configVerdict {
	if err != nil {
		return configVerdict{Errors: strings.Split(err.Error(), "\n")}
	}
	verdict := configVerdict{OK: true, Notes: cfg.Notes, Settings: map[string]string{}}
	for _, err := range missingFolders(cfg) {
		verdict.Notes = append(verdict.Notes, err.Error())
	}
	for _, setting := range cfg.Get(show...) {
		verdict.Settings[setting.Name] = setting.Value
	}
	return verdict
}

// missingFolders are no faults of the file: they may be yet to come, or on another machine.
func missingFolders(cfg *config.Config) (missing []error) {
	if err := cfg.CheckDir(); err != nil {
		return []error{err}
	}
	for _, file := range []config.Setting{{Name: "logfile", Value: cfg.LogFile}, {Name: "unixsocket", Value: cfg.UnixSocket}} {
		if _, err := os.Stat(filepath.Dir(cfg.Path(file.Value))); file.Value != "" && err != nil {
			missing = append(missing, fmt.Errorf("%s: %s: %w", cfg.Place(file.Name), file.Name, err))
		}
	}
	return missing
}

// checkConfig has each feature check its own directives, without side effects.
func checkConfig(cfg *config.Config) error {
	for _, check := range configChecks {
		if err := check(cfg); err != nil {
			return err
		}
	}
	return nil
}

var configChecks = []func(*config.Config) error{checkStrategies, core.CheckConfig, checkBackupConfig, checkPolicyConfig}
