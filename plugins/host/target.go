package host

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/protocol"
)

// TargetSpec is a backup-target directive.
type TargetSpec struct {
	// Name is the user's name for the target, for logs and [Status].
	Name string
	URL  string
	// Options go to the plugin, except for sha256= and plugin-timeout=.
	Options map[string]string
}

// Target is a supervised target plugin.
type Target struct{ supervisor *supervisor }

// StartTarget starts the target that claims the URL's scheme, and opens it. ctx
// covers only the start.
func StartTarget(ctx context.Context, options Options, spec TargetSpec) (*Target, error) {
	own, err := parseHostOptions(spec.Options)
	if err != nil {
		return nil, err
	}
	scheme, err := urlScheme(spec.URL)
	if err != nil {
		return nil, err
	}
	program, err := findTarget(ctx, options, scheme, own.pin)
	if err != nil {
		return nil, err
	}
	s, err := supervise(ctx, options, cmp.Or(spec.Name, program.Name), program, own)
	if err != nil {
		return nil, err
	}
	target := &Target{s}
	if claimed := s.description.GetSchemes(); slices.Contains(claimed, scheme) {
		err = target.Target().Open(ctx, sdk.TargetSettings{URL: spec.URL, Options: spec.Options})
	} else {
		err = fmt.Errorf("%s does not claim the URL scheme %q, only: %s", program, scheme, strings.Join(claimed, ", "))
	}
	if err != nil {
		return nil, errors.Join(err, target.Close())
	}
	return target, nil
}

// LaunchTarget starts a program that is already found. The caller opens it.
func LaunchTarget(ctx context.Context, options Options, program Program) (*Target, error) {
	program.Kind = KindTarget
	s, err := supervise(ctx, options, program.Name, program, hostOptions{timeout: defaultTimeout})
	if err != nil {
		return nil, err
	}
	return &Target{s}, nil
}

// Target returns the stand-in for the plugin, which stays good across restarts.
func (t *Target) Target() sdk.Target { return targetClient{t.supervisor} }

// Status never waits for the plugin.
func (t *Target) Status() Status { return t.supervisor.status() }

// Close stops the plugin and waits until it is gone.
func (t *Target) Close() error { return t.supervisor.end(errStopped) }

// Kill is Close by SIGKILL, for tests of what a crash leaves.
func (t *Target) Kill() error { return t.supervisor.end(errKilled) }

// targetClient checks names and sizes itself, so that targets in every language
// can rely on them.
type targetClient struct{ supervisor *supervisor }

func (p *process) target() protocol.TargetClient { return protocol.NewTargetClient(p.conn) }

func (c targetClient) Schemes() []string { return slices.Clone(c.supervisor.description.GetSchemes()) }

func (c targetClient) Open(ctx context.Context, settings sdk.TargetSettings) error {
	request := &protocol.TargetSettings{Url: []byte(settings.URL), Options: pluginOptions(settings.Options)}
	open := func(ctx context.Context, p *process) error {
		_, err := p.target().Open(ctx, request)
		return p.explain(ctx, err)
	}
	return c.supervisor.open(ctx, open, open)
}

func (c targetClient) Put(ctx context.Context, name string, size int64, content io.Reader) error {
	if err := sdk.CheckName(name); err != nil {
		return err
	}
	if size < 0 {
		return sdk.Permanent(fmt.Errorf("%s cannot have the size %d", name, size))
	}
	return c.supervisor.call(ctx, func(ctx context.Context, p *process) error {
		stream, err := p.target().Put(ctx)
		if err != nil {
			return p.explain(ctx, err)
		}
		wrap := func(chunk *protocol.Chunk) *protocol.PutRequest { return &protocol.PutRequest{Chunk: chunk} }
		_, err = upload(ctx, p, stream, &protocol.PutRequest{Name: name, Size: size}, wrap, &sizedReader{source: content, size: size})
		return err
	})
}

// sizedReader fails unless source holds exactly size bytes.
type sizedReader struct {
	source     io.Reader
	size, read int64
}

