package acl

import (
	"crypto/rand"
	"encoding/hex"
	"slices"
	"strings"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/resp"
)

const errNoFile = engine.Error("ERR This Redis instance is not configured to use an ACL file. You may want to specify users via the ACL SETUSER " +
	"command and then issue a CONFIG REWRITE (assuming you have a Redis configuration file set) in order to store users in the Redis configuration.")

func (r *registry) registerCommand() {
	const open = engine.NoScript | engine.Loading | engine.Stale
	const admin = open | engine.Admin
	sub := func(name string, arity int, flags engine.Flags, run func(*engine.Call) error, summary string) *engine.Command {
		return &engine.Command{Name: name, Arity: arity, Flags: flags, Since: "6.0.0", Run: run, Summary: summary}
	}
	dryRun := sub("dryrun", -4, admin, r.dryRun, "Says whether a user may run a command, without running it.")
	dryRun.Since = "7.0.0"
	r.engine.Register("server", &engine.Command{
		Name: "acl", Arity: -2, Since: "6.0.0", Summary: "Manages users and their permissions.",
		Subcommands: []*engine.Command{
			sub("cat", -2, open, listCategory, "Names the categories, or the commands in one."),
			sub("deluser", -3, admin, r.deleteUsers, "Removes users and disconnects their clients."),
			dryRun,
			sub("genpass", -2, open, generatePassword, "Makes a random password of 256 bits, or as many as asked."),
			sub("getuser", 3, admin, r.getUser, "Shows a user's flags, password hashes and permissions."),
			sub("list", 2, admin, r.list, "Shows every user as a line of rules."),
			sub("load", 2, admin, r.load, "Replaces all users with those in the aclfile."),
			sub("log", -2, admin, r.log.command, "Shows or clears the record of refused commands and logins."),
			sub("save", 2, admin, r.save, "Writes all users to the aclfile."),
			sub("setuser", -3, admin, r.setUser, "Applies rules to a user, who is created if need be."),
			sub("users", 2, admin, r.listNames, "Names the users."),
			sub("whoami", 2, open, whoAmI, "Names the user of this connection."),
		},
	})
}

func errSubcommandArguments(c *engine.Call) error {
	return engine.Errorf("unknown subcommand or wrong number of arguments for '%s'. Try ACL HELP.", engine.Clip(c.Args[1], 128))
}

func texts(args [][]byte) []string {
	all := make([]string, len(args))
	for i, arg := range args {
		all[i] = string(arg)
	}
	return all
}

func (r *registry) setUser(c *engine.Call) error {
	name := string(c.Args[2])
	if name == "" || !isOneWord(name) {
		return errBadName
	}
	old := r.users[name]
	if old == nil {
		old = r.newUser(name)
	}
	u, err := r.change(old, texts(c.Args[3:]))
	if err != nil {
		return err
	}
	r.put(u)
	disconnect(c, func(client *engine.Client) bool { return client.User == name && !r.allowsSubscriptions(client) })
	c.Reply.OK()
	return nil
}

func (r *registry) deleteUsers(c *engine.Call) error {
	names := texts(c.Args[2:])
	if slices.Contains(names, engine.DefaultUser) {
		return engine.Error("ERR The 'default' user cannot be removed")
	}
	before := len(r.users)
	for _, name := range names {
		delete(r.users, name)
	}
	disconnect(c, func(client *engine.Client) bool { return !r.HasUser(client.User) })
	c.Reply.Int(before - len(r.users))
	return nil
}

func (r *registry) getUser(c *engine.Call) error {
	u, w := r.users[string(c.Args[2])], c.Reply
	if u == nil {
		w.Null()
		return nil
	}
	w.Map(6)
	w.BulkString("flags")
	w.Set(len(u.flags()))
	for _, flag := range u.flags() {
		w.BulkString(flag)
	}
	w.BulkString("passwords")
	w.Strings(u.passwords...)
	u.selectors[0].writeFields(w)
	w.BulkString("selectors")
	w.Array(len(u.selectors) - 1)
	for _, s := range u.selectors[1:] {
		w.Map(3)
		s.writeFields(w)
	}
	return nil
}

