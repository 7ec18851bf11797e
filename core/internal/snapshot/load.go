package snapshot

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/holdfast-kv/holdfast/core/internal/arena"
	"github.com/holdfast-kv/holdfast/core/internal/dump"
	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/keyspace"
	"github.com/holdfast-kv/holdfast/core/internal/value"
	"github.com/holdfast-kv/holdfast/core/rdb"
)

const (
	loadBatches = 8
	// A collection within these bounds is built on a goroutine of its own, while the
	// file is read on. Its bytes are held meanwhile.
	leastDetached, mostDetachedBytes = 256, 32 << 20
	builders                         = 4
	// minKeyBytes is the least that a key is assumed to take in a file, when its
	// claimed count of keys is checked against its size.
	minKeyBytes = 8
)

// Loader reads one RDB stream into the keyspace. One goroutine reads, checks and
// decodes, others build large collections, and the executor inserts.
type Loader struct {
	// KeepExpired loads keys whose time has passed, for a log or a primary that
	// may still refer to them.
	KeepExpired bool
	// Size is the length of the stream, or 0 if that is unknown.
	Size int64

	// Aux, Keys and Expired are the outcome, once Read has returned.
	Aux           map[string]string
	Keys, Expired int64

	engine *engine.Engine
	// db and addFunction say where the content goes. Only the executor calls them.
	db          func(index int) *keyspace.DB
	addFunction func(source []byte) error
	limits      value.Limits
	databases   int
	checksum    bool
	keyDelay    time.Duration
	now         int64
}

// NewLoader prepares a load. Call it on the executor.
func (p *Producer) NewLoader() *Loader {
	e := p.engine
	return &Loader{
		Aux: map[string]string{}, engine: e, db: e.Keyspace.DB, addFunction: p.Extras.LoadFunction,
		limits: *e.Keyspace.Limits, databases: e.Keyspace.Databases(),
		checksum: e.Config.RDBChecksum, keyDelay: time.Duration(e.Config.KeyLoadDelay) * time.Microsecond, now: time.Now().UnixMilli(),
	}
}

// Read loads src. Call it off the executor, with a function that has the
// executor run tasks in order, for as long as its loop has not ended.
func (l *Loader) Read(ctx context.Context, src io.Reader, onExecutor func(task func())) error {
	r, err := rdb.NewReader(src)
	if err != nil {
		return err
	}
	if !l.checksum {
		r.IgnoreChecksum()
	}
	pipe := loadPipe{loader: l, onExecutor: onExecutor, free: make(chan *loadBatch, loadBatches), built: make(chan built, builders), size: l.Size}
	defer func() {
		for _, done := range pipe.narrow {
			done()
		}
	}()
	for range loadBatches - 1 {
		pipe.free <- new(loadBatch)
	}
	pipe.batch = new(loadBatch)
	for err == nil {
		var record *rdb.Record
		if record, err = r.Next(); err == nil {
			err = pipe.take(r, record)
		}
		if err == nil && l.keyDelay > 0 && record.Kind == rdb.KindKey {
			time.Sleep(l.keyDelay)
			err = ctx.Err()
		}
	}
	if errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
		if err = pipe.awaitBuilders(0); err == nil {
			err = pipe.send()
		}
	}
	for range loadBatches - 1 {
		if _, batchErr := pipe.takeFree(); err == nil {
			err = batchErr
		}
	}
	return err
}

type loadPipe struct {
	loader     *Loader
	onExecutor func(func())
	batch      *loadBatch
	free       chan *loadBatch
	built      chan built
	building   int
	// size is the stream's. largeBytes of it were built aside so far, and widenHeap
	// has prepared for widenedTo.
	size, largeBytes, widenedTo int64
	narrow                      []func()
}

func (p *loadPipe) take(r *rdb.Reader, record *rdb.Record) error {
	l := p.loader
	if record.DB >= l.databases && record.Kind == rdb.KindKey {
		return r.Fail(fmt.Errorf("the file uses database %d, but databases is %d", record.DB, l.databases))
	}
	switch record.Kind {
	case rdb.KindAux:
		l.Aux[string(record.Key)] = string(record.Value)
	case rdb.KindSize:
		if most := int(l.Size / minKeyBytes); record.DB < l.databases {
			db, keys, volatile := record.DB, min(record.Len, most), min(record.Expiring, most)
			l.Size -= int64(keys) * minKeyBytes
			p.onExecutor(func() { l.db(db).Reserve(keys, min(volatile, keys)) })
		}
	case rdb.KindFunction:
		return p.loadFunction(r, record.Value)
	case rdb.KindKey:
		return p.takeKey(r, record)
	}
	return nil
}

