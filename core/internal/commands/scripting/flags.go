package scripting

import (
	"bytes"
	"slices"
	"strings"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
)

// flags are what a script or function declares about itself.
type flags uint8

const (
	noWrites flags = 1 << iota
	allowOOM
	allowStale

	// undeclared is a script without a shebang. It is judged command by command.
	undeclared flags = 1 << 7
)

// flagNames are by bit. The last two matter only to a cluster.
var flagNames = []string{"no-writes", "allow-oom", "allow-stale", "no-cluster", "allow-cross-slot-keys"}

func (f *flags) add(name string) (known bool) {
	bit := slices.Index(flagNames, name)
	if bit >= 0 {
		*f |= 1 << bit
	}
	return bit >= 0
}

func (f flags) names() (names []string) {
	for bit, name := range flagNames {
		if f&(1<<bit) != 0 {
			names = append(names, name)
		}
	}
	return names
}

// applyTo gives the flags by which the gates judge a call of the program.
func (f flags) applyTo(command engine.Flags) engine.Flags {
	if f&undeclared != 0 {
		return command
	}
	command &^= engine.Stale | engine.MayReplicate
	if f&noWrites == 0 {
		command |= engine.Write
	}
	if f&(noWrites|allowOOM) == 0 {
		command |= engine.DenyOOM
	}
	if f&allowStale != 0 {
		command |= engine.Stale
	}
	return command
}

func flagsOf(find func(name []byte) *program) func(*engine.Call) engine.Flags {
	return func(c *engine.Call) engine.Flags {
		if p := find(c.Args[1]); p != nil {
			return p.flags.applyTo(c.Command.Flags)
		}
		return c.Command.Flags
	}
}

func evalFlags(c *engine.Call) engine.Flags {
	if declared, _, err := parseScript(c.Args[1]); err == nil {
		return declared.applyTo(c.Command.Flags)
	}
	return c.Command.Flags
}

var unquote = strings.NewReplacer(`"`, "", "'", "")

// splitShebang takes source that starts with #!. The body keeps the line break, so
// that line numbers stay right.
func splitShebang(source []byte) (words []string, body []byte, ok bool) {
	end := bytes.IndexByte(source, '\n')
	if end < 0 {
		return nil, nil, false
	}
	return strings.Fields(unquote.Replace(string(source[:end]))), source[end:], true
}

func hasShebang(source []byte) bool { return bytes.HasPrefix(source, []byte("#!")) }

func parseScript(source []byte) (declared flags, body []byte, err error) {
	if !hasShebang(source) {
		return undeclared, source, nil
	}
	words, body, ok := splitShebang(source)
	if !ok {
		return 0, nil, engine.Error("ERR Invalid script shebang")
	} else if words[0] != "#!lua" {
		return 0, nil, engine.Errorf("Unexpected engine in script shebang: %s", words[0])
	}
	for _, option := range words[1:] {
		list, ok := strings.CutPrefix(option, "flags=")
		if !ok {
			return 0, nil, engine.Errorf("Unknown lua shebang option: %s", option)
		}
		for name := range strings.SplitSeq(list, ",") {
			if list != "" && !declared.add(name) {
				return 0, nil, engine.Errorf("Unexpected flag in script shebang: %s", name)
			}
		}
	}
	return declared, body, nil
}
