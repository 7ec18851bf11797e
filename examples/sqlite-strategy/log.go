package main

import (
	"context"
	"database/sql"
	"slices"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

func (s *strategy) LogEnd(ctx context.Context) (end int64, err error) {
	db, err := s.connect(ctx)
	if err != nil {
		return 0, err
	}
	// After a rewrite there may be no row, and then the base tells.
	err = db.QueryRowContext(ctx, `SELECT max(
		coalesce((SELECT start + length(data) FROM log ORDER BY start DESC LIMIT 1), 0),
		coalesce((SELECT log_start FROM snapshots WHERE role = ?), 0))`, roleBase).Scan(&end)
	return end, err
}

func (s *strategy) Append(ctx context.Context, offset int64, commands []byte) error {
	db, err := s.connect(ctx)
	if err != nil {
		return err
	}
	const insert = `INSERT INTO log (start, data) VALUES (?, ?)`
	if len(commands) <= rowSize {
		_, err := db.ExecContext(ctx, insert, offset, commands)
		return err
	}
	tx, err := db.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }() // does nothing after Commit
	for row := range slices.Chunk(commands, rowSize) {
		if _, err := tx.ExecContext(ctx, insert, offset, row); err != nil {
			return err
		}
		offset += int64(len(row))
	}
	return tx.Commit()
}

func (s *strategy) Sync(ctx context.Context) error {
	db, err := s.connect(ctx)
	if err != nil {
		return err
	}
	// SQLite syncs only for a commit that changes something.
	return s.commitDurably(ctx, db, `INSERT INTO syncs VALUES (1, 1) ON CONFLICT DO UPDATE SET count = count + 1`)
}

// logPart is the log as one part. Rows cannot be parts of their own, because a
// part starts in database 0 and a row need not.
func (s *strategy) logPart(ctx context.Context, db *sql.DB, start, end int64) sdk.Part {
	return sdk.Part{Name: "the log in " + s.path, Reader: &rowReader{position: start, end: end, fetch: func(position int64) *sql.Row {
		return db.QueryRowContext(ctx, `SELECT start, data FROM log WHERE start <= ? ORDER BY start DESC LIMIT 1`, position)
	}}}
}
