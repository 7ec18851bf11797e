// Package acl decides who may connect and what they may do: Redis's users with
// their passwords, commands, keys, channels and selectors, and the ACL command.
//
// A user is never changed. New rules make a copy, which replaces it only if all
// of them were good.
package acl

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/core/internal/engine"
)

// registry holds the users, and is the engine's Access.
type registry struct {
	engine *engine.Engine
	users  map[string]*user
	// standard is the default user, which most commands run as.
	standard *user
	log      denialLog
	// keys is scratch space for each check.
	keys []engine.KeyArg

	// undo has the default user from before the latest change of requirepass, and
	// the configuration that it went with.
	undo struct {
		config *config.Config
		user   *user
	}
}

// Attach adds the ACL command, applies rename-command, loads the users and takes
// over access control. Rules name commands, so all others must be registered by now.
func Attach(e *engine.Engine) error {
	r := &registry{engine: e}
	r.registerCommand()
	for _, rename := range e.Config.RenameCommands {
		if err := e.Rename(rename.From, rename.To); err != nil && !isForeign(rename.From) {
			return fmt.Errorf("%s: rename-command: %w", rename.Place, err)
		}
	}
	users, err := r.configuredUsers()
	if err != nil {
		return err
	}
	r.replaceAll(users)
	if e.Config.RequirePass != "" && !slices.Contains(r.standard.passwords, hashOf([]byte(e.Config.RequirePass))) {
		e.Logger.Warn("requirepass has no effect, because the default user is declared with other rules")
	}
	e.Access = r
	e.Hooks.ConfigChanged = append(e.Hooks.ConfigChanged, r.followRequirePass)
	e.Hooks.ConfigRewrite = append(e.Hooks.ConfigRewrite, r.declareUsers)
	r.log.attach(e)
	return nil
}

func (r *registry) configuredUsers() (map[string]*user, error) {
	cfg := r.engine.Config
	switch {
	case cfg.ACLFile == "":
		return r.build(cfg.Users)
	case len(cfg.Users) > 0:
		return nil, fmt.Errorf("%s: users can be declared by user lines or in an aclfile, but not both", cfg.Users[0].Place)
	}
	return r.readFile()
}

// build makes the declared users, and the default one if it is not among them.
func (r *registry) build(declared []config.User) (map[string]*user, error) {
	users := map[string]*user{engine.DefaultUser: r.implicitDefault()}
	var faults []error
	for _, d := range declared {
		u, err := r.change(r.newUser(d.Name), d.Rules)
		if err != nil {
			faults = append(faults, fmt.Errorf("%s: user %q: %w", d.Place, d.Name, withoutSecrets(err)))
			continue
		}
		u.declared = d.Rules
		users[d.Name] = u
	}
	return users, errors.Join(faults...)
}

// implicitDefault may do everything, given requirepass.
func (r *registry) implicitDefault() *user {
	u := r.newUser(engine.DefaultUser)
	u.enabled = true
	u.selectors[0] = selector{allCommands: true, allKeys: true, allChannels: true}
	u.setOnlyPassword(r.engine.Config.RequirePass)
	return u
}

func (r *registry) replaceAll(users map[string]*user) {
	r.users, r.standard = users, users[engine.DefaultUser]
}

func (r *registry) put(u *user) {
	r.users[u.name] = u
	r.standard = r.users[engine.DefaultUser]
}

func (r *registry) names() []string { return slices.Sorted(maps.Keys(r.users)) }

func (r *registry) followRequirePass(old *config.Config) error {
	switch cfg := r.engine.Config; {
	case cfg.RequirePass == old.RequirePass:
	case cfg == r.undo.config:
		// The CONFIG SET was refused for another directive. The user may have had
		// other passwords than requirepass, and must not be left with none.
		r.put(r.undo.user)
	default:
		r.undo.config, r.undo.user = old, r.standard
		u := r.standard.clone()
		u.setOnlyPassword(cfg.RequirePass)
		r.put(u)
	}
	return nil
}

// declareUsers gives CONFIG REWRITE the user lines.
func (r *registry) declareUsers(cfg *config.Config) {
	if cfg.ACLFile != "" {
		return
	}
	cfg.Users = nil
	for _, name := range r.names() {
		u := r.users[name]
		// A line stays as its author spelt it, for as long as it means the same.
		if original, err := r.change(r.newUser(name), u.declared); err == nil && original.line() == u.line() {
			cfg.Users = append(cfg.Users, config.User{Name: name, Rules: u.declared})
		} else if u.line() != r.implicitDefault().line() {
			cfg.Users = append(cfg.Users, config.User{Name: name, Rules: u.rules()})
		}
	}
}

// disconnect closes the clients that chosen picks, the caller after its reply.
func disconnect(c *engine.Call, chosen func(*engine.Client) bool) {
	for _, client := range c.Engine.Clients() {
		switch {
		case client.Is(engine.Obeyed) || !chosen(client):
		case client == c.Client:
			client.Flags |= engine.CloseAfterReply
		default:
			client.Close()
		}
	}
}