func (s *selector) writeFields(w *resp.Writer) {
	field := func(name string, rules []string) {
		w.BulkString(name)
		w.BulkString(strings.Join(rules, " "))
	}
	field("commands", s.commandRules())
	field("keys", s.keyRules())
	field("channels", s.channelRules())
}

func (r *registry) list(c *engine.Call) error {
	c.Reply.Array(len(r.users))
	for _, name := range r.names() {
		c.Reply.BulkString(r.users[name].line())
	}
	return nil
}

func (r *registry) listNames(c *engine.Call) error {
	c.Reply.Strings(r.names()...)
	return nil
}

func whoAmI(c *engine.Call) error {
	c.Reply.BulkString(c.Client.User)
	return nil
}

func (r *registry) load(c *engine.Call) error {
	if r.filePath() == "" {
		return errNoFile
	}
	users, err := r.readFile()
	if err != nil {
		return engine.Errorf("%s. WARNING: ACL errors detected, no change to the previously active ACL rules was performed",
			strings.ReplaceAll(err.Error(), "\n", ". "))
	}
	r.replaceAll(users)
	// A name may now belong to someone else, so all must log in again.
	disconnect(c, func(client *engine.Client) bool {
		return client.User != engine.DefaultUser || !r.allowsSubscriptions(client)
	})
	c.Reply.OK()
	return nil
}

func (r *registry) save(c *engine.Call) error {
	if r.filePath() == "" {
		return errNoFile
	}
	if err := r.writeFile(); err != nil {
		c.Engine.Logger.Warn("ACL SAVE failed", "error", err)
		return engine.Error("ERR There was an error trying to save the ACLs. Please check the server logs for more information")
	}
	c.Reply.OK()
	return nil
}

func listCategory(c *engine.Call) error {
	if len(c.Args) == 2 {
		c.Reply.Strings(engine.CategoryNames...)
		return nil
	}
	if len(c.Args) > 3 {
		return errSubcommandArguments(c)
	}
	category := categoryNamed(strings.ToLower(string(c.Args[2])))
	if category == 0 {
		return engine.Errorf("Unknown category '%s'", engine.Clip(c.Args[2], 128))
	}
	var names []string
	for _, cmd := range c.Engine.Commands() {
		if cmd.Categories&category != 0 {
			names = append(names, cmd.FullName)
		}
	}
	c.Reply.Strings(names...)
	return nil
}

func generatePassword(c *engine.Call) error {
	const mostBits = 4096
	bits := int64(256)
	if len(c.Args) > 3 {
		return errSubcommandArguments(c)
	}
	if len(c.Args) == 3 {
		var err error
		if bits, err = engine.Int(c.Args[2]); err != nil {
			return err
		}
	}
	if bits < 1 || bits > mostBits {
		return engine.Errorf("ACL GENPASS argument must be the number of bits for the output password, a positive number up to %d", mostBits)
	}
	random := make([]byte, (bits+7)/8)
	_, _ = rand.Read(random) // never fails
	c.Reply.BulkString(hex.EncodeToString(random)[:(bits+3)/4])
	return nil
}

func (r *registry) dryRun(c *engine.Call) error {
	u, args := r.users[string(c.Args[2])], c.Args[3:]
	if u == nil {
		return engine.Errorf("User '%s' not found", engine.Clip(c.Args[2], 128))
	}
	cmd, err := c.Engine.Resolve(args)
	if cmd == nil {
		return engine.Errorf("Command '%s' not found", engine.Clip(args[0], 128))
	}
	if err != nil {
		return err
	}
	if v := r.judge(u, cmd, args); v.reason != allowed {
		c.Reply.BulkString(v.explain(u.name, cmd, args))
	} else {
		c.Reply.OK()
	}
	return nil
}
