package folder

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

// maxDepth ends a walk through symbolic links that lead in a circle.
const maxDepth = 32

// List implements [sdk.Target].
func (s *Store) List(ctx context.Context, prefix string) ([]sdk.Object, error) {
	var objects []sdk.Object
	err := s.walk(ctx, "list", prefix, func(_ Files, name string, file Entry) error {
		if strings.HasPrefix(name, prefix) && checkName(name) == nil {
			objects = append(objects, sdk.Object{Name: name, Size: file.Size, Modified: file.Modified})
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	slices.SortFunc(objects, func(a, b sdk.Object) int { return strings.Compare(a.Name, b.Name) })
	return objects, nil
}

// Cleanup implements [sdk.Target].
func (s *Store) Cleanup(ctx context.Context, prefix string, olderThan time.Duration) error {
	return s.walk(ctx, "clean up", prefix, func(files Files, name string, file Entry) error {
		target, isUpload := uploadTarget(name)
		stale := olderThan <= 0 || !file.Modified.IsZero() && time.Since(file.Modified) >= olderThan
		if isUpload && stale && strings.HasPrefix(target, prefix) {
			return s.remove(files, name)
		}
		return nil
	})
}

// walk visits the files of every folder that can hold a name with the prefix.
func (s *Store) walk(ctx context.Context, verb, prefix string, visit func(files Files, name string, file Entry) error) error {
	if err := sdk.CheckPrefix(prefix); err != nil {
		return err
	}
	var descend func(files Files, dir string, depth int) error
	descend = func(files Files, dir string, depth int) error {
		if depth > maxDepth {
			return sdk.Permanent(fmt.Errorf("%q is nested too deeply: does a link lead in a circle?", s.path(dir)))
		}
		entries, err := s.readDir(files, dir)
		for _, entry := range entries {
			if err = errors.Join(err, ctx.Err()); err != nil {
				break
			}
			if name := dir + entry.Name; entry.IsFile {
				err = visit(files, name, entry)
			} else if entry.IsDir && strings.HasPrefix(name, prefix) {
				err = descend(files, name+"/", depth+1)
			}
		}
		return err
	}
	start, _ := path.Split(prefix)
	return run(ctx, verb, prefix, func() error {
		return s.use(ctx, func(files Files) error { return descend(files, start, 0) })
	})
}

// readDir takes a missing folder for an empty one, but not an unreadable one.
func (s *Store) readDir(files Files, dir string) ([]Entry, error) {
	entries, err := files.ReadDir(s.path(dir))
	switch {
	case isMissing(err):
		root, err := files.Stat(s.Root)
		if err == nil && !root.IsDir {
			return nil, sdk.Permanent(fmt.Errorf("%q is not a folder", s.Root))
		} else if isMissing(err) {
			return nil, nil
		}
		return nil, err
	case dir == "lost+found/" && errors.Is(err, fs.ErrPermission):
		// The root is the top of a disk of its own.
		return nil, nil
	}
	return entries, err
}
