package streams

import (
	"bytes"
	"math"
	"strconv"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/number"
	"github.com/holdfast-kv/holdfast/core/internal/value/stream"
	"github.com/holdfast-kv/holdfast/core/resp"
)

const errBadID = engine.Error("ERR Invalid stream ID specified as stream command argument")

// parsePart reads half of an ID. Like Redis, it takes whatever C's strtoull
// does, unless that is a plain negative number.
func parsePart(text []byte) (uint64, bool) {
	if n, ok := number.ParseInt(text); ok {
		return uint64(n), n >= 0
	}
	digits, negative := bytes.CutPrefix(bytes.TrimLeft(text, " \t\n\v\f\r"), []byte("-"))
	if !negative {
		digits = bytes.TrimPrefix(digits, []byte("+"))
	}
	n, err := strconv.ParseUint(string(digits), 10, 64)
	if negative {
		n = -n
	}
	return n, err == nil
}

// parseID reads "millis-seq", or "millis" with the given sequence number.
func parseID(arg []byte, missingSeq uint64) (stream.ID, error) {
	const longest = 127
	millisText, seqText, hasSeq := bytes.Cut(arg, []byte("-"))
	millis, ok := parsePart(millisText)
	id := stream.ID{Millis: millis, Seq: missingSeq}
	if ok && hasSeq {
		id.Seq, ok = parsePart(seqText)
	}
	if !ok || len(arg) > longest {
		return stream.ID{}, errBadID
	}
	return id, nil
}

// appendIDs parses arguments up to the first that is not an ID.
func appendIDs(ids []stream.ID, args [][]byte) ([]stream.ID, error) {
	for _, arg := range args {
		id, err := parseID(arg, 0)
		if err != nil {
			return ids, err
		}
		ids = append(ids, id)
	}
	return ids, nil
}

// parseOpenID is parseID that also takes "-" and "+" for the extremes.
func parseOpenID(arg []byte, missingSeq uint64) (stream.ID, error) {
	switch string(arg) {
	case "-":
		return stream.ID{}, nil
	case "+":
		return stream.MaxID, nil
	}
	return parseID(arg, missingSeq)
}

// parseBound reads one end of an interval. After "(", it is one step inwards.
func parseBound(arg []byte, missingSeq uint64, inwards func(stream.ID) (stream.ID, bool), which string) (stream.ID, error) {
	text, excluded := bytes.CutPrefix(arg, []byte("("))
	if !excluded {
		return parseOpenID(arg, missingSeq)
	}
	id, err := parseID(text, missingSeq)
	if err != nil {
		return id, err
	}
	id, ok := inwards(id)
	if !ok {
		return id, engine.Errorf("invalid %s ID for the interval", which)
	}
	return id, nil
}

func parseStart(arg []byte) (stream.ID, error) { return parseBound(arg, 0, stream.ID.Next, "start") }

func parseInterval(start, end []byte) (first, last stream.ID, err error) {
	if first, err = parseStart(start); err == nil {
		last, err = parseBound(end, math.MaxUint64, stream.ID.Previous, "end")
	}
	return first, last, err
}

func idText(id stream.ID) []byte { return id.Text(new(stream.IDText)) }

func replyID(w *resp.Writer, id stream.ID) {
	var buf stream.IDText
	w.Bulk(id.Text(&buf))
}

func replyIDs(w *resp.Writer, ids []stream.ID) {
	w.Array(len(ids))
	for _, id := range ids {
		replyID(w, id)
	}
}
