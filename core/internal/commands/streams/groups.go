package streams

import (
	"fmt"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/value/stream"
)

const errNeedsKey = engine.Error("ERR The XGROUP subcommand requires the key to exist. " +
	"Note that for CREATE you may want to use the MKSTREAM option to create an empty stream automatically.")

func quoted(text []byte) []byte { return engine.Clip(text, len(text)) }

func errNoKeyOrGroup(key, group []byte, where string) error {
	return engine.Error(fmt.Sprintf("NOGROUP No such key '%s' or consumer group '%s'%s", quoted(key), quoted(group), where))
}

func errNoGroup(key, group []byte) error {
	return engine.Error(fmt.Sprintf("NOGROUP No such consumer group '%s' for key name '%s'", quoted(group), quoted(key)))
}

// parseGroupOptions reads what follows the ID of CREATE or SETID.
func parseGroupOptions(c *engine.Call, creating bool) (entriesRead int64, makeStream bool, err error) {
	entriesRead = stream.Unknown
	for i := 5; i < len(c.Args) && err == nil; i++ {
		switch {
		case creating && engine.Is(c.Args[i], "mkstream"):
			makeStream = true
		case engine.Is(c.Args[i], "entriesread") && i+1 < len(c.Args):
			i++
			if entriesRead, err = engine.Int(c.Args[i]); entriesRead < stream.Unknown && err == nil {
				err = engine.Error("ERR value for ENTRIESREAD must be positive or -1")
			}
		default:
			err = subcommandSyntax(c, "XGROUP")
		}
	}
	return entriesRead, makeStream, err
}

// editStream opens the key of an XGROUP subcommand, which must exist.
func editStream(c *engine.Call) (*stream.Stream, error) {
	s, err := engine.Edit[stream.Stream](c, c.Args[2])
	if s == nil && err == nil {
		err = errNeedsKey
	}
	return s, err
}

// editGroup is editStream for a subcommand whose group must exist too.
func editGroup(c *engine.Call) (s *stream.Stream, g stream.GroupEditor, err error) {
	if s, err = editStream(c); err != nil {
		return s, g, err
	}
	g, found := s.EditGroup(c.Args[3])
	if !found {
		err = errNoGroup(c.Args[2], c.Args[3])
	}
	return s, g, err
}

// groupChanged reports a change that WATCH does not count, as the entries are the same.
func groupChanged(c *engine.Call, event string) {
	c.Dirty(1)
	c.Notify(engine.EventStream, event, c.Args[2])
}

func createGroup(c *engine.Call) error {
	const mostArgs = 8
	entriesRead, makeStream, err := parseGroupOptions(c, true)
	if err != nil {
		return err
	}
	key := c.Args[2]
	s, err := engine.Edit[stream.Stream](c, key)
	var lastID stream.ID
	switch {
	case err != nil:
	case s == nil && !makeStream:
		err = errNeedsKey
	case len(c.Args) > mostArgs:
		err = subcommandSyntax(c, "XGROUP")
	case string(c.Args[4]) != "$":
		lastID, err = parseID(c.Args[4], 0)
	case s != nil:
		lastID = s.LastID
	}
	if s == nil && err == nil {
		s, err = engine.Create[stream.Stream](c, key)
		c.ChangedBy(key, 0, engine.EventStream, "")
	}
	if err != nil {
		return err
	}
	g, added := s.AddGroup(c.Args[3])
	if !added {
		return engine.Error("BUSYGROUP Consumer Group name already exists")
	}
	g.MoveTo(lastID, entriesRead)
	groupChanged(c, "xgroup-create")
	c.Reply.OK()
	return nil
}

func moveGroup(c *engine.Call) error {
	const mostArgs = 7
	entriesRead, _, err := parseGroupOptions(c, false)
	if err != nil {
		return err
	}
	s, g, err := editGroup(c)
	if err != nil {
		return err
	} else if len(c.Args) > mostArgs {
		return subcommandSyntax(c, "XGROUP")
	}
	lastID := s.LastID
	if string(c.Args[4]) != "$" {
		if lastID, err = parseOpenID(c.Args[4], 0); err != nil {
			return err
		}
	}
	g.MoveTo(lastID, entriesRead)
	groupChanged(c, "xgroup-setid")
	c.Reply.OK()
	return nil
}

func destroyGroup(c *engine.Call) error {
	s, err := editStream(c)
	if err != nil {
		return err
	}
	found := s.RemoveGroup(c.Args[3])
	if found {
		groupChanged(c, "xgroup-destroy")
		c.Wake(c.Args[2])
	}
	c.Reply.Flag(found)
	return nil
}

func createConsumer(c *engine.Call) error {
	_, g, err := editGroup(c)
	if err != nil {
		return err
	}
	_, added := g.AddConsumer(c.Args[4], c.Now())
	if added {
		groupChanged(c, "xgroup-createconsumer")
	}
	c.Reply.Flag(added)
	return nil
}

func deleteConsumer(c *engine.Call) error {
	_, g, err := editGroup(c)
	if err != nil {
		return err
	}
	dropped, found := g.RemoveConsumer(c.Args[4])
	if found {
		groupChanged(c, "xgroup-delconsumer")
	}
	c.Reply.Int(dropped)
	return nil
}
