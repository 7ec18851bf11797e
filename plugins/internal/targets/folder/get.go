package folder

import (
	"context"
	"io"

	"github.com/holdfast-kv/holdfast/plugins/internal/targets/exact"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

const readBuffer = 256 << 10

// Get implements [sdk.Target].
func (s *Store) Get(ctx context.Context, name string) (io.ReadCloser, error) {
	if err := checkName(name); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(ctx)
	reader, writer := io.Pipe()
	opened := make(chan error, 2)
	go func() {
		defer cancel()
		err := run(ctx, "get", name, func() error {
			return s.use(ctx, func(files Files) error {
				file, size, err := files.Open(s.path(name))
				if isMissing(err) {
					return sdk.ErrNotFound
				} else if err != nil {
					return err
				}
				defer file.Close()
				opened <- nil
				_, err = io.CopyBuffer(writer, exact.NewReader(ctx, file, size), make([]byte, readBuffer))
				return err
			})
		})
		opened <- err
		writer.CloseWithError(err)
	}()
	if err := <-opened; err != nil {
		return nil, err
	}
	return download{reader, cancel}, nil
}

type download struct {
	*io.PipeReader
	cancel context.CancelFunc
}

func (d download) Close() error {
	d.cancel()
	return d.PipeReader.Close()
}
