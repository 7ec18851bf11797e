package host

import (
	"context"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/protocol"
)

// StrategySpec is a persistence directive.
type StrategySpec struct {
	Name string
	// Options matter here for sha256= and plugin-timeout=. The rest reach the
	// plugin through Open, which leaves those two out.
	Options map[string]string
}

// Strategy is a supervised strategy plugin.
type Strategy struct {
	supervisor *supervisor
	strategy   sdk.Strategy
}

// StartStrategy finds a strategy by name and starts it. The caller opens it.
// ctx covers only the start.
func StartStrategy(ctx context.Context, options Options, spec StrategySpec) (*Strategy, error) {
	program, err := findStrategy(options, spec.Name)
	if err != nil {
		return nil, err
	}
	return LaunchStrategy(ctx, options, program, spec.Options)
}

// CheckStrategy returns the error that [StartStrategy] would give before it runs
// anything: the strategy is missing, unsafe, or not the pinned one.
func CheckStrategy(options Options, spec StrategySpec) error {
	own, err := parseHostOptions(spec.Options)
	if err != nil {
		return err
	}
	program, err := findStrategy(options, spec.Name)
	if err != nil {
		return err
	}
	if names := slices.Sorted(maps.Keys(pluginOptions(spec.Options))); program.Path == "" && len(names) > 0 {
		return fmt.Errorf("the built-in strategy %s takes no options, and is given %q", spec.Name, names[0])
	}
	return checkProgram(program, own.pin)
}

// LaunchStrategy is [StartStrategy] for a program that is already found.
func LaunchStrategy(ctx context.Context, options Options, program Program, directiveOptions map[string]string) (*Strategy, error) {
	own, err := parseHostOptions(directiveOptions)
	if err != nil {
		return nil, err
	}
	program.Kind = KindStrategy
	s, err := supervise(ctx, options, program.Name, program, own)
	if err != nil {
		return nil, err
	}
	client := strategyClient{s}
	switch s.description.GetRole() {
	case protocol.Role_ROLE_LOG_LEASER:
		return &Strategy{s, leaserClient{client}}, nil
	case protocol.Role_ROLE_LOG_STREAMER:
		return &Strategy{s, &streamerClient{strategyClient: client}}, nil
	default:
		return &Strategy{s, client}, nil
	}
}

// Strategy returns the stand-in for the plugin, which stays good across
// restarts. It is an [sdk.LogLeaser], or an [sdk.LogStreamer] and an
// [sdk.StreamOpener], exactly when the plugin leases or streams.
func (s *Strategy) Strategy() sdk.Strategy { return s.strategy }

// Status never waits for the plugin.
func (s *Strategy) Status() Status { return s.supervisor.status() }

// Close stops the plugin and waits until it is gone.
func (s *Strategy) Close() error { return s.supervisor.end(errStopped) }

// Kill is Close by SIGKILL, for tests of what a crash leaves.
func (s *Strategy) Kill() error { return s.supervisor.end(errKilled) }

type strategyClient struct{ supervisor *supervisor }

func (p *process) strategy() protocol.StrategyClient { return protocol.NewStrategyClient(p.conn) }

func (c strategyClient) Open(ctx context.Context, settings sdk.Settings) (sdk.Traits, error) {
	request := &protocol.StrategySettings{
		Dir:            []byte(settings.Dir),
		DbFilename:     []byte(settings.DBFilename),
		AppendDirname:  []byte(settings.AppendDirname),
		AppendFilename: []byte(settings.AppendFilename),
		LoadTruncated:  settings.LoadTruncated,
		Checksums:      settings.Checksums,
		Timestamps:     settings.Timestamps,
		Options:        pluginOptions(settings.Options),
		RunId:          settings.RunID,
	}
	var reply *protocol.Traits
	err := c.supervisor.open(ctx, func(ctx context.Context, p *process) (err error) {
		reply, err = p.strategy().Open(ctx, request)
		return p.explain(ctx, err)
	}, func(ctx context.Context, p *process) error {
		_, err := p.strategy().Open(ctx, request)
		return p.explain(ctx, err)
	})
	traits := sdk.Traits{Volatile: reply.GetVolatile()}
	for _, path := range reply.GetLockFiles() {
		traits.LockFiles = append(traits.LockFiles, string(path))
	}
	return traits, err
}

func (c strategyClient) Save(ctx context.Context, snapshot io.Reader) error {
	return c.supervisor.call(ctx, func(ctx context.Context, p *process) error {
		stream, err := p.strategy().Save(ctx)
		if err != nil {
			return p.explain(ctx, err)
		}
		_, err = upload(ctx, p, stream, nil, func(chunk *protocol.Chunk) *protocol.Chunk { return chunk }, snapshot)
		return err
	})
}

// rewrite is unexported so that a strategy without a log is no sdk.LogStrategy.
func (c strategyClient) rewrite(ctx context.Context, at sdk.LogPosition, snapshot io.Reader) (int64, error) {
	var result *protocol.RewriteResult
	err := c.supervisor.call(ctx, func(ctx context.Context, p *process) error {
		stream, err := p.strategy().Rewrite(ctx)
		if err != nil {
			return p.explain(ctx, err)
		}
		header := &protocol.RewriteRequest{Segment: []byte(at.Segment), Offset: at.Offset}
		wrap := func(chunk *protocol.Chunk) *protocol.RewriteRequest { return &protocol.RewriteRequest{Chunk: chunk} }
		result, err = upload(ctx, p, stream, header, wrap, snapshot)
		return err
	})
	return result.GetBaseSize(), err
}

type leaserClient struct{ strategyClient }

func (c leaserClient) Rewrite(ctx context.Context, at sdk.LogPosition, snapshot io.Reader) (int64, error) {
	return c.rewrite(ctx, at, snapshot)
}

func (c leaserClient) Lease(ctx context.Context, kind sdk.LeaseKind) (sdk.Segment, error) {
	var segment *protocol.Segment
	err := c.supervisor.call(ctx, func(ctx context.Context, p *process) (err error) {
		segment, err = p.strategy().Lease(ctx, &protocol.LeaseRequest{Kind: protocol.LeaseKind(kind)})
		return p.explain(ctx, err)
	})
	return sdk.Segment{ID: string(segment.GetId()), Path: string(segment.GetPath())}, err
}
