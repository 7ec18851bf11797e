package aof

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/holdfast-kv/holdfast/core/rdb"
)

// The endings of the names of a log's files.
const (
	RDBBaseSuffix     = ".base.rdb"
	CommandBaseSuffix = ".base.aof"
	IncrementSuffix   = ".incr.aof"
)

// Layout holds the paths of a log's files.
type Layout struct {
	// Manifest is empty for a log that is a single file, which is then the Base.
	Manifest   string
	Base       string
	Increments []string
}

// Layout returns the paths of the files, given that of the manifest.
func (m Manifest) Layout(path string) Layout {
	layout, dir := Layout{Manifest: path}, filepath.Dir(path)
	if m.Base != nil {
		layout.Base = filepath.Join(dir, m.Base.Name)
	}
	for _, entry := range m.Increments {
		layout.Increments = append(layout.Increments, filepath.Join(dir, entry.Name))
	}
	return layout
}

// Paths returns the files to load, in order.
func (l Layout) Paths() []string {
	if l.Base == "" {
		return l.Increments
	}
	return append([]string{l.Base}, l.Increments...)
}

// Locate finds the log that a user means by path: a single file, a manifest, or
// a folder with exactly one manifest in it or in its subfolder appendonlydir.
func Locate(path string) (Layout, error) {
	info, err := os.Stat(path)
	if err != nil {
		return Layout{}, err
	}
	if info.IsDir() {
		if path, err = findManifest(path); err != nil {
			return Layout{}, err
		}
	}
	f, err := os.Open(path)
	if err != nil {
		return Layout{}, err
	}
	defer f.Close()
	text, err := io.ReadAll(io.LimitReader(f, MaxManifestSize+1))
	if err != nil {
		return Layout{}, err
	}
	if !strings.HasSuffix(path, ManifestSuffix) && !startsLikeManifest(text) {
		return Layout{Base: path}, nil
	}
	manifest, err := ParseManifest(text)
	if err != nil {
		return Layout{}, fmt.Errorf("%s: %w", path, err)
	}
	return manifest.Layout(path), nil
}

func startsLikeManifest(text []byte) bool {
	for line := range bytes.Lines(text) {
		if line[0] != '#' {
			return hasPrefix(line, "file ")
		}
	}
	return false
}

func findManifest(dir string) (string, error) {
	for _, folder := range []string{dir, filepath.Join(dir, "appendonlydir")} {
		entries, err := os.ReadDir(folder)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return "", err
		}
		var found []string
		for _, entry := range entries {
			if name := entry.Name(); strings.HasSuffix(name, ManifestSuffix) && !strings.HasPrefix(name, "temp-") {
				found = append(found, name)
			}
		}
		if len(found) > 1 {
			return "", fmt.Errorf("%s holds several manifests, so name one of %q", folder, found)
		}
		if len(found) == 1 {
			return filepath.Join(folder, found[0]), nil
		}
	}
	return "", fmt.Errorf("%s holds no AOF manifest", dir)
}

// commandsStart returns the offset of the first command of the file with the
// given name: the length of its RDB preamble, or 0 if it has none. A base that
// is named as an RDB file is all preamble, and is not read.
func commandsStart(name string, file io.ReaderAt, size int64) (int64, error) {
	var magic [5]byte
	if _, err := file.ReadAt(magic[:], 0); err != nil && !errors.Is(err, io.EOF) {
		return 0, err
	}
	if string(magic[:]) != "REDIS" && string(magic[:]) != "VALKE" {
		return 0, nil
	}
	if strings.HasSuffix(name, RDBBaseSuffix) {
		return size, nil
	}
	r, err := rdb.NewReader(io.NewSectionReader(file, 0, size))
	for err == nil {
		_, err = r.Next()
	}
	var damage *rdb.Error
	if errors.As(err, &damage) || !errors.Is(err, io.EOF) {
		return 0, fmt.Errorf("reading the RDB preamble: %w", err)
	}
	return r.Offset(), nil
}

// Source is a log file that is open for reading.
type Source interface {
	io.ReaderAt
	io.Closer
	Stat() (fs.FileInfo, error)
}

// Checked is one verified file of a log.
type Checked struct {
	Path string
	// Start is the offset of the first command: the length of an RDB preamble, or 0.
	Start, Size int64
	Report
}

// VerifyLog is [Verify] for each file of a log. A fault remains a tail only if
// no command follows it in any file, and never in a base that has increments.
func VerifyLog(layout Layout, open func(path string) (Source, error), lenient bool) ([]Checked, error) {
	var files []Checked
	for _, path := range layout.Paths() {
		file, err := verifyFile(path, open, lenient)
		if err != nil {
			return nil, err
		}
		if path == layout.Base && len(layout.Increments) > 0 {
			file.requireWhole(lenient)
		}
		files = append(files, file)
	}
	followed := false
	for i := len(files) - 1; i >= 0; i-- {
		fault := files[i].Fault
		if fault != nil && fault.Tail && followed {
			fault.Tail = false
			fault.Reason = "the truncated file is not the last file: " + fault.Reason
		}
		followed = followed || files[i].Commands > 0
	}
	return files, nil
}

// requireWhole is for a base, which was synced before the manifest named it.
func (c *Checked) requireWhole(lenient bool) {
	switch {
	case c.Fault != nil:
		c.Fault.Tail = false
	case c.Size == 0 && strings.HasSuffix(c.Path, RDBBaseSuffix):
		c.Fault = &Fault{Reason: "the base is empty: unexpected end of file"}
	case c.Unclosed && !lenient && strings.HasSuffix(c.Path, CommandBaseSuffix):
		c.Fault = &Fault{Offset: c.Size, Reason: "the end of the base is missing", Checksum: true}
	}
}

func verifyFile(path string, open func(path string) (Source, error), lenient bool) (Checked, error) {
	f, err := open(path)
	if err != nil {
		return Checked{}, err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return Checked{}, err
	}
	c := Checked{Path: path, Size: info.Size()}
	if c.Start, err = commandsStart(path, f, c.Size); err == nil {
		c.Report, err = Verify(f, c.Start, c.Size, lenient)
	}
	if err != nil {
		return Checked{}, fmt.Errorf("%s: %w", path, err)
	}
	return c, nil
}
