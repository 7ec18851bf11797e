package snapshot

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/holdfast-kv/holdfast/core/internal/dump"
	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/keyspace"
	"github.com/holdfast-kv/holdfast/core/internal/value"
	"github.com/holdfast-kv/holdfast/core/rdb"
)

const (
	loadBatchBytes = 128 << 10
	loadBatchKeys  = 1024
	loadBatches    = 4
	prefetchKeys   = 32
	// minKeyBytes is the least that a key is assumed to take in a file, when its
	// claimed count of keys is checked against its size.
	minKeyBytes = 8
)

// Loader reads one RDB stream into the keyspace. One goroutine reads, checks and
// decodes while the executor inserts.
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

// loadBatch is keys of one database.
type loadBatch struct {
	db      int
	storage []byte
	keys    [][]byte
	items   []loadItem
	err     error
}

type loadItem struct {
	value       keyspace.Value
	expireAt    int64
	idleSeconds int64
	frequency   int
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
	pipe := loadPipe{loader: l, onExecutor: onExecutor, free: make(chan *loadBatch, loadBatches)}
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
		err = pipe.send()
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
	if b := p.batch; record.DB != b.db || len(b.storage) >= loadBatchBytes || len(b.keys) == loadBatchKeys {
		if err := p.send(); err != nil {
			return err
		}
	}
	b := p.batch
	b.db = record.DB
	key := b.keep(record.Key)
	v, err := dump.Read(r, record, &l.limits)
	if errors.Is(err, dump.ErrEmpty) {
		return nil
	} else if err != nil {
		return err
	}
	v.String, v.Packed.Data = b.keep(v.String), b.keep(v.Packed.Data)
	b.keys = append(b.keys, key)
	b.items = append(b.items, loadItem{keyspace.Value(v), record.ExpireAt, record.IdleSeconds, record.Frequency})
	l.Keys++
	return nil
}

// keep copies borrowed bytes. If storage has to grow, earlier copies stay good in
// its old array.
func (b *loadBatch) keep(data []byte) []byte {
	if len(data) == 0 {
		return nil
	}
	b.storage = append(b.storage, data...)
	return b.storage[len(b.storage)-len(data):]
}

// send hands the batch to the executor, and takes an empty one.
func (p *loadPipe) send() (err error) {
	full := p.batch
	p.onExecutor(func() {
		full.err = p.loader.insert(full)
		clear(full.items)
		full.storage, full.keys, full.items = full.storage[:0], full.keys[:0], full.items[:0]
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

func (l *Loader) insert(b *loadBatch) error {
	e := l.engine
	db := l.db(b.db)
	for i, key := range b.keys {
		if i%prefetchKeys == 0 {
			db.Prefetch(b.keys[i:min(i+prefetchKeys, len(b.keys))])
		}
		item := &b.items[i]
		entry, created := db.Put(key, item.value, item.expireAt)
		switch {
		case !created:
			return fmt.Errorf("key %q is in database %d twice", key[:min(len(key), 200)], b.db)
		case item.frequency >= 0 && e.TracksFrequency():
			entry.SetAccess(e.AccessWithFrequency(item.frequency))
		case item.idleSeconds >= 0 && !e.TracksFrequency():
			entry.SetAccess(e.AccessIdleFor(item.idleSeconds))
		}
	}
	return nil
}
