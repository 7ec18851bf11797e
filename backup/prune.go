package backup

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/holdfast-kv/holdfast/backup/internal/catalog"
	"github.com/holdfast-kv/holdfast/backup/internal/retention"
	"github.com/holdfast-kv/holdfast/backup/internal/scheduler"
	"github.com/holdfast-kv/holdfast/backup/internal/stream"
)

// PruneRequest says what to prune.
type PruneRequest struct {
	Target string
	// Instance is whose backups to prune. The default is the data folder's, and is
	// never guessed.
	Instance string
	// Release are the IDs of held backups that retention may have again.
	Release []string
	DryRun  bool
}

// Decision is what retention makes of one backup.
type Decision struct {
	Backup
	Keep   bool   `json:"keep"`
	Reason string `json:"reason"`
}

// Prune applies retention now, as a server does after each backup. Nothing is
// deleted from a schedule unless its newest backup has the recorded checksum.
func (a *Archive) Prune(ctx context.Context, request PruneRequest) ([]Decision, error) {
	instance, err := a.folder.Instance()
	if instance = cmp.Or(request.Instance, instance); instance == "" && err != nil {
		return nil, err
	}
	shelves, err := a.survey(ctx, request.Target)
	if err != nil {
		return nil, err
	}
	if names := instances(shelves); instance == "" && len(names) > 0 {
		return nil, fmt.Errorf("%s does not exist, so say whose backups to prune with --instance%s", a.folder.InstancePath(), introduce(shelves, names))
	}
	if err := release(ctx, shelves, request); err != nil {
		return nil, err
	}
	decisions := []Decision{}
	for _, s := range shelves {
		made, failure := a.pruneShelf(ctx, s, instance, request.DryRun)
		decisions, err = append(decisions, made...), errors.Join(err, s.err, failure)
	}
	return decisions, err
}

func release(ctx context.Context, shelves []shelf, request PruneRequest) error {
	for _, id := range request.Release {
		found := false
		for _, s := range shelves {
			for i, e := range s.listing.Backups {
				if e.Hold == "" || !matches(e, id) {
					continue
				}
				if !request.DryRun {
					if err := s.store.Release(ctx, e.ID()); err != nil {
						return fmt.Errorf("target %s: %w", s.store.Name, err)
					}
				}
				if found = true; e.Hold != e.Damage { // a newer Holdfast's record holds itself
					s.listing.Backups[i].Hold = ""
				}
			}
		}
		if !found {
			return fmt.Errorf("there is no held backup %q", id)
		}
	}
	return nil
}

func (a *Archive) pruneShelf(ctx context.Context, s shelf, instance string, dryRun bool) ([]Decision, error) {
	verdicts := map[string]retention.Decision{}
	var errs []error
	apply := func(backups []catalog.Entry, decisions []retention.Decision) {
		doomed := slices.ContainsFunc(decisions, func(d retention.Decision) bool { return !d.Keep })
		var err error
		newest, ok := (catalog.Listing{Backups: backups}).Newest(a.now())
		if ok && doomed {
			err = readSnapshot(ctx, s.store, newest, nil, &meter{}, nil)
		}
		unsound := err != nil
		for i, e := range backups {
			if unsound && e.ID() == newest.ID() {
				decisions[i].Reason = "the newest, but it fails its check"
			}
			if !decisions[i].Keep && err == nil && !dryRun {
				err = stream.Delete(ctx, s.store, s.listing, e)
			}
			if verdicts[e.ID()] = decisions[i]; !decisions[i].Keep && err != nil {
				verdicts[e.ID()] = retention.Decision{Keep: true, Reason: "pruning stopped: " + catalog.OneLine(err.Error())}
			}
		}
		if err != nil {
			errs = append(errs, fmt.Errorf("target %s: %w", s.store.Name, err))
		}
	}
	for _, schedule := range a.settings.schedules {
		if backups := s.under(schedule.Name, instance); slices.Contains(schedule.Targets, s.store.Name) {
			apply(backups, scheduler.Decide(backups, schedule.Policy, a.now(), func(e catalog.Entry) bool { return a.keeps(s.store.Name, e) }))
		}
	}
	for _, settings := range a.settings.streams {
		if bases := s.under(catalog.Stream, instance); settings.Target == s.store.Name {
			apply(bases, stream.Decide(bases, settings.KeepFor, a.now()))
		}
	}
	var decisions []Decision
	for _, e := range s.listing.Backups {
		verdict, decided := verdicts[e.ID()]
		if e.Instance != instance {
			verdict = retention.Decision{Keep: true, Reason: "it is another instance's"}
		} else if !decided {
			verdict = retention.Decision{Keep: true, Reason: "its schedule is not configured for this target"}
		}
		decisions = append(decisions, Decision{describe(s.store.Name, e), verdict.Keep, verdict.Reason})
	}
	return decisions, errors.Join(errs...)
}
