package sandbox

import (
	"encoding/gob"
	"os"
	"os/signal"
	"runtime/debug"
	"runtime/metrics"
	"sync"
	"syscall"
	"time"
)

// ServeIfAsked never returns if this process is a child.
func ServeIfAsked() {
	if len(os.Args) != 2 || os.Args[1] != serveCommand {
		return
	}
	// A service manager signals all the server's processes at once, and the
	// server still needs its policy while it shuts down.
	signal.Ignore(syscall.SIGTERM, syscall.SIGINT, syscall.SIGHUP)
	// Started through /proc/self/exe, the process would be "exe" in top and ps.
	_ = os.WriteFile("/proc/self/comm", []byte("holdfast-policy"), 0)
	debug.SetMemoryLimit(2 * memoryLimit)
	debug.SetMaxStack(memoryLimit)
	serve(gob.NewDecoder(os.Stdin), gob.NewEncoder(os.Stdout))
	os.Exit(0)
}

// serve returns when the parent has gone.
func serve(requests *gob.Decoder, replies *gob.Encoder) {
	var source Source
	if requests.Decode(&source) != nil {
		return
	}
	dog, vm := newWatchdog(), newMachine()
	reply := dog.guard(func() Reply { return vm.load(source) })
	for replies.Encode(reply) == nil {
		var call Call
		if requests.Decode(&call) != nil {
			return
		}
		reply = dog.guard(func() Reply { return vm.call(call) })
	}
}

const watchInterval = 5 * time.Millisecond

// watchdog ends the process when a script passes a limit. It sleeps between calls.
type watchdog struct {
	timer *time.Timer

	mu       sync.Mutex
	watching bool
	// deadline is in processor time.
	deadline time.Duration
	heap     []metrics.Sample
}

func newWatchdog() *watchdog {
	w := &watchdog{heap: []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/memory/classes/heap/objects:bytes"}}}
	w.timer = time.AfterFunc(time.Hour, w.check)
	return w
}

func (w *watchdog) guard(run func() Reply) Reply {
	w.mu.Lock()
	w.watching, w.deadline = true, cpuTime()+cpuLimit
	w.timer.Reset(watchInterval)
	w.mu.Unlock()

	reply := run()

	w.mu.Lock()
	defer w.mu.Unlock()
	w.watching = false
	w.timer.Stop()
	// A leak can grow in calls that are each too short for the timer.
	w.checkMemory()
	return reply
}

func (w *watchdog) check() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if !w.watching {
		return
	}
	w.checkMemory()
	if cpuTime() > w.deadline {
		os.Exit(exitTime)
	}
	w.timer.Reset(watchInterval)
}

// checkMemory goes by what the last collection found alive. The second figure
// includes garbage, and catches growth that outruns the collector.
func (w *watchdog) checkMemory() {
	metrics.Read(w.heap)
	if w.heap[0].Value.Uint64() > memoryLimit || w.heap[1].Value.Uint64() > 3*memoryLimit {
		os.Exit(exitMemory)
	}
}

// cpuTime leaves out the kernel's share. On a virtual machine the first touch of
// memory can take so long that a script which is too large would be called too slow.
func cpuTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // it fails only for bad arguments
	return time.Duration(usage.Utime.Nano())
}
