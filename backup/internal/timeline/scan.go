package timeline

import (
	"bytes"
	"errors"
	"io"
	"strconv"
	"time"

	"github.com/holdfast-kv/holdfast/core/aof"
)

// AppendStamp adds the annotations that move a log's time from last to now, both
// in Unix milliseconds.
func AppendStamp(dst []byte, last, now int64) []byte {
	if now/1000 != last/1000 {
		dst = append(strconv.AppendInt(append(dst, "#TS:"...), now/1000, 10), "\r\n"...)
	}
	if now != last {
		dst = append(strconv.AppendInt(append(dst, "#MS:"...), now, 10), "\r\n"...)
	}
	return dst
}

// Stop says where to stop in a log. The zero value is its end.
type Stop struct {
	// At keeps the writes up to and including this moment.
	At time.Time
	// Before keeps what precedes the last command of this name.
	Before string
	// From is the offset at which the search for that command starts.
	From int64
}

// Cut is a place between two transactions.
type Cut struct {
	Length int64
	// Last is the time of the last write before the cut, if the log says.
	Last time.Time
	// Found means that the log goes on with a later write, or with the command.
	// Next is the time of that.
	Found bool
	Next  time.Time
	// Unstamped means that some writes before the cut have no time.
	Unstamped bool
}

// Scan finds the cut for stop. After an error, the cut is the last sound place.
func Scan(log io.Reader, stop Stop) (Cut, error) {
	reader := aof.NewReader(log, 0)
	var now time.Time
	reader.OnNote(func(line []byte) {
		kind, digits, _ := bytes.Cut(bytes.TrimSpace(line), []byte(":"))
		if n, err := strconv.ParseInt(string(digits), 10, 50); err == nil && string(kind) == "#MS" {
			now = time.UnixMilli(n)
		} else if err == nil && string(kind) == "#TS" {
			// Its latest meaning, so that a write after At is never let in.
			now = time.Unix(n, 0).Add(time.Second - time.Millisecond)
		}
	})
	var whole, match Cut
	name := []byte(stop.Before)
	for {
		args, err := reader.Next()
		switch {
		case errors.Is(err, io.EOF) && match.Found:
			return match, nil
		case errors.Is(err, io.EOF):
			return whole, nil
		case err != nil:
			return whole, err
		case !stop.At.IsZero() && now.After(stop.At):
			whole.Found, whole.Next = true, now
			return whole, nil
		case len(name) > 0 && reader.Offset() >= stop.From && bytes.EqualFold(args[0], name):
			match = whole
			match.Found, match.Next = true, now
		}
		if !reader.InMulti() {
			whole.Length, whole.Last = reader.End(), now
			whole.Unstamped = whole.Unstamped || now.IsZero() && !bytes.EqualFold(args[0], []byte("select"))
		}
	}
}
