package sdk

import (
	"context"
	"fmt"
	"io"
	"io/fs"
	"strings"
	"time"
)

// Target is a small object store for backups. Schedules, retention, encryption,
// retries and verification are the server's, so a target needs none of them.
//
// An object's name is a relative path with '/' between its elements, such as
// "daily/dump.rdb". The host refuses a name that fails [CheckName] before it
// reaches the target. Folders have no life of their own: Put makes those it needs.
//
// One process serves one URL. After Open, methods are called concurrently. Each
// must return soon after its context ends. A plugin may be killed at any moment
// and started again.
type Target interface {
	// Schemes lists the URL schemes that the target claims, in lower case. It is
	// called before Open.
	Schemes() []string

	// Open checks the settings and takes them on. It refuses options that it does
	// not know. It must succeed while the store is unreachable, because a dead
	// backup host is no reason for a server not to start: connect on first use.
	Open(ctx context.Context, settings TargetSettings) error

	// Put stores exactly size bytes under name, replacing any object of that
	// name in one atomic step. It reads content up to io.EOF and returns nil only
	// once the object is durable. If content fails, or holds more or fewer bytes
	// than size, what was stored under name must stay as it was.
	Put(ctx context.Context, name string, size int64, content io.Reader) error

	// Get streams an object. The reader works for as long as ctx lives, and gives
	// io.EOF only after the last byte. A missing object is [ErrNotFound].
	Get(ctx context.Context, name string) (io.ReadCloser, error)

	// Stat describes an object. A missing object is [ErrNotFound].
	Stat(ctx context.Context, name string) (Object, error)

	// List returns every object, at any depth, whose name starts with the text
	// prefix, sorted by name. Unfinished uploads never show. A place where nothing
	// was stored yet gives an empty list; a store that cannot be reached, an error.
	List(ctx context.Context, prefix string) ([]Object, error)

	// Delete removes an object. It returns nil if there is none, so that it can
	// be retried.
	Delete(ctx context.Context, name string) error

	// Cleanup removes what interrupted uploads to names that start with prefix
	// left behind, if it has lain untouched for olderThan; zero means all of it.
	// It never removes an object. A Put that fails cleans up after itself where it
	// can, so this is for uploads whose process or connection died.
	Cleanup(ctx context.Context, prefix string, olderThan time.Duration) error
}

// TargetSettings are the words of a backup-target directive.
type TargetSettings struct {
	// URL is as the user wrote it. It may hold a password: keep it out of errors.
	URL string
	// Options are the key=value words after the URL.
	Options map[string]string
}

// Object describes one stored object.
type Object struct {
	// Name is the whole name, as given to Put.
	Name string
	// Size is in bytes.
	Size int64
	// Modified is when it was stored, by the store's clock; zero if unknown.
	Modified time.Time
}

// CheckName returns a permanent error unless name is fit for an object: UTF-8,
// with no NUL, no '/' at either end, and no empty, "." or ".." element.
func CheckName(name string) error {
	if name == "." || !fs.ValidPath(name) || strings.ContainsRune(name, 0) {
		return Permanent(fmt.Errorf("%q is not a valid object name", name))
	}
	return nil
}

// CheckPrefix returns a permanent error unless some valid name starts with
// prefix. The empty prefix is valid.
func CheckPrefix(prefix string) error {
	if CheckName(prefix+"x") != nil {
		return Permanent(fmt.Errorf("%q is not a valid prefix of object names", prefix))
	}
	return nil
}
