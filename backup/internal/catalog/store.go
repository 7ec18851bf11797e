package catalog

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"hash"
	"io"
	"path"
	"strings"
	"sync"

	"github.com/holdfast-kv/holdfast/backup/internal/spool"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

// maxSmall bounds a record or a marker.
const maxSmall = 64 << 10

// ErrDamaged is wrapped by errors about stored bytes that are not those written.
var ErrDamaged = errors.New("damaged")

// Store is a target under the name that the configuration gives it.
type Store struct {
	Name   string
	Target sdk.Target

	records sync.Map // from the sdk.Object of a record, which never changes, to the Record
}

// Add uploads a snapshot, confirms it, and only then writes the record, which it
// completes. suffix names the snapshot's layers.
func (s *Store) Add(ctx context.Context, r Record, snapshot *spool.File, suffix string) (Entry, error) {
	r.Version, r.Size, r.SHA256 = recordVersion, snapshot.Size, snapshot.SHA256
	r.Time = r.Time.UTC()
	r.File = path.Base(r.ID()) + ".rdb" + suffix
	text, err := json.MarshalIndent(r, "", "  ")
	if err != nil {
		return Entry{}, err
	}
	if err := s.Upload(ctx, r.Object(), snapshot); err != nil {
		return Entry{}, err
	}
	if err := s.WriteSmall(ctx, r.ID()+recordSuffix, append(text, '\n')); err != nil {
		return Entry{}, err
	}
	return Entry{Record: r, objects: []sdk.Object{{Name: r.ID() + recordSuffix}, {Name: r.Object()}}}, nil
}

// Upload stores a file and reads it back. If it differs, it is removed.
func (s *Store) Upload(ctx context.Context, name string, file *spool.File) error {
	if err := s.Target.Put(ctx, name, file.Size, file.Reader()); err != nil {
		return fmt.Errorf("uploading %s: %w", name, err)
	}
	err := s.Download(ctx, name, file.Size, file.SHA256, func(io.Reader) error { return nil })
	if errors.Is(err, ErrDamaged) {
		_ = s.Target.Delete(ctx, name)
	}
	if err != nil {
		return fmt.Errorf("confirming the upload: %w", err)
	}
	return nil
}

// Download hands an object to read, and then checks its size and that its SHA-256
// starts with sum. A failed check outranks the error of read, which is then only
// a symptom.
func (s *Store) Download(ctx context.Context, name string, size int64, sum string, read func(io.Reader) error) error {
	body, err := s.Target.Get(ctx, name)
	if err != nil {
		return fmt.Errorf("downloading %s: %w", name, err)
	}
	defer body.Close()
	stored := &summingReader{source: io.LimitReader(body, size+1), sum: sha256.New()}
	readErr := read(stored)
	if _, err := io.Copy(io.Discard, stored); err != nil {
		return fmt.Errorf("downloading %s: %w", name, err)
	}
	switch {
	case stored.size != size:
		return fmt.Errorf("%s is %w: it does not have the recorded size of %d bytes", name, ErrDamaged, size)
	case !strings.HasPrefix(hex.EncodeToString(stored.sum.Sum(nil)), sum):
		return fmt.Errorf("%s is %w: its SHA-256 checksum is not the recorded one", name, ErrDamaged)
	case readErr != nil:
		return fmt.Errorf("%s: %w", name, readErr)
	}
	return nil
}

type summingReader struct {
	source io.Reader
	sum    hash.Hash
	size   int64
	err    error
}

func (r *summingReader) Read(p []byte) (n int, err error) {
	if r.err == nil {
		n, r.err = r.source.Read(p)
		r.sum.Write(p[:n])
		r.size += int64(n)
	}
	return n, r.err
}

// WriteSmall stores a record or a marker, and reads it back.
func (s *Store) WriteSmall(ctx context.Context, name string, content []byte) error {
	if err := s.Target.Put(ctx, name, int64(len(content)), bytes.NewReader(content)); err != nil {
		return fmt.Errorf("uploading %s: %w", name, err)
	}
	stored, err := s.ReadSmall(ctx, name)
	if err == nil && !bytes.Equal(stored, content) {
		_ = s.Target.Delete(ctx, name)
		return fmt.Errorf("%s is %w: it reads back differently", name, ErrDamaged)
	}
	return err
}

// ReadSmall returns a record or a marker, or the start of an overlong one.
func (s *Store) ReadSmall(ctx context.Context, name string) ([]byte, error) {
	body, err := s.Target.Get(ctx, name)
	var content []byte
	if err == nil {
		defer body.Close()
		content, err = io.ReadAll(io.LimitReader(body, maxSmall))
	}
	if err != nil {
		return nil, fmt.Errorf("downloading %s: %w", name, err)
	}
	return content, nil
}
