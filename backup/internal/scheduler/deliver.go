package scheduler

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/holdfast-kv/holdfast/backup/internal/catalog"
	"github.com/holdfast-kv/holdfast/backup/internal/retention"
	"github.com/holdfast-kv/holdfast/backup/internal/spool"
)

var errNameTaken = errors.New("exists already, and is not overwritten")

// deliver stores a snapshot for one schedule on one target, and then prunes.
func (s *Scheduler) deliver(ctx context.Context, l *lane, record catalog.Record, snapshot *spool.File) (catalog.Record, error) {
	prefix := catalog.Prefix(record.Schedule, record.Instance)
	listing, err := l.store.List(ctx, prefix)
	if err != nil {
		return record, err
	}
	listing = listing.Of(record.Instance)
	if slices.ContainsFunc(listing.Backups, func(e catalog.Entry) bool { return e.ID() == record.ID() }) {
		return record, fmt.Errorf("%s %w", record.ID(), errNameTaken)
	}
	rivalled := s.checkRivals(l, listing, record.Writer)
	if !rivalled {
		// Before the upload, since the remains of the last one may be what fills the target.
		s.warnUntidy(ctx, l, s.removeRemains(ctx, l.store, listing, prefix))
	}
	// The hold comes first: once the new record exists, the drop is history.
	if err := s.holdIfCollapsed(ctx, l, listing, record); err != nil {
		return record, err
	}
	added, err := l.store.Add(ctx, record, snapshot, s.Encoder.Suffix())
	if err != nil {
		return record, err
	}
	backups := append(listing.Backups, added)
	slices.SortStableFunc(backups, func(a, b catalog.Entry) int { return a.Time.Compare(b.Time) })
	s.mu.Lock()
	l.held = len(slices.DeleteFunc(slices.Clone(backups), func(e catalog.Entry) bool { return e.Hold == "" }))
	s.mu.Unlock()
	if !rivalled {
		s.warnUntidy(ctx, l, s.prune(ctx, l, backups, added.Time))
	}
	return added.Record, nil
}

func (s *Scheduler) warnUntidy(ctx context.Context, l *lane, err error) {
	if err != nil && ctx.Err() == nil {
		s.Log.Warn("Could not remove old backup files", "schedule", l.schedule.Name, "target", l.store.Name, "error", err)
	}
}

func (s *Scheduler) removeRemains(ctx context.Context, store *catalog.Store, listing catalog.Listing, prefix string) error {
	for _, e := range listing.Unfinished {
		if e.Hold != "" {
			continue
		}
		if err := store.Delete(ctx, e); err != nil {
			return err
		}
	}
	// With the century, the prefix does not reach an instance named like ours plus "-b".
	return store.Target.Cleanup(ctx, prefix+"20", 0)
}

func (s *Scheduler) holdIfCollapsed(ctx context.Context, l *lane, listing catalog.Listing, record catalog.Record) error {
	before, ok := listing.Newest(record.Time)
	if !ok || before.Hold != "" || !retention.Collapsed(before.Keys, record.Keys, l.schedule.HoldDrop) {
		return nil
	}
	reason := fmt.Sprintf("the key count fell from %d to %d after it", before.Keys, record.Keys)
	if err := l.store.Hold(ctx, before.ID(), reason); err != nil {
		return fmt.Errorf("holding %s, as %s: %w", before.ID(), reason, err)
	}
	for i := range listing.Backups {
		if listing.Backups[i].ID() == before.ID() {
			listing.Backups[i].Hold = reason
		}
	}
	s.Alert(l.event("collapse", fmt.Sprintf("%s is held: %s. To release it: holdfast backup prune --release %[1]s --config FILE", before.ID(), reason)))
	return nil
}

// checkRivals reports whether another server keeps writing under our name, as a
// restored copy with the original's configuration does. A failover is not that:
// the old primary's backups are from before this node took over.
func (s *Scheduler) checkRivals(l *lane, listing catalog.Listing, writer string) bool {
	const recent, enough = 6, 2
	now := s.Now()
	s.mu.Lock()
	var hosts []string
	for _, e := range listing.Backups[max(0, len(listing.Backups)-recent):] {
		if e.Damage == "" && e.Writer != writer && !s.activeSince.IsZero() && e.Time.After(s.activeSince) && !e.Time.After(now) {
			hosts = append(hosts, e.Host)
		}
	}
	was := l.rivalled
	l.rivalled = len(hosts) >= enough
	s.mu.Unlock()
	if len(hosts) >= enough && !was {
		s.Alert(l.event("conflict", fmt.Sprintf("another server, on %s, stores backups under this instance's name, so nothing is pruned. "+
			"If it is a copy, stop it and delete its %s", hosts[0], s.Folder.InstancePath())))
	}
	return len(hosts) >= enough
}

func (s *Scheduler) prune(ctx context.Context, l *lane, backups []catalog.Entry, now time.Time) error {
	keep := func(e catalog.Entry) bool { return s.Keep(l.store.Name, e) }
	for i, decision := range Decide(backups, l.schedule.Policy, now, keep) {
		if decision.Keep {
			continue
		}
		if err := l.store.Delete(ctx, backups[i]); err != nil {
			return err
		}
		s.Log.Info("Backup pruned", "id", backups[i].ID(), "target", l.store.Name, "reason", decision.Reason)
	}
	return nil
}

// Decide applies a retention policy to the backups of one lane, oldest first.
// keep is asked only about those that would go.
func Decide(backups []catalog.Entry, policy retention.Policy, now time.Time, keep func(catalog.Entry) bool) []retention.Decision {
	list := make([]retention.Backup, len(backups))
	for i, e := range backups {
		list[i] = retention.Backup{Time: e.Time, Damage: e.Damage, Hold: e.Hold}
	}
	decisions := retention.Decide(list, policy, now)
	for i, decision := range decisions {
		if !decision.Keep && keep(backups[i]) {
			decisions[i] = retention.Decision{Keep: true, Reason: "the save policy keeps it"}
		}
	}
	return decisions
}
