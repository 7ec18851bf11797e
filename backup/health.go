package backup

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/holdfast-kv/holdfast/backup/internal/catalog"
	"github.com/holdfast-kv/holdfast/backup/internal/stream"
	"github.com/holdfast-kv/holdfast/backup/internal/timeline"
)

// Health is how one schedule, or the stream, stands on one target.
type Health struct {
	Schedule string `json:"schedule"`
	Target   string `json:"target"`
	// State is one of the constants below.
	State string `json:"state"`
	// Last is the time of the newest backup. For the stream it is the last moment
	// that can be restored.
	Last time.Time `json:"last,omitzero"`
	Due  time.Time `json:"due,omitzero"`
	// Error is why the target cannot be read, or why the last run failed.
	Error string `json:"error,omitempty"`
}

// The states of a [Health].
const (
	StateOK          = "ok"
	StatePending     = "pending" // no backup yet, and none is late
	StateFailing     = "failing" // the last run failed, and none is late yet
	StateOverdue     = "overdue"
	StateUnreachable = "unreachable"
)

// Health judges by what the targets hold, so it needs no server. The data folder,
// if it is there, adds which instance is meant and which runs a policy skipped.
func (a *Archive) Health(ctx context.Context, instance string) ([]Health, error) {
	shelves, err := a.survey(ctx, "")
	if err != nil {
		return nil, err
	}
	own, _ := a.folder.Instance()
	if instance = cmp.Or(instance, own); instance == "" {
		if instance, err = a.chooseInstance(shelves, ""); err != nil {
			return nil, err
		}
	}
	progress, _ := a.folder.Progress()
	now := a.now()
	var all []Health
	for _, s := range shelves {
		for _, schedule := range a.settings.schedules {
			if !slices.Contains(schedule.Targets, s.store.Name) || schedule.Spec == nil && len(a.settings.streams) > 0 {
				continue
			}
			local := progress[schedule.Name+"/"+s.store.Name]
			h := Health{Schedule: schedule.Name, Target: s.store.Name, State: StateOK, Error: local.Error}
			var covered time.Time
			if newest, ok := (catalog.Listing{Backups: s.under(schedule.Name, instance)}).Newest(now.Add(time.Minute)); ok {
				if h.Last, covered = newest.Time.UTC(), newest.Time; local.LastSkip.After(covered) {
					covered = local.LastSkip
				}
			} else if h.State = StatePending; local.LastSuccess.IsZero() {
				covered = local.Covered
			}
			var overdue time.Time
			if !covered.IsZero() {
				h.Due, overdue = schedule.Due(covered)
				h.Due = h.Due.UTC()
			}
			if schedule.Spec != nil && now.After(overdue) {
				h.State = StateOverdue
			} else if h.Error != "" {
				h.State = StateFailing
			}
			all = append(all, s.unlessUnreachable(h))
		}
		if slices.ContainsFunc(a.settings.streams, func(settings stream.Settings) bool { return settings.Target == s.store.Name }) {
			all = append(all, s.unlessUnreachable(s.streamHealth(instance)))
		}
	}
	return all, nil
}

func (s shelf) unlessUnreachable(h Health) Health {
	if s.err != nil {
		h.State, h.Error = StateUnreachable, catalog.OneLine(s.err.Error())
	}
	return h
}

// streamHealth cannot judge by age, since an idle server uploads nothing.
func (s shelf) streamHealth(instance string) Health {
	h := Health{Schedule: catalog.Stream, Target: s.store.Name, State: StateOverdue, Error: "there is no base"}
	for _, w := range s.windows {
		if w.Base.Instance == instance {
			if h.Last, h.State, h.Error = w.To.UTC(), StateOK, describeWindow(w).Damage; h.Error != "" {
				h.State = StateOverdue
			} else if w.End.Reason == timeline.Gap {
				h.State, h.Error = StateOverdue, "it has a gap, and no new base yet"
			}
		}
	}
	return h
}
