package aoftool

import (
	"os"

	"github.com/holdfast-kv/holdfast/core/aof"
)

// Progress is told how far into a file of the log the reading has come. It may be nil.
type Progress func(done, total int64)

func (report Progress) open(path string) (aof.Source, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	info, err := file.Stat()
	if err != nil || report == nil {
		return file, nil // the reader meets the same error
	}
	return watchedFile{file, info.Size(), report}, nil
}

type watchedFile struct {
	*os.File
	size   int64
	report Progress
}

func (f watchedFile) ReadAt(p []byte, offset int64) (int, error) {
	n, err := f.File.ReadAt(p, offset)
	f.report(offset+int64(n), f.size)
	return n, err
}
