package trace

import (
	"slices"

	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/core/internal/engine"
)

// shownArgs returns a call's arguments without their secrets. It does not rely on
// the command having parsed them, since a mistyped command has the same password.
func shownArgs(c *engine.Call) [][]byte {
	args, shown := c.Args, c.Args
	hide := func(first, count int) {
		if &shown[0] == &args[0] {
			shown = slices.Clone(args)
		}
		for i := first; i < min(first+count, len(args)); i++ {
			shown[i] = []byte("(redacted)")
		}
	}
	switch c.Command.FullName {
	case "auth":
		hide(1, len(args))
	case "acl|setuser":
		hide(2, len(args))
	case "hello":
		for i, arg := range args {
			if engine.Is(arg, "auth") {
				hide(i+1, 2)
			}
		}
	case "migrate":
		for i := 1; i < len(args); i++ {
			if engine.Is(args[i], "auth") {
				hide(i+1, 1)
			} else if engine.Is(args[i], "auth2") {
				hide(i+1, 2)
			}
		}
	case "config|set":
		for i := 2; i < len(args); i++ {
			if config.IsSecret(string(args[i])) {
				hide(i+1, 1)
			}
		}
	}
	return shown
}
