// Package local is the target for file:// URLs: a folder on this machine.
package local

import (
	"context"
	"errors"
	"path"

	"github.com/holdfast-kv/holdfast/plugins/internal/targets/folder"
	"github.com/holdfast-kv/holdfast/plugins/internal/targets/setting"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
)

type target struct {
	folder.Store
}

// New returns an unopened target.
func New() sdk.Target { return newOn(disk.OS{}) }

func newOn(fsys disk.FS) sdk.Target {
	return &target{folder.Store{Connect: func(context.Context) (folder.Files, error) { return files{fsys}, nil }}}
}

func (*target) Schemes() []string { return []string{"file"} }

func (t *target) Open(_ context.Context, settings sdk.TargetSettings) error {
	u, err := setting.ParseURL(settings.URL, "file:///absolute/path", t.Schemes())
	if err != nil {
		return sdk.Permanent(err)
	}
	if u.User != nil || u.Host != "" && u.Host != "localhost" || !path.IsAbs(u.Path) {
		return sdk.Permanent(errors.New("the URL must have three slashes and an absolute path, like file:///var/backups"))
	}
	t.Root = path.Clean(u.Path)
	return sdk.Permanent(setting.Options(settings.Options).Check())
}
