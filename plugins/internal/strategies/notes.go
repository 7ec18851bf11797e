package strategies

import (
	"errors"
	"fmt"
	"io/fs"
	"strconv"
	"strings"

	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
)

const (
	notesSuffix = ".notes"
	notesFailed = "Could not update the notes beside the AOF manifest"
)

// notes is what the manifest has no place for. The file lies beside the manifest
// and holds lines of a key and a quoted value. Without it no data is lost: some
// litter may stay, and a dump or a log may be kept aside needlessly.
type notes struct {
	// dbFilename tells which server in a shared folder the log belongs to.
	dbFilename string
	// runID is that of the last server that loaded or began the log.
	runID string
	// dump is the fingerprint of a dump that may be overwritten, because it came
	// from this log or has been kept aside.
	dump string
	// dumpSegment and dumpOffset are where the log ended when that dump was begun.
	dumpSegment string
	dumpOffset  int64
	// uncommitted names files that are rubbish unless the manifest lists them.
	uncommitted []string
}

func (s store) notesPath() string { return s.inFolder(s.AppendFilename + notesSuffix) }

func (s store) readNotes() (notes, error) {
	var n notes
	text, err := disk.ReadFile(s.fs, s.notesPath())
	if errors.Is(err, fs.ErrNotExist) {
		return n, nil
	}
	for line := range strings.Lines(string(text)) {
		key, quoted, _ := strings.Cut(strings.TrimSpace(line), " ")
		switch value, _ := strconv.Unquote(quoted); key {
		case "dbfilename":
			n.dbFilename = value
		case "run":
			n.runID = value
		case "dump":
			n.dump = value
		case "dump-segment":
			n.dumpSegment = value
		case "dump-offset":
			n.dumpOffset, _ = strconv.ParseInt(value, 10, 64)
		case "uncommitted":
			if _, ours := s.partSeq(value); ours && checkPlainName(key, value) == nil {
				n.uncommitted = append(n.uncommitted, value)
			}
		}
	}
	return n, err
}

func (n notes) text() []byte {
	text := fmt.Appendf(nil, "dbfilename %q\nrun %q\ndump %q\ndump-segment %q\ndump-offset \"%d\"\n",
		n.dbFilename, n.runID, n.dump, n.dumpSegment, n.dumpOffset)
	for _, name := range n.uncommitted {
		text = fmt.Appendf(text, "uncommitted %q\n", name)
	}
	return text
}

// updateNotes writes only if there is something to change.
func (s store) updateNotes(change func(*notes)) error {
	n, err := s.readNotes()
	if err != nil {
		return err
	}
	before := string(n.text())
	n.dbFilename = s.DBFilename
	if change(&n); string(n.text()) == before {
		return nil
	}
	return disk.WriteFile(s.fs, s.notesPath(), n.text())
}

// noteServed records that this server has had all the data in the log, and so
// may replace it without keeping it aside.
func (s store) noteServed() {
	s.warnIf(s.updateNotes(func(n *notes) { n.runID = s.RunID }), notesFailed)
}

func (s store) isServed() bool {
	n, err := s.readNotes()
	return err == nil && s.RunID != "" && n.runID == s.RunID
}

func (s store) noteSafeDump(fingerprint string) {
	s.warnIf(s.updateNotes(func(n *notes) {
		if n.dump != fingerprint {
			n.dump, n.dumpSegment, n.dumpOffset = fingerprint, "", 0
		}
	}), notesFailed)
}

// noteUncommitted must come before the file is made.
func (s store) noteUncommitted(name string) error {
	return s.updateNotes(func(n *notes) { n.uncommitted = append(n.uncommitted, name) })
}
