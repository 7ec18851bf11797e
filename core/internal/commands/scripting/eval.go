package scripting

import (
	"bytes"
	"crypto/sha1" //nolint:gosec // the protocol names scripts by it
	"encoding/hex"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/luavm"
)

const errNoScript = engine.Error("NOSCRIPT No matching script. Please use EVAL.")

func (h *host) registerScript() {
	h.engine.Register("scripting", &engine.Command{
		Name: "script", Arity: -2, Since: "2.6.0", Summary: "Manages the cache of scripts.",
		Subcommands: subcommands("2.6.0",
			&engine.Command{Name: "load", Arity: 3, Flags: engine.Stale, Run: h.scriptLoad, Summary: "Caches a script and returns its SHA-1."},
			&engine.Command{Name: "exists", Arity: -3, Run: h.scriptExists, Summary: "Tells which of these SHA-1s are in the cache."},
			&engine.Command{Name: "flush", Arity: -2, Run: h.scriptFlush, Summary: "Empties the cache."},
			&engine.Command{Name: "kill", Arity: 2, Flags: engine.AllowBusy, Run: h.kill, Summary: "Ends the busy script, unless it has written."},
			&engine.Command{Name: "debug", Arity: 3, Since: "3.2.0", Run: scriptDebug, Summary: "Accepts only NO: there is no Lua debugger."},
		),
	})
}

func digest(data []byte) string {
	sum := sha1.Sum(data) //nolint:gosec // see the import
	return hex.EncodeToString(sum[:])
}

// cache returns the compiled script, which it keeps until SCRIPT FLUSH.
func (h *host) cache(source []byte) (*program, error) {
	name := digest(source)
	if p := h.scripts[name]; p != nil {
		return p, nil
	}
	declared, body, err := parseScript(source)
	if err != nil {
		return nil, err
	}
	if h.scriptVM == nil {
		h.scriptVM = h.newVM(true)
	}
	code, err := h.scriptVM.Compile(string(body), "user_script")
	if err != nil {
		return nil, engine.Errorf("Error compiling script (new function): %v", err)
	}
	h.scripts[name] = &program{name: name, code: code, flags: declared}
	h.scriptBytes += len(source)
	h.scriptCodeBytes += luavm.CodeSize(code.Proto)
	return h.scripts[name], nil
}

func (h *host) findScript(name []byte) *program {
	if p := h.scripts[string(name)]; p != nil {
		return p
	}
	return h.scripts[string(bytes.ToLower(name))]
}

// splitKeys divides the arguments after the count of keys.
func splitKeys(c *engine.Call) (keys, args [][]byte, err error) {
	rest := c.Args[3:]
	switch count, err := engine.Int(c.Args[2]); {
	case err != nil:
		return nil, nil, err
	case count > int64(len(rest)):
		return nil, nil, engine.Error("ERR Number of keys can't be greater than number of args")
	case count < 0:
		return nil, nil, engine.Error("ERR Number of keys can't be negative")
	default:
		return rest[:count], rest[count:], nil
	}
}

func (h *host) eval(c *engine.Call) error { return h.runScript(c, h.cache) }

func (h *host) evalCached(c *engine.Call) error {
	if len(c.Args[1]) != 2*sha1.Size {
		return errNoScript
	}
	return h.runScript(c, func(name []byte) (*program, error) {
		if p := h.findScript(name); p != nil {
			return p, nil
		}
		return nil, errNoScript
	})
}

func (h *host) runScript(c *engine.Call, find func([]byte) (*program, error)) error {
	keys, args, err := splitKeys(c)
	if err != nil {
		return err
	}
	p, err := find(c.Args[1])
	if err != nil {
		return err
	}
	vm := h.scriptVM
	if c.Client.Is(engine.Obeyed) {
		// Redis logged whole scripts only while it seeded each of them with 0.
		vm.Seed(0)
	}
	vm.SetGlobal("KEYS", stringTable(vm, keys))
	vm.SetGlobal("ARGV", stringTable(vm, args))
	return h.execute(&run{call: c, program: p, vm: vm, kind: scriptKind})
}

func (h *host) scriptLoad(c *engine.Call) error {
	p, err := h.cache(c.Args[2])
	if err == nil {
		c.Reply.BulkString(p.name)
	}
	return err
}

func (h *host) scriptExists(c *engine.Call) error {
	c.Reply.Array(len(c.Args) - 2)
	for _, name := range c.Args[2:] {
		c.Reply.Flag(h.findScript(name) != nil)
	}
	return nil
}

func (h *host) scriptFlush(c *engine.Call) error {
	if !validFlushMode(c.Args[2:]) {
		return engine.Error("ERR SCRIPT FLUSH only support SYNC|ASYNC option")
	}
	h.scriptVM, h.scripts, h.scriptBytes, h.scriptCodeBytes = nil, map[string]*program{}, 0, 0
	c.Reply.OK()
	return nil
}

func scriptDebug(c *engine.Call) error {
	switch mode := c.Args[2]; {
	case engine.Is(mode, "yes") || engine.Is(mode, "sync"):
		return engine.Error("ERR Holdfast has no Lua debugger")
	case !engine.Is(mode, "no"):
		return engine.Error("ERR Use SCRIPT DEBUG YES/SYNC/NO")
	}
	c.Reply.OK()
	return nil
}
