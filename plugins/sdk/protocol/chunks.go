package protocol

import (
	"errors"
	"io"
	"sync"
	"time"
)

// errCutShort is not io.ErrUnexpectedEOF, which callers of io.ReadFull commonly
// take for a short last block.
var errCutShort = errors.New("the transfer stopped before its end")

var chunkBuffers = sync.Pool{New: func() any { return new([ChunkSize]byte) }}

// fillTime is how long a slow source may take to fill a chunk. Sending what there
// is shows progress to the other end, and finds out if that end has gone.
const fillTime = 100 * time.Millisecond

// SendChunks passes source to send in large chunks. It sets the end mark only if
// source ended in io.EOF. send must not keep the data.
func SendChunks(source io.Reader, send func(*Chunk) error) (readErr, sendErr error) {
	buffer := chunkBuffers.Get().(*[ChunkSize]byte)
	defer chunkBuffers.Put(buffer)
	for {
		// Not io.ReadFull: its error for a short end is one that a failing source
		// can return too.
		var filled int
		var err error
		for began := time.Now(); filled < len(buffer) && err == nil && time.Since(began) < fillTime; {
			var n int
			n, err = source.Read(buffer[filled:])
			filled += n
		}
		end := err == io.EOF // a wrapped io.EOF is a failure
		if err != nil && !end {
			return err, nil
		}
		if err := send(&Chunk{Data: buffer[:filled], End: end}); err != nil || end {
			return nil, err
		}
	}
}

// ChunkReader turns chunks back into bytes. It gives io.EOF only after the end
// mark, and its first error sticks.
type ChunkReader struct {
	receive func() (*Chunk, error)
	rest    []byte
	err     error
}

// NewChunkReader reads the chunks that receive returns.
func NewChunkReader(receive func() (*Chunk, error)) *ChunkReader {
	return &ChunkReader{receive: receive}
}

// Wait blocks until there is a byte to read, or returns why none will come.
func (r *ChunkReader) Wait() error {
	for len(r.rest) == 0 {
		if r.err != nil {
			return r.err
		}
		chunk, err := r.receive()
		switch {
		case errors.Is(err, io.EOF):
			r.err = errCutShort
		case err != nil:
			r.err = err
		case chunk.GetEnd():
			r.rest, r.err = chunk.GetData(), io.EOF
		default:
			r.rest = chunk.GetData()
		}
	}
	return nil
}

func (r *ChunkReader) Read(p []byte) (int, error) {
	if err := r.Wait(); err != nil {
		return 0, err
	}
	n := copy(p, r.rest)
	r.rest = r.rest[n:]
	return n, nil
}

// WriteTo lets io.Copy write whole chunks without another copy.
func (r *ChunkReader) WriteTo(w io.Writer) (written int64, err error) {
	for {
		if err := r.Wait(); errors.Is(err, io.EOF) {
			return written, nil
		} else if err != nil {
			return written, err
		}
		n, err := w.Write(r.rest)
		written += int64(n)
		r.rest = r.rest[n:]
		if err != nil {
			return written, err
		}
	}
}
