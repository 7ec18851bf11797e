package snapshot

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/holdfast-kv/holdfast/core/internal/keyspace"
)

// queue carries batches from the executor, which must never wait, to the consumer.
type queue struct {
	wakeExecutor func()
	// filled and room are flags of capacity one, for the consumer and the executor.
	filled, room chan struct{}
	bytes        atomic.Int64
	// progressed is when the consumer last moved or had nothing to do, in Unix nanoseconds.
	progressed atomic.Int64

	mutex    sync.Mutex
	batches  []*keyspace.Batch
	complete bool
}

func (q *queue) push(batch *keyspace.Batch) {
	if size := int64(batch.Bytes()); q.bytes.Add(size) == size {
		q.noteProgress()
	}
	q.mutex.Lock()
	q.batches = append(q.batches, batch)
	q.mutex.Unlock()
	raise(q.filled)
}

// finish marks the end. An incomplete snapshot has a cancelled context instead.
func (q *queue) finish(complete bool) {
	q.mutex.Lock()
	q.complete = complete
	q.mutex.Unlock()
	raise(q.filled)
}

// pop waits for a batch, and returns nil after the last.
func (q *queue) pop(ctx context.Context) (*keyspace.Batch, error) {
	for ctx.Err() == nil {
		var batch *keyspace.Batch
		q.mutex.Lock()
		if len(q.batches) > 0 {
			batch, q.batches[0], q.batches = q.batches[0], nil, q.batches[1:]
		}
		complete := q.complete
		q.mutex.Unlock()
		if batch != nil || complete {
			return batch, nil
		}
		select {
		case <-q.filled:
		case <-ctx.Done():
		}
	}
	return nil, context.Cause(ctx)
}

// release gives back a batch that has been written.
func (q *queue) release(batch *keyspace.Batch) {
	q.noteProgress()
	if left := q.bytes.Add(-int64(batch.Bytes())); left < cursorBacklog/2 || left > writeBacklog/2 {
		q.nudge()
	}
	batch.Release()
}

func (q *queue) nudge() {
	raise(q.room)
	q.wakeExecutor()
}

func (q *queue) noteProgress() { q.progressed.Store(time.Now().UnixNano()) }

// idle is how long the consumer has left batches waiting without moving.
func (q *queue) idle() time.Duration {
	if q.bytes.Load() == 0 {
		return 0
	}
	return time.Since(time.Unix(0, q.progressed.Load()))
}

func raise(flag chan struct{}) {
	select {
	case flag <- struct{}{}:
	default:
	}
}
