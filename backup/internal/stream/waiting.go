package stream

import (
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"path/filepath"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/backup/internal/state"
	"github.com/holdfast-kv/holdfast/backup/internal/timeline"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
)

// folderPrefix and a target's name make the folder of its outboxes.
const folderPrefix = "stream-"

// Waiting is the end of one window's log, which its target may lack.
type Waiting struct {
	// Window is "" if the base never arrived.
	Target, Window string
	Tail           []timeline.Segment
	// End is zero if the log has not been closed.
	End timeline.End
}

// FindWaiting reads the outboxes in a folder, and changes nothing. Their server may be running.
func FindWaiting(folder state.Folder) (all []Waiting, err error) {
	names, err := folder.FS.List(folder.Path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	for _, name := range names {
		target, ok := strings.CutPrefix(name, folderPrefix)
		if !ok {
			continue
		}
		outboxes, listErr := folder.FS.List(filepath.Join(folder.Path, name))
		err = errors.Join(err, listErr)
		for _, outbox := range outboxes {
			if w := readWaiting(folder.FS, filepath.Join(folder.Path, name, outbox)); len(w.Tail) > 0 {
				w.Target = target
				all = append(all, w)
			}
		}
	}
	return all, err
}

func readWaiting(fsys disk.FS, dir string) (w Waiting) {
	o := newOutbox(fsys, dir, &limits{})
	id, _ := disk.ReadFile(fsys, filepath.Join(dir, idFile))
	w.Window = string(id)
	if end, _ := disk.ReadFile(fsys, filepath.Join(dir, endFile)); json.Unmarshal(end, &w.End) != nil {
		w.End = timeline.End{}
	}
	for _, c := range o.leftoverChunks() {
		if c.end > c.start {
			w.Tail = append(w.Tail, timeline.Segment{Start: c.start, End: c.end, Last: time.UnixMilli(c.last),
				Local: func(out io.Writer, from int64) error {
					err := o.copySpan(out, c, from, c.end)
					if errors.Is(err, errChunkLost) {
						return errors.Join(err, sdk.ErrNotFound) // as for a segment that the server has merged away
					}
					return err
				}})
		}
	}
	return w
}
