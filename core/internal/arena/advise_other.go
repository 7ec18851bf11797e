//go:build !linux

package arena

import "golang.org/x/sys/unix"

func adviseHugePages([]byte, bool) {}

// discard is advice: if the kernel declines, memory still works.
func discard(memory []byte) { _ = unix.Madvise(memory, unix.MADV_FREE) }

// WidenGoHeap does nothing without Linux's huge pages.
func WidenGoHeap(int) (done func()) { return func() {} }
