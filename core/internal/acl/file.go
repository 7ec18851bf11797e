package acl

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/core/internal/textfile"
)

const maxFileBytes = 64 << 20

func (r *registry) filePath() string { return r.engine.Config.Path(r.engine.Config.ACLFile) }

func (r *registry) readFile() (map[string]*user, error) {
	f, err := os.Open(r.filePath())
	if err != nil {
		return nil, fmt.Errorf("Error loading ACLs: %w", err)
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, maxFileBytes+1))
	if err != nil {
		return nil, fmt.Errorf("Error loading ACLs: %w", err)
	}
	if len(data) > maxFileBytes {
		return nil, fmt.Errorf("%s is larger than %d MB", f.Name(), maxFileBytes>>20)
	}
	return r.parseFile(f.Name(), data)
}

// parseFile reads lines of "user NAME RULE ...". As in Redis there is no quoting.
func (r *registry) parseFile(path string, data []byte) (map[string]*user, error) {
	lines, _, err := textfile.Lines(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	var declared []config.User
	var faults []error
	seen := map[string]bool{}
	for i, line := range lines {
		at := config.Place{Source: path, Line: i + 1}
		switch args := words(line); {
		case len(args) == 0 || args[0][0] == '#':
		case len(args) < 2 || !strings.EqualFold(args[0], "user"):
			faults = append(faults, fmt.Errorf("%s should start with user keyword followed by the username", at))
		case seen[args[1]]:
			faults = append(faults, fmt.Errorf("%s: Duplicate user '%s' found", at, args[1]))
		default:
			seen[args[1]] = true
			declared = append(declared, config.User{Name: args[1], Rules: args[2:], Place: at})
		}
	}
	users, err := r.build(declared)
	return users, errors.Join(append(faults, err)...)
}

// fileContent refuses to produce a file that would not give the same users, as
// with a pattern in a selector that ends in a parenthesis.
func (r *registry) fileContent() ([]byte, error) {
	var content []byte
	for _, name := range r.names() {
		line := r.users[name].line() + "\n"
		again, err := r.parseFile("", []byte(line))
		if err != nil || again[name] == nil || again[name].line()+"\n" != line {
			return nil, fmt.Errorf("the rules of user %q cannot be written in an aclfile", name)
		}
		content = append(content, line...)
	}
	return content, nil
}

func (r *registry) writeFile() error {
	content, err := r.fileContent()
	if err != nil {
		return err
	}
	return textfile.Replace(r.filePath(), content)
}
