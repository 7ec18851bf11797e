package sdk

import (
	"context"
	"time"

	"github.com/holdfast-kv/holdfast/plugins/sdk/protocol"
)

// targetServer answers the Target service. The host has checked the names.
type targetServer struct {
	protocol.UnimplementedTargetServer
	target Target
}

func (s *targetServer) Open(ctx context.Context, settings *protocol.TargetSettings) (*protocol.Empty, error) {
	return &protocol.Empty{}, s.target.Open(ctx, TargetSettings{
		URL:     string(settings.GetUrl()),
		Options: textOptions(settings.GetOptions()),
	})
}

func (s *targetServer) Put(stream protocol.Target_PutServer) error {
	header, err := stream.Recv()
	if err != nil {
		return err
	}
	content := protocol.NewChunkReader(func() (*protocol.Chunk, error) {
		request, err := stream.Recv()
		return request.GetChunk(), err
	})
	// A target's HTTP client may still be reading after a failed Put, so content
	// is touched again only after success.
	if err := s.target.Put(stream.Context(), header.GetName(), header.GetSize(), content); err != nil {
		return err
	}
	if err := checkConsumed(content); err != nil {
		return err
	}
	return stream.SendAndClose(&protocol.Empty{})
}

func (s *targetServer) Get(request *protocol.ObjectName, stream protocol.Target_GetServer) error {
	content, err := s.target.Get(stream.Context(), request.GetName())
	if err != nil {
		return err
	}
	defer content.Close()
	// An empty chunk lets the host's Get return before the first megabyte is in.
	if err := stream.Send(&protocol.Chunk{}); err != nil {
		return err
	}
	readErr, sendErr := protocol.SendChunks(content, stream.Send)
	if readErr != nil {
		return readErr
	}
	return sendErr
}

func (s *targetServer) Stat(ctx context.Context, request *protocol.ObjectName) (*protocol.Object, error) {
	object, err := s.target.Stat(ctx, request.GetName())
	return wireObject(object), err
}

func (s *targetServer) List(request *protocol.ListRequest, stream protocol.Target_ListServer) error {
	objects, err := s.target.List(stream.Context(), request.GetPrefix())
	if err != nil {
		return err
	}
	for _, object := range objects {
		// Somebody else's file with a name that is not UTF-8 must not fail the list.
		if CheckName(object.Name) != nil {
			continue
		}
		if err := stream.Send(wireObject(object)); err != nil {
			return err
		}
	}
	return nil
}

func (s *targetServer) Delete(ctx context.Context, request *protocol.ObjectName) (*protocol.Empty, error) {
	return &protocol.Empty{}, s.target.Delete(ctx, request.GetName())
}

func (s *targetServer) Cleanup(ctx context.Context, request *protocol.CleanupRequest) (*protocol.Empty, error) {
	return &protocol.Empty{}, s.target.Cleanup(ctx, request.GetPrefix(), time.Duration(request.GetOlderThanNanos()))
}

func wireObject(object Object) *protocol.Object {
	wire := &protocol.Object{Name: object.Name, Size: object.Size}
	if !object.Modified.IsZero() {
		wire.ModifiedUnixNano = object.Modified.UnixNano()
	}
	return wire
}
