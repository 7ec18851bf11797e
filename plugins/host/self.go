package host

import (
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"
	"sync"
)

// selfPath returns a path that runs this very program, even after an upgrade
// has replaced or removed its file. It may put a copy in scratch.
func selfPath(scratch string) (string, error) {
	const kernelLink = "/proc/self/exe"
	if _, err := os.Stat(kernelLink); err == nil {
		return kernelLink, nil
	}
	self, err := openSelf()
	if err != nil {
		return "", err
	}
	return runnablePath(self, scratch)
}

// openSelf keeps the executable open from the first launch on.
var openSelf = sync.OnceValues(func() (*os.File, error) {
	path, err := os.Executable()
	if err != nil {
		return nil, err
	}
	return os.Open(path)
})

// runnablePath returns the name of an open executable while that still leads to
// it, and else a copy: macOS cannot run a descriptor.
func runnablePath(executable *os.File, scratch string) (string, error) {
	opened, err := executable.Stat()
	if err != nil {
		return "", err
	}
	if named, err := os.Stat(executable.Name()); err == nil && os.SameFile(opened, named) {
		return executable.Name(), nil
	}
	duplicate, err := os.OpenFile(filepath.Join(scratch, "holdfast"), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o700)
	if err != nil {
		return "", err
	}
	_, err = io.Copy(duplicate, io.NewSectionReader(executable, 0, math.MaxInt64))
	return duplicate.Name(), errors.Join(err, duplicate.Close())
}
