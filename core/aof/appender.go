package aof

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// maxOpenSpan is how many bytes of small batches may share one seal. A seal
	// for each would add half to a log of short commands.
	maxOpenSpan = 1024
	// maxKeptBuffer keeps one huge batch from pinning its memory.
	maxKeptBuffer = 4 << 20
)

// ErrSyncFailed is wrapped by every error of an [Appender] from its first failed
// sync on. The kernel may have dropped the unwritten pages and would report
// success next time, so only a new base can make the log whole again.
var ErrSyncFailed = errors.New("the log could not be synced")

// File is a log file that was opened with O_APPEND.
type File interface {
	io.WriteCloser
	Stat() (fs.FileInfo, error)
	Truncate(size int64) error
	Sync() error
}

// Options say which annotations an [Appender] adds.
type Options struct {
	Timestamps bool
	Checksums  bool
}

// Appender adds batches of commands to the end of a log file. Its methods may
// be called from any goroutine, and Append never waits for a sync.
type Appender struct {
	file File
	size atomic.Int64

	syncing sync.Mutex // a failure is reported to only one of two concurrent syncs

	mu      sync.Mutex
	options Options
	state   sealState
	buf     []byte
	synced  int64
	dirty   bool  // something was appended since the last sync began
	torn    bool  // a failed write left bytes beyond size
	failed  error // the first failed sync
}

// sealState changes only when a write succeeds.
type sealState struct {
	open       bool // the file is between an opening and a closing line
	span       span
	second     int64 // of the last time stamp
	sealNext   bool  // the batch after a sync is sealed at once, as a sync may follow it too
	unrecorded bool  // synced data is not yet known as such to any seal
}

// NewAppender takes over file, which must end after a whole command. It syncs
// the file, so it is best called off the write path. On error the file is
// still the caller's.
func NewAppender(file File, options Options) (*Appender, error) {
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	a := &Appender{file: file, options: options, dirty: true}
	a.size.Store(info.Size())
	if options.Checksums {
		// A durable opening line tells a later reader that holes after it come
		// from a power cut. If the disk is full, the first batch brings the line.
		_ = a.write([]byte(openLine), sealState{open: true})
	}
	if err := a.Sync(); err != nil {
		return nil, err
	}
	return a, nil
}

// SetOptions takes effect with the next batch.
func (a *Appender) SetOptions(options Options) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.options = options
}

// Size returns the length of the file, annotations included.
func (a *Appender) Size() int64 { return a.size.Load() }

// Append adds whole commands and whole transactions with one write call. After
// an error none of them is in the file, and the batch may be tried again.
func (a *Appender) Append(commands []byte, now time.Time) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.failed != nil || len(commands) == 0 {
		return a.failed
	}
	next := a.state
	buf := a.buf[:0]
	switch {
	case a.options.Checksums && !next.open:
		buf = append(buf, openLine...)
		next.open = true
	case !a.options.Checksums && next.open:
		buf = append(a.appendSeal(buf, &next, next.span.length), closeLine...)
		next.open = false
	}
	spanFrom, before := len(buf), next.span.length
	if second := now.Unix(); a.options.Timestamps && second > next.second {
		buf = appendNumberLine(buf, timePrefix, second)
		next.second = second
	}
	// Only a batch this long can lose a sector to a power cut and still parse.
	long := len(commands) >= sectorSize
	if next.open {
		if long {
			buf = appendNumberLine(buf, announcePrefix, int64(len(commands)))
		}
		next.span.add(buf[spanFrom:])
		next.span.add(commands)
	}
	sealed := next.open && (long || next.sealNext || next.span.length >= maxOpenSpan)
	out := commands
	if sealed || len(buf) > 0 {
		buf = append(buf, commands...)
		if sealed {
			buf = a.appendSeal(buf, &next, before-int64(spanFrom))
		}
		if out = buf; cap(buf) <= maxKeptBuffer {
			a.buf = buf
		}
	}
	if err := a.write(out, next); err != nil {
		return err
	}
	a.dirty = true
	return nil
}

// appendSeal ends the span of state, which starts back bytes before the present
// end of the file.
func (a *Appender) appendSeal(dst []byte, state *sealState, back int64) []byte {
	dst = state.span.appendSeal(dst, max(0, a.Size()-back-a.synced))
	state.span, state.sealNext, state.unrecorded = span{}, false, false
	return dst
}

func (a *Appender) write(p []byte, next sealState) error {
	if err := a.undoTornWrite(); err != nil {
		return err
	}
	n, err := a.file.Write(p)
	if err == nil && n < len(p) {
		err = io.ErrShortWrite
	}
	if err != nil {
		a.torn = true
		return errors.Join(err, a.undoTornWrite())
	}
	a.size.Add(int64(n))
	a.state = next
	return nil
}

func (a *Appender) undoTornWrite() error {
	if !a.torn {
		return nil
	}
	if err := a.file.Truncate(a.Size()); err != nil {
		return fmt.Errorf("removing a partly written batch: %w", err)
	}
	a.torn, a.dirty = false, true
	return nil
}

// Seal seals the short batches that wait for more, without a sync. What it fails
// to write is left for the next seal.
func (a *Appender) Seal() {
	a.mu.Lock()
	defer a.mu.Unlock()
	if next := a.state; a.failed == nil && next.open && next.span.length > 0 {
		a.dirty = a.write(a.appendSeal(a.buf[:0], &next, next.span.length), next) == nil || a.dirty
	}
}

// Sync seals all that was appended before the call and makes it durable.
//
// Call it about once a second even when nothing was appended. The first such
// call records in the file how far it is synced, and later ones do nothing.
func (a *Appender) Sync() error { return a.sync(false) }

func (a *Appender) sync(closing bool) error {
	a.syncing.Lock()
	defer a.syncing.Unlock()

	a.mu.Lock()
	hadNews, sizeBefore := a.dirty, a.Size()
	if next := a.state; a.failed == nil && next.open && (closing || next.span.length > 0 || next.unrecorded && !hadNews) {
		buf := a.appendSeal(a.buf[:0], &next, next.span.length)
		if closing {
			buf, next.open = append(buf, closeLine...), false
		}
		_ = a.write(buf, next) // on a full disk the commands are still worth syncing
	}
	size, err := a.Size(), a.failed
	needed := a.dirty || size > sizeBefore
	a.dirty = false
	a.mu.Unlock()
	if err != nil || !needed {
		return err
	}

	err = a.file.Sync()

	a.mu.Lock()
	defer a.mu.Unlock()
	if err != nil {
		a.failed = fmt.Errorf("%w: %w", ErrSyncFailed, err)
		return a.failed
	}
	a.synced = size
	a.state.sealNext = true
	a.state.unrecorded = a.state.unrecorded || hadNews
	return nil
}

// Close syncs, ends the sealed data and closes the file. It writes, so it must
// have returned nil before any command goes to the next file of the same log.
func (a *Appender) Close() error {
	err := a.Sync()
	if err == nil {
		err = a.sync(true)
	}
	a.mu.Lock()
	if err == nil {
		err = a.undoTornWrite()
	}
	a.mu.Unlock()
	if err == nil {
		err = a.Sync() // only a truncation can be left to sync
	}
	return errors.Join(err, a.file.Close())
}
