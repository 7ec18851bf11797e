package strategies

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
)

const copyBuffer = 256 << 10

// dumpStrategy is rdb. It never changes the files of an AOF, which may belong
// to another server.
type dumpStrategy struct{ opened }

func (d *dumpStrategy) Open(_ context.Context, settings sdk.Settings) (sdk.Traits, error) {
	if err := d.take(settings); err != nil {
		return sdk.Traits{}, err
	}
	return sdk.Traits{LockFiles: disk.LockFiles(settings.Dir, settings.DBFilename, "", "")}, nil
}

func (d *dumpStrategy) Load(_ context.Context, loader sdk.Loader) (sdk.Loaded, error) {
	s := d.current()
	s.removeDumpTemps()
	s.warnOfNewerLog()
	return s.loadDump(loader)
}

func (d *dumpStrategy) Save(ctx context.Context, snapshot io.Reader) error {
	return d.current().saveDump(ctx, snapshot)
}

func (s store) loadDump(loader sdk.Loader) (sdk.Loaded, error) {
	path := s.dumpPath()
	info, err := s.fs.Stat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return sdk.Loaded{}, nil
	}
	if err != nil {
		return sdk.Loaded{}, err
	}
	loader.Expect(info.Size())
	if err := loader.Snapshot(sdk.Part{Name: path, Path: path, Length: info.Size()}); err != nil {
		return sdk.Loaded{}, fmt.Errorf("%w. If the file is damaged, restore a backup, or move it away to start empty", err)
	}
	return sdk.Loaded{Found: true, BaseSize: info.Size()}, nil
}

func (s store) saveDump(ctx context.Context, snapshot io.Reader) error {
	s.removeDumpTemps()
	return disk.WriteAtomic(s.fs, s.dumpPath(), func(w io.Writer) error {
		return copySnapshot(ctx, w, snapshot)
	})
}

func (s store) removeDumpTemps() {
	err := disk.RemoveTemps(s.fs, s.Dir, func(name string) bool {
		return name == s.DBFilename || strings.HasPrefix(name, s.DBFilename+".unloaded-")
	})
	s.warnIf(err, "Could not remove an unfinished dump")
}

func copySnapshot(ctx context.Context, w io.Writer, snapshot io.Reader) error {
	if _, err := io.CopyBuffer(w, snapshot, make([]byte, copyBuffer)); err != nil {
		return err
	}
	return ctx.Err()
}
