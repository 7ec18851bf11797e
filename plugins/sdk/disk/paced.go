package disk

import "io"

// syncEvery bounds the dirty pages of a big file, to twice as much. Flushing
// gigabytes at once would stall the log's own fsync on the same disk.
const syncEvery = 16 << 20

func writeDurably(f File, write func(io.Writer) error) error {
	w := &pacedWriter{file: f}
	err := write(w)
	if w.awaitSync(); err != nil {
		return err
	}
	if w.err != nil {
		return w.err
	}
	return f.Sync()
}

// pacedWriter syncs one stretch while it writes the next. Its first error sticks,
// since the kernel reports a failed sync only once.
type pacedWriter struct {
	file     File
	unsynced int
	// syncing gives the outcome of the sync in progress, if there is one.
	syncing chan error
	err     error
}

func (w *pacedWriter) Write(p []byte) (n int, err error) {
	if w.err != nil {
		return 0, w.err
	}
	n, w.err = w.file.Write(p)
	if w.unsynced += n; w.unsynced >= syncEvery {
		if w.awaitSync(); w.err == nil {
			outcome := make(chan error, 1)
			w.unsynced, w.syncing = 0, outcome
			go func() { outcome <- w.file.Sync() }()
		}
	}
	return n, w.err
}

func (w *pacedWriter) awaitSync() {
	if w.syncing == nil {
		return
	}
	if err := <-w.syncing; w.err == nil {
		w.err = err
	}
	w.syncing = nil
}
