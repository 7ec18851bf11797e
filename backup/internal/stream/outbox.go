package stream

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/holdfast-kv/holdfast/backup/internal/timeline"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
)

// The files of an outbox. None is synced: the data's durability on this machine
// is the strategy's job, and what a power cut tears is left out at the next start.
const (
	idFile      = "id"  // the window's ID, once its base is on the target
	endFile     = "end" // a timeline.End
	chunkSuffix = ".aof"
)

var (
	errBudget    = errors.New("the log that waits for the target has outgrown its disk budget")
	errChunkLost = errors.New("the file has been deleted or cut short")
)

// chunk is a local file with a span of the log. It leaves in pieces while it
// grows, and once more as a whole if those were small.
type chunk struct {
	path                string
	start, shipped, end int64
	// since and last are the times, in Unix milliseconds, of the first write that
	// no piece has taken and of the last write.
	since, last int64
	pieces      int
	// leftover is set for the chunks of an earlier process.
	leftover bool
}

// piece is a span of a chunk on its way to the target.
type piece struct {
	chunk                   *chunk
	start, end, since, last int64
	sealed                  bool
}

// outbox holds the part of one window's log that the target may still need.
type outbox struct {
	fs     disk.FS
	dir    string
	limits *limits
	// arrived is signalled when there is more to ship, or the log has ended.
	arrived chan struct{}

	// These are read for INFO, which must not wait for a lock that is held during I/O.
	pendingSince, pendingBytes, length atomic.Int64

	mu     sync.Mutex
	chunks []*chunk // not yet shipped in full; the last is open if file is set
	file   disk.File
	out    *bufio.Writer
	stamp  []byte
	last   int64
	end    *timeline.End
	err    error
}

// limits are shared by the outboxes of one stream.
type limits struct {
	budget, chunkSize int64
	chunkPieces       int
	used              atomic.Int64
}

func newOutbox(fsys disk.FS, dir string, limits *limits) *outbox {
	return &outbox{fs: fsys, dir: dir, limits: limits, arrived: make(chan struct{}, 1), out: bufio.NewWriterSize(nil, 64<<10)}
}

func (o *outbox) signal() {
	select {
	case o.arrived <- struct{}{}:
	default:
	}
}

// append adds whole transactions. After an error the log can only end.
func (o *outbox) append(at time.Time, commands []byte) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	now, previous := max(at.UnixMilli(), o.last), o.last // a clock that is put back must not reorder the log
	if o.file == nil {
		previous = 0 // so that a chunk tells its own time
	}
	o.stamp = timeline.AppendStamp(o.stamp[:0], previous, now)
	size := int64(len(o.stamp) + len(commands))
	if o.err == nil && o.limits.used.Load()+size > o.limits.budget {
		o.err = errBudget
	}
	if o.err == nil && o.file == nil {
		o.err = o.open()
	}
	if o.err != nil {
		return o.err
	}
	_, _ = o.out.Write(o.stamp)
	_, err := o.out.Write(commands)
	c := o.chunks[len(o.chunks)-1]
	if c.since == 0 {
		c.since = now
		o.pendingSince.CompareAndSwap(0, now)
		o.signal()
	}
	c.end, c.last, o.last = c.end+size, now, now
	o.length.Store(c.end)
	o.pendingBytes.Add(size)
	o.limits.used.Add(size)
	if err != nil || c.end-c.start >= o.limits.chunkSize {
		o.seal()
	}
	return o.err
}

func (o *outbox) open() error {
	start := o.length.Load()
	c := &chunk{path: filepath.Join(o.dir, fmt.Sprintf("%015d%s", start, chunkSuffix)), start: start, shipped: start, end: start}
	file, err := o.fs.OpenFile(c.path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	o.file, o.chunks = file, append(o.chunks, c)
	o.out.Reset(file)
	return nil
}

// flush makes the open chunk's file complete. If the disk refuses, the chunk is
// cut back to the whole transactions that the file holds, and closed.
func (o *outbox) flush() {
	if o.file == nil {
		return
	}
	if o.err = errors.Join(o.err, o.out.Flush()); o.err == nil || errors.Is(o.err, errBudget) && o.out.Buffered() == 0 {
		return
	}
	_ = o.file.Close()
	o.file = nil
	c := o.chunks[len(o.chunks)-1]
	claimed := c.end
	o.measure(c)
	o.pendingBytes.Add(c.end - claimed)
	o.limits.used.Add(c.end - claimed)
	o.length.Store(c.end)
	o.last = c.last
}

// measure sets a chunk's end and last time from its file.
func (o *outbox) measure(c *chunk) {
	var cut timeline.Cut
	if file, err := disk.Open(o.fs, c.path); err == nil {
		cut, _ = timeline.Scan(file, timeline.Stop{})
		_ = file.Close()
	}
	c.end, c.last = max(c.start+cut.Length, c.shipped), max(cut.Last.UnixMilli(), 0)
}

func (o *outbox) seal() {
	if o.flush(); o.file != nil {
		_ = o.file.Close()
		o.file = nil
	}
}

// sync hands what is buffered to the system, where it outlives this process.
func (o *outbox) sync() {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.flush()
}

// finish ends the log.
func (o *outbox) finish(reason string, now time.Time) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.seal(); o.err != nil {
		reason = timeline.Gap
	}
	if reason == timeline.Gap || reason == timeline.Crash {
		now = time.UnixMilli(o.last)
	}
	o.end = &timeline.End{Time: now.UTC().Truncate(time.Millisecond), Length: o.length.Load(), Reason: reason}
	text, _ := json.Marshal(o.end)
	o.note(endFile, text)
	o.signal()
}

