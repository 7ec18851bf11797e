package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"sync"

	"github.com/spf13/viper"
)

const (
	format    = "redisconf"
	envPrefix = "HOLDFAST_"
)

// announceFormat is needed because viper checks a format against this list before
// it asks the registry.
var announceFormat = sync.OnceFunc(func() { viper.SupportedExts = append(viper.SupportedExts, format) })

func newViper(c *codec) (*viper.Viper, error) {
	announceFormat()
	registry := viper.NewCodecRegistry()
	err := registry.RegisterCodec(format, c)
	v := viper.NewWithOptions(viper.WithCodecRegistry(registry))
	v.SetConfigType(format)
	return v, err
}

// Load builds the configuration from redis-server's arguments, without the
// program's name: [FILE] [--directive value ...]. A "-" as the first or last
// argument reads more lines from stdin, which may otherwise be nil.
//
// An error has a line for each fault, with its place and cause. Load does not
// need Dir to exist; see [Config.CheckDir].
func Load(args []string, stdin io.Reader) (*Config, error) {
	in, err := parseArguments(args)
	if err != nil {
		return nil, err
	}
	return load(in, stdin)
}

// LoadFile is [Load] for a file alone. The environment still overrides it.
func LoadFile(path string) (*Config, error) {
	if path == "" {
		return nil, errors.New("the name of the configuration file is empty")
	}
	return load(invocation{file: path}, nil)
}

func load(in invocation, stdin io.Reader) (*Config, error) {
	startDir, err := os.Getwd()
	if err != nil {
		return nil, fmt.Errorf("finding the current folder: %w", err)
	}
	c := Default()
	c.startDir = resolveDir("", startDir)
	c.Dir = c.startDir
	c.File = c.Path(in.file)

	l := layers{codec: newCodec(c.startDir), variables: map[string]string{}}
	if l.viper, err = newViper(l.codec); err != nil {
		return nil, err
	}
	if err := l.addText(c.File, in.stdin, stdin); err != nil {
		return nil, err
	}
	if in.file != "" && len(l.codec.statements) == 0 {
		c.Notes = []string{c.File + " has no directives"}
	}
	if err := l.addEnvironment(); err != nil {
		return nil, err
	}
	c.Notes = append(c.Notes, misspeltVariables()...)
	if err := l.addArguments(in.settings); err != nil {
		return nil, err
	}
	if err := l.applyTo(c); err != nil {
		return nil, err
	}
	return c, nil
}

// layers stacks the sources of settings in viper.
type layers struct {
	viper *viper.Viper
	codec *codec
	// variables names the environment variable that is set for a directive.
	variables map[string]string
}

func (l layers) addText(file string, useStdin bool, stdin io.Reader) error {
	if file != "" {
		data, err := l.codec.enter(file)
		if err != nil {
			return fmt.Errorf("reading the configuration: %w", err)
		}
		if err := l.merge(data, file); err != nil {
			return err
		}
		l.codec.reading = nil
	}
	if !useStdin {
		return nil
	}
	const source = "standard input"
	if stdin == nil {
		return errors.New("there is no " + source + " to read")
	}
	data, err := l.codec.read(stdin, source)
	if err != nil {
		return fmt.Errorf("reading the configuration: %w", err)
	}
	return l.merge(data, source)
}

func (l layers) merge(data []byte, source string) error {
	l.codec.source = source
	err := l.viper.MergeConfig(bytes.NewReader(data))
	if parseErr, ok := errors.AsType[viper.ConfigParseError](err); ok {
		return parseErr.Unwrap()
	}
	return err
}

// addEnvironment binds the variables that name a directive. An empty one counts
// as unset, so that a template's blank cannot remove a password.
func (l layers) addEnvironment() error {
	for _, d := range table {
		for _, name := range d.names() {
			variable := variableOf(name)
			value := os.Getenv(variable)
			// Kubernetes sets HOLDFAST_PORT=tcp://... wherever a service is called holdfast.
			if value == "" || d.name == "port" && strings.Contains(value, "://") {
				continue
			}
			l.variables[d.name] = variable
			if err := l.viper.BindEnv(d.name, variable); err != nil {
				return err
			}
			break
		}
	}
	return nil
}

func variableOf(directive string) string {
	return envPrefix + strings.ToUpper(strings.ReplaceAll(directive, "-", "_"))
}

// misspeltVariables notes only near misses, since other programs use the prefix too.
func misspeltVariables() (notes []string) {
	for _, entry := range os.Environ() {
		variable, value, _ := strings.Cut(entry, "=")
		rest, ours := strings.CutPrefix(variable, envPrefix)
		if !ours || value == "" {
			continue
		}
		name := strings.ToLower(strings.ReplaceAll(rest, "_", "-"))
		if near := nearest(name); lookup(near) != nil && variableOf(near) != variable && editDistance(name, near) <= min(2, len(name)/5) {
			notes = append(notes, fmt.Sprintf("The variable %s names no directive, and is ignored; did you mean %s?", quote(variable), variableOf(near)))
		}
	}
	return notes
}

// addArguments puts the command line after the other layers' statements and not
// in their place, since Redis lets it add to a directive such as save.
func (l layers) addArguments(settings [][]string) error {
	before := len(l.codec.statements)
	for _, setting := range settings {
		s, err := newStatement(setting[0], setting[1:], commandLine)
		if err == nil {
			err = s.apply(l.codec.sofar)
		}
		l.codec.accept(s, err)
	}
	for name, statements := range byDirective(l.codec.statements[before:]) {
		l.viper.Set(name, slices.Concat(l.statements(byName[name]), statements))
	}
	return l.codec.err()
}

// statements returns what the strongest layer has for a directive.
func (l layers) statements(d *directive) []statement {
	switch value := l.viper.Get(d.name).(type) {
	case []statement:
		return value
	case string:
		return fromVariable(d, l.variables[d.name], value)
	}
	return nil
}

// fromVariable takes a value as it stands, or a line at a time for a directive of several arguments.
func fromVariable(d *directive, variable, value string) (statements []statement) {
	lines := []string{value}
	if d.kind.several {
		lines = strings.FieldsFunc(value, func(r rune) bool { return r == '\n' })
	}
	for _, line := range lines {
		if line == `""` {
			line = ""
		}
		statements = append(statements, statement{directive: d, args: []string{line}, at: Place{Source: variable}})
	}
	return statements
}

func (l layers) applyTo(c *Config) error {
	var faults []error
	var applied []statement
	for _, d := range table {
		statements := l.statements(d)
		for _, s := range statements {
			faults = append(faults, s.apply(c))
		}
		if len(statements) > 0 {
			faults = append(faults, d.checkStart(c))
			c.fromEnv[d.name] = statements[0].at.Source == l.variables[d.name]
			applied = append(applied, statements...)
		}
	}
	c.Notes = append(c.Notes, notes(applied)...)
	return errors.Join(faults...)
}

// CheckDir reports why a server could not work in Dir.
func (c *Config) CheckDir() error {
	if err := checkFolder(c.Dir); err != nil {
		return fmt.Errorf("%s: dir %s: %w", c.Place("dir"), quote(c.Dir), err)
	}
	return nil
}

func checkFolder(path string) error {
	// The dot makes this fail for a file, and for a folder that cannot be entered.
	_, err := os.Stat(path + "/.")
	if cause := errors.Unwrap(err); cause != nil {
		return cause
	}
	return err
}
