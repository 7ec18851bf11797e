// Holdfast-strategy-sqlite keeps the snapshot and the log of a Holdfast server
// in one SQLite file. It takes the log as a stream.
//
//	plugin-dir /usr/local/lib/holdfast
//	persistence sqlite file=holdfast.sqlite
//
// The option is optional, and a relative path starts at dir.
package main

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"

	_ "modernc.org/sqlite"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

func main() { sdk.Serve(new(strategy)) }

// A snapshot is written as many small transactions, so that the log is never
// locked out for long. It counts from the moment a row of snapshots names it.
const schema = `
CREATE TABLE IF NOT EXISTS chunks (snapshot INTEGER, start INTEGER, data BLOB NOT NULL, PRIMARY KEY (snapshot, start));
CREATE TABLE IF NOT EXISTS snapshots (role TEXT PRIMARY KEY, id INTEGER NOT NULL, size INTEGER NOT NULL, log_start INTEGER NOT NULL);
CREATE TABLE IF NOT EXISTS log (start INTEGER PRIMARY KEY, data BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS syncs (id INTEGER PRIMARY KEY, count INTEGER NOT NULL);`

// rowSize is the most bytes in one row of chunks or log.
const rowSize = 1 << 20

type strategy struct {
	mu   sync.Mutex
	path string
	db   *sql.DB // nil until the first use

	syncFailed atomic.Bool
}

var _ sdk.LogStreamer = (*strategy)(nil)

func (s *strategy) Open(_ context.Context, settings sdk.Settings) (sdk.Traits, error) {
	if err := sdk.CheckOptions(settings.Options, "file"); err != nil {
		return sdk.Traits{}, err
	}
	path := cmp.Or(settings.Options["file"], "holdfast.sqlite")
	if !filepath.IsAbs(path) {
		path = filepath.Join(settings.Dir, path)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.db != nil && path != s.path {
		return sdk.Traits{}, fmt.Errorf("%s is in use, and cannot change while the server runs", s.path)
	}
	s.path = path
	return sdk.Traits{LockFiles: []string{path + ".lock"}}, nil
}

// connect is apart from Open, which comes before the server holds the lock.
func (s *strategy) connect(ctx context.Context) (*sql.DB, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.db != nil {
		return s.db, nil
	}
	// SQLite would let every user read a file that it creates.
	file, err := os.OpenFile(s.path, os.O_RDWR|os.O_CREATE, 0o640)
	if err != nil {
		return nil, err
	}
	if err := file.Close(); err != nil {
		return nil, err
	}
	// With WAL and synchronous=NORMAL a commit survives the death of the process,
	// but not yet a power cut: just what Append promises.
	pragmas := url.Values{"_pragma": {"busy_timeout(5000)", "journal_mode(WAL)", "synchronous(NORMAL)", "fullfsync(1)"}}
	db, err := sql.Open("sqlite", (&url.URL{Scheme: "file", Path: s.path, RawQuery: pragmas.Encode()}).String())
	if err != nil {
		return nil, err
	}
	db.SetMaxOpenConns(1) // SQLite has one writer, and waiting here is cheaper than there
	if _, err := db.ExecContext(ctx, schema); err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", s.path, err), db.Close())
	}
	s.db = db
	return db, nil
}

// commitDurably runs one statement with an fsync of the write-ahead log, which
// also covers every earlier commit.
func (s *strategy) commitDurably(ctx context.Context, db *sql.DB, statement string, args ...any) (err error) {
	conn, err := db.Conn(ctx)
	if err != nil {
		return err
	}
	defer conn.Close()
	defer func() { s.syncFailed.Store(err != nil) }()
	ctx = context.WithoutCancel(ctx) // so that the pragma is always set back
	if s.syncFailed.Load() {
		// The kernel does not write again what a failed fsync lost. A checkpoint does.
		var busy, frames, copied int
		if err := conn.QueryRowContext(ctx, `PRAGMA wal_checkpoint(RESTART)`).Scan(&busy, &frames, &copied); err != nil {
			return err
		} else if busy != 0 {
			return errors.New("another program is using the database")
		}
	}
	if _, err := conn.ExecContext(ctx, `PRAGMA synchronous = FULL`); err != nil {
		return err
	}
	_, err = conn.ExecContext(ctx, statement, args...)
	_, resetErr := conn.ExecContext(ctx, `PRAGMA synchronous = NORMAL`)
	return errors.Join(err, resetErr)
}

// Close folds the write-ahead log into the file, so that a copy of that one file
// is a backup.
func (s *strategy) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.db == nil {
		return nil
	}
	return s.db.Close()
}

// rowReader reads the bytes from position to end, one row at a time.
type rowReader struct {
	position, end int64
	// fetch finds the last row that starts at or before a position.
	fetch func(position int64) *sql.Row
	rest  []byte
}

func (r *rowReader) Read(p []byte) (int, error) {
	if r.position == r.end {
		return 0, io.EOF
	}
	if len(r.rest) == 0 {
		var start int64
		var data []byte
		err := r.fetch(r.position).Scan(&start, &data)
		if errors.Is(err, sql.ErrNoRows) || err == nil && start+int64(len(data)) <= r.position {
			return 0, fmt.Errorf("no row holds offset %d", r.position)
		} else if err != nil {
			return 0, err
		}
		r.rest = data[r.position-start : min(int64(len(data)), r.end-start)]
	}
	n := copy(p, r.rest)
	r.rest, r.position = r.rest[n:], r.position+int64(n)
	return n, nil
}
