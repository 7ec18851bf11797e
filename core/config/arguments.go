package config

import (
	"fmt"
	"strings"
)

var commandLine = Place{Source: "command line"}

// invocation is redis-server's command line, taken apart.
type invocation struct {
	file  string
	stdin bool
	// settings each have a directive's name and its arguments.
	settings [][]string
}

// parseArguments reads [FILE] [--directive argument ...] with "-" first or last.
func parseArguments(args []string) (in invocation, err error) {
	// wantsValue lets a value start with two dashes.
	wantsValue := false
	for i, arg := range args {
		last := len(in.settings) - 1
		switch {
		case arg == "-" && (i == 0 || i == len(args)-1):
			in.stdin = true
		case i == 0 && !strings.HasPrefix(arg, "-"):
			if in.file = arg; arg == "" {
				return in, fmt.Errorf("%s: the name of the configuration file is empty", commandLine)
			}
		case strings.HasPrefix(arg, "--") && (!wantsValue || isBareSave(in.settings[last])):
			setting, err := splitOption(arg[2:])
			if err != nil {
				return in, err
			}
			in.settings, wantsValue = append(in.settings, setting), len(setting) == 1
		case last < 0:
			return in, fmt.Errorf("%s: unexpected argument %d; the form is: [FILE] [--directive value ...]", commandLine, i+1)
		default:
			in.settings[last], wantsValue = append(in.settings[last], arg), false
		}
	}
	for i, setting := range in.settings {
		if isBareSave(setting) || len(setting) == 1 && strings.EqualFold(setting[0], "sentinel") {
			in.settings[i] = append(setting, "")
		}
	}
	return in, nil
}

// isBareSave finds a --save with nothing after it, which stands for --save "".
func isBareSave(setting []string) bool {
	return len(setting) == 1 && strings.EqualFold(setting[0], "save")
}

// splitOption allows for "--port 6380" as one argument, and for --port=6380.
func splitOption(option string) ([]string, error) {
	if name, value, found := strings.Cut(option, "="); found && !strings.ContainsAny(name, asciiSpaces) {
		return []string{name, value}, nil
	}
	words, err := splitWords(option)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", commandLine, err)
	}
	if len(words) == 0 {
		return nil, fmt.Errorf("%s: -- must be followed by a directive's name", commandLine)
	}
	return words, nil
}
