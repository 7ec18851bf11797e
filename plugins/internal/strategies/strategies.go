// Package strategies holds the built-in persistence strategies, which keep data
// in Redis's own files:
//
//	rdb      dump.rdb
//	aof      a multi-part AOF with a base of commands, and dump.rdb
//	hybrid   a multi-part AOF with an RDB base, and dump.rdb
//	none     nothing
//
// The process may die between any two calls to the disk, and the machine too.
// So each change is prepared under names that nothing refers to, and takes
// effect by one rename: of the dump, or of the manifest.
package strategies

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"slices"
	"strings"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
)

// Names lists the built-in strategies.
func Names() []string { return []string{"aof", "hybrid", "none", "rdb"} }

// New returns the strategy of that name, or false if there is none.
func New(name string, fsys disk.FS, log *slog.Logger) (sdk.Strategy, bool) {
	switch name {
	case "rdb":
		return &dumpStrategy{opened: opened{store: store{fs: fsys, log: log}}}, true
	case "aof", "hybrid":
		return &logStrategy{opened: opened{store: store{fs: fsys, log: log}}, commandBase: name == "aof"}, true
	case "none":
		return noStrategy{}, true
	}
	return nil, false
}

type noStrategy struct{}

func (noStrategy) Open(_ context.Context, settings sdk.Settings) (sdk.Traits, error) {
	return sdk.Traits{Volatile: true}, refuseOptions(settings)
}

func (noStrategy) Load(context.Context, sdk.Loader) (sdk.Loaded, error) {
	return sdk.Loaded{}, nil
}

func (noStrategy) Save(context.Context, io.Reader) error {
	return errors.New("persistence is none, so nothing can be saved")
}

func refuseOptions(settings sdk.Settings) error {
	if names := slices.Sorted(maps.Keys(settings.Options)); len(names) > 0 {
		return fmt.Errorf("unknown option %q: the built-in strategies take none", names[0])
	}
	return nil
}

func checkPlainName(directive, name string) error {
	if name == "" || name == "." || name == ".." || strings.ContainsAny(name, "/\\\x00") {
		return fmt.Errorf("%s must be a file name without a folder, not %q", directive, name)
	}
	return nil
}
