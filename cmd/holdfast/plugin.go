package main

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/holdfast-kv/holdfast/core"
	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/plugins/builtin"
	"github.com/holdfast-kv/holdfast/plugins/host"
)

func newPluginCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "plugin",
		Short: "List and test strategy and target plugins",
		Example: `  holdfast plugin list --plugin-dir /usr/lib/holdfast
  holdfast plugin test ./holdfast-strategy-sqlite`,
	}
	command.AddCommand(newPluginListCommand(), newPluginTestCommand())
	return command
}

// pluginRows is the reply to HOLDFAST PLUGIN LIST.
func pluginRows(registry *host.Registry) (rows []core.Fields) {
	for _, status := range registry.List() {
		rows = append(rows, core.Fields{
			{Name: "name", Value: status.Name},
			{Name: "kind", Value: string(status.Kind)},
			{Name: "plugin", Value: status.Plugin},
			{Name: "pid", Value: int64(status.PID)},
			{Name: "restarts", Value: int64(status.Restarts)},
			{Name: "last_error", Value: status.LastError},
		})
	}
	return rows
}

// checkStrategies has check-config find the strategies that the file names,
// without running them.
func checkStrategies(cfg *config.Config) error {
	options := host.Options{Builtins: builtin.Programs(), PluginDir: cfg.Path(cfg.PluginDir)}
	for _, directive := range []config.Named{cfg.Persistence, cfg.PersistenceFrom} {
		if directive.Name == "" || directive.Name == "auto" {
			continue
		}
		if err := host.CheckStrategy(options, host.StrategySpec{Name: directive.Name, Options: directive.Options.Map()}); err != nil {
			return fmt.Errorf("%s: %w", directive.Place, err)
		}
	}
	return nil
}

// listedPlugin is one row of "plugin list".
type listedPlugin struct {
	Kind    host.Kind `json:"kind"`
	Name    string    `json:"name"`
	Schemes []string  `json:"schemes,omitempty"`
	// Path is empty for a built-in plugin.
	Path  string `json:"path,omitempty"`
	Error string `json:"error,omitempty"`
}

func newPluginListCommand() *cobra.Command {
	options := host.Options{Builtins: builtin.Programs()}
	var configFile string
	var asJSON bool
	command := &cobra.Command{
		Use:   "list",
		Short: "List the built-in plugins and those in a plugin folder",
		Long: `List the built-in plugins and those in a plugin folder.

Each executable is started for a moment, to ask what it is. The exit code is 1
if one cannot be used. HOLDFAST PLUGIN LIST shows those of a running server.`,
		Example: `  holdfast plugin list --config /etc/redis/redis.conf
  holdfast plugin list --plugin-dir /usr/lib/holdfast --json`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			if configFile != "" {
				cfg, err := config.LoadFile(configFile)
				if err != nil {
					return err
				}
				if cfg.PluginDir != "" {
					options.PluginDir = cfg.Path(cfg.PluginDir)
				}
			}
			return listPlugins(command, options, asJSON)
		},
	}
	command.Flags().StringVar(&options.PluginDir, "plugin-dir", "", "also list the plugins in `DIR`")
	command.Flags().StringVar(&configFile, "config", "", "take plugin-dir from this configuration `FILE`")
	command.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	command.MarkFlagsMutuallyExclusive("plugin-dir", "config")
	return command
}

func listPlugins(command *cobra.Command, options host.Options, asJSON bool) error {
	programs, err := host.Find(options)
	if err != nil {
		return err
	}
	var rows []listedPlugin
	for _, program := range programs {
		var err error
		if program.Path != "" {
			if program, err = host.Inspect(command.Context(), options, program); err == nil {
				err = checkNotHidden(program, options.Builtins)
			}
		}
		row := listedPlugin{Kind: program.Kind, Name: program.Name, Schemes: program.Schemes, Path: program.Path}
		if err != nil {
			row.Error = err.Error()
		}
		rows = append(rows, row)
	}

	if asJSON {
		err = json.NewEncoder(command.OutOrStdout()).Encode(rows)
	} else {
		err = printPlugins(command, rows)
	}
	if err == nil && slices.ContainsFunc(rows, func(row listedPlugin) bool { return row.Error != "" }) {
		return exitError{code: exitFailure}
	}
	return err
}

// checkNotHidden fails for an executable that no configuration could select.
func checkNotHidden(program host.Program, builtins []host.Program) error {
	free := slices.Clone(program.Schemes)
	for _, other := range builtins {
		if program.Kind == host.KindStrategy && other.Kind == program.Kind && other.Name == program.Name {
			return fmt.Errorf("%s is hidden by the built-in strategy of that name: rename it", program.Path)
		}
		free = slices.DeleteFunc(free, func(scheme string) bool { return slices.Contains(other.Schemes, scheme) })
	}
	if program.Kind == host.KindTarget && len(free) == 0 {
		return fmt.Errorf("%s claims no URL scheme that is not a built-in target's", program.Path)
	}
	return nil
}

func printPlugins(command *cobra.Command, rows []listedPlugin) error {
	table := tabwriter.NewWriter(command.OutOrStdout(), 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "KIND\tNAME\tSCHEMES\tEXECUTABLE")
	for _, row := range rows {
		schemes, path := strings.Join(row.Schemes, ","), row.Path
		if schemes == "" {
			schemes = "-"
		}
		if path == "" {
			path = "built in"
		} else if row.Error != "" {
			path += " (unusable)"
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\n", row.Kind, row.Name, schemes, path)
	}
	err := table.Flush()
	for _, row := range rows {
		if row.Error != "" {
			fmt.Fprintln(command.ErrOrStderr(), "holdfast:", row.Error)
		}
	}
	return err
}
