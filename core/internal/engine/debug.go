package engine

import "strings"

// DebugCommand is a subcommand of DEBUG. These are not rows of the command
// table, because Redis shows DEBUG to COMMAND and ACL as one command.
type DebugCommand struct {
	// Name is in lower case. Arity counts DEBUG too; a negative one is a minimum.
	Name    string
	Arity   int
	Summary string
	Run     func(c *Call) error
}

const errDebugDisabled = Error(`ERR DEBUG command not allowed. If the enable-debug-command option is set to "local", ` +
	`you can run it from a local connection, otherwise you need to set this option in the configuration file, and then restart the server.`)

// AddDebug adds subcommands to DEBUG.
func (e *Engine) AddDebug(commands ...DebugCommand) { e.debug = append(e.debug, commands...) }

// Enabled reports whether a setting of no, yes or local lets this client in.
func (c *Client) Enabled(setting string) bool {
	return setting == "yes" || setting == "local" && c.Is(Loopback)
}

func (e *Engine) registerDebug() {
	e.Register("server", &Command{
		Name: "debug", Arity: -2, Flags: Admin | NoScript | Loading | Stale | protected, Since: "1.0.0",
		Summary: "Inspects and provokes the server, for tests. DEBUG HELP lists how.", Run: debug,
	})
	e.AddDebug(DebugCommand{"help", 2, "Lists the subcommands.", debugHelp})
}

func debug(c *Call) error {
	for _, sub := range c.Engine.debug {
		if Is(c.Args[1], sub.Name) && (len(c.Args) == sub.Arity || sub.Arity < 0 && len(c.Args) >= -sub.Arity) {
			return sub.Run(c)
		}
	}
	return c.SubcommandArgumentsError()
}

func debugHelp(c *Call) error {
	c.Reply.Array(1 + 2*len(c.Engine.debug))
	c.Reply.Status("DEBUG <subcommand> [<arg> [value] [opt] ...]. Subcommands are:")
	for _, sub := range c.Engine.debug {
		c.Reply.Status(strings.ToUpper(sub.Name))
		c.Reply.Status("    " + sub.Summary)
	}
	return nil
}
