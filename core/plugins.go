package core

import "github.com/holdfast-kv/holdfast/core/internal/engine"

func (s *Server) pluginCommand(c *engine.Call) error {
	if !engine.Is(c.Args[2], "list") {
		return engine.Error("ERR syntax error, try HOLDFAST PLUGIN LIST")
	}
	var rows []Fields
	if s.options.Plugins != nil {
		rows = s.options.Plugins()
	}
	replyRows(c, rows)
	return nil
}
