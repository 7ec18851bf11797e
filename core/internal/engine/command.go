package engine

import (
	"bytes"
	"fmt"
	"strings"
	"time"
)

// Command is one row of the command table, from which dispatch, COMMAND, ACL and
// the reference docs all derive.
type Command struct {
	// Name is in lower case. A subcommand has only its own word.
	Name string
	// Arity counts the name too. A negative one is a minimum.
	Arity int
	Flags Flags
	// Categories need not list those that follow from Flags: read, write, admin
	// with dangerous, pubsub, fast or slow, and blocking.
	Categories Category
	Keys       []KeySpec
	// FindKeys overrides Keys for a command whose keys or their flags depend on
	// its options.
	FindKeys func(args [][]byte) []KeyArg
	// FlagsFor overrides Flags for one call, as a script's own flags do.
	FlagsFor func(c *Call) Flags
	// Since is the Redis version that introduced the command.
	Since   string
	Summary string

	// Run writes exactly one reply, or returns an error before it has written any.
	Run func(c *Call) error
	// Subcommands are chosen by the second word. A HELP is added if there is none.
	Subcommands []*Command

	// The rest is filled in by Register.

	// FullName is "config|get" for a subcommand.
	FullName string
	Group    string
	Parent   *Command
	// ID numbers all commands and subcommands from 0.
	ID    int
	Stats CommandStats

	// renamed means that clients call it by a name that the log must not use.
	// removed means that they cannot call it at all.
	renamed, removed bool
}

// CommandStats are the figures of INFO commandstats.
type CommandStats struct {
	Calls, Rejected, Failed int64
	Time                    time.Duration
}

// Flags are the properties of a command. Those that COMMAND shows have Redis's meaning.
type Flags uint32

// The command flags.
const (
	Write Flags = 1 << iota
	ReadOnly
	DenyOOM
	Admin
	PubSub
	NoScript
	Blocking
	// Loading commands run while data is being loaded.
	Loading
	// Stale commands run on a replica that has lost its primary.
	Stale
	SkipMonitor
	SkipSlowlog
	Asking
	Fast
	NoAuth
	NoMandatoryKeys
	NoAsyncLoading
	NoMulti
	// AllowBusy commands run while a script is holding the server.
	AllowBusy
	// MayReplicate commands can have effects without being Write commands.
	MayReplicate
	// LooseEffects commands only expire keys that they come across, so their
	// effects need no transaction.
	LooseEffects

	// unqueued commands run at once inside MULTI.
	unqueued
	// protected commands need enable-debug-command.
	protected
)

// FlagNames has the name that COMMAND gives each flag, by bit, in its order.
var FlagNames = []string{
	"write", "readonly", "denyoom", "admin", "pubsub", "noscript", "blocking", "loading", "stale", "skip_monitor",
	"skip_slowlog", "asking", "fast", "no_auth", "no_mandatory_keys", "no_async_loading", "no_multi", "allow_busy",
}

// Category is a set of ACL categories.
type Category uint32

// The ACL categories.
const (
	CatKeyspace Category = 1 << iota
	CatRead
	CatWrite
	CatSet
	CatSortedSet
	CatList
	CatHash
	CatString
	CatBitmap
	CatHyperLogLog
	CatGeo
	CatStream
	CatPubSub
	CatAdmin
	CatFast
	CatSlow
	CatBlocking
	CatDangerous
	CatConnection
	CatTransaction
	CatScripting
)

// CategoryNames has the name of each category, by bit.
var CategoryNames = []string{
	"keyspace", "read", "write", "set", "sortedset", "list", "hash", "string", "bitmap", "hyperloglog", "geo",
	"stream", "pubsub", "admin", "fast", "slow", "blocking", "dangerous", "connection", "transaction", "scripting",
}

func (cmd *Command) impliedCategories() Category {
	implied := CatSlow
	if cmd.Flags&Fast != 0 {
		implied = CatFast
	}
	for flag, category := range map[Flags]Category{Write: CatWrite, Admin: CatAdmin | CatDangerous, PubSub: CatPubSub, Blocking: CatBlocking} {
		if cmd.Flags&flag != 0 {
			implied |= category
		}
	}
	if cmd.Flags&ReadOnly != 0 && cmd.Categories&CatScripting == 0 {
		implied |= CatRead
	}
	return implied
}

// Subcommand returns the subcommand of that name, in any case, or nil.
func (cmd *Command) Subcommand(name []byte) *Command {
	for _, sub := range cmd.Subcommands {
		if Is(name, sub.Name) {
			return sub
		}
	}
	return nil
}

// commandTable finds commands by name.
type commandTable struct {
	all []*Command
	// byName has the names that clients use, and original those before any
	// rename-command.
	byName, original map[string]*Command
}