// cutOff gives up all that is not shipped, so that the log ends in a gap there.
func (o *outbox) cutOff(cause error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.seal()
	lost := o.chunks[0]
	o.err, o.last = cause, lost.since-1
	o.length.Store(lost.shipped)
	if o.end != nil {
		o.end = &timeline.End{Time: time.UnixMilli(o.last).UTC(), Length: lost.shipped, Reason: timeline.Gap}
	}
	for _, c := range o.chunks {
		o.discard(c)
	}
	o.chunks = nil
	o.pendingBytes.Store(0)
	o.pendingSince.Store(0)
}

// note writes a small file. Without it, the next start knows less, and no more.
func (o *outbox) note(name string, content []byte) {
	if file, err := o.fs.OpenFile(filepath.Join(o.dir, name), os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600); err == nil {
		_, _ = file.Write(content)
		_ = file.Close()
	}
}

// take returns the next piece to ship. It may be empty, to close off a chunk. If
// there is none, end says whether more can come.
func (o *outbox) take() (p *piece, end *timeline.End) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if len(o.chunks) == 0 {
		return nil, o.end
	}
	c := o.chunks[0]
	if len(o.chunks) == 1 && o.file != nil {
		if c.shipped == c.end {
			return nil, nil
		}
		if o.flush(); c.pieces+1 >= o.limits.chunkPieces {
			o.seal()
		}
	}
	p = &piece{chunk: c, start: c.shipped, end: c.end, since: c.since, last: c.last, sealed: len(o.chunks) > 1 || o.file == nil}
	c.since = 0
	return p, nil
}

// settle records what became of a piece.
func (o *outbox) settle(p *piece, shipped bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	c := p.chunk
	if !shipped {
		c.since = p.since
		return
	}
	if c.shipped = p.end; p.end > p.start {
		c.pieces++
	}
	if p.sealed {
		o.chunks = o.chunks[1:]
	}
	o.pendingBytes.Add(p.start - p.end)
	var since int64
	if i := slices.IndexFunc(o.chunks, func(c *chunk) bool { return c.since != 0 }); i >= 0 {
		since = o.chunks[i].since
	}
	o.pendingSince.Store(since)
}

func (o *outbox) copySpan(w io.Writer, c *chunk, start, end int64) error {
	file, err := disk.Open(o.fs, c.path)
	if err == nil {
		defer file.Close()
		_, err = io.CopyN(w, io.NewSectionReader(file, start-c.start, end-start), end-start)
	}
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, io.EOF) {
		return fmt.Errorf("%s: %w", c.path, errChunkLost)
	}
	return err
}

// discard frees a chunk that the target no longer needs from us.
func (o *outbox) discard(c *chunk) {
	_ = o.fs.Remove(c.path)
	o.limits.used.Add(c.start - c.end)
}

// remove deletes the outbox, whose log must have ended.
func (o *outbox) remove() {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, c := range o.chunks {
		o.discard(c)
	}
	o.chunks = nil
	names, _ := o.fs.List(o.dir)
	for _, name := range names {
		_ = o.fs.Remove(filepath.Join(o.dir, name))
	}
	_ = o.fs.Remove(o.dir)
}

// recover takes up what an earlier process left, and returns the window's ID.
// Without one its base never arrived, and the log is of no use.
func (o *outbox) recover() (id string) {
	text, _ := disk.ReadFile(o.fs, filepath.Join(o.dir, idFile))
	if len(text) == 0 {
		return ""
	}
	for _, c := range o.leftoverChunks() {
		c.since, o.last = c.last, max(o.last, c.last)
		o.chunks = append(o.chunks, c)
		o.length.Store(c.end)
		o.pendingBytes.Add(c.end - c.start)
		o.limits.used.Add(c.end - c.start)
	}
	if end, _ := disk.ReadFile(o.fs, filepath.Join(o.dir, endFile)); json.Unmarshal(end, &o.end) != nil || o.end == nil {
		o.finish(timeline.Crash, time.Time{})
	}
	return string(text)
}

// leftoverChunks returns those on the disk, in order, each as far as it is whole.
func (o *outbox) leftoverChunks() (chunks []*chunk) {
	names, _ := o.fs.List(o.dir)
	for _, name := range names {
		if start, err := strconv.ParseInt(strings.TrimSuffix(name, chunkSuffix), 10, 64); err == nil {
			c := &chunk{path: filepath.Join(o.dir, name), start: start, shipped: start, leftover: true}
			o.measure(c)
			chunks = append(chunks, c)
		}
	}
	return chunks
}
