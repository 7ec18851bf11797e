package core

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"os"

	"github.com/holdfast-kv/holdfast/core/config"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

// replayDatabases is room for data whose own configuration is not at hand.
const replayDatabases = 1024

// Replay loads a snapshot, which may be nil, applies a log of commands, and writes
// the result to out as an RDB file. Nothing expires meanwhile. It holds the dataset
// in memory, and opens no socket and no file. Of cfg it takes only the limits that
// the data may need.
func Replay(ctx context.Context, cfg *config.Config, logger *slog.Logger, snapshot, log io.Reader, out io.Writer) error {
	bare := config.Default()
	bare.Port, bare.Save = 0, nil
	bare.Dir = os.DevNull // or the files in the working folder would pass for its own
	bare.Databases, bare.ProtoMaxBulkLen = max(cfg.Databases, replayDatabases), cfg.ProtoMaxBulkLen

	ctx, stop := context.WithCancel(ctx)
	defer stop()
	var s *Server
	var written chan error
	s, err := New(Options{
		Config: bare, Logger: logger,
		StartStrategy: func(context.Context, *config.Config, string) (StrategyPlugin, error) {
			return fromReaders{snapshot, log}, nil
		},
		OnReady: func() {
			written = make(chan error, 1)
			go func() {
				defer stop()
				_, err := s.Snapshot(ctx, out)
				written <- err
			}()
		},
	})
	if err != nil {
		return err
	}
	s.engine.Replica = true // which expires nothing by itself
	if err = s.Run(ctx); written != nil {
		err = <-written
	} else if err == nil {
		err = ctx.Err()
	}
	return errors.Join(err, s.Close())
}

// fromReaders is a strategy that loads from readers, once, and stores nothing.
type fromReaders struct{ snapshot, log io.Reader }

func (s fromReaders) Strategy() sdk.Strategy { return s }
func (fromReaders) Close() error             { return nil }

func (fromReaders) Open(context.Context, sdk.Settings) (sdk.Traits, error) {
	return sdk.Traits{Volatile: true}, nil
}

func (s fromReaders) Load(_ context.Context, loader sdk.Loader) (sdk.Loaded, error) {
	if s.snapshot != nil {
		if err := loader.Snapshot(sdk.Part{Name: "the base", Reader: s.snapshot}); err != nil {
			return sdk.Loaded{}, err
		}
	}
	return sdk.Loaded{Found: true}, loader.Log(sdk.Part{Name: "the log", Reader: s.log})
}

func (fromReaders) Save(context.Context, io.Reader) error { return errors.ErrUnsupported }
