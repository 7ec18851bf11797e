package main

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/holdfast-kv/holdfast/core/config"
)

// addHelpAndCompletion adds cobra's own commands, with the examples that they lack.
func addHelpAndCompletion(root *cobra.Command) {
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	for _, command := range root.Commands() {
		switch command.Name() {
		case "help":
			command.Example = "  holdfast help backup run"
			command.Run, command.Args = nil, knownTopic
			command.RunE = func(_ *cobra.Command, words []string) error {
				topic, _, _ := root.Find(words)
				topic.InitDefaultHelpFlag()
				return topic.Help()
			}
		case "completion":
			command.Example = "  holdfast completion bash > ~/.local/share/bash-completion/completions/holdfast"
			for _, shell := range command.Commands() {
				shell.Example = "  holdfast completion " + shell.Name() + " > holdfast." + shell.Name()
			}
		}
	}
}

// knownTopic fails where cobra would show other help and succeed.
func knownTopic(help *cobra.Command, words []string) error {
	topic, rest, err := help.Root().Find(words)
	if err != nil {
		return err
	}
	return cobra.NoArgs(topic, rest)
}

// completeFromConfig offers names from the file that --config gives.
func completeFromConfig(names func(*config.Config) []string) cobra.CompletionFunc {
	return func(command *cobra.Command, _ []string, typed string) (found []cobra.Completion, _ cobra.ShellCompDirective) {
		if cfg, err := config.LoadFile(command.Flag("config").Value.String()); err == nil {
			for _, name := range names(cfg) {
				if strings.HasPrefix(name, typed) {
					found = append(found, name)
				}
			}
		}
		return found, cobra.ShellCompDirectiveNoFileComp
	}
}

func targetNames(cfg *config.Config) (names []string) {
	for _, target := range cfg.BackupTargets {
		names = append(names, target.Name)
	}
	return names
}

func scheduleNames(cfg *config.Config) (names []string) {
	for _, schedule := range cfg.BackupSchedules {
		names = append(names, schedule.Name)
	}
	return names
}
