package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net/http"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

// An upload goes to NAME.RANDOM.holdfast-upload, and is moved when it is whole.
const uploadSuffix = ".holdfast-upload"

func (t *target) Put(ctx context.Context, name string, size int64, content io.Reader) error {
	folder, _ := path.Split(name)
	if err := t.makeFolder(ctx, folder); err != nil {
		return err
	}
	upload := name + "." + rand.Text()[:12] + uploadSuffix
	err := t.upload(ctx, upload, size, content)
	if err == nil {
		err = t.move(ctx, upload, name)
	}
	if err != nil {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 2*time.Second)
		defer cancel()
		_ = t.call(ctx, http.MethodDelete, upload, nil, nil) // or else Cleanup does, later
	}
	return err
}

func (t *target) upload(ctx context.Context, name string, size int64, content io.Reader) error {
	// The HTTP client may still be reading its body after the answer has come, so
	// it gets a pipe, and the end of content is seen here.
	body, writer := io.Pipe()
	copied := make(chan error, 1)
	go func() {
		_, err := io.Copy(writer, content)
		writer.CloseWithError(err)
		copied <- err
	}()
	defer body.Close()
	err := t.call(ctx, http.MethodPut, name, body, func(r *http.Request) {
		// Some servers store an empty file for a request without a length.
		if r.ContentLength = size; size == 0 {
			r.Body = http.NoBody
		}
	})
	if err != nil {
		return err
	}
	select {
	case err := <-copied:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (t *target) move(ctx context.Context, from, to string) error {
	select {
	case t.moving <- struct{}{}:
		defer func() { <-t.moving }()
	case <-ctx.Done():
		return ctx.Err()
	}
	// Overwriting a folder would delete all that it holds.
	_, err := t.Stat(ctx, to)
	if err != nil && !errors.Is(err, sdk.ErrNotFound) {
		return err
	}
	overwrite := "F"
	if err == nil {
		overwrite = "T"
	}
	return t.call(ctx, "MOVE", from, nil, func(r *http.Request) {
		r.Header.Set("Destination", t.address(to))
		r.Header.Set("Overwrite", overwrite)
	})
}

func (t *target) Stat(ctx context.Context, name string) (sdk.Object, error) {
	found, err := t.describe(ctx, name, "0")
	// Some servers redirect from a folder's name to the same with a slash.
	if errors.Is(err, statusError(http.StatusMovedPermanently)) {
		found, err = t.describe(ctx, name+"/", "0")
	}
	if err != nil {
		return sdk.Object{}, err
	}
	if len(found) != 1 || found[0].Name != name {
		return sdk.Object{}, fmt.Errorf("%q: %w", name, sdk.ErrNotFound)
	}
	return found[0], nil
}

// Get and Delete ask Stat first, since GET and DELETE also work on a folder.

func (t *target) Get(ctx context.Context, name string) (io.ReadCloser, error) {
	if _, err := t.Stat(ctx, name); err != nil {
		return nil, err
	}
	return t.send(ctx, http.MethodGet, name, nil, nil)
}

func (t *target) Delete(ctx context.Context, name string) error {
	_, err := t.Stat(ctx, name)
	if err == nil {
		err = t.call(ctx, http.MethodDelete, name, nil, nil)
	}
	if errors.Is(err, sdk.ErrNotFound) {
		return nil
	}
	return err
}

func (t *target) List(ctx context.Context, prefix string) ([]sdk.Object, error) {
	files, err := t.files(ctx, prefix)
	files = slices.DeleteFunc(files, func(file sdk.Object) bool { return strings.HasSuffix(file.Name, uploadSuffix) })
	slices.SortFunc(files, func(a, b sdk.Object) int { return strings.Compare(a.Name, b.Name) })
	return files, err
}

func (t *target) Cleanup(ctx context.Context, prefix string, olderThan time.Duration) error {
	files, err := t.files(ctx, prefix)
	for _, file := range files {
		stale := olderThan == 0 || !file.Modified.IsZero() && time.Since(file.Modified) >= olderThan
		if stale && strings.HasSuffix(file.Name, uploadSuffix) {
			err = errors.Join(err, t.Delete(ctx, file.Name))
		}
	}
	return err
}

// files goes one folder at a time, because servers usually refuse "Depth: infinity".
func (t *target) files(ctx context.Context, prefix string) ([]sdk.Object, error) {
	folder, _ := path.Split(prefix)
	members, err := t.describe(ctx, folder, "1")
	if errors.Is(err, sdk.ErrNotFound) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	var files []sdk.Object
	for _, member := range members {
		switch {
		case member.Name == folder || !strings.HasPrefix(member.Name, prefix):
		case strings.HasSuffix(member.Name, "/"):
			below, err := t.files(ctx, member.Name)
			if err != nil {
				return nil, err
			}
			files = append(files, below...)
		default:
			files = append(files, member)
		}
	}
	return files, nil
}
