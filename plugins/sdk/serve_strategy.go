package sdk

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"

	"github.com/holdfast-kv/holdfast/plugins/sdk/protocol"
)

// strategyServer answers the Strategy service. The host makes only the calls
// of the role that the plugin described, so the type assertions hold.
type strategyServer struct {
	protocol.UnimplementedStrategyServer
	strategy Strategy

	// A call that the server has given up on may still be running when the next
	// arrives. These keep the promises about which calls never overlap.
	bulk sync.Mutex // Load, Save and Rewrite
	log  sync.Mutex // Lease, LogEnd, Append and Sync
}

func newStrategyServer(strategy Strategy) (*strategyServer, protocol.Role, error) {
	server := &strategyServer{strategy: strategy}
	_, leases := strategy.(LogLeaser)
	_, streams := strategy.(LogStreamer)
	switch {
	case leases && streams:
		return nil, 0, fmt.Errorf("sdk.Serve: %T is both an sdk.LogLeaser and an sdk.LogStreamer; it must choose", strategy)
	case leases:
		return server, protocol.Role_ROLE_LOG_LEASER, nil
	case streams:
		return server, protocol.Role_ROLE_LOG_STREAMER, nil
	case hasLogMethod(strategy):
		// A slip in one signature would otherwise turn the log off without a word.
		return nil, 0, fmt.Errorf("sdk.Serve: %T has some methods of sdk.LogLeaser or sdk.LogStreamer, but not all", strategy)
	}
	return server, protocol.Role_ROLE_SNAPSHOTS, nil
}

func hasLogMethod(strategy Strategy) bool {
	switch strategy.(type) {
	case LogStrategy,
		interface {
			Lease(context.Context, LeaseKind) (Segment, error)
		},
		interface {
			Append(context.Context, int64, []byte) error
		}:
		return true
	}
	return false
}

// exclusively runs call under lock, unless the server gave up while it waited.
func exclusively(ctx context.Context, lock *sync.Mutex, call func() error) error {
	lock.Lock()
	defer lock.Unlock()
	if err := ctx.Err(); err != nil {
		return err
	}
	return call()
}

func (s *strategyServer) Open(ctx context.Context, settings *protocol.StrategySettings) (*protocol.Traits, error) {
	traits, err := s.strategy.Open(ctx, Settings{
		Dir:            string(settings.GetDir()),
		DBFilename:     string(settings.GetDbFilename()),
		AppendDirname:  string(settings.GetAppendDirname()),
		AppendFilename: string(settings.GetAppendFilename()),
		LoadTruncated:  settings.GetLoadTruncated(),
		Checksums:      settings.GetChecksums(),
		Timestamps:     settings.GetTimestamps(),
		Options:        textOptions(settings.GetOptions()),
		RunID:          settings.GetRunId(),
	})
	wire := &protocol.Traits{Volatile: traits.Volatile}
	for _, path := range traits.LockFiles {
		wire.LockFiles = append(wire.LockFiles, []byte(path))
	}
	return wire, err
}

func (s *strategyServer) Load(stream protocol.Strategy_LoadServer) error {
	return exclusively(stream.Context(), &s.bulk, func() error {
		loader := &remoteLoader{stream: stream}
		loaded, err := s.strategy.Load(stream.Context(), loader)
		if err != nil {
			return err
		}
		if loader.err != nil {
			return loader.err
		}
		return stream.Send(&protocol.LoadEvent{Event: &protocol.LoadEvent_Loaded{Loaded: &protocol.Loaded{
			Found: loaded.Found, NeedsBase: loaded.NeedsBase, BaseSize: loaded.BaseSize, LogSize: loaded.LogSize,
		}}})
	})
}

