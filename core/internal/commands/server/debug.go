package server

import (
	"time"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
)

func addDebug(e *engine.Engine) {
	e.AddDebug(
		engine.DebugCommand{Name: "sleep", Arity: 3, Summary: "Stops the server for a number of seconds.", Run: sleep},
		engine.DebugCommand{Name: "set-active-expire", Arity: 3, Summary: "With 0, expired keys go only when they are asked for.", Run: setActiveExpire},
		engine.DebugCommand{Name: "log", Arity: 3, Summary: "Writes a line to the server's log.", Run: logLine},
	)
}

func sleep(c *engine.Call) error {
	seconds, err := engine.Float(c.Args[2])
	if err == nil {
		time.Sleep(time.Duration(seconds * float64(time.Second)))
		c.Reply.OK()
	}
	return err
}

func setActiveExpire(c *engine.Call) error {
	c.Engine.SetActiveExpiry(string(c.Args[2]) != "0")
	c.Reply.OK()
	return nil
}

func logLine(c *engine.Call) error {
	c.Engine.Logger.Warn("DEBUG LOG: " + string(c.Args[2]))
	c.Reply.OK()
	return nil
}
