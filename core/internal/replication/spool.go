package replication

import (
	"bytes"
	"errors"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
)

const (
	// spoolWindow is how far a diskless snapshot runs ahead of its slowest replica, in memory.
	spoolWindow = 8 << 20
	pieceSize   = 256 << 10
	// spoolPatience is how long, in all, a snapshot waits for replicas when that harms nobody.
	spoolPatience = 3 * time.Second
	// pressureCheck is how often a waiting snapshot asks whether it still harms nobody.
	pressureCheck = 5 * time.Millisecond
)

var (
	errTooSlow  = errors.New("it fell too far behind the snapshot, and there is no disk to hold the difference")
	errUnwanted = errors.New("no replica is waiting for the snapshot any more")
)

type spoolOptions struct {
	fs  disk.FS
	dir string
	// diskless starts in memory. With mayOverflow, a file takes over once replicas are too slow.
	diskless, mayOverflow bool
	// limit is how far a replica may fall behind in memory, or 0 for any distance.
	limit int64
	// pressed reports whether others suffer if the snapshot waits.
	pressed func() bool
	// abandon is called when the last reader has gone.
	abandon func()
	logger  *slog.Logger
}

// spool stands between one snapshot and its replicas, so that each reads at its
// own pace and none holds the snapshot up. It is safe for concurrent use.
type spool struct {
	spoolOptions
	waited time.Duration

	mutex   sync.Mutex
	changed sync.Cond
	readers []*spoolReader
	written int64
	// file holds the bytes from fileStart on. Those before are queued at each reader.
	file      disk.File
	fileStart int64
	// end is set once all is written: io.EOF, or why the snapshot failed.
	end error
}

func newSpool(options spoolOptions) *spool {
	s := &spool{spoolOptions: options}
	s.changed.L = &s.mutex
	return s
}

// scratchFile returns a file without a name, which therefore no crash leaves behind.
func scratchFile(fs disk.FS, dir string) (disk.File, error) {
	path := filepath.Join(dir, "temp-sync-"+newID()+".rdb")
	file, err := fs.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return nil, err
	}
	if err := fs.Remove(path); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}

// Write is for the snapshot's goroutine, which alone changes file and written.
func (s *spool) Write(data []byte) (int, error) {
	for part := range slices.Chunk(data, pieceSize) {
		if err := s.add(part); err != nil {
			return 0, err
		}
	}
	return len(data), nil
}

func (s *spool) add(data []byte) error {
	if s.file == nil && (!s.diskless || !s.awaitRoom() && s.mayOverflow) {
		if err := s.openFile(); err != nil && !s.diskless {
			return err
		} else if err != nil {
			s.logger.Warn("A slow replica's snapshot cannot wait in a file, so it waits in memory", "error", err)
			s.mayOverflow = false
		}
	}
	if s.file == nil {
		data = bytes.Clone(data)
	} else if _, err := s.file.Write(data); err != nil {
		return err
	}

	s.mutex.Lock()
	defer s.mutex.Unlock()
	defer s.changed.Broadcast()
	s.written += int64(len(data))
	for _, r := range slices.Backward(s.readers) {
		if s.file == nil {
			if r.queued = append(r.queued, data); s.limit > 0 && s.written-r.offset > max(s.limit, 2*spoolWindow) {
				r.leave(errTooSlow)
			}
		}
	}
	if len(s.readers) == 0 {
		return errUnwanted
	}
	return nil
}

func (s *spool) openFile() error {
	file, err := scratchFile(s.fs, s.dir)
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.file, s.fileStart = file, s.written
	return err
}

// awaitRoom waits for the slowest reader, and returns false if it may not wait longer.
func (s *spool) awaitRoom() bool {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	for slices.ContainsFunc(s.readers, func(r *spoolReader) bool { return s.written-r.offset >= spoolWindow }) {
		// Without a file to turn to, giving up would cost the replica its sync.
		if s.pressed() || s.mayOverflow && s.waited > spoolPatience {
			return false
		}
		started, timer := time.Now(), time.AfterFunc(pressureCheck, s.wake)
		s.changed.Wait()
		timer.Stop()
		s.waited += time.Since(started)
	}
	return true
}

func (s *spool) wake() {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.changed.Broadcast()
}

// finish follows the last Write.
func (s *spool) finish(err error) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.end = err; err == nil {
		s.end = io.EOF
	}
	s.changed.Broadcast()
	s.closeIfUnused()
}

func (s *spool) closeIfUnused() {
	if s.file != nil && s.end != nil && len(s.readers) == 0 {
		// Freeing a large file takes a while, and nothing depends on the outcome.
		go func() { _ = s.file.Close() }()
	}
}

// spoolReader is one replica's place in a spool.
type spoolReader struct {
	spool  *spool
	offset int64
	queued [][]byte
	// left is why it reads no more.
	left error
}

// newReader must come before the first Write.
func (s *spool) newReader() *spoolReader {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	r := &spoolReader{spool: s}
	s.readers = append(s.readers, r)
	return r
}

// size waits for the snapshot to be whole.
func (r *spoolReader) size() (int64, error) {
	s := r.spool
	s.mutex.Lock()
	defer s.mutex.Unlock()
	for s.end == nil && r.left == nil {
		s.changed.Wait()
	}
	return s.written, r.failure()
}

func (r *spoolReader) failure() error {
	if r.left == nil && !errors.Is(r.spool.end, io.EOF) {
		return r.spool.end
	}
	return r.left
}

// next waits for more bytes, which nobody changes afterwards.
func (r *spoolReader) next() (data []byte, err error) {
	s := r.spool
	s.mutex.Lock()
	defer s.mutex.Unlock()
	for r.offset == s.written && s.end == nil && r.left == nil {
		s.changed.Wait()
	}
	switch {
	case r.failure() != nil:
		return nil, r.failure()
	case r.offset == s.written:
		return nil, io.EOF
	case len(r.queued) > 0:
		data, r.queued[0], r.queued = r.queued[0], nil, r.queued[1:]
		s.changed.Broadcast()
	default:
		file, at := s.file, r.offset-s.fileStart
		data = make([]byte, min(pieceSize, s.written-r.offset))
		s.mutex.Unlock()
		_, err = file.ReadAt(data, at)
		if s.mutex.Lock(); errors.Is(err, io.EOF) {
			err = io.ErrUnexpectedEOF
		}
	}
	r.offset += int64(len(data))
	return data, err
}

func (r *spoolReader) close() {
	r.spool.mutex.Lock()
	defer r.spool.mutex.Unlock()
	r.leave(errUnwanted)
}

func (r *spoolReader) leave(reason error) {
	s := r.spool
	if r.left != nil {
		return
	}
	r.left, r.queued = reason, nil
	if s.readers = slices.DeleteFunc(s.readers, func(other *spoolReader) bool { return other == r }); len(s.readers) == 0 {
		s.abandon()
	}
	s.changed.Broadcast()
	s.closeIfUnused()
}