func (s *strategyServer) Save(stream protocol.Strategy_SaveServer) error {
	return exclusively(stream.Context(), &s.bulk, func() error {
		snapshot := protocol.NewChunkReader(stream.Recv)
		if err := s.strategy.Save(stream.Context(), snapshot); err != nil {
			return err
		}
		if err := checkConsumed(snapshot); err != nil {
			return err
		}
		return stream.SendAndClose(&protocol.Empty{})
	})
}

func (s *strategyServer) Rewrite(stream protocol.Strategy_RewriteServer) error {
	return exclusively(stream.Context(), &s.bulk, func() error {
		header, err := stream.Recv()
		if err != nil {
			return err
		}
		snapshot := protocol.NewChunkReader(func() (*protocol.Chunk, error) {
			request, err := stream.Recv()
			return request.GetChunk(), err
		})
		at := LogPosition{Segment: string(header.GetSegment()), Offset: header.GetOffset()}
		size, err := s.strategy.(LogStrategy).Rewrite(stream.Context(), at, snapshot)
		if err != nil {
			return err
		}
		if err := checkConsumed(snapshot); err != nil {
			return err
		}
		return stream.SendAndClose(&protocol.RewriteResult{BaseSize: size})
	})
}

func (s *strategyServer) Lease(ctx context.Context, request *protocol.LeaseRequest) (*protocol.Segment, error) {
	var segment Segment
	err := exclusively(ctx, &s.log, func() (err error) {
		segment, err = s.strategy.(LogLeaser).Lease(ctx, LeaseKind(request.GetKind()))
		return err
	})
	return &protocol.Segment{Id: []byte(segment.ID), Path: []byte(segment.Path)}, err
}

// remoteLoader is the [Loader] that a strategy sees. Its first error sticks, so
// that a strategy which drops one cannot pass off part of the data as all of it.
type remoteLoader struct {
	stream protocol.Strategy_LoadServer
	err    error
}

func (l *remoteLoader) Expect(bytes int64) {
	if l.err == nil {
		l.err = l.stream.Send(&protocol.LoadEvent{Event: &protocol.LoadEvent_Expect{Expect: bytes}})
	}
}

func (l *remoteLoader) Snapshot(part Part) error { return l.give(part, false) }

func (l *remoteLoader) Log(part Part) error { return l.give(part, true) }

func (l *remoteLoader) give(part Part, isLog bool) error {
	if l.err == nil {
		l.err = l.send(part, isLog)
	}
	return l.err
}

func (l *remoteLoader) send(part Part, isLog bool) error {
	if (part.Path == "") == (part.Reader == nil) {
		return fmt.Errorf("part %q must have either a Reader or a Path", part.Name)
	}
	err := l.stream.Send(&protocol.LoadEvent{Event: &protocol.LoadEvent_Part{Part: &protocol.Part{
		IsLog: isLog, Name: []byte(part.Name), Path: []byte(part.Path), Offset: part.Offset, Length: part.Length,
	}}})
	var readErr error
	if err == nil && part.Reader != nil {
		readErr, err = l.sendContent(part.Reader)
	}
	if err != nil {
		return err
	}
	result, err := l.stream.Recv()
	switch {
	case readErr != nil:
		return readErr
	case err != nil:
		return fmt.Errorf("waiting for the server to take %s: %v", part.Name, err) //nolint:errorlint // io.EOF must not show through
	case result.GetError() != "":
		return errors.New(result.GetError())
	}
	return nil
}

func (l *remoteLoader) sendContent(content io.Reader) (readErr, sendErr error) {
	readErr, sendErr = protocol.SendChunks(content, func(chunk *protocol.Chunk) error {
		return l.stream.Send(&protocol.LoadEvent{Event: &protocol.LoadEvent_Chunk{Chunk: chunk}})
	})
	if readErr != nil {
		text := strings.ToValidUTF8(readErr.Error(), "\uFFFD")
		sendErr = l.stream.Send(&protocol.LoadEvent{Event: &protocol.LoadEvent_ReadError{ReadError: text}})
	}
	return readErr, sendErr
}
