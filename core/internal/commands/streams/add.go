package streams

import (
	"bytes"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/value/stream"
)

const (
	errZeroID    = engine.Error("ERR The ID specified in XADD must be greater than 0-0")
	errSmallID   = engine.Error("ERR The ID specified in XADD is equal or smaller than the target stream top item")
	errExhausted = engine.Error("ERR The stream has exhausted the last possible ID, unable to add more items")
	errTooLarge  = engine.Error("ERR Elements are too large to be stored")
)

// newID is the ID argument of XADD: "*", "millis-*" or a whole ID.
type newID struct {
	stream.ID
	anyMillis, anySeq bool
}

func parseNewID(arg []byte) (wanted newID, err error) {
	if string(arg) == "*" {
		return newID{anyMillis: true, anySeq: true}, nil
	}
	arg, wanted.anySeq = bytes.CutSuffix(arg, []byte("-*"))
	if wanted.anySeq && bytes.IndexByte(arg, '-') >= 0 {
		return wanted, errBadID
	}
	wanted.ID, err = parseID(arg, 0)
	return wanted, err
}

// after chooses the ID of the entry that follows last.
func (wanted newID) after(last stream.ID, now int64) (stream.ID, error) {
	next, ok := last.Next()
	if !ok {
		return next, errExhausted
	}
	id := wanted.ID
	if wanted.anyMillis {
		id.Millis = uint64(now)
	}
	switch {
	case last.Before(id):
		return id, nil
	case wanted.anyMillis || wanted.anySeq && id.Millis == next.Millis:
		return next, nil
	}
	return id, errSmallID
}

type addRequest struct {
	trimOptions
	mustExist bool
	id        newID
	pairs     [][]byte
}

func (r *addRequest) parse(c *engine.Call) (err error) {
	args := c.Args[2:]
	for len(args) > 0 {
		used, err := r.trimOptions.parse(args)
		if err != nil {
			return err
		}
		if used == 0 {
			if !engine.Is(args[0], "nomkstream") {
				break
			}
			r.mustExist, used = true, 1
		}
		args = args[used:]
	}
	if len(args) > 0 {
		if r.id, err = parseNewID(args[0]); err != nil {
			return err
		}
		r.pairs = args[1:]
	}
	switch err := r.complete(c, false); {
	case err != nil:
		return err
	case len(r.pairs) == 0 || len(r.pairs)%2 != 0:
		return c.Command.ArityError()
	case r.id == newID{}:
		return errZeroID
	}
	size := 0
	for _, text := range r.pairs {
		size += len(text)
	}
	if size > stream.MaxEntryBytes {
		return errTooLarge
	}
	return nil
}

func add(c *engine.Call) error {
	var r addRequest
	if err := r.parse(c); err != nil {
		return err
	}
	key := c.Args[1]
	s, err := engine.Edit[stream.Stream](c, key)
	if s == nil && err == nil {
		if r.mustExist {
			c.Reply.Null()
			return nil
		}
		// A new stream refuses no ID that parse has let through.
		s, err = engine.Create[stream.Stream](c, key)
	}
	if err != nil {
		return err
	}
	id, err := r.id.after(s.LastID, c.Now())
	if err != nil {
		return err
	}
	s.Add(id, r.pairs)
	var buf stream.IDText
	text := id.Text(&buf)
	c.Reply.Bulk(text)
	c.Changed(key, engine.EventStream, "xadd")
	if r.given && s.Trim(r.Trim) > 0 {
		c.Notify(engine.EventStream, "xtrim", key)
		c.Effect("XADD", key, "MAXLEN", "=", s.Len(), text, r.pairs)
	} else {
		c.Effect("XADD", key, text, r.pairs)
	}
	return nil
}

// idSettings are the arguments of XSETID. The counters are optional.
type idSettings struct {
	last, maxDeleted stream.ID
	entriesAdded     int64
}

func parseIDSettings(args [][]byte) (set idSettings, err error) {
	set.entriesAdded = stream.Unknown
	set.last, err = parseID(args[0], 0)
	for args = args[1:]; len(args) > 0 && err == nil; args = args[2:] {
		switch {
		case len(args) < 2:
			return set, engine.ErrSyntax
		case engine.Is(args[0], "entriesadded"):
			if set.entriesAdded, err = engine.Int(args[1]); err == nil && set.entriesAdded < 0 {
				err = engine.Error("ERR entries_added must be positive")
			}
		case engine.Is(args[0], "maxdeletedid"):
			if set.maxDeleted, err = parseID(args[1], 0); err == nil && set.last.Before(set.maxDeleted) {
				err = engine.Error("ERR The ID specified in XSETID is smaller than the provided max_deleted_entry_id")
			}
		default:
			err = engine.ErrSyntax
		}
	}
	return set, err
}

func setID(c *engine.Call) error {
	set, err := parseIDSettings(c.Args[2:])
	if err != nil {
		return err
	}
	s, err := engine.Edit[stream.Stream](c, c.Args[1])
	switch {
	case err != nil:
		return err
	case s == nil:
		return engine.ErrNoSuchKey
	case set.last.Before(s.MaxDeletedID) && !c.Client.Is(engine.Obeyed): // Redis 7.0 allows and logs it
		return engine.Error("ERR The ID specified in XSETID is smaller than current max_deleted_entry_id")
	case s.HasAfter(set.last):
		return engine.Error("ERR The ID specified in XSETID is smaller than the target stream top item")
	case set.entriesAdded != stream.Unknown && set.entriesAdded < int64(s.Len()):
		return engine.Error("ERR The entries_added specified in XSETID is smaller than the target stream length")
	}
	if s.LastID = set.last; set.entriesAdded != stream.Unknown {
		s.EntriesAdded = set.entriesAdded
	}
	if set.maxDeleted != (stream.ID{}) {
		s.MaxDeletedID = set.maxDeleted
	}
	c.Dirty(1)
	c.Notify(engine.EventStream, "xsetid", c.Args[1])
	c.Reply.OK()
	return nil
}
