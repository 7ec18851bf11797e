// Package timeline is the format of continuous backup, and finds the place in a
// log where a restore stops.
//
// A window is a base, which is a backup under the schedule name "stream", and the
// log that follows it. Each window stands alone.
//
//	ID.log/START-END-LAST-SUM.aof[.zst][.age|.gpg]    a segment
//	ID.end                                            an [End], once the log has stopped
//
// START and END are offsets in the window's log, LAST is the time of the segment's
// last write, and SUM starts the SHA-256 of the stored bytes. Segments overlap
// while small ones are being merged. The log is an AOF with two annotations:
//
//	#TS:1767225600        Redis's time stamp, in seconds
//	#MS:1767225600123     the time of what follows, in milliseconds
package timeline

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/backup/internal/catalog"
	"github.com/holdfast-kv/holdfast/backup/internal/codec"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

const (
	logFolder  = ".log/"
	endSuffix  = ".end"
	lastLayout = "20060102T150405.000Z"
	sumDigits  = 16
)

var segmentName = regexp.MustCompile(`^(.+)\.log/(\d{15})-(\d{15})-(\d{8}T\d{6}\.\d{3}Z)-([0-9a-f]{16})\.aof` + codec.SuffixPattern + `$`)

// Segment is a stored part of a log.
type Segment struct {
	sdk.Object
	Start, End int64
	Last       time.Time
	sum        string
	// Local is set for one that is on this machine and not on the target. It writes
	// the log from an offset up to End.
	Local func(out io.Writer, from int64) error
}

// LogPrefix starts the names of a window's segments.
func LogPrefix(id string) string { return id + logFolder }

// SegmentName names the segment from start to end whose stored bytes have that SHA-256.
func SegmentName(id string, start, end int64, last time.Time, sha256, suffix string) string {
	return fmt.Sprintf("%s%015d-%015d-%s-%s.aof%s", LogPrefix(id), start, end, last.UTC().Format(lastLayout), sha256[:sumDigits], suffix)
}

// ParseSegment returns a segment and the ID of its window, which is "" for any other object.
func ParseSegment(object sdk.Object) (s Segment, id string) {
	m := segmentName.FindStringSubmatch(object.Name)
	if m == nil {
		return Segment{}, ""
	}
	s = Segment{Object: object, sum: m[5]}
	s.Start, _ = strconv.ParseInt(m[2], 10, 64)
	s.End, _ = strconv.ParseInt(m[3], 10, 64)
	if s.Last, _ = time.Parse(lastLayout, m[4]); s.Last.IsZero() || s.End <= s.Start {
		return Segment{}, ""
	}
	return s, m[1]
}

// WindowOf returns the ID of the window whose log or end an object is, or "".
func WindowOf(object sdk.Object) string {
	if id, ok := strings.CutSuffix(object.Name, endSuffix); ok {
		return id
	}
	_, id := ParseSegment(object)
	return id
}

// The reasons why a log stops.
const (
	Shutdown = "shutdown" // the server stopped cleanly
	Crash    = "crash"    // found at the next start
	Rolled   = "rolled"   // a newer base took over
	Replaced = "replaced" // another dataset was loaded
	Stopped  = "stopped"  // this node no longer runs backups
	Gap      = "gap"      // writes went on, and could not be kept
)

// End says where a log stops, so that missing last segments are noticed.
type End struct {
	Time   time.Time `json:"time"`
	Length int64     `json:"length"`
	Reason string    `json:"reason"`
}

// EndName is the name of a window's [End].
func EndName(id string) string { return id + endSuffix }

// Window is a span of time that can be restored to any moment.
type Window struct {
	Store *catalog.Store
	Base  catalog.Entry
	// Chain are the segments that carry the log on from the base without a hole.
	Chain []Segment
	// To is the last moment that the chain is known to reach, and Latest the last
	// that anything stored speaks of.
	To, Latest time.Time
	// Broken means that a segment is missing after the chain.
	Broken bool
	End    End
	// Size and Objects count all that is stored for the window.
	Size    int64
	Objects int
}