func (r *sizedReader) Read(p []byte) (int, error) {
	n, err := r.source.Read(p)
	r.read += int64(n)
	switch {
	case r.read > r.size:
		return 0, sdk.Permanent(fmt.Errorf("the content is longer than the %d bytes announced", r.size))
	case r.read < r.size && errors.Is(err, io.EOF):
		return n, sdk.Permanent(fmt.Errorf("the content ended after %d of the %d bytes announced", r.read, r.size))
	}
	return n, err
}

func (c targetClient) Get(ctx context.Context, name string) (io.ReadCloser, error) {
	if err := sdk.CheckName(name); err != nil {
		return nil, err
	}
	var content *download
	err := c.supervisor.callRepeatable(ctx, func(_ context.Context, p *process) (err error) {
		content, err = startDownload(ctx, p, name) // outlives this call
		return err
	})
	if err != nil {
		return nil, err
	}
	return content, nil
}

// download is an object on its way from the plugin.
type download struct {
	*protocol.ChunkReader
	cancel context.CancelFunc
}

// startDownload waits for the first chunk, so that a missing object fails Get
// and not the first Read.
func startDownload(ctx context.Context, p *process, name string) (*download, error) {
	ctx, cancel := context.WithCancel(ctx)
	var first *protocol.Chunk
	stream, err := p.target().Get(ctx, &protocol.ObjectName{Name: name}, grpc.ForceCodecV2(newChunkCodec()))
	if err == nil {
		first, err = stream.Recv()
	}
	if err != nil {
		defer cancel()
		return nil, p.explain(ctx, err)
	}
	return &download{cancel: cancel, ChunkReader: protocol.NewChunkReader(func() (*protocol.Chunk, error) {
		if chunk := first; chunk != nil {
			first = nil
			return chunk, nil
		}
		chunk, err := stream.Recv()
		return chunk, p.explain(ctx, err)
	})}, nil
}

func (d *download) Close() error {
	d.cancel()
	return nil
}

func (c targetClient) Stat(ctx context.Context, name string) (sdk.Object, error) {
	if err := sdk.CheckName(name); err != nil {
		return sdk.Object{}, err
	}
	var object *protocol.Object
	err := c.supervisor.callRepeatable(ctx, func(ctx context.Context, p *process) (err error) {
		object, err = p.target().Stat(ctx, &protocol.ObjectName{Name: name})
		return p.explain(ctx, err)
	})
	return fromWireObject(object), err
}

func (c targetClient) List(ctx context.Context, prefix string) ([]sdk.Object, error) {
	if err := sdk.CheckPrefix(prefix); err != nil {
		return nil, err
	}
	var objects []sdk.Object
	err := c.supervisor.callRepeatable(ctx, func(ctx context.Context, p *process) error {
		objects = nil
		stream, err := p.target().List(ctx, &protocol.ListRequest{Prefix: prefix})
		if err != nil {
			return p.explain(ctx, err)
		}
		for {
			object, err := stream.Recv()
			if errors.Is(err, io.EOF) {
				return nil
			} else if err != nil {
				return p.explain(ctx, err)
			}
			objects = append(objects, fromWireObject(object))
		}
	})
	if err != nil {
		return nil, err
	}
	return objects, nil
}

func (c targetClient) Delete(ctx context.Context, name string) error {
	if err := sdk.CheckName(name); err != nil {
		return err
	}
	return c.supervisor.callRepeatable(ctx, func(ctx context.Context, p *process) error {
		_, err := p.target().Delete(ctx, &protocol.ObjectName{Name: name})
		return p.explain(ctx, err)
	})
}

func (c targetClient) Cleanup(ctx context.Context, prefix string, olderThan time.Duration) error {
	if err := sdk.CheckPrefix(prefix); err != nil {
		return err
	}
	return c.supervisor.callRepeatable(ctx, func(ctx context.Context, p *process) error {
		_, err := p.target().Cleanup(ctx, &protocol.CleanupRequest{Prefix: prefix, OlderThanNanos: int64(olderThan)})
		return p.explain(ctx, err)
	})
}

func fromWireObject(wire *protocol.Object) sdk.Object {
	object := sdk.Object{Name: wire.GetName(), Size: wire.GetSize()}
	if nanos := wire.GetModifiedUnixNano(); nanos != 0 {
		object.Modified = time.Unix(0, nanos)
	}
	return object
}
