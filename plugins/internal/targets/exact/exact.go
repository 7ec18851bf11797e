// Package exact holds a stream to the length that was announced for it.
package exact

import (
	"context"
	"errors"
	"fmt"
	"io"
)

// Reader gives io.EOF only if its source ends cleanly after the right number of
// bytes. It holds back the last bytes until it has seen that end, so a receiver
// that only counts bytes never takes a bad stream for a whole one.
type Reader struct {
	ctx        context.Context
	source     io.Reader
	size, read int64
	err        error
}

// NewReader returns a Reader that also fails once ctx ends.
func NewReader(ctx context.Context, source io.Reader, size int64) *Reader {
	r := &Reader{ctx: ctx, source: source, size: size}
	if size < 0 {
		r.err = fmt.Errorf("the size %d is negative", size)
	}
	return r
}

// Read implements [io.Reader].
func (r *Reader) Read(p []byte) (n int, err error) {
	if r.err == nil {
		r.err = r.ctx.Err()
	}
	if r.err != nil {
		return 0, r.err
	}
	if left := r.size - r.read; left > 0 {
		n, err = r.source.Read(p[:min(int64(len(p)), left)])
		r.read += int64(n)
	}
	if err == nil && r.read == r.size {
		var extra int
		if extra, err = io.ReadFull(r.source, make([]byte, 1)); extra > 0 {
			err = fmt.Errorf("the content is longer than the announced %d bytes", r.size)
		}
	}
	switch {
	case err == nil:
		return n, nil
	case err == io.EOF && r.read == r.size: //nolint:errorlint // only the bare value is a clean end
		r.err = io.EOF
		return n, io.EOF
	case errors.Is(err, io.EOF):
		// Not wrapped: some libraries take a wrapped io.EOF for the end.
		r.err = fmt.Errorf("the content broke off after %d of %d bytes", r.read, r.size)
	default:
		r.err = err
	}
	return 0, r.err
}

// Err returns why reading failed, if it has.
func (r *Reader) Err() error {
	if errors.Is(r.err, io.EOF) {
		return nil
	}
	return r.err
}

// Finish returns nil if the whole stream was read and ended as it should.
func (r *Reader) Finish() error {
	if r.err == nil && r.read < r.size {
		return fmt.Errorf("only %d of %d bytes were taken", r.read, r.size)
	}
	_, _ = r.Read(nil) // an empty stream may not have been read at all
	return r.Err()
}
