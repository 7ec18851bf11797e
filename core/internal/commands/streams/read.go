package streams

import (
	"slices"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/value"
	"github.com/holdfast-kv/holdfast/core/internal/value/stream"
	"github.com/holdfast-kv/holdfast/core/resp"
)

// readRequest is an XREAD or XREADGROUP.
type readRequest struct {
	grouped         bool
	group, consumer []byte
	noAck           bool
	count           int64
	block           bool
	deadline        int64
	keys, ids       [][]byte
}

// findStreams passes over the options, since a group or consumer may be named "streams".
func findStreams(args [][]byte) (keys []engine.KeyArg) {
	for i := 1; i < len(args); i++ {
		if engine.Is(args[i], "group") {
			i += 2
		} else if engine.Is(args[i], "streams") {
			for n := range (len(args) - i - 1) / 2 {
				keys = append(keys, engine.KeyArg{Position: i + 1 + n, Flags: reads})
			}
			break
		}
	}
	return keys
}

func (r *readRequest) parse(c *engine.Call) error {
	hasGroup := false
	for args := c.Args[1:]; r.keys == nil; {
		if len(args) == 0 {
			return engine.ErrSyntax
		}
		used, err := r.parseOption(c, args[0], args[1:])
		if err != nil {
			return err
		}
		hasGroup = hasGroup || engine.Is(args[0], "group")
		args = args[1+used:]
	}
	if r.grouped && !hasGroup {
		return engine.Error("ERR Missing GROUP option for XREADGROUP")
	}
	if r.count <= 0 {
		r.count = unlimited
	}
	return nil
}

func (r *readRequest) parseOption(c *engine.Call, option []byte, rest [][]byte) (used int, err error) {
	switch {
	case engine.Is(option, "noack"):
		r.noAck = true
		return 0, r.needGroup("NOACK")
	case len(rest) == 0:
	case engine.Is(option, "count"):
		r.count, err = engine.Int(rest[0])
		return 1, err
	case engine.Is(option, "block"):
		if c.Client.Is(engine.Script) {
			return 0, engine.Errorf("%s command is not allowed with BLOCK option from scripts", c.Args[0])
		}
		r.block = true
		r.deadline, err = c.DeadlineInMillis(rest[0])
		return 1, err
	case engine.Is(option, "group") && len(rest) >= 2:
		r.group, r.consumer = rest[0], rest[1]
		return 2, r.needGroup("GROUP")
	case engine.Is(option, "streams"):
		if len(rest)%2 != 0 {
			newest := '$'
			if r.grouped {
				newest = '>'
			}
			return 0, engine.Errorf("Unbalanced '%s' list of streams: for each stream key an ID or '%c' must be specified.", c.Command.Name, newest)
		}
		r.keys, r.ids = rest[:len(rest)/2], rest[len(rest)/2:]
		return len(rest), nil
	}
	return 0, engine.ErrSyntax
}

func (r *readRequest) needGroup(option string) error {
	if r.grouped {
		return nil
	}
	return engine.Errorf("The %s option is only supported by XREADGROUP. You called XREAD instead.", option)
}

// source is one stream of a request, which is nil if its key is missing, and the
// ID after which to read.
type source struct {
	stream *stream.Stream
	after  stream.ID
}

// results writes the reply of a read: the entries of each stream that has any.
type results struct {
	*resp.Writer
	mark, streams int
}

func (w *results) begin(key []byte) {
	if w.streams++; !w.RESP3 {
		w.Array(2)
	}
	w.Bulk(key)
}

// finish closes the reply or, if there is nothing in it, waits as the request asks.
func (w *results) finish(c *engine.Call, r *readRequest, laterArgs [][]byte) (err error) {
	switch {
	case w.streams > 0 && w.RESP3:
		w.Enclose(w.mark, resp.Map, w.streams)
	case w.streams > 0:
		w.Enclose(w.mark, resp.Array, w.streams)
	case r.block:
		_, err = c.Block(engine.Wait{Keys: r.keys, Type: value.Stream, AnyChange: r.grouped, Args: laterArgs, Deadline: r.deadline})
	default:
		w.NullArray()
	}
	return err
}

func readStreams(c *engine.Call) error {
	var r readRequest
	if err := r.parse(c); err != nil {
		return err
	}
	sources := make([]source, 0, 4)
	for i, key := range r.keys {
		from, err := openSource(c, key, r.ids[i])
		if err != nil {
			return err
		}
		sources = append(sources, from)
	}
	w := results{Writer: c.Reply, mark: c.Reply.Mark()}
	for i, from := range sources {
		if from.stream != nil && from.stream.HasAfter(from.after) {
			first, _ := from.after.Next()
			w.begin(r.keys[i])
			replyEntries(c.Reply, from.stream.Range(first, stream.MaxID), r.count, nil)
		}
	}
	var laterArgs [][]byte
	if w.streams == 0 && r.block && !c.Retried {
		// "$" must keep meaning what it means now.
		laterArgs = slices.Clone(c.Args[:len(c.Args)-len(sources)])
		for _, from := range sources {
			laterArgs = append(laterArgs, idText(from.after))
		}
	}
	return w.finish(c, &r, laterArgs)
}

func openSource(c *engine.Call, key, id []byte) (from source, err error) {
	from.stream, err = engine.Read[stream.Stream](c, key)
	switch {
	case err != nil:
	case string(id) == ">":
		err = engine.Error("ERR The > ID can be specified only when calling XREADGROUP using the GROUP <group> <consumer> option.")
	case string(id) != "$":
		from.after, err = parseID(id, 0)
	case from.stream != nil:
		from.after = from.stream.LastID
	}
	return from, err
}
