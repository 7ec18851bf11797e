package folder

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"log/slog"
	"path"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/plugins/internal/targets/exact"
	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

const (
	uploadSuffix = ".holdfast-upload"
	uploadRandom = 12
	// uploadBaseMax keeps the name of an upload within the usual 255 bytes.
	uploadBaseMax = 200

	discardTimeout = 30 * time.Second
)

// Put implements [sdk.Target].
func (s *Store) Put(ctx context.Context, name string, size int64, content io.Reader) error {
	if err := checkName(name); err != nil {
		return err
	}
	return run(ctx, "put", name, func() error {
		upload, begun := uploadName(name), false
		err := s.use(ctx, func(files Files) error {
			begun = true
			checked := exact.NewReader(ctx, content, size)
			err := files.Put(ctx, Upload{Temporary: s.path(upload), Path: s.path(name), Dirs: s.foldersAbove(name), Size: size, Content: checked})
			if err != nil {
				// A host that is left without its content only complains of a lost connection.
				return cmp.Or(checked.Err(), err)
			}
			return nil
		})
		if err != nil && begun {
			s.discard(ctx, upload)
		}
		return err
	})
}

// foldersAbove lists every folder from the object's up to the root. One that
// already existed may be the work of a process that died before its sync.
func (s *Store) foldersAbove(name string) []string {
	var dirs []string
	for name != "." {
		name = path.Dir(name)
		dirs = append(dirs, s.path(name))
	}
	return dirs
}

// discard removes a failed upload over a new connection, as the old one may be
// the reason for the failure.
func (s *Store) discard(ctx context.Context, upload string) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), discardTimeout)
	defer cancel()
	if err := s.use(ctx, func(files Files) error { return s.remove(files, upload) }); err != nil {
		slog.Debug("An unfinished upload is left for the next clean-up", "file", upload, "error", err)
	}
}

func uploadName(name string) string {
	dir, base := path.Split(name)
	base = strings.ToValidUTF8(base[:min(len(base), uploadBaseMax)], "")
	return dir + "." + base + "." + rand.Text()[:uploadRandom] + uploadSuffix
}

// uploadTarget returns the name that an upload was to get, if name is one.
func uploadTarget(name string) (string, bool) {
	dir, base := path.Split(name)
	base, hidden := strings.CutPrefix(base, ".")
	base, marked := strings.CutSuffix(base, uploadSuffix)
	dot := len(base) - uploadRandom - 1
	if !hidden || !marked || dot < 1 || base[dot] != '.' {
		return "", false
	}
	return dir + base[:dot], true
}

func checkName(name string) error {
	if _, reserved := uploadTarget(name); reserved {
		return sdk.Permanent(fmt.Errorf("%q has the form of an unfinished upload", name))
	}
	return sdk.CheckName(name)
}
