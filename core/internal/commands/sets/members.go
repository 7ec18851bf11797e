package sets

import (
	"bytes"
	"strconv"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/glob"
	"github.com/holdfast-kv/holdfast/core/internal/value/set"
	"github.com/holdfast-kv/holdfast/core/resp"
)

func add(c *engine.Call) error {
	key, given := c.Args[1], c.Args[2:]
	s, err := engine.Create[set.Set](c, key)
	if err != nil {
		return err
	}
	s.Expect(len(given))
	added := 0
	for _, member := range given {
		if s.Add(member) {
			added++
		}
	}
	if added > 0 {
		c.ChangedBy(key, added, engine.EventSet, "sadd")
	}
	c.Reply.Int(added)
	return nil
}

func remove(c *engine.Call) error {
	key := c.Args[1]
	s, err := engine.Edit[set.Set](c, key)
	if err != nil {
		return err
	}
	removed := 0
	for _, member := range c.Args[2:] {
		if s != nil && s.Remove(member) {
			removed++
		}
	}
	if removed > 0 {
		c.ChangedBy(key, removed, engine.EventSet, "srem")
	}
	c.Reply.Int(removed)
	return nil
}

func move(c *engine.Call) error {
	from, to, member := c.Args[1], c.Args[2], c.Args[3]
	source, err := engine.Edit[set.Set](c, from)
	if err != nil {
		return err
	}
	// The destination's type matters only if there is a source.
	if _, err := engine.View[set.Set](c.LookupWrite(to)); err != nil && source != nil {
		return err
	}
	present := source != nil && source.Has(member)
	if !present || bytes.Equal(from, to) {
		c.Reply.Flag(present)
		return nil
	}

	source.Remove(member)
	c.Changed(from, engine.EventSet, "srem")
	if source.Len() == 0 {
		// Subscribers hear of this before they hear of the destination.
		c.Delete(from)
		c.Notify(engine.EventGeneric, "del", from)
	}
	destination, err := engine.Create[set.Set](c, to)
	if err != nil {
		return err
	}
	if destination.Add(member) {
		c.Changed(to, engine.EventSet, "sadd")
	}
	c.Reply.Int(1)
	return nil
}

// readOrEmpty returns the set at the command's key. A missing key reads as an empty set.
func readOrEmpty(c *engine.Call) (*set.Set, error) {
	s, err := engine.Read[set.Set](c, c.Args[1])
	if s == nil {
		return &empty, err
	}
	return s, nil
}

// empty is never changed.
var empty set.Set

func card(c *engine.Call) error {
	s, err := readOrEmpty(c)
	if err != nil {
		return err
	}
	c.Reply.Int(s.Len())
	return nil
}

func isMember(c *engine.Call) error {
	s, err := readOrEmpty(c)
	if err != nil {
		return err
	}
	c.Reply.Flag(s.Has(c.Args[2]))
	return nil
}

func areMembers(c *engine.Call) error {
	s, err := readOrEmpty(c)
	if err != nil {
		return err
	}
	c.Reply.Array(len(c.Args) - 2)
	for _, member := range c.Args[2:] {
		c.Reply.Flag(s.Has(member))
	}
	return nil
}

func members(c *engine.Call) error {
	s, err := readOrEmpty(c)
	if err != nil {
		return err
	}
	replyWithSet(c, s)
	return nil
}

func replyWithSet(c *engine.Call, s *set.Set) {
	c.Reply.Set(s.Len())
	for member := range s.All() {
		c.Reply.Bulk(member)
	}
}

func scan(c *engine.Call) error {
	cursor, err := engine.ScanCursor(c.Args[2])
	if err != nil {
		return err
	}
	s, err := readOrEmpty(c)
	if err != nil {
		return err
	}
	options, err := engine.ParseScanOptions(c.Args[3:], false)
	// Redis does not look at the options when the key is missing.
	if err != nil && s.Len() > 0 {
		return err
	}
	var page resp.Writer
	found := 0
	cursor = s.Scan(cursor, options.Count, func(member []byte) {
		if options.Match == nil || glob.Match(options.Match, member, false) {
			page.Bulk(member)
			found++
		}
	})
	c.Reply.Array(2)
	c.Reply.BulkString(strconv.FormatUint(cursor, 10))
	c.Reply.Array(found)
	c.Reply.Buf = append(c.Reply.Buf, page.Buf...)
	return nil
}
