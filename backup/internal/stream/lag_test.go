package stream

import (
	"context"
	"testing"
	"time"
)

func TestLagCountsWritesThatAreStillInMemory(t *testing.T) {
	w, now := &window{outbox: new(outbox)}, time.UnixMilli(1_800_000_000_000)
	s := &Stream{windows: []*window{w}}
	want := func(stage string, at time.Time, lag time.Duration) {
		if got := s.lag(at); got != lag {
			t.Errorf("%s: the lag is %v, not %v", stage, got, lag)
		}
	}
	w.effects.push([]byte("write"), now)
	want("at once", now, time.Millisecond)
	want("queued", now.Add(time.Second), time.Second)
	stopped := make(chan struct{})
	close(stopped)
	err := w.effects.drain(context.Background(), stopped, func(time.Time, []byte) error {
		want("being written", now.Add(time.Minute), time.Minute)
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	want("handed on", now.Add(time.Hour), 0)
}
