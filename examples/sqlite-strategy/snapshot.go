package main

import (
	"bufio"
	"context"
	"database/sql"
	"errors"
	"io"
	"log/slog"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

// The roles of a snapshot.
const (
	// roleBase is the one that the log continues.
	roleBase = "base"
	// roleSaved is the one from the last SAVE. It belongs to no known place in the
	// log, so it is loaded only if there is no base.
	roleSaved = "saved"
)

func (s *strategy) Load(ctx context.Context, loader sdk.Loader) (sdk.Loaded, error) {
	db, err := s.connect(ctx)
	if err != nil {
		return sdk.Loaded{}, err
	}
	logEnd, err := s.LogEnd(ctx)
	if err != nil {
		return sdk.Loaded{}, err
	}
	var role string
	var id, size, logStart int64
	err = db.QueryRowContext(ctx, `SELECT role, id, size, log_start FROM snapshots ORDER BY role = ? DESC LIMIT 1`, roleBase).
		Scan(&role, &id, &size, &logStart)
	switch {
	case err != nil && !errors.Is(err, sql.ErrNoRows):
		return sdk.Loaded{}, err
	case role != roleBase && logEnd > 0:
		return sdk.Loaded{}, errors.New(s.path + " has a log, but not the snapshot that it continues")
	case role == "":
		return sdk.Loaded{NeedsBase: true}, nil
	}

	loaded := sdk.Loaded{Found: true, NeedsBase: role != roleBase, BaseSize: size, LogSize: logEnd - logStart}
	loader.Expect(loaded.BaseSize + loaded.LogSize)
	err = loader.Snapshot(sdk.Part{Name: "the snapshot in " + s.path, Reader: &rowReader{end: size, fetch: func(position int64) *sql.Row {
		return db.QueryRowContext(ctx, `SELECT start, data FROM chunks WHERE snapshot = ? AND start <= ? ORDER BY start DESC LIMIT 1`, id, position)
	}}})
	if err == nil && loaded.LogSize > 0 {
		err = loader.Log(s.logPart(ctx, db, logStart, logEnd))
	}
	return loaded, err
}

func (s *strategy) Save(ctx context.Context, snapshot io.Reader) error {
	_, err := s.store(ctx, roleSaved, 0, snapshot)
	return err
}

func (s *strategy) Rewrite(ctx context.Context, at sdk.LogPosition, snapshot io.Reader) (int64, error) {
	return s.store(ctx, roleBase, at.Offset, snapshot)
}

// store writes the chunks under a new id, and then gives the role to that id in
// one commit. Until then Load sees nothing of them.
func (s *strategy) store(ctx context.Context, role string, logStart int64, snapshot io.Reader) (int64, error) {
	db, err := s.connect(ctx)
	if err != nil {
		return 0, err
	}
	sweep(ctx, db) // what a crash left
	defer sweep(ctx, db)

	chunks := &chunkWriter{ctx: ctx, db: db}
	if err := db.QueryRowContext(ctx, `SELECT coalesce(max(snapshot), 0) + 1 FROM chunks`).Scan(&chunks.id); err != nil {
		return 0, err
	}
	buffered := bufio.NewWriterSize(chunks, rowSize)
	if _, err := io.Copy(buffered, snapshot); err != nil {
		return 0, err
	}
	if err := buffered.Flush(); err != nil {
		return 0, err
	}
	return chunks.size, s.commitDurably(ctx, db, `REPLACE INTO snapshots VALUES (?, ?, ?, ?)`, role, chunks.id, chunks.size, logStart)
}

// chunkWriter stores each Write as one row.
type chunkWriter struct {
	ctx      context.Context
	db       *sql.DB
	id, size int64
}

func (w *chunkWriter) Write(p []byte) (int, error) {
	if _, err := w.db.ExecContext(w.ctx, `INSERT INTO chunks VALUES (?, ?, ?)`, w.id, w.size, p); err != nil {
		return 0, err
	}
	w.size += int64(len(p))
	return len(p), nil
}

// sweep deletes the rows that Load no longer reads, a few at a time so that the
// log gets its turn. A row of the log that straddles the base's offset stays.
func sweep(ctx context.Context, db *sql.DB) {
	for _, statement := range []string{
		`DELETE FROM chunks WHERE rowid IN (SELECT rowid FROM chunks WHERE snapshot NOT IN (SELECT id FROM snapshots) LIMIT 16)`,
		`DELETE FROM log WHERE start IN (SELECT start FROM log, snapshots
			WHERE role = '` + roleBase + `' AND start < log_start AND start + length(data) <= log_start LIMIT 256)`,
	} {
		for deleted := int64(1); deleted > 0 && ctx.Err() == nil; {
			result, err := db.ExecContext(ctx, statement)
			if err == nil {
				deleted, err = result.RowsAffected()
			}
			if err != nil {
				slog.Warn("Could not delete unused rows; the next snapshot tries again", "error", err)
				return
			}
		}
	}
}
