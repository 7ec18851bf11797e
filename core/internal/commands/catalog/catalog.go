// Package catalog is the COMMAND command, which shows the command table to clients.
package catalog

import (
	"bytes"
	"slices"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/glob"
)

// Register adds COMMAND.
func Register(e *engine.Engine) {
	describe := func(name string, arity int, since, summary string, run func(*engine.Call) error) *engine.Command {
		return &engine.Command{
			Name: name, Arity: arity, Flags: engine.Loading | engine.Stale, Categories: engine.CatConnection,
			Since: since, Summary: summary, Run: run,
		}
	}
	command := describe("command", -1, "2.8.13", "Describes every command.", info)
	command.Subcommands = []*engine.Command{
		describe("count", 2, "2.8.13", "Counts the commands.", count),
		describe("docs", -2, "7.0.0", "Gives the summary, group and first Redis version of commands.", docs),
		describe("getkeys", -3, "2.8.13", "Picks the keys out of a full command.", getKeys),
		describe("getkeysandflags", -3, "7.0.0", "Picks the keys out of a full command, with what it does to each.", getKeys),
		describe("info", -2, "2.8.13", "Gives the arity, flags, keys and categories of commands.", info),
		describe("list", -2, "7.0.0", "Names the commands, or those that pass a filter.", list),
	}
	e.Register("server", command)
}

// callable lists the top-level commands that rename-command has not removed. A
// renamed one keeps its own name here, since its new name is a secret.
func callable(e *engine.Engine) (commands []*engine.Command) {
	for _, cmd := range e.Commands() {
		if cmd.Parent == nil && !cmd.Removed() {
			commands = append(commands, cmd)
		}
	}
	return commands
}

// chosen returns the commands that the arguments name, with nil for an unknown one.
func chosen(c *engine.Call) (commands []*engine.Command) {
	if len(c.Args) <= 2 {
		return callable(c.Engine)
	}
	for _, arg := range c.Args[2:] {
		name, sub, hasSub := bytes.Cut(arg, []byte("|"))
		cmd := c.Engine.Command(name)
		if cmd != nil && hasSub {
			cmd = cmd.Subcommand(sub)
		}
		commands = append(commands, cmd)
	}
	return commands
}

func count(c *engine.Call) error {
	c.Reply.Int(len(callable(c.Engine)))
	return nil
}

func list(c *engine.Call) error {
	passes, err := parseFilter(c.Args[2:])
	if err != nil {
		return err
	}
	var names []string
	for _, top := range callable(c.Engine) {
		for _, cmd := range append([]*engine.Command{top}, top.Subcommands...) {
			if passes(cmd) {
				names = append(names, cmd.FullName)
			}
		}
	}
	c.Reply.Strings(names...)
	return nil
}

func parseFilter(args [][]byte) (func(*engine.Command) bool, error) {
	switch {
	case len(args) == 0:
		return func(*engine.Command) bool { return true }, nil
	case len(args) != 3 || !engine.Is(args[0], "filterby"):
	case engine.Is(args[1], "module"):
		return func(*engine.Command) bool { return false }, nil
	case engine.Is(args[1], "pattern"):
		return func(cmd *engine.Command) bool { return glob.Match(args[2], []byte(cmd.FullName), true) }, glob.CheckCost(args[2])
	case engine.Is(args[1], "aclcat"):
		bit := slices.IndexFunc(engine.CategoryNames, func(name string) bool { return engine.Is(args[2], name) })
		return func(cmd *engine.Command) bool { return bit >= 0 && cmd.Categories&(1<<bit) != 0 }, nil
	}
	return nil, engine.ErrSyntax
}

func getKeys(c *engine.Call) error {
	args := c.Args[2:]
	cmd, arityErr := c.Engine.Resolve(args)
	switch {
	case cmd == nil:
		return engine.Error("ERR Invalid command specified")
	case cmd.FindKeys == nil && !slices.ContainsFunc(cmd.Keys, func(spec engine.KeySpec) bool { return spec.Flags&engine.NotKey == 0 }):
		return engine.Error("ERR The command has no key arguments")
	case arityErr != nil:
		return engine.Error("ERR Invalid number of arguments specified for command")
	}
	keys := cmd.AppendKeys(nil, args)
	if len(keys) == 0 && cmd.Flags&engine.NoMandatoryKeys == 0 {
		return engine.Error("ERR Invalid arguments specified for command")
	}
	withFlags := c.Command.Name == "getkeysandflags"
	c.Reply.Array(len(keys))
	for _, key := range keys {
		if withFlags {
			c.Reply.Array(2)
		}
		c.Reply.Bulk(args[key.Position])
		if withFlags {
			writeSet(c.Reply, namesOf(key.Flags, engine.KeyFlagNames, ""))
		}
	}
	return nil
}
