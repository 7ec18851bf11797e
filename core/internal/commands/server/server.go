// Package server has the commands that report on the server as a whole, and the
// parts of INFO that no feature owns.
package server

import (
	"time"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
)

// Register adds INFO, TIME, MEMORY and LOLWUT.
func Register(e *engine.Engine) {
	e.Register("server",
		&engine.Command{Name: "info", Arity: -1, Flags: engine.Loading | engine.Stale, Categories: engine.CatDangerous, Since: "1.0.0", Run: info,
			Summary: "Reports the server's state and counters, by section."},
		&engine.Command{Name: "time", Arity: 1, Flags: engine.Loading | engine.Stale | engine.Fast, Since: "2.6.0", Run: currentTime,
			Summary: "Gives the server's clock, in seconds and microseconds."},
		&engine.Command{Name: "lolwut", Arity: -1, Flags: engine.ReadOnly | engine.Fast, Since: "5.0.0", Run: lolwut,
			Summary: "Draws a picture, and gives the version."},
	)
	addInfo(e)
	addMemory(e)
	addDebug(e)
}

func info(c *engine.Call) error {
	sections := make([]string, len(c.Args)-1)
	for i, arg := range c.Args[1:] {
		sections[i] = string(arg)
	}
	c.Reply.Verbatim("txt", c.Engine.Info(sections...))
	return nil
}

func currentTime(c *engine.Call) error {
	micros := time.Now().UnixMicro()
	if c.Client.Is(engine.Script) {
		micros = c.Now() * 1000 // time stands still in a script
	}
	c.Reply.Array(2)
	c.Reply.BulkInt(micros / 1e6)
	c.Reply.BulkInt(micros % 1e6)
	return nil
}
