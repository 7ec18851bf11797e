package snapshot

import (
	"context"
	"errors"
	"io"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/holdfast-kv/holdfast/core/internal/dump"
	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/keyspace"
	"github.com/holdfast-kv/holdfast/core/internal/version"
	"github.com/holdfast-kv/holdfast/core/rdb"
)

// Stream is one snapshot on its way out.
type Stream struct {
	// Time is its instant, Keys its size, and Changes the engine's count then.
	Time    time.Time
	Keys    int64
	Changes int64

	ctx         context.Context
	cancel      context.CancelCauseFunc
	queue       queue
	keysWritten atomic.Int64
	// awaited means that another snapshot is waiting for this one to end.
	awaited atomic.Bool

	options   rdb.Options
	aux       [][2]string
	functions [][]byte
	databases []keyspace.DBSize
	// eviction writes a key's age or frequency, if the policy has use for one.
	eviction func(w *rdb.Writer, access uint32)
	keyDelay time.Duration
}

func newStream(ctx context.Context, e *engine.Engine, extras *Extras) *Stream {
	s := &Stream{
		Time: time.Now(), Changes: e.Changes,
		queue:    queue{wakeExecutor: e.Wake, filled: make(chan struct{}, 1), room: make(chan struct{}, 1)},
		options:  rdb.Options{Compress: e.Config.RDBCompression, NoChecksum: !e.Config.RDBChecksum},
		eviction: evictionWriter(e),
		keyDelay: time.Duration(e.Config.RDBKeySaveDelay) * time.Microsecond,
	}
	s.ctx, s.cancel = context.WithCancelCause(ctx)
	context.AfterFunc(s.ctx, s.queue.nudge)

	s.AddAux("redis-ver", version.Redis)
	s.AddAux("redis-bits", strconv.Itoa(strconv.IntSize))
	s.AddAux("ctime", strconv.FormatInt(s.Time.Unix(), 10))
	s.AddAux("used-mem", strconv.FormatInt(e.Keyspace.Used(), 10))
	s.AddAux("holdfast-ver", version.Holdfast())
	for _, hook := range extras.Aux {
		hook(s.AddAux)
	}
	if extras.Functions != nil {
		s.functions = extras.Functions()
	}
	return s
}

func evictionWriter(e *engine.Engine) func(*rdb.Writer, uint32) {
	ages := e.Ages()
	switch e.Config.MaxMemoryPolicy {
	case "allkeys-lru", "volatile-lru":
		return func(w *rdb.Writer, access uint32) { w.Idle(ages.IdleSeconds(access)) }
	case "allkeys-lfu", "volatile-lfu":
		return func(w *rdb.Writer, access uint32) { w.Frequency(uint8(ages.Frequency(access))) }
	}
	return nil
}

func (s *Stream) describe(databases []keyspace.DBSize) {
	s.databases = databases
	for _, db := range databases {
		s.Keys += int64(db.Keys)
		s.options.FieldExpiry = s.options.FieldExpiry || db.VolatileFields > 0
	}
}

// HasFieldExpiry reports whether the file needs the format of Redis 7.4.
func (s *Stream) HasFieldExpiry() bool { return s.options.FieldExpiry }

// Pressed reports whether a slow consumer would keep others waiting: another
// snapshot now, or writers soon. Any goroutine may call it.
func (s *Stream) Pressed() bool { return s.awaited.Load() || s.queue.bytes.Load() > writeBacklog/2 }

// AddAux adds a fact about the file. Call it before WriteTo.
func (s *Stream) AddAux(name, value string) { s.aux = append(s.aux, [2]string{name, value}) }

// WriteTo encodes the snapshot as an RDB file. Call it once, off the executor. On
// any error the output lacks its end, so that no reader takes it for whole.
func (s *Stream) WriteTo(w io.Writer) (written int64, err error) {
	out := &progressWriter{to: w, stream: s}
	if err = s.encode(rdb.NewWriter(out, s.options)); err != nil {
		s.cancel(err)
	}
	return out.written, err
}

// Feed gives the RDB file to consume, which must read to the end unless it fails.
// The context of consume ends early if the snapshot is given up on.
func (s *Stream) Feed(consume func(ctx context.Context, file io.Reader) error) error {
	reader, writer := io.Pipe()
	encoded := make(chan error, 1)
	go func() {
		_, err := s.WriteTo(writer)
		_ = writer.CloseWithError(err)
		encoded <- err
	}()
	err := consume(s.ctx, reader)
	cause := context.Cause(s.ctx)
	early := errors.New("the snapshot was not read to its end")
	_ = reader.CloseWithError(early)
	if err != nil {
		s.cancel(err)
	}
	encodeErr := <-encoded
	s.cancel(nil)
	switch {
	case err == nil:
		return encodeErr
	case cause != nil:
		return cause
	}
	return err
}

func (s *Stream) encode(w *rdb.Writer) error {
	for _, fact := range s.aux {
		w.Aux(fact[0], fact[1])
	}
	for _, source := range s.functions {
		w.Function(source)
	}
	selected := -1
	unannounced := map[int]keyspace.DBSize{}
	for _, db := range s.databases {
		unannounced[db.Index] = db
	}
	for {
		batch, err := s.queue.pop(s.ctx)
		if err != nil {
			return err
		} else if batch == nil {
			return w.Close()
		}
		for item := range batch.Items() {
			if item.DB != selected {
				selected = item.DB
				w.SelectDB(selected)
				if size, first := unannounced[selected]; first {
					w.Size(size.Keys, size.Volatile)
					delete(unannounced, selected)
				}
			}
			if err := s.encodeItem(w, item); err != nil {
				return err
			}
		}
		s.keysWritten.Add(int64(batch.Len()))
		s.queue.release(batch)
	}
}

func (s *Stream) encodeItem(w *rdb.Writer, item *keyspace.Item) error {
	if s.keyDelay > 0 {
		select {
		case <-time.After(s.keyDelay):
			s.queue.noteProgress()
		case <-s.ctx.Done():
			return context.Cause(s.ctx)
		}
	}
	if s.eviction != nil {
		s.eviction(w, item.Access)
	}
	return dump.Write(w, item.Key, item.ExpireAt, dump.Value(item.Value))
}

// progressWriter shows life during a single huge value, and stops it on cancellation.
type progressWriter struct {
	to      io.Writer
	stream  *Stream
	written int64
}

func (p *progressWriter) Write(data []byte) (int, error) {
	if p.stream.ctx.Err() != nil {
		return 0, context.Cause(p.stream.ctx)
	}
	n, err := p.to.Write(data)
	p.written += int64(n)
	p.stream.queue.noteProgress()
	return n, err
}