func (p *loadPipe) loadFunction(r *rdb.Reader, source []byte) error {
	if p.loader.addFunction == nil {
		return r.Fail(errors.New("the file holds a function library, which this server cannot hold"))
	}
	result := make(chan error, 1)
	p.onExecutor(func() { result <- p.loader.addFunction(source) })
	select {
	case err := <-result:
		if err != nil {
			return r.Fail(fmt.Errorf("function library: %w", err))
		}
		return nil
	case <-p.loader.engine.Done():
		return engine.ErrStopped
	}
}

func (p *loadPipe) takeKey(r *rdb.Reader, record *rdb.Record) error {
	l := p.loader
	if record.ExpireAt != keyspace.NoExpiry && record.ExpireAt < l.now && !l.KeepExpired {
		l.Expired++
		return nil
	}
	if record.Form == rdb.FormLarge && record.Len >= leastDetached {
		start := r.Offset()
		if part, partRecord := r.Detach(mostDetachedBytes); part != nil {
			p.largeBytes += r.Offset() - start
			p.widenHeap(p.size - r.Offset())
			return p.buildAside(part, partRecord)
		}
	}
	b, err := p.batchFor(record.DB)
	if err != nil {
		return err
	}
	if record.Form == rdb.FormString {
		b.add(record, value.String, record.Value)
		return nil
	}
	v, err := dump.Read(r, record, &l.limits)
	if err == nil {
		b.addCollection(record, &v)
	} else if !errors.Is(err, dump.ErrEmpty) {
		return err
	}
	return nil
}

// widenHeap expects as many large collections again as have been read, which take
// about twice their size in the file. Faulting that in would be half of the load's
// work. Go may clear the room at once, so it never runs further ahead than that.
func (p *loadPipe) widenHeap(unread int64) {
	const shortest, longest = 4 << 20, 128 << 20
	if stretch := min(p.largeBytes, unread, longest); p.largeBytes >= p.widenedTo && stretch >= shortest {
		p.widenedTo, p.narrow = p.largeBytes+stretch, append(p.narrow, arena.WidenGoHeap(int(2*stretch)))
	}
}

// built is a collection that another goroutine has decoded.
type built struct {
	record *rdb.Record
	value  dump.Value
	err    error
}

func (p *loadPipe) buildAside(part *rdb.Reader, record *rdb.Record) error {
	if err := p.awaitBuilders(cap(p.built) - 1); err != nil {
		return err
	}
	p.building++
	go func() {
		v, err := dump.Read(part, record, &p.loader.limits)
		p.built <- built{record, v, err}
	}()
	return nil
}

// awaitBuilders takes finished collections until at most so many are being built.
func (p *loadPipe) awaitBuilders(most int) error {
	for p.building > most {
		done := <-p.built
		if p.building--; done.err != nil {
			return done.err
		}
		b, err := p.batchFor(done.record.DB)
		if err != nil {
			return err
		}
		b.addCollection(done.record, &done.value)
	}
	return nil
}

// batchFor returns a batch with room for a key of this database.
func (p *loadPipe) batchFor(db int) (*loadBatch, error) {
	if db != p.batch.db || p.batch.full() {
		if err := p.send(); err != nil {
			return nil, err
		}
		p.batch.db = db
	}
	return p.batch, nil
}

// send hands the batch to the executor, and takes an empty one.
func (p *loadPipe) send() (err error) {
	full := p.batch
	p.loader.Keys += int64(len(full.items))
	p.onExecutor(func() {
		full.err = p.loader.insert(full)
		full.reset()
		p.free <- full
	})
	p.batch, err = p.takeFree()
	return err
}

// takeFree returns an empty batch, and the outcome of its last use.
func (p *loadPipe) takeFree() (*loadBatch, error) {
	select {
	case batch := <-p.free:
		return batch, batch.err
	case <-p.loader.engine.Done():
		return nil, engine.ErrStopped
	}
}
