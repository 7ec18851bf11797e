package snapshot

import (
	"fmt"

	"github.com/holdfast-kv/holdfast/core/internal/dump"
	"github.com/holdfast-kv/holdfast/core/internal/keyspace"
	"github.com/holdfast-kv/holdfast/core/internal/value"
	"github.com/holdfast-kv/holdfast/core/rdb"
)

const (
	loadBatchBytes = 128 << 10
	loadBatchKeys  = 1024
	prefetchKeys   = 64
)

// loadBatch is keys of one database on their way to the executor. It is compact,
// because every byte of it crosses from one core's cache to another's.
type loadBatch struct {
	db int
	// storage has each item's key, and then its string or packed collection.
	storage     []byte
	items       []loadItem
	collections []value.Collection
	err         error
}

type loadItem struct {
	keyLen, dataLen       int
	expireAt, idleSeconds int64
	frequency             int16
	kind                  value.Type
	intset                bool
	// large means that the value is the next of the batch's collections.
	large bool
}

func (b *loadBatch) full() bool {
	return len(b.storage) >= loadBatchBytes || len(b.items) == loadBatchKeys
}

func (b *loadBatch) add(record *rdb.Record, kind value.Type, data []byte) *loadItem {
	b.storage = append(append(b.storage, record.Key...), data...)
	b.items = append(b.items, loadItem{})
	item := &b.items[len(b.items)-1]
	item.keyLen, item.dataLen, item.kind = len(record.Key), len(data), kind
	item.expireAt, item.idleSeconds, item.frequency = record.ExpireAt, record.IdleSeconds, int16(record.Frequency)
	return item
}

func (b *loadBatch) addCollection(record *rdb.Record, v *dump.Value) {
	item := b.add(record, v.Type, v.Packed.Data)
	if item.intset, item.large = v.Packed.Intset, v.Collection != nil; item.large {
		b.collections = append(b.collections, v.Collection)
	}
}

func (b *loadBatch) reset() {
	clear(b.collections)
	b.storage, b.items, b.collections = b.storage[:0], b.items[:0], b.collections[:0]
}

// insert runs on the executor.
func (l *Loader) insert(b *loadBatch) error {
	e, db := l.engine, l.db(b.db)
	var keys, data [prefetchKeys][]byte
	var hashes [prefetchKeys]uint64
	storage, collections := b.storage, b.collections
	for first := 0; first < len(b.items); first += prefetchKeys {
		items := b.items[first:min(first+prefetchKeys, len(b.items))]
		for i := range items {
			keys[i], storage = storage[:items[i].keyLen], storage[items[i].keyLen:]
			data[i], storage = storage[:items[i].dataLen], storage[items[i].dataLen:]
		}
		db.PrefetchSlots(keys[:], hashes[:len(items)])
		for i := range items {
			item, v := &items[i], keyspace.Value{Type: items[i].kind}
			switch {
			case item.large:
				v.Collection, collections = collections[0], collections[1:]
			case item.kind == value.String:
				v.String = data[i]
			default:
				v.Packed = value.Packed{Data: data[i], Intset: item.intset}
			}
			entry, created := db.Add(keys[i], hashes[i], &v, item.expireAt)
			switch {
			case !created:
				return fmt.Errorf("key %q is in database %d twice", keys[i][:min(item.keyLen, 200)], b.db)
			case item.frequency >= 0 && e.TracksFrequency():
				entry.SetAccess(e.AccessWithFrequency(int(item.frequency)))
			case item.idleSeconds >= 0 && !e.TracksFrequency():
				entry.SetAccess(e.AccessIdleFor(item.idleSeconds))
			}
		}
	}
	return nil
}
