package host

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// Program is a plugin that can be started.
type Program struct {
	Kind Kind
	Name string
	// Path is the executable. It is empty for a built-in plugin.
	Path string
	// Schemes are those that a target claims. For an executable they are known
	// only after [Inspect].
	Schemes []string
}

func (p Program) String() string {
	if p.Kind == "" {
		return "plugin " + p.Name
	}
	return string(p.Kind) + " plugin " + p.Name
}

// Find lists the built-in plugins and then those in the plugin folder. It
// starts none.
func Find(options Options) ([]Program, error) {
	programs := slices.Clone(options.Builtins)
	if options.PluginDir == "" {
		return programs, nil
	}
	dir, err := filepath.Abs(options.PluginDir)
	if err != nil {
		return nil, err
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, fmt.Errorf("plugin-dir: %w", err)
	}
	for _, entry := range entries {
		if program := Executable(filepath.Join(dir, entry.Name())); program.Kind != "" && !entry.IsDir() {
			programs = append(programs, program)
		}
	}
	return programs, nil
}

// Executable returns the program at path. Its Kind is empty unless the file is
// named holdfast-strategy-NAME or holdfast-target-NAME.
func Executable(path string) Program {
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	for _, kind := range []Kind{KindStrategy, KindTarget} {
		if name, ok := strings.CutPrefix(filepath.Base(path), filePrefix(kind)); ok && name != "" {
			return Program{Kind: kind, Name: name, Path: path}
		}
	}
	return Program{Name: filepath.Base(path), Path: path}
}

func filePrefix(kind Kind) string { return "holdfast-" + string(kind) + "-" }

// Inspect starts a program for a moment, and returns it with the kind and
// schemes that it reports.
func Inspect(ctx context.Context, options Options, program Program) (Program, error) {
	p, err := launch(ctx, program, nil, options.logger().With("plugin", program.Name))
	if err != nil {
		return program, err
	}
	p.stop()
	program.Kind, program.Schemes = p.kind(), p.description.GetSchemes()
	return program, nil
}

func findStrategy(options Options, name string) (Program, error) {
	named := func(p Program) bool { return p.Kind == KindStrategy && p.Name == name }
	if i := slices.IndexFunc(options.Builtins, named); i >= 0 {
		return options.Builtins[i], nil
	}
	programs, err := Find(options)
	if err != nil {
		return Program{}, err
	}
	var names []string
	for _, program := range programs {
		if named(program) {
			return program, nil
		} else if program.Kind == KindStrategy {
			names = append(names, program.Name)
		}
	}
	return Program{}, fmt.Errorf("there is no strategy %q (known: %s); %s", name, strings.Join(names, ", "), whereToPut(options, KindStrategy, name))
}

func whereToPut(options Options, kind Kind, name string) string {
	if options.PluginDir == "" {
		return fmt.Sprintf("to add one, set plugin-dir to the folder that holds %s%s", filePrefix(kind), name)
	}
	return fmt.Sprintf("to add one, put %s%s in %s", filePrefix(kind), name, options.PluginDir)
}

var schemePattern = regexp.MustCompile(`^([A-Za-z][A-Za-z0-9+.-]*):`)

// urlScheme does without net/url, whose errors quote the URL with its password.
func urlScheme(url string) (string, error) {
	match := schemePattern.FindStringSubmatch(url)
	if match == nil {
		return "", errors.New("the URL must start with a scheme, as in file:///var/backups")
	}
	return strings.ToLower(match[1]), nil
}

// findTarget prefers a built-in target, then the executable named after the
// scheme. Only failing those does it start the others to ask for their schemes.
func findTarget(ctx context.Context, options Options, scheme string, pin []byte) (Program, error) {
	var known []string
	for _, program := range options.Builtins {
		if slices.Contains(program.Schemes, scheme) {
			return program, nil
		}
		known = append(known, program.Schemes...)
	}
	programs, err := Find(options)
	if err != nil {
		return Program{}, err
	}
	programs = slices.DeleteFunc(programs, func(p Program) bool { return p.Kind != KindTarget || p.Path == "" })
	if i := slices.IndexFunc(programs, func(p Program) bool { return p.Name == scheme }); i >= 0 {
		return programs[i], nil
	}

	var claimants []Program
	var failures string
	for _, program := range programs {
		err := checkExecutable(program.Path, pin)
		if err == nil {
			program, err = Inspect(ctx, options, program)
		}
		if err != nil {
			failures += "; " + err.Error()
		} else if slices.Contains(program.Schemes, scheme) {
			claimants = append(claimants, program)
		}
		known = append(known, program.Schemes...)
	}
	switch len(claimants) {
	case 0:
		return Program{}, fmt.Errorf("no target claims the URL scheme %q (known: %s); %s%s",
			scheme, strings.Join(known, ", "), whereToPut(options, KindTarget, scheme), failures)
	case 1:
		return claimants[0], nil
	}
	return Program{}, fmt.Errorf("both %s and %s claim the URL scheme %q: remove one, or choose one with %s=",
		claimants[0].Path, claimants[1].Path, scheme, optionPin)
}

func checkProgram(program Program, pin []byte) error {
	if program.Path != "" {
		return checkExecutable(program.Path, pin)
	} else if pin != nil {
		return fmt.Errorf("%s is built in, and %s= pins only executables in plugin-dir", program.Name, optionPin)
	}
	return nil
}

// checkExecutable refuses a file that any user could have replaced, or that is
// not the pinned one. It runs before every start.
func checkExecutable(path string, pin []byte) error {
	file, err := filepath.EvalSymlinks(path)
	if err != nil {
		return err
	}
	for _, place := range []string{file, filepath.Dir(file), filepath.Dir(path)} {
		info, err := os.Stat(place)
		switch {
		case err != nil:
			return err
		case info.Mode().Perm()&0o002 != 0:
			return fmt.Errorf("%s is world-writable, so any user could replace the plugin: run chmod o-w on it, or move the plugin", place)
		case place == file && (!info.Mode().IsRegular() || info.Mode().Perm()&0o111 == 0):
			return fmt.Errorf("%s is not an executable file", place)
		}
	}
	if pin == nil {
		return nil
	}
	content, err := os.Open(file)
	if err != nil {
		return err
	}
	defer content.Close()
	hash := sha256.New()
	if _, err := io.Copy(hash, content); err != nil {
		return err
	}
	if sum := hash.Sum(nil); !bytes.Equal(sum, pin) {
		return fmt.Errorf("%s has SHA-256 %x, but %s= pins %x", path, sum, optionPin, pin)
	}
	return nil
}
