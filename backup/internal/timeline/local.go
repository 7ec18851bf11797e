package timeline

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/core/aof"
	"github.com/holdfast-kv/holdfast/core/rdb"
)

// Each file of an AOF starts in database 0.
const selectFirst = "*2\r\n$6\r\nSELECT\r\n$1\r\n0\r\n"

// Local is an AOF on this machine, as a snapshot and one log.
type Local struct {
	// Torn says what a crash left at the end, which is ignored.
	Torn error

	files    []*os.File
	snapshot *io.SectionReader
	logs     []*io.SectionReader
	// baseTime is when the snapshot was taken, if it says. baseLength is the
	// part of the log that is a base of commands, and not history.
	baseTime   time.Time
	baseLength int64
	// damage is why the log stops before the files do.
	damage error
}

// OpenLocal opens and verifies the AOF at a file, a manifest or a folder.
func OpenLocal(path string) (*Local, error) {
	layout, err := aof.Locate(path)
	if err != nil {
		return nil, err
	}
	// All are opened at once, so that a running server's rewrite cannot take them away.
	l, opened := &Local{}, map[string]*os.File{}
	for _, path := range layout.Paths() {
		if opened[path], err = os.Open(path); err != nil {
			l.Close()
			return nil, err
		}
		l.files = append(l.files, opened[path])
	}
	checked, err := aof.VerifyLog(layout, func(path string) (aof.Source, error) { return keptOpen{opened[path]}, nil }, false)
	for i := 0; err == nil && i < len(checked) && l.damage == nil; i++ {
		err = l.add(l.files[i], checked[i])
	}
	if err != nil {
		l.Close()
		return nil, err
	}
	return l, nil
}

type keptOpen struct{ *os.File }

func (keptOpen) Close() error { return nil }

func (l *Local) add(file *os.File, c aof.Checked) error {
	commandBase := strings.HasSuffix(c.Path, aof.CommandBaseSuffix)
	if c.Fault != nil {
		fault := fmt.Errorf("%s: %w", c.Path, c.Fault)
		switch {
		case commandBase || strings.HasSuffix(c.Path, aof.RDBBaseSuffix):
			return fault
		case c.Fault.Tail:
			l.Torn = fault
		default:
			l.damage = fault
		}
	}
	if c.Start > 0 {
		if len(l.logs) > 0 {
			return fmt.Errorf("%s has an RDB preamble, but is not the first file", c.Path)
		}
		l.snapshot = io.NewSectionReader(file, 0, c.Start)
		l.baseTime = creationTime(l.Snapshot())
	}
	l.logs = append(l.logs, io.NewSectionReader(file, c.Start, c.Good-c.Start))
	if commandBase {
		l.baseLength = int64(len(selectFirst)) + c.Good - c.Start
	}
	return nil
}

func creationTime(snapshot io.Reader) time.Time {
	reader, err := rdb.NewReader(snapshot)
	for err == nil {
		var record *rdb.Record
		if record, err = reader.Next(); err != nil || record.Kind != rdb.KindAux {
			break
		}
		if seconds, err := strconv.ParseInt(string(record.Value), 10, 40); err == nil && string(record.Key) == "ctime" {
			return time.Unix(seconds, 0).Add(time.Second - time.Millisecond)
		}
	}
	return time.Time{}
}

// Snapshot reads the RDB base from its start. It is nil if there is none.
func (l *Local) Snapshot() io.Reader {
	if l.snapshot == nil {
		return nil
	}
	return io.NewSectionReader(l.snapshot, 0, l.snapshot.Size())
}

// Log reads all commands from their start.
func (l *Local) Log() io.Reader {
	var parts []io.Reader
	for _, log := range l.logs {
		parts = append(parts, strings.NewReader(selectFirst), io.NewSectionReader(log, 0, log.Size()))
	}
	return io.MultiReader(parts...)
}

// Find returns the cut in Log for stop, or says why the AOF cannot give it.
func (l *Local) Find(stop Stop) (Cut, error) {
	tooEarly := func(first time.Time) error {
		return fmt.Errorf("the AOF reaches back only to %s", first.UTC().Format(time.RFC3339))
	}
	timed := !stop.At.IsZero()
	if timed && stop.At.Before(l.baseTime) {
		return Cut{}, tooEarly(l.baseTime)
	}
	stop.From = l.baseLength
	cut, err := Scan(l.Log(), stop)
	switch {
	case err != nil:
		return Cut{}, err
	case l.damage != nil && !(timed && (cut.Found || stop.At.Equal(cut.Last))):
		if cut, _ = Scan(l.Log(), Stop{}); cut.Last.IsZero() {
			return Cut{}, l.damage
		}
		return Cut{}, Unreachable(l.damage, cut.Last)
	case stop.Before != "" && !cut.Found:
		return Cut{}, fmt.Errorf("the AOF has no %s since its last rewrite", stop.Before)
	// Redis leaves writes unstamped in the second of a rewrite, which the base dates.
	case timed && cut.Found && cut.Last.IsZero() && l.baseTime.IsZero() && (cut.Unstamped || l.baseLength > 0):
		return Cut{}, tooEarly(cut.Next)
	case timed && !cut.Found && cut.Last.IsZero() && cut.Unstamped:
		return Cut{}, errors.New("the AOF has no time stamps, as aof-timestamp-enabled was off; --before-command works without them")
	}
	cut.Last = Later(cut.Last, l.baseTime)
	return cut, nil
}

// Close closes the files.
func (l *Local) Close() {
	for _, file := range l.files {
		_ = file.Close()
	}
}
