package config

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/holdfast-kv/holdfast/core/internal/textfile"
)

// The limits hold for a file together with all that it includes.
const (
	maxBytes        = 16 << 20
	maxStatements   = 20_000
	maxIncludeDepth = 16
	maxFaults       = 10
)

// codec is viper's codec for redis.conf. In viper's map, a directive's name leads
// to its statements in order. The codec remembers what it has read, because a line
// can depend on earlier ones: dir moves the base of a later include.
type codec struct {
	// source names the text that Decode gets next.
	source     string
	statements []statement
	faults     []error
	// sofar is the effect of the statements, against which the next is checked.
	sofar *Config
	// reading holds the files that are open, outermost first.
	reading []fs.FileInfo
	// bytesLeft and statementsLeft fall below zero once a limit is passed.
	bytesLeft, statementsLeft int
}

func newCodec(startDir string) *codec {
	c := &codec{sofar: Default(), bytesLeft: maxBytes, statementsLeft: maxStatements}
	c.sofar.Dir = startDir
	return c
}

// Decode implements viper.Decoder.
func (c *codec) Decode(data []byte, settings map[string]any) error {
	c.decode(data, c.source)
	for name, statements := range byDirective(c.statements) {
		settings[name] = statements
	}
	return c.err()
}

// Encode implements viper.Encoder.
func (c *codec) Encode(settings map[string]any) ([]byte, error) {
	var out []byte
	for _, d := range table {
		statements, _ := settings[d.name].([]statement)
		for _, s := range statements {
			out = fmt.Appendln(out, s.line())
		}
	}
	return out, nil
}

func (s statement) line() string { return s.directive.name + " " + joinWords(s.args) + s.comment }

func byDirective(statements []statement) map[string][]statement {
	groups := map[string][]statement{}
	for _, s := range statements {
		groups[s.directive.name] = append(groups[s.directive.name], s)
	}
	return groups
}

func (c *codec) err() error { return errors.Join(c.faults...) }

func (c *codec) givenUp() bool {
	return len(c.faults) >= maxFaults || c.bytesLeft < 0 || c.statementsLeft < 0
}

func (c *codec) decode(data []byte, source string) {
	lines, _, err := textfile.Lines(data)
	if err != nil {
		c.faults = append(c.faults, fmt.Errorf("%s: %w", source, err))
	}
	for i := 0; i < len(lines) && !c.givenUp(); i++ {
		c.accept(applyLine(c.sofar, lines[i], Place{source, i + 1}))
	}
}

// accept records the outcome of applying a statement.
func (c *codec) accept(s statement, err error) {
	if err == nil && s.directive != nil {
		if c.statementsLeft--; c.statementsLeft < 0 {
			err = fmt.Errorf("%s: the configuration has more than %d directives", s.at, maxStatements)
		} else if s.directive == includeDirective {
			err = s.explain(c.include(s.args[0]))
		} else {
			c.statements = append(c.statements, s)
		}
	}
	if err != nil {
		c.faults = append(c.faults, err)
	}
}

// include reads a file, or all that match a pattern, which may be none.
func (c *codec) include(pattern string) error {
	paths := []string{c.sofar.Path(pattern)}
	if strings.ContainsAny(pattern, "*?[") {
		var err error
		if paths, err = expand(c.sofar.Dir, pattern); err != nil {
			return err
		}
	}
	for _, path := range paths {
		if c.givenUp() {
			break
		}
		data, err := c.enter(path)
		if err != nil {
			return err
		}
		c.decode(data, path)
		c.reading = c.reading[:len(c.reading)-1]
	}
	return nil
}

// expand lists the files that match, sorted. As in a shell, a wildcard does not
// match a leading dot, which keeps editors' swap files out.
func expand(dir, pattern string) ([]string, error) {
	if !filepath.IsAbs(pattern) {
		literal := strings.NewReplacer(`\`, `\\`, `*`, `\*`, `?`, `\?`, `[`, `\[`)
		pattern = filepath.Join(literal.Replace(dir), pattern)
	}
	// Glob takes a folder that it may not read for an empty one, and a password
	// set in that folder would silently be missing.
	if parent, err := os.Open(filepath.Dir(pattern)); err == nil {
		_ = parent.Close()
	} else if errors.Is(err, fs.ErrPermission) {
		return nil, err
	}
	paths, err := filepath.Glob(strings.ReplaceAll(pattern, "[!", "[^"))
	return slices.DeleteFunc(paths, func(path string) bool {
		info, err := os.Stat(path)
		dotted := filepath.Base(path)[0] == '.' && filepath.Base(pattern)[0] != '.'
		return dotted || err == nil && info.IsDir()
	}), err
}

// enter returns a file's content, and adds the file to those being read.
func (c *codec) enter(path string) ([]byte, error) {
	if len(c.reading) > maxIncludeDepth {
		return nil, fmt.Errorf("includes are nested more than %d deep", maxIncludeDepth)
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return nil, err
	}
	if slices.ContainsFunc(c.reading, func(open fs.FileInfo) bool { return os.SameFile(open, info) }) {
		return nil, fmt.Errorf("include cycle: %s is already being read", path)
	}
	data, err := c.read(f, path)
	if err == nil {
		c.reading = append(c.reading, info)
	}
	return data, err
}

func (c *codec) read(r io.Reader, source string) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, int64(c.bytesLeft)+1))
	// Empty files count too, or patterns could multiply them without end.
	const leastCharge = 512
	if c.bytesLeft -= max(len(data), leastCharge); c.bytesLeft < 0 {
		return nil, fmt.Errorf("%s takes the configuration past its limit of %d MB", source, maxBytes>>20)
	}
	return data, err
}
