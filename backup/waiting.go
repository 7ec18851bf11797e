package backup

import (
	"fmt"
	"slices"

	"github.com/holdfast-kv/holdfast/backup/internal/catalog"
	"github.com/holdfast-kv/holdfast/backup/internal/stream"
	"github.com/holdfast-kv/holdfast/backup/internal/timeline"
)

// addWaitingLog carries the windows on with the log that a crash or an outage has
// left in the server's folder. Without it a restore would miss the last writes, and
// could stop before an earlier command than the one meant. It only reads, because
// this process may have other keys and another user than the server. It returns a
// note for each log that it cannot use.
func (a *Archive) addWaitingLog(shelves []shelf) (notes []string) {
	waiting, err := stream.FindWaiting(a.folder)
	if err != nil {
		notes = append(notes, "log that waits for a target may hold later writes, and cannot be read: "+catalog.OneLine(err.Error()))
	}
	for _, log := range waiting {
		// Streams that start together have windows of one name, so the target must be the server's own.
		configured := slices.ContainsFunc(a.settings.streams, func(s stream.Settings) bool { return s.Target == log.Target })
		at := slices.IndexFunc(shelves, func(s shelf) bool { return s.store.Name == log.Target })
		cause := "it is used only with the server's --config, and without --from"
		if configured && at < 0 {
			continue // another target has been asked for
		} else if configured {
			windows := shelves[at].windows
			if i := slices.IndexFunc(windows, func(w timeline.Window) bool { return w.Base.ID() == log.Window }); i >= 0 && windows[i].Extend(log.Tail, log.End) {
				continue
			}
			cause = "the target lacks what comes before it"
		}
		notes = append(notes, fmt.Sprintf("log that waits in %s for the target %s may hold later writes, but %s", a.folder.Path, log.Target, cause))
	}
	return slices.Compact(notes)
}
