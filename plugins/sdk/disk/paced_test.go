package disk

import (
	"errors"
	"io"
	"syscall"
	"testing"
)

// fickleFile fails one sync, as the kernel does, and takes any write.
type fickleFile struct {
	File
	syncs, failing int
}

func (f *fickleFile) Write(p []byte) (int, error) { return len(p), nil }

func (f *fickleFile) Sync() error {
	if f.syncs++; f.syncs == f.failing {
		return syscall.EIO
	}
	return nil
}

func TestNoFailedSyncOfABigFileIsLost(t *testing.T) {
	const stretches = 3
	stretch := make([]byte, syncEvery)
	for failing := range stretches + 2 {
		f := &fickleFile{failing: failing}
		err := writeDurably(f, func(w io.Writer) error {
			for range stretches {
				_, _ = w.Write(stretch) // as a careless caller would
			}
			return nil
		})
		if failing == 0 && (err != nil || f.syncs != stretches+1) || failing > 0 && !errors.Is(err, syscall.EIO) {
			t.Errorf("with sync %d failing: %v after %d syncs", failing, err, f.syncs)
		}
	}
}
