package disktest

import (
	"io"
	"io/fs"
	"os"
	"syscall"
)

type file struct {
	fs     *FS
	node   *inode
	path   string
	flag   int
	offset int
	closed bool
}

// check refuses op on a file that was opened with the access mode forbidden.
func (f *file) check(op string, forbidden int) error {
	switch {
	case f.fs.halted:
		return pathError(op, f.path, ErrHalted)
	case f.closed:
		return pathError(op, f.path, fs.ErrClosed)
	case f.flag&syscall.O_ACCMODE == forbidden:
		return pathError(op, f.path, syscall.EBADF)
	}
	return nil
}

const anyAccess = -1

func (f *file) Read(p []byte) (int, error) {
	n, err := f.ReadAt(p, int64(f.offset))
	if f.offset += n; n > 0 {
		err = nil
	}
	return n, err
}

func (f *file) ReadAt(p []byte, offset int64) (int, error) {
	f.fs.mu.Lock()
	defer f.fs.mu.Unlock()
	if err := f.check("read", os.O_WRONLY); err != nil {
		return 0, err
	}
	n := copy(p, f.node.data[min(int(offset), len(f.node.data)):])
	if n < len(p) {
		return n, io.EOF
	}
	return n, nil
}

func (f *file) Write(p []byte) (int, error) {
	f.fs.mu.Lock()
	defer f.fs.mu.Unlock()
	if f.flag&os.O_APPEND != 0 {
		f.offset = len(f.node.data)
	}
	n, err := f.write(p, f.offset)
	f.offset += n
	return n, err
}

func (f *file) WriteAt(p []byte, offset int64) (int, error) {
	f.fs.mu.Lock()
	defer f.fs.mu.Unlock()
	return f.write(p, int(offset))
}

func (f *file) write(p []byte, offset int) (int, error) {
	if err := f.check("write", os.O_RDONLY); err != nil {
		return 0, err
	}
	err := f.fs.step("write", f.path)
	if err != nil {
		p = p[:len(p)/2]
	}
	node := f.node
	node.dirtyFrom = min(node.dirtyFrom, offset)
	node.data = resized(node.data, max(len(node.data), offset+len(p)))
	copy(node.data[offset:], p)
	node.writeEnds, node.modified = append(node.writeEnds, offset+len(p)), f.fs.clock
	return len(p), err
}

func (f *file) Truncate(size int64) error {
	f.fs.mu.Lock()
	defer f.fs.mu.Unlock()
	if err := f.check("truncate", os.O_RDONLY); err != nil {
		return err
	}
	return f.fs.truncate(f.path, f.node, int(size))
}

func (f *FS) truncate(path string, node *inode, size int) error {
	if err := f.step("truncate", path); err != nil {
		return err
	}
	node.data, node.modified = resized(node.data, size), f.clock
	node.dirtyFrom, node.shortest = min(node.dirtyFrom, size), min(node.shortest, size)
	return nil
}

func (f *file) Sync() error {
	skip := f.fs.syncs.skip()
	f.fs.mu.Lock()
	defer f.fs.mu.Unlock()
	if err := f.check("sync", anyAccess); err != nil {
		return err
	}
	node := f.node
	if err := f.fs.step("sync", f.path); err != nil || skip {
		if err != nil && !f.fs.halted {
			node.dirtyFrom = len(node.data)
		}
		return err
	}
	node.durable = resized(node.durable[:node.shortest], len(node.data))
	copy(node.durable[node.dirtyFrom:], node.data[node.dirtyFrom:])
	node.dirtyFrom, node.shortest, node.writeEnds = len(node.data), len(node.data), nil
	return nil
}

func (f *file) Stat() (fs.FileInfo, error) {
	f.fs.mu.Lock()
	defer f.fs.mu.Unlock()
	if err := f.check("stat", anyAccess); err != nil {
		return nil, err
	}
	return f.fs.describe(f.path, f.node), nil
}

func (f *file) Close() error {
	f.fs.mu.Lock()
	defer f.fs.mu.Unlock()
	err := f.check("close", anyAccess)
	f.closed = true
	return err
}

// resized cuts p to size, or pads it with zeros.
func resized(p []byte, size int) []byte {
	if size <= len(p) {
		return p[:size]
	}
	return append(p, make([]byte, size-len(p))...)
}
