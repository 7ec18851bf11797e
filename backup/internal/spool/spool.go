// Package spool provides nameless scratch files. A snapshot goes into one at the
// speed of the disk and leaves it at the speed of each target, so memory does
// not grow with its size. Having no name, it vanishes with the process.
package spool

import (
	"bufio"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"io"
	"os"
	"path/filepath"

	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
)

// File is a finished scratch file. Any number of readers may use it at once.
type File struct {
	Size   int64
	SHA256 string
	file   disk.File
}

// Write makes a scratch file in dir from what write produces.
func Write(fsys disk.FS, dir string, write func(io.Writer) error) (*File, error) {
	path := filepath.Join(dir, "temp-spool-"+rand.Text()[:10])
	file, err := fsys.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return nil, err
	}
	sum := sha256.New()
	var size counter
	buffered := bufio.NewWriterSize(io.MultiWriter(file, sum, &size), 64<<10)
	if err = fsys.Remove(path); err == nil {
		err = write(buffered)
	}
	if err == nil {
		err = buffered.Flush()
	}
	if err != nil {
		_ = file.Close()
		return nil, err
	}
	return &File{Size: int64(size), SHA256: hex.EncodeToString(sum.Sum(nil)), file: file}, nil
}

// Reader reads the file from its start.
func (f *File) Reader() *io.SectionReader { return io.NewSectionReader(f.file, 0, f.Size) }

// Consume is Reader for the last user, whose Close closes the file.
func (f *File) Consume() io.ReadCloser {
	return struct {
		io.Reader
		io.Closer
	}{f.Reader(), f.file}
}

// Close frees the space.
func (f *File) Close() { _ = f.file.Close() }

type counter int64

func (c *counter) Write(p []byte) (int, error) {
	*c += counter(len(p))
	return len(p), nil
}