// Windows returns the windows in a listing, oldest first.
func Windows(ctx context.Context, store *catalog.Store, listing catalog.Listing) ([]Window, error) {
	segments, ended := map[string][]Segment{}, map[string]bool{}
	for _, object := range listing.Others {
		if s, id := ParseSegment(object); id != "" {
			segments[id] = append(segments[id], s)
		} else {
			ended[WindowOf(object)] = true
		}
	}
	var windows []Window
	for _, base := range listing.Backups {
		if base.Schedule != catalog.Stream {
			continue
		}
		w := Window{Store: store, Base: base}
		if ended[base.ID()] {
			text, err := store.ReadSmall(ctx, EndName(base.ID()))
			if err != nil && !errors.Is(err, sdk.ErrNotFound) {
				return nil, err
			}
			if json.Unmarshal(text, &w.End) != nil {
				w.End = End{} // as if the machine had been lost before it could say
			}
			w.End.Reason = catalog.OneLine(w.End.Reason)
		}
		w.link(segments[base.ID()])
		windows = append(windows, w)
	}
	return windows, nil
}

func (w *Window) link(segments []Segment) {
	slices.SortFunc(segments, func(a, b Segment) int { return cmp.Or(cmp.Compare(a.Start, b.Start), cmp.Compare(b.End, a.End)) })
	w.To, w.Latest, w.Size, w.Objects = w.Base.Time, Later(w.Base.Time, w.End.Time), w.Base.Size, len(segments)
	var length int64
	for _, s := range segments {
		w.Size, w.Latest = w.Size+s.Size, Later(w.Latest, s.Last)
		if w.Broken = w.Broken || s.Start > length; !w.Broken && s.End > length {
			w.Chain, length, w.To = append(w.Chain, s), s.End, Later(w.To, s.Last)
		}
	}
	if w.Broken = w.Broken || length < w.End.Length; !w.Broken {
		w.To = w.Latest
	}
}

// Extend carries the chain on with local segments, and with their end unless that
// is zero. It reports false if a hole keeps some of them out of reach.
func (w *Window) Extend(tail []Segment, end End) (whole bool) {
	length := w.Stored()
	for _, s := range tail {
		if w.Broken || s.Start > length {
			return false
		} else if s.End > length {
			w.Chain, length, w.To = append(w.Chain, s), s.End, Later(w.To, s.Last)
			w.Latest = w.To
		}
	}
	if w.End.Reason == "" && end.Reason != "" && end.Length == length {
		w.End, w.To = end, Later(w.To, end.Time)
		w.Latest = w.To
	}
	return true
}

// Stored returns the length of the log that the chain has on the target.
func (w Window) Stored() (length int64) {
	for _, s := range w.Chain {
		if s.Local == nil {
			length = s.End
		}
	}
	return length
}

// Later returns the later of two times.
func Later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}

// Moment spells a time so that --at reads back exactly that time.
func Moment(t time.Time) string { return t.UTC().Format("2006-01-02T15:04:05.000Z") }

// Unreachable adds to err how far a restore can go.
func Unreachable(err error, last time.Time) error {
	return fmt.Errorf("%w; the last reachable time is %s (--at %[2]s)", err, Moment(last))
}

// CopyLog decodes the log up to at least the moment until, or all of it if that
// is zero, and returns how many bytes of out are sound. With nil keys it only
// checks the stored bytes. done is told the stored size of each segment.
func (w Window) CopyLog(ctx context.Context, out io.Writer, keys *codec.Keys, until time.Time, done func(size int64)) (length int64, err error) {
	reached := w.Base.Time
	var hole error
	for _, s := range w.Chain {
		err := w.copySegment(ctx, out, keys, s, length)
		if errors.Is(err, catalog.ErrDamaged) {
			hole = err
			break
		} else if err != nil {
			return 0, err
		}
		done(s.Size)
		if length, reached = s.End, Later(reached, s.Last); !until.IsZero() && reached.After(until) {
			break
		}
	}
	if hole == nil && w.Broken {
		hole = fmt.Errorf("a segment of %s is missing after offset %d", LogPrefix(w.Base.ID()), length)
	}
	if hole != nil && (until.IsZero() || until.After(reached)) {
		return 0, Unreachable(hole, reached)
	}
	return length, nil
}

func (w Window) copySegment(ctx context.Context, out io.Writer, keys *codec.Keys, s Segment, from int64) error {
	if s.Local != nil {
		return s.Local(out, from)
	}
	return w.Store.Download(ctx, s.Name, s.Size, s.sum, func(stored io.Reader) error {
		if keys == nil {
			return nil
		}
		return keys.Decode(s.Name, stored, func(log io.Reader) error {
			if _, err := io.CopyN(io.Discard, log, from-s.Start); err != nil {
				return err
			}
			_, err := io.CopyN(out, log, s.End-from)
			return err
		})
	})
}
