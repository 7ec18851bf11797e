package core

import (
	"context"
	"errors"
	"io"
	"time"

	"github.com/holdfast-kv/holdfast/core/internal/snapshot"
)

// SnapshotInfo describes a snapshot.
type SnapshotInfo struct {
	// Time is the instant that it shows.
	Time time.Time
	Keys int64
}

// ErrReplaced ends a [Server.Follow] whose effects no longer lead to the dataset.
var ErrReplaced = errors.New("the dataset has been replaced")

// Snapshot writes the dataset to w as an RDB file, under any strategy, while
// clients go on. Saves wait their turn meanwhile, so w should be a local file.
func (s *Server) Snapshot(ctx context.Context, w io.Writer) (SnapshotInfo, error) {
	return s.snapshot(ctx, w, func() {})
}

// Follower receives all that happens after a snapshot. Clients wait while its
// functions run, so they must not block.
type Follower struct {
	// Effects gets whole commands and transactions in RESP, the first with a
	// SELECT, and the time by which they had run. It must not keep the slice. All
	// have been delivered when Run returns.
	Effects func(commands []byte, at time.Time)
	// Ended is called with [ErrReplaced] if the effects end while the server goes on.
	Ended func(reason error)
}

// Follow is Snapshot, and from the snapshot's instant feeds follower until ctx
// ends. It returns when the snapshot is written. After an error, cancel ctx.
func (s *Server) Follow(ctx context.Context, w io.Writer, follower Follower) (SnapshotInfo, error) {
	return s.snapshot(ctx, w, func() {
		f := &following{Follower: follower}
		f.stop = s.engine.Follow(func(batch []byte) { follower.Effects(batch, time.Now()) })
		s.followers[f] = struct{}{}
		context.AfterFunc(ctx, func() {
			s.engine.Post(func() {
				f.stop()
				delete(s.followers, f)
			})
		})
	})
}

type following struct {
	Follower
	stop func()
}

func (s *Server) endFollowers() {
	for f := range s.followers {
		f.stop()
		f.Ended(ErrReplaced)
	}
	clear(s.followers)
}

func (s *Server) snapshot(ctx context.Context, w io.Writer, atInstant func()) (SnapshotInfo, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	started := make(chan *snapshot.Stream, 1)
	s.engine.Post(func() {
		s.snapshots.WhenFree(func() {
			if ctx.Err() == nil {
				atInstant()
				started <- s.snapshots.Start(ctx)
			}
		})
	})
	select {
	case stream := <-started:
		_, err := stream.WriteTo(w)
		return SnapshotInfo{Time: stream.Time, Keys: stream.Keys}, err
	case <-s.engine.Done():
		return SnapshotInfo{}, ErrStopped
	case <-ctx.Done():
		return SnapshotInfo{}, ctx.Err()
	}
}
