package policies

import (
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/policies/internal/sandbox"
	"github.com/holdfast-kv/holdfast/scripts"
)

const maxScriptSize = 1 << 20

// ServeIfAsked never returns if this process was started to run a script. A
// program that loads scripts must call it first in main or TestMain.
func ServeIfAsked() { sandbox.ServeIfAsked() }

// locate returns the path of the file that save-policy names, or else the name
// of a built-in policy.
func locate(cfg *config.Config) (name string, isFile bool) {
	name = cfg.SavePolicy.Name
	if strings.Contains(name, "/") || strings.HasSuffix(strings.ToLower(name), ".lua") {
		return cfg.Path(name), true
	}
	return name, false
}

// checkBuiltinOptions refuses a slip that would leave the policy on its defaults.
// Users' scripts may read options in any way, so theirs only get a warning.
func checkBuiltinOptions(name string, options config.Options) error {
	text, builtIn := scripts.Policy(name)
	if !builtIn {
		return nil
	}
	var known []string
	for _, match := range optionUse.FindAllStringSubmatch(text, -1) {
		known = append(known, match[1]+match[2])
	}
	for _, option := range options {
		if !slices.Contains(known, option.Key) {
			return fmt.Errorf("%s has no option %q: there are %s", name, option.Key, strings.Join(known, ", "))
		}
	}
	return nil
}

// optionUse matches how a built-in policy reads an option: directly, or through a local function.
var optionUse = regexp.MustCompile(`holdfast\.options\.(\w+)|\w\("(\w+)"`)

func readSource(name string, isFile bool) (string, error) {
	if !isFile {
		text, ok := scripts.Policy(name)
		if !ok {
			return "", fmt.Errorf("no built-in policy is named %q: there are %s, and a file's name ends in .lua", name, strings.Join(scripts.Names(), ", "))
		}
		return text, nil
	}
	// Opening a named pipe would wait for ever.
	if info, err := os.Stat(name); err == nil && !info.Mode().IsRegular() {
		return "", fmt.Errorf("%s is not a regular file", name)
	}
	file, err := os.Open(name)
	if err != nil {
		return "", err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxScriptSize+1))
	if err != nil {
		return "", err
	}
	text, err := decodeScript(data)
	if err != nil {
		return "", fmt.Errorf("%s: %w", name, err)
	}
	return text, nil
}

func decodeScript(data []byte) (string, error) {
	if len(data) > maxScriptSize {
		return "", errors.New("a policy may be at most 1 MB")
	}
	lines, err := config.TextLines(data)
	if len(lines) > 0 && strings.HasPrefix(lines[0], "#!") {
		lines[0] = ""
	}
	return strings.Join(lines, "\n") + "\n", err
}
