// Package disktest is a disk in memory that keeps only its promises, so that a
// power cut is a unit test.
//
// Every call that changes or syncs something is one step. A test runs its work
// once to count the steps, and then again for each step:
//
//	fsys := disktest.New()
//	fsys.HaltAt(n)
//	work(fsys)                                     // fails from step n on
//	check(fsys.AfterPowerCut(seed, disktest.AnyOrder))
//
// What was synced survives. Each other change to a folder survives or not,
// whatever became of the others, though a rename is never half done. Unsynced
// bytes survive, vanish or turn into zeros.
package disktest

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path/filepath"
	"runtime"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/holdfast-kv/holdfast/plugins/sdk/disk"
)

// ErrHalted is the cause of every error after the process or the machine stops.
var ErrHalted = errors.New("the simulated machine has halted")

// FS is one process's view of a simulated disk. It is safe for concurrent use.
type FS struct {
	*machine
	halted    bool
	steps     int
	haltAt    int
	failFrom  int
	failUntil int
	failure   error
}

// machine is what outlives a process.
type machine struct {
	mu    sync.Mutex
	root  *inode
	clock time.Time
	// changes are those to folders, in order, from the first that is not durable.
	changes []*change
	syncs   *syncSites
}

type syncSites struct {
	mu      sync.Mutex
	ignored string
	seen    map[string]bool
}

var _ disk.FS = (*FS)(nil)

// New returns a disk that holds the given folders and their parents, durably.
func New(dirs ...string) *FS {
	f := &FS{machine: &machine{root: newFolder(disk.DirMode), clock: time.Now(), syncs: &syncSites{seen: map[string]bool{}}}}
	for _, dir := range dirs {
		parent := f.root
		for _, name := range split(dir) {
			if parent.entries[name] == nil {
				parent.entries[name] = newFolder(disk.DirMode)
				parent.durableEntries[name] = parent.entries[name]
			}
			parent = parent.entries[name]
		}
	}
	return f
}

// Steps returns the number of steps that were tried through f.
func (f *FS) Steps() int {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.steps
}

// HaltAt stops everything at step n, counted from 1. A write at that step is
// half done. From then on every call fails with [ErrHalted].
func (f *FS) HaltAt(n int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.haltAt = n
}

// Halted reports whether f has stopped.
func (f *FS) Halted() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.halted
}

// FailAt makes count steps fail with err, from step n on. A failed write is half
// done. A failed Sync drops the unsynced bytes as Linux does: they can still be
// read, and no later Sync saves them. With syscall.ENOSPC, steps that free space
// still work. A count of 0 mends the disk.
func (f *FS) FailAt(n, count int, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.failFrom, f.failUntil, f.failure = n, n+count, err
}

// AfterKill halts f, and returns the view of the next process on the same
// machine: nothing is lost, and nothing has become durable.
func (f *FS) AfterKill() *FS {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.halted = true
	return &FS{machine: f.machine}
}

// SyncSites returns the places in the source, as "file.go:line", that have
// called Sync or SyncDir on this disk, before or after any crash.
func (f *FS) SyncSites() []string {
	f.syncs.mu.Lock()
	defer f.syncs.mu.Unlock()
	return slices.Sorted(maps.Keys(f.syncs.seen))
}

// IgnoreSync makes the calls from one of the [FS.SyncSites] do nothing, as if
// that line were deleted. A crash test that still passes proves too little.
func (f *FS) IgnoreSync(site string) {
	f.syncs.mu.Lock()
	defer f.syncs.mu.Unlock()
	f.syncs.ignored = site
}

// skip must be called by Sync or SyncDir itself.
func (s *syncSites) skip() bool {
	_, file, line, _ := runtime.Caller(2)
	site := fmt.Sprintf("%s:%d", filepath.Base(file), line)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.seen[site] = true
	return site == s.ignored
}

// step counts one step and returns the error that was planned for it.
func (f *FS) step(op, path string) error {
	if f.halted {
		return pathError(op, path, ErrHalted)
	}
	f.steps++
	f.clock = f.clock.Add(time.Millisecond)
	if f.steps == f.haltAt {
		f.halted = true
		return pathError(op, path, ErrHalted)
	}
	freesSpace := op == "remove" || op == "truncate"
	if f.steps < f.failFrom || f.steps >= f.failUntil || freesSpace && errors.Is(f.failure, syscall.ENOSPC) {
		return nil
	}
	return pathError(op, path, f.failure)
}

func pathError(op, path string, err error) error {
	return &fs.PathError{Op: op, Path: path, Err: err}
}
