package backup

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/url"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/backup/internal/catalog"
	"github.com/holdfast-kv/holdfast/backup/internal/spool"
	"github.com/holdfast-kv/holdfast/backup/internal/stream"
)

// Seed serves restore-if-empty, for a server that has found no data. It returns
// the latest state, checked, as an RDB stream. That is nil if the directive is
// absent, or if the target answers and holds no backups of ours.
func (s *Service) Seed(ctx context.Context) (io.ReadCloser, error) {
	if s.cfg.RestoreIfEmpty == "" {
		return nil, nil
	}
	file, err := s.seed(ctx)
	if err != nil {
		return nil, fmt.Errorf("restore-if-empty %s: %w", s.cfg.RestoreIfEmpty, err)
	} else if file == nil {
		return nil, nil
	}
	return file.Consume(), nil
}

func (s *Service) seed(ctx context.Context) (*spool.File, error) {
	log, target, own := s.options.Logger, s.cfg.RestoreIfEmpty, s.Instance()
	shelves, err := s.survey(ctx, target)
	if err != nil || shelves[0].err != nil {
		return nil, errors.Join(err, shelves[0].err)
	}
	switch names := instances(shelves); {
	case len(names) == 0, own != "" && !slices.Contains(names, own):
		if err := s.doubtEmptiness(target); err != nil {
			return nil, err
		}
		log.Warn("Starting empty: there is no data, and no backup of this instance to restore", "target", target, "other_instances", strings.Join(names, ","))
		return nil, nil
	case own == "" && len(names) > 1:
		return nil, fmt.Errorf("several instances have backups there; write the name of one, or a new name, into %s%s", s.folder.InstancePath(), introduce(shelves, names))
	}
	// The latest state includes the log that a crash or an outage has left here.
	for _, settings := range s.settings.streams {
		if settings.Target == target {
			if err := stream.Flush(ctx, s.streamOptions(settings, Source{})); err != nil {
				return nil, err
			}
		}
	}
	log.Info("There is no data, so the latest backup is restored", "target", target)
	recipe, err := s.prepare(ctx, RestoreRequest{Target: target, Instance: own}, s.folder.Path)
	if err != nil {
		return nil, err
	}
	defer recipe.close()
	checked, err := spool.Write(s.folder.FS, s.folder.Path, func(w io.Writer) error { return s.produce(ctx, recipe, w) })
	if err != nil {
		return nil, err
	}
	// First, since a start that fails after this is followed by the same restore.
	if err := inherit(s.folder, recipe.Restored); err != nil {
		checked.Close()
		return nil, err
	}
	s.instance.Store(&recipe.Instance)
	log.Info("Backup fetched", "id", recipe.Source, "as_of", recipe.Time, "keys", recipe.Keys, "expired", recipe.Expired)
	for _, note := range recipe.Notes {
		log.Warn("About the restored backup: " + catalog.OneLine(note))
	}
	return checked, nil
}

// doubtEmptiness looks for signs that a target only seems to hold no backups, as
// one does on a disk that is not mounted.
func (s *Service) doubtEmptiness(target string) error {
	progress, _ := s.folder.Progress()
	for key, p := range progress {
		if strings.HasSuffix(key, "/"+target) && !p.LastSuccess.IsZero() {
			return fmt.Errorf("a backup was stored there at %s, and now there is none; to start empty, delete %s",
				p.LastSuccess.UTC().Format(time.RFC3339), s.folder.ProgressPath())
		}
	}
	if _, err := s.folder.FS.Stat(s.folder.StreamedPath(target)); err == nil {
		return fmt.Errorf("continuous backup was stored there, and now there is none; to start empty, delete %s", s.folder.StreamedPath(target))
	}
	line := s.settings.targets[slices.Index(s.settings.targetNames(), target)]
	if u, err := url.Parse(line.URL); err == nil && u.Scheme == "file" {
		_, err := s.options.FS.Stat(u.Path)
		if siblings, _ := s.options.FS.List(filepath.Dir(filepath.Clean(u.Path))); errors.Is(err, fs.ErrNotExist) && len(siblings) == 0 {
			return fmt.Errorf("%s does not exist, and its disk may not be mounted; for a first start, make the folder", u.Path)
		}
	}
	return nil
}
