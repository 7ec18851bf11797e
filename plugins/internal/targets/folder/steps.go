package folder

import (
	"cmp"
	"context"
	"errors"
	"io"

	"github.com/holdfast-kv/holdfast/plugins/internal/targets/exact"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

// CreateAttempts is how often to try to create an upload: a Delete may take its
// folder away while that is still empty.
const CreateAttempts = 5

// Upload is a file to store.
type Upload struct {
	// The content goes to Temporary, which is then renamed to Path.
	Temporary, Path string
	// Dirs are the folders to sync after that.
	Dirs    []string
	Size    int64
	Content *exact.Reader
}

// Steps are what [Files.Put] and [Files.Delete] are made of where a call is cheap.
type Steps interface {
	// Create makes a new, empty, private file, and the folders above it.
	Create(path string) error
	// Fill writes content to a file from Create, and makes it durable.
	Fill(path string, size int64, content io.Reader) error
	// Rename replaces the file to in one step.
	Rename(from, to string) error
	// SyncDirs makes the names in these folders durable.
	SyncDirs(dirs []string) error
	Stat(path string) (Entry, error)
	// Remove removes a file.
	Remove(path string) error
	// RemoveDir removes a folder only if it is empty.
	RemoveDir(dir string) error
}

// PutInSteps implements [Files.Put].
func PutInSteps(ctx context.Context, files Steps, u Upload) (err error) {
	for range CreateAttempts {
		if err = files.Create(u.Temporary); !isMissing(err) {
			break
		}
	}
	if err != nil {
		return err
	}
	if err := files.Fill(u.Temporary, u.Size, u.Content); err != nil {
		return err
	}
	if err := cmp.Or(u.Content.Finish(), ctx.Err()); err != nil {
		return err
	}
	if err := files.Rename(u.Temporary, u.Path); err != nil {
		return err
	}
	return files.SyncDirs(u.Dirs)
}

// DeleteInSteps implements [Files.Delete].
func DeleteInSteps(files Steps, path string, dirs []string) error {
	if _, err := onlyFile(files.Stat(path)); err != nil && !errors.Is(err, sdk.ErrNotFound) {
		return err
	} else if err == nil {
		if err := files.Remove(path); err != nil && !isMissing(err) {
			return err
		}
	}
	for _, dir := range dirs {
		if files.RemoveDir(dir) != nil {
			break
		}
	}
	return nil
}
