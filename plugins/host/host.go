// Package host finds, launches and supervises plugins, and stands in for them
// as the interfaces of package sdk.
//
// A plugin that dies is started and opened again, with back-off. A call that its
// death cuts short fails with [sdk.ErrInterrupted]; a call made while it is down
// waits for it, for a bounded time. No plugin outlives this process.
package host

import (
	"encoding/hex"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"
)

// Options are what all plugins of one server share.
type Options struct {
	// Builtins are the plugins that this program serves when it is run as
	// "PROGRAM serve-plugin KIND NAME".
	Builtins []Program
	// PluginDir holds other plugins. It may be empty.
	PluginDir string
	// Logger receives the plugins' logs. Nil discards them.
	Logger *slog.Logger
	// Registry, if set, lists each plugin until it is closed.
	Registry *Registry
}

// ServeCommand is the hidden subcommand that serves a built-in plugin.
const ServeCommand = "serve-plugin"

// Kind says which interface a plugin implements.
type Kind string

// The kinds of plugin.
const (
	KindStrategy Kind = "strategy"
	KindTarget   Kind = "target"
)

// Status is the health of one supervised plugin.
type Status struct {
	// Name is the strategy's name, or the name that the user gave the target.
	Name string
	Kind Kind
	// Plugin names the program, such as "hybrid" or "s3".
	Plugin string
	// PID is 0 while the plugin is down.
	PID      int
	Restarts int
	// LastError is why it last died or failed to start; empty if it never has.
	LastError string
}

// Registry lists running plugins. The zero value is ready to use.
type Registry struct {
	mu      sync.Mutex
	running []*supervisor
}

// List returns the status of each plugin, in the order of their start. It never
// waits for a plugin.
func (r *Registry) List() []Status {
	r.mu.Lock()
	defer r.mu.Unlock()
	list := make([]Status, len(r.running))
	for i, s := range r.running {
		list[i] = s.status()
	}
	return list
}

func (r *Registry) add(s *supervisor) {
	if r != nil {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.running = append(r.running, s)
	}
}

func (r *Registry) remove(s *supervisor) {
	if r != nil {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.running = slices.DeleteFunc(r.running, func(other *supervisor) bool { return other == s })
	}
}

// These options of a directive are the host's. The plugin never sees them.
const (
	optionPin     = "sha256"
	optionTimeout = "plugin-timeout"

	defaultTimeout = 10 * time.Second
)

// hostOptions are the parsed values of the host's options.
type hostOptions struct {
	// pin is the SHA-256 that the executable must have, or nil.
	pin []byte
	// timeout is how long a call waits for a plugin that is down, and how long the
	// log stream may stand still.
	timeout time.Duration
}

func parseHostOptions(options map[string]string) (hostOptions, error) {
	parsed := hostOptions{timeout: defaultTimeout}
	var err error
	if text, ok := options[optionPin]; ok {
		if parsed.pin, err = hex.DecodeString(text); err != nil || len(parsed.pin) != 32 {
			return parsed, fmt.Errorf("%s= takes the 64 hexadecimal digits that sha256sum prints", optionPin)
		}
	}
	if text, ok := options[optionTimeout]; ok {
		if parsed.timeout, err = time.ParseDuration(text); err != nil || parsed.timeout < time.Millisecond || parsed.timeout > 24*time.Hour {
			return parsed, fmt.Errorf("%s= takes a time from 1ms to 24h, such as 30s, not %q", optionTimeout, text)
		}
	}
	return parsed, nil
}

// pluginOptions returns the options that are the plugin's, as they are sent.
func pluginOptions(options map[string]string) map[string][]byte {
	wire := make(map[string][]byte, len(options))
	for key, value := range options {
		wire[key] = []byte(value)
	}
	maps.DeleteFunc(wire, func(key string, _ []byte) bool { return key == optionPin || key == optionTimeout })
	return wire
}

func (o Options) logger() *slog.Logger {
	if o.Logger == nil {
		return slog.New(slog.DiscardHandler)
	}
	return o.Logger
}
