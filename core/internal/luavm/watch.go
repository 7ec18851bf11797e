package luavm

import (
	"errors"
	"runtime"
	"runtime/metrics"
	"time"

	lua "github.com/yuin/gopher-lua"
)

const (
	stepsPerClockReading = 128
	bytesPerStep         = 256
	checkInterval        = time.Millisecond
)

var errMemory = errors.New("not enough memory")

// Limits bound one run.
type Limits struct {
	// Memory is how far the heap may grow. One string may take half of that.
	Memory int
	// Check is called about once a millisecond. An error from it ends the run, and
	// no pcall can catch that.
	Check func(elapsed time.Duration) error
}

// watch enforces Limits. It is a context because gopher-lua has no hooks, but asks
// its context for Done before each instruction.
type watch struct {
	limits    Limits
	steps     int
	started   time.Time
	nextCheck time.Duration
	// baseline is the size of the heap at the first check, and ceiling the size
	// at which to find out how much of it is garbage.
	baseline, ceiling int
	aborted           error
}

var closed = func() chan struct{} {
	done := make(chan struct{})
	close(done)
	return done
}()

func (w *watch) begin(limits Limits) {
	*w = watch{limits: limits, steps: stepsPerClockReading, started: time.Now(), nextCheck: checkInterval}
}

func (w *watch) Deadline() (time.Time, bool) { return time.Time{}, false }
func (w *watch) Value(any) any               { return nil }
func (w *watch) Err() error                  { return w.aborted }

func (w *watch) Done() <-chan struct{} {
	if w.steps--; w.steps < 0 && w.check() {
		return closed
	}
	return nil
}

func (w *watch) check() (aborted bool) {
	if w.aborted != nil {
		return true
	}
	if elapsed := time.Since(w.started); elapsed >= w.nextCheck {
		if w.aborted = w.checkMemory(); w.aborted == nil && w.limits.Check != nil {
			w.aborted = w.limits.Check(elapsed)
		}
		w.nextCheck = time.Since(w.started) + checkInterval
	}
	if w.aborted == nil {
		w.steps = stepsPerClockReading
	}
	return w.aborted != nil
}

func (w *watch) checkMemory() error {
	switch size := heapSize(); {
	case w.ceiling == 0:
		w.baseline, w.ceiling = size, size+w.limits.Memory
	case size > w.ceiling:
		runtime.GC()
		if size = heapSize(); size-w.baseline > w.limits.Memory {
			return errMemory
		}
		w.ceiling = max(w.ceiling, size+w.limits.Memory/4)
	}
	return nil
}

func heapSize() int {
	sample := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}}
	metrics.Read(sample)
	return int(sample[0].Value.Uint64())
}

// step accounts for work done outside the instruction loop, so that it too can be
// interrupted.
func (vm *VM) step(L *lua.LState, steps int) {
	if w := &vm.watch; w.steps >= steps {
		w.steps -= steps
	} else if w.steps = 0; w.check() {
		raise(L, "%v", w.aborted)
	}
}

// Checkpoint is for a function that may have taken long, or allocated much.
func (vm *VM) Checkpoint(L *lua.LState) { vm.step(L, stepsPerClockReading+1) }

// reserve comes before making a string of that size.
func (vm *VM) reserve(L *lua.LState, size int) {
	vm.grow(L, size)
	vm.step(L, size/bytesPerStep)
}

// grow comes before each addition to a string, which is to reach that size.
func (vm *VM) grow(L *lua.LState, size int) {
	if size > vm.watch.limits.Memory/2 {
		raise(L, "%v", errMemory)
	}
	vm.step(L, 1)
}
