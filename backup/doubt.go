package backup

import (
	"fmt"
	"path"
	"time"

	"github.com/holdfast-kv/holdfast/backup/internal/catalog"
	"github.com/holdfast-kv/holdfast/backup/internal/timeline"
)

// A restore goes by the times in the records. These are the signs that those
// would lead it to the wrong data.

const (
	// wrongClock is how far ahead of this machine a backup's time may be.
	wrongClock = 10 * time.Minute
	// handover is how far the writes of a primary and its replica may seem to be apart.
	handover = time.Minute
)

// doubtClock refuses to take a backup from the future for the latest. If all are
// from there, it is this machine's clock that is behind, and their order holds.
func doubtClock(shelves []shelf, instance string, now time.Time) error {
	var future, past catalog.Entry
	for _, s := range shelves {
		for _, e := range s.listing.Backups {
			switch ahead := e.Time.After(now.Add(wrongClock)); {
			case e.Instance != instance:
			case ahead && e.Time.After(future.Time):
				future = e
			case !ahead && e.Time.After(past.Time):
				past = e
			}
		}
	}
	if future.Time.IsZero() || past.Time.IsZero() {
		return nil
	}
	return fmt.Errorf("%s is dated in the future, so the clock of this machine or of the server that wrote it is wrong; "+
		"choose with --backup %[1]s, or --backup %s for the newest that is not", future.ID(), past.ID())
}

// doubtWriter looks for another server that went on writing under the same
// instance name after the chosen window began, as the original does beside a copy.
// If that one clearly wrote last, the newer base is no reason to prefer the chosen one.
func doubtWriter(r *recipe, windows []timeline.Window) error {
	lastWrite := func(w timeline.Window) time.Time {
		if len(w.Chain) == 0 {
			return w.Base.Time
		}
		return w.Chain[len(w.Chain)-1].Last
	}
	var chosen, rival timeline.Window
	for _, w := range windows {
		if w.Base.ID() == r.Source && w.Store.Name == r.Target {
			chosen = w
		}
	}
	if chosen.Store == nil {
		return nil
	}
	for _, w := range windows {
		wentOn := lastWrite(w).After(chosen.Base.Time.Add(handover)) || lastWrite(w).After(lastWrite(chosen))
		sideBySide := w.Base.Time.Before(chosen.Base.Time) && wentOn
		if sideBySide && w.Base.Writer != chosen.Base.Writer && lastWrite(w).After(lastWrite(rival)) {
			rival = w
		}
	}
	if rival.Store == nil {
		return nil
	}
	both := fmt.Sprintf("two servers wrote under one instance name: --backup %s is from %s and goes to %s, and --backup %s is from %s and goes to %s",
		chosen.Base.ID(), chosen.Base.Host, timeline.Moment(lastWrite(chosen)), rival.Base.ID(), rival.Base.Host, timeline.Moment(lastWrite(rival)))
	if lastWrite(rival).After(lastWrite(chosen).Add(handover)) {
		return fmt.Errorf("%s; choose one", both)
	}
	r.note("%s", both)
	return nil
}

// misplaced explains an empty target whose URL is a folder too deep or too shallow.
func misplaced(shelves []shelf) string {
	for _, s := range shelves {
		for _, object := range s.listing.Others {
			if catalog.LooksLikeRecord(path.Base(object.Name)) {
				return fmt.Sprintf("; %q looks like the record of one, but the URL must name the folder above the schedule's", object.Name)
			}
		}
	}
	return ""
}