// Register adds commands to the table under a documentation group, such as
// "string". The subcommands of a name that is already there are added to it.
func (e *Engine) Register(group string, commands ...*Command) {
	t := &e.commands
	for _, cmd := range commands {
		subcommands := cmd.Subcommands
		if known := t.original[cmd.Name]; known != nil && len(subcommands) > 0 {
			cmd = known
		} else if known != nil {
			panic("engine: command registered twice: " + cmd.Name)
		} else {
			cmd.Subcommands = nil
			t.add(cmd, nil, group)
			t.byName[cmd.Name], t.original[cmd.Name] = cmd, cmd
		}
		for _, sub := range subcommands {
			t.add(sub, cmd, group)
		}
		if len(subcommands) > 0 && cmd.Subcommand([]byte("help")) == nil {
			t.add(helpFor(cmd), cmd, group)
		}
	}
}

func (t *commandTable) add(cmd, parent *Command, group string) {
	cmd.FullName, cmd.Group, cmd.Parent, cmd.ID = cmd.Name, group, parent, len(t.all)
	cmd.Categories |= cmd.impliedCategories()
	if parent != nil {
		cmd.FullName = parent.Name + "|" + cmd.Name
		parent.Subcommands = append(parent.Subcommands, cmd)
	}
	t.all = append(t.all, cmd)
}

// helpFor derives a HELP subcommand from the summaries of the others.
func helpFor(parent *Command) *Command {
	return &Command{
		Name: "help", Arity: 2, Flags: Loading | Stale, Since: parent.Since, Summary: "Lists the subcommands.",
		Categories: parent.Subcommands[0].Categories & (CatConnection | CatKeyspace | CatStream | CatScripting),
		Run: func(c *Call) error {
			c.Reply.Array(1 + 2*len(parent.Subcommands))
			c.Reply.Status(strings.ToUpper(parent.Name) + " <subcommand> [<arg> [value] [opt] ...]. Subcommands are:")
			for _, sub := range parent.Subcommands {
				c.Reply.Status(strings.ToUpper(sub.Name))
				c.Reply.Status("    " + sub.Summary)
			}
			return nil
		},
	}
}

// Commands returns every command and subcommand, indexed by ID.
func (e *Engine) Commands() []*Command { return e.commands.all }

// Command returns the top-level command that clients call by name, or nil.
func (e *Engine) Command(name []byte) *Command { return findCommand(e.commands.byName, name) }

// OriginalCommand is Command as it was before any Rename.
func (e *Engine) OriginalCommand(name []byte) *Command { return findCommand(e.commands.original, name) }

func findCommand(names map[string]*Command, name []byte) *Command {
	var lower [64]byte
	if len(name) > len(lower) {
		if len(name) > 1<<10 {
			return nil
		}
		return names[string(bytes.ToLower(name))]
	}
	for i, char := range name {
		lower[i] = toLower(char)
	}
	return names[string(lower[:len(name)])]
}

// Rename makes clients call a command by another name, or by none if that is
// empty. The log keeps the original name.
func (e *Engine) Rename(name, newName string) error {
	name, newName = strings.ToLower(name), strings.ToLower(newName)
	names := e.commands.byName
	cmd := names[name]
	switch {
	case cmd == nil:
		return fmt.Errorf("no such command: %q", name)
	case newName != name && names[newName] != nil:
		return fmt.Errorf("a command named %q already exists", newName)
	}
	delete(names, name)
	if cmd.renamed, cmd.removed = true, newName == ""; !cmd.removed {
		names[newName] = cmd
	}
	return nil
}

// Removed reports whether Rename has left the command without a name.
func (cmd *Command) Removed() bool { return cmd.removed }

// Resolve finds the command or subcommand that args call, and checks its arity.
// With an arity error it returns the command too.
func (e *Engine) Resolve(args [][]byte) (*Command, error) { return resolve(e.Command(args[0]), args) }

func resolve(cmd *Command, args [][]byte) (*Command, error) {
	if cmd == nil {
		return nil, unknownCommand(args)
	}
	if len(cmd.Subcommands) > 0 && len(args) > 1 {
		if cmd = cmd.Subcommand(args[1]); cmd == nil {
			return nil, Errorf("unknown subcommand '%s'. Try %s HELP.", Clip(args[1], 128), bytes.ToUpper(args[0]))
		}
	}
	if cmd.Arity > 0 && len(args) != cmd.Arity || len(args) < -cmd.Arity {
		return cmd, cmd.ArityError()
	}
	return cmd, nil
}

// ArityError is the error for a wrong number of arguments.
func (cmd *Command) ArityError() error {
	return Errorf("wrong number of arguments for '%s' command", cmd.FullName)
}

func unknownCommand(args [][]byte) error {
	const shown = 128
	var rest []byte
	for _, arg := range args[1:] {
		if len(rest) >= shown {
			break
		}
		rest = fmt.Appendf(rest, "'%s' ", Clip(arg, shown-len(rest)))
	}
	return Errorf("unknown command '%s', with args beginning with: %s", Clip(args[0], shown), rest)
}
