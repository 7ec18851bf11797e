package persist

import (
	"testing"

	"github.com/holdfast-kv/holdfast/plugins/sdk"
)

// unsyncedStream writes at once, and syncs only when the test says so.
type unsyncedStream struct {
	sdk.Stream
	written, durable int64
}

func (s *unsyncedStream) Send(commands []byte, _ bool) int64 {
	s.written += int64(len(commands))
	return s.written
}

func (s *unsyncedStream) Offsets() (written, durable int64) { return s.written, s.durable }
func (s *unsyncedStream) Pending() int64                    { return 0 }
func (s *unsyncedStream) Err() error                        { return nil }

func TestWritesDeferredForABaseWaitForTheirSync(t *testing.T) {
	stream := &unsyncedStream{}
	log := &streamedLog{stream: stream, detached: true}
	rewrite := &streamCut{log: log}
	if _, err := rewrite.cut(); err != nil {
		t.Fatal(err)
	}
	log.Append([]byte("write"), true)
	rewrite.finish(true)
	if backlog, _ := log.Backlog(); backlog != 5 {
		t.Errorf("before the sync, %d bytes wait", backlog)
	}
	stream.durable = stream.written
	if backlog, _ := log.Backlog(); backlog != 0 {
		t.Errorf("after the sync, %d bytes wait", backlog)
	}
}
