package catalog

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

const parallelReads = 8

// Entry is a backup on one target.
type Entry struct {
	// Record holds only what the name tells if the stored one cannot be read.
	Record
	// Hold is why it must not be pruned, and Damage why it cannot be restored,
	// as far as a listing shows.
	Hold, Damage string

	objects []sdk.Object
}

// Listing is what a target holds under some prefix.
type Listing struct {
	// Backups are oldest first.
	Backups []Entry
	// Unfinished have no record: an upload or a deletion is running, or was interrupted.
	Unfinished []Entry
	// Others have names that this package does not know.
	Others []sdk.Object
}

// Of returns the part of the listing that is one instance's.
func (l Listing) Of(instance string) Listing {
	foreign := func(e Entry) bool { return e.Instance != instance }
	l.Backups = slices.DeleteFunc(slices.Clone(l.Backups), foreign)
	l.Unfinished = slices.DeleteFunc(slices.Clone(l.Unfinished), foreign)
	return l
}

// Newest returns the last backup that is undamaged and not dated after now.
func (l Listing) Newest(now time.Time) (Entry, bool) {
	for _, e := range slices.Backward(l.Backups) {
		if e.Damage == "" && !e.Time.After(now) {
			return e, true
		}
	}
	return Entry{}, false
}

// List reads the records of the backups whose IDs start with prefix.
func (s *Store) List(ctx context.Context, prefix string) (Listing, error) {
	objects, err := s.Target.List(ctx, prefix)
	if err != nil {
		return Listing{}, fmt.Errorf("listing: %w", err)
	}
	var listing Listing
	var entries []*Entry
	byID := map[string]*Entry{}
	for _, object := range objects {
		name := objectName.FindStringSubmatch(object.Name)
		var stamp time.Time
		if name != nil {
			stamp, _ = time.Parse(StampLayout, name[4])
		}
		if stamp.IsZero() {
			listing.Others = append(listing.Others, object)
			continue
		}
		e := byID[name[1]]
		if e == nil {
			e = &Entry{Record: Record{Schedule: name[2], Instance: name[3], Time: stamp}}
			byID[name[1]], entries = e, append(entries, e)
		}
		e.objects = append(e.objects, object)
	}
	group, groupCtx := errgroup.WithContext(ctx)
	group.SetLimit(parallelReads)
	for _, e := range entries {
		group.Go(func() error { return s.describe(groupCtx, e) })
	}
	if err := group.Wait(); err != nil {
		return Listing{}, err
	}
	slices.SortStableFunc(entries, func(a, b *Entry) int { return a.Time.Compare(b.Time) })
	for _, e := range entries {
		if _, ok := e.find(e.ID() + recordSuffix); ok {
			listing.Backups = append(listing.Backups, *e)
		} else {
			listing.Unfinished = append(listing.Unfinished, *e)
		}
	}
	return listing, nil
}

func (e *Entry) find(name string) (sdk.Object, bool) {
	for _, object := range e.objects {
		if object.Name == name {
			return object, true
		}
	}
	return sdk.Object{}, false
}

func (s *Store) describe(ctx context.Context, e *Entry) error {
	id := e.ID()
	if _, held := e.find(id + holdSuffix); held {
		text, err := s.ReadSmall(ctx, id+holdSuffix)
		if err != nil && !errors.Is(err, sdk.ErrNotFound) {
			return err
		}
		if e.Hold = OneLine(string(text[:min(len(text), 200)])); e.Hold == "" {
			e.Hold = "it has a " + holdSuffix + " file"
		}
	}
	stored, ok := e.find(id + recordSuffix)
	if !ok {
		return nil
	}
	record, known := s.records.Load(stored)
	if !known {
		text, err := s.ReadSmall(ctx, stored.Name)
		if errors.Is(err, sdk.ErrNotFound) { // pruned since the listing
			e.objects = nil
			return nil
		} else if err != nil {
			return err
		}
		if record, err = parseRecord(id, text); err != nil {
			if e.Damage = OneLine(err.Error()); errors.Is(err, errNewer) {
				e.Hold = e.Damage
			}
			return nil
		}
		s.records.Store(stored, record)
	}
	e.Record = record.(Record)
	if snapshot, ok := e.find(e.Object()); !ok {
		e.Damage = e.File + " is missing"
	} else if snapshot.Size != e.Size {
		e.Damage = fmt.Sprintf("%s has %d bytes, and its record says %d", e.File, snapshot.Size, e.Size)
	}
	return nil
}

// Delete removes a backup, the record first, so that half of one never shows.
func (s *Store) Delete(ctx context.Context, e Entry) error {
	for _, records := range []bool{true, false} {
		for _, object := range e.objects {
			if strings.HasSuffix(object.Name, recordSuffix) != records {
				continue
			}
			if err := s.Target.Delete(ctx, object.Name); err != nil {
				return fmt.Errorf("deleting %s: %w", object.Name, err)
			}
			s.records.Delete(object)
		}
	}
	return nil
}

// Hold keeps a backup from being pruned until it is released.
func (s *Store) Hold(ctx context.Context, id, reason string) error {
	return s.WriteSmall(ctx, id+holdSuffix, []byte(reason+"\n"))
}

// Release ends a hold.
func (s *Store) Release(ctx context.Context, id string) error {
	return s.Target.Delete(ctx, id+holdSuffix)
}

// Check fails with [ErrDamaged] if a backup's record or snapshot has gone, or the
// snapshot has changed size. It asks for each by name, as a listing may be out of date.
func (s *Store) Check(ctx context.Context, r Record) error {
	_, err := s.Target.Stat(ctx, r.ID()+recordSuffix)
	var snapshot sdk.Object
	if err == nil {
		snapshot, err = s.Target.Stat(ctx, r.Object())
	}
	if errors.Is(err, sdk.ErrNotFound) || err == nil && snapshot.Size != r.Size {
		return fmt.Errorf("%s is missing or %w on the target", r.ID(), ErrDamaged)
	}
	return err
}
