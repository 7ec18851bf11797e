package sdk

import "context"

// StreamOpener is the server's side of a [LogStreamer]: the plugin host's
// stand-in for such a plugin implements it. Plugins do not.
type StreamOpener interface {
	// OpenStream starts to feed the log at its end. ctx covers only the opening.
	// progress is called from any goroutine, and must not block, after Offsets or
	// Err has changed. One stream is open at a time. While it is, Rewrite first
	// waits until the log is durable up to its position.
	OpenStream(ctx context.Context, progress func()) (Stream, error)
}

// Stream carries the log to a [LogStreamer]. It keeps every byte until that is
// durable, and sends it again after a failure or restart, with no gap and no
// repeat. Its methods are safe for concurrent use, and only Close blocks.
type Stream interface {
	// Send copies whole commands and transactions into the queue and returns the
	// offset after them. With sync it also asks for them to be made durable.
	Send(commands []byte, sync bool) (endOffset int64)
	// RequestSync asks for all that was sent to be made durable.
	RequestSync()
	// Offsets tells how far the log would survive the death of the plugin, and a
	// power cut. Both start at the end of the log and never go back.
	Offsets() (written, durable int64)
	// Pending is the number of bytes sent but not yet written. Send takes any
	// amount, so the caller must hold writers back when this grows.
	Pending() (bytes int64)
	// Err is non-nil while the plugin fails, or has made no progress for its
	// time-out, and nil again once it has caught up. A prompt restart is no error.
	Err() error
	// Close waits, at most for the time-out, until all that was sent is durable,
	// and returns an error if it is not.
	Close() error
}
