package arena

import (
	"runtime"
	"unsafe"

	"golang.org/x/sys/unix"
)

// WidenGoHeap leaves size free bytes in Go's own heap that will be faulted in as
// huge pages, for a burst of allocation. Go asks for none by itself. Call done after
// the burst, or the kernel would fill the holes that the runtime gives back.
func WidenGoHeap(size int) (done func()) {
	// The collection frees the block, and the advice stays.
	block := make([]byte, size)
	adviseHugePages(block, true)
	start := uintptr(unsafe.Pointer(&block[0]))
	runtime.GC()
	return func() { _, _, _ = unix.Syscall(unix.SYS_MADVISE, start, uintptr(size), unix.MADV_NOHUGEPAGE) }
}
