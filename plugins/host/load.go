package host

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/protocol"
)

func (c strategyClient) Load(ctx context.Context, loader sdk.Loader) (loaded sdk.Loaded, err error) {
	err = c.supervisor.call(ctx, func(ctx context.Context, p *process) error {
		stream, err := p.strategy().Load(ctx)
		if err != nil {
			return p.explain(ctx, err)
		}
		call := loadCall{process: p, stream: stream, loader: loader}
		loaded, err = call.run(ctx)
		return err
	})
	return loaded, err
}

// loadCall passes the events of one Load to a loader.
type loadCall struct {
	*process
	stream protocol.Strategy_LoadClient
	loader sdk.Loader

	parts   int
	refusal error // the first failure of a part
}

func (l *loadCall) run(ctx context.Context) (sdk.Loaded, error) {
	for {
		event, err := l.stream.Recv()
		if err != nil {
			return sdk.Loaded{}, l.failure(l.explain(ctx, err))
		}
		switch event := event.GetEvent().(type) {
		case *protocol.LoadEvent_Expect:
			l.loader.Expect(event.Expect)
		case *protocol.LoadEvent_Part:
			if err := l.take(ctx, event.Part); err != nil {
				return sdk.Loaded{}, err
			}
		case *protocol.LoadEvent_Loaded:
			if l.refusal != nil {
				return sdk.Loaded{}, l.refusal
			}
			if _, err := l.stream.Recv(); err != nil && !errors.Is(err, io.EOF) {
				return sdk.Loaded{}, l.explain(ctx, err)
			}
			return sdk.Loaded{
				Found: event.Loaded.GetFound(), NeedsBase: event.Loaded.GetNeedsBase(),
				BaseSize: event.Loaded.GetBaseSize(), LogSize: event.Loaded.GetLogSize(),
			}, nil
		default:
			return sdk.Loaded{}, fmt.Errorf("%s sent data outside a part", l.program)
		}
	}
}

// failure gives the plugin's text the identity of the loader's error behind it.
func (l *loadCall) failure(err error) error {
	switch {
	case l.refusal == nil:
		return err
	case strings.Contains(err.Error(), l.refusal.Error()):
		return markedError{text: err.Error(), mark: l.refusal}
	default:
		return l.refusal
	}
}

// take gives one part to the loader and tells the plugin how that went. It
// returns an error only if the call cannot go on.
func (l *loadCall) take(ctx context.Context, header *protocol.Part) error {
	if l.refusal != nil {
		return l.refusal
	}
	part := sdk.Part{Name: string(header.GetName()), Path: string(header.GetPath()), Offset: header.GetOffset(), Length: header.GetLength()}
	var broken error
	if part.Path == "" {
		part.Reader = protocol.NewChunkReader(func() (*protocol.Chunk, error) {
			event, err := l.stream.Recv()
			switch {
			case err != nil:
				broken = l.explain(ctx, err)
			case event.GetChunk() != nil:
				return event.GetChunk(), nil
			case event.GetReadError() != "":
				return nil, errors.New(event.GetReadError())
			default:
				broken = fmt.Errorf("%s left %s unfinished", l.program, part.Name)
			}
			return nil, broken
		})
	}

	switch l.parts++; {
	case header.GetIsLog():
		l.refusal = l.loader.Log(part)
	case l.parts == 1:
		l.refusal = l.loader.Snapshot(part)
	default:
		return fmt.Errorf("%s sent the snapshot %s after another part", l.program, part.Name)
	}
	if part.Reader != nil {
		// The plugin listens for the result only after its last chunk.
		if _, err := io.Copy(io.Discard, part.Reader); l.refusal == nil {
			l.refusal = err
		}
	}
	if broken != nil {
		return broken
	}
	var result protocol.PartResult
	if l.refusal != nil {
		result.Error = strings.ToValidUTF8(l.refusal.Error(), "\uFFFD")
	}
	_ = l.stream.Send(&result) // the next Recv tells why it failed
	return nil
}
