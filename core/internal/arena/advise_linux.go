package arena

import "golang.org/x/sys/unix"

// Both calls are advice: if the kernel declines, memory still works.

func adviseHugePages(memory []byte, wanted bool) {
	advice := unix.MADV_NOHUGEPAGE
	if wanted {
		advice = unix.MADV_HUGEPAGE
	}
	_ = unix.Madvise(memory, advice)
}

func discard(memory []byte) { _ = unix.Madvise(memory, unix.MADV_DONTNEED) }
