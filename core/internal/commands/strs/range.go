package strs

import (
	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/keyspace"
)

// checkLength refuses a string that would end past proto-max-bulk-len.
func checkLength(c *engine.Call, offset int64, added int) error {
	if offset > c.Engine.Config.ProtoMaxBulkLen-int64(added) && !c.Client.Is(engine.Obeyed) {
		return engine.ErrTooLong
	}
	return nil
}

func appendText(c *engine.Call) error {
	key, suffix := c.Args[1], c.Args[2]
	entry := c.LookupWrite(key)
	old, err := engine.Text(entry)
	if err != nil {
		return err
	}
	if err := checkLength(c, int64(len(old)), len(suffix)); err != nil {
		return err
	}
	length := len(old) + len(suffix)
	if entry.Exists() {
		copy(c.EditString(key, entry, length)[len(old):], suffix)
	} else {
		c.Put(key, keyspace.StringValue(suffix), keyspace.NoExpiry)
	}
	c.Changed(key, engine.EventString, "append")
	c.Reply.Int(length)
	return nil
}

func setRange(c *engine.Call) error {
	key, patch := c.Args[1], c.Args[3]
	offset, err := engine.Int(c.Args[2])
	if err != nil {
		return err
	} else if offset < 0 {
		return engine.Error("ERR offset is out of range")
	}
	entry := c.LookupWrite(key)
	text, err := engine.Text(entry)
	if err != nil {
		return err
	}
	if len(patch) > 0 {
		if err := checkLength(c, offset, len(patch)); err != nil {
			return err
		}
		text = c.EditString(key, entry, int(offset)+len(patch))
		copy(text[offset:], patch)
		c.Changed(key, engine.EventString, "setrange")
	}
	c.Reply.Int(len(text))
	return nil
}

func getRange(c *engine.Call) error {
	start, err := engine.Int(c.Args[2])
	if err != nil {
		return err
	}
	end, err := engine.Int(c.Args[3])
	if err != nil {
		return err
	}
	text, err := engine.Text(c.Lookup(c.Args[1]))
	if err != nil {
		return err
	}
	backwards := start < 0 && end < 0 && start > end
	length := int64(len(text))
	if start < 0 {
		start = max(start+length, 0)
	}
	if end < 0 {
		end = max(end+length, 0)
	}
	if end = min(end, length-1); backwards || start > end {
		c.Reply.Bulk(nil)
	} else {
		c.Reply.Bulk(text[start : end+1])
	}
	return nil
}
