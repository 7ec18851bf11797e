package persist

import (
	"testing"
	"time"
)

func TestALoadIsNotEstimatedBeforeItHasARate(t *testing.T) {
	for _, c := range []struct {
		elapsed           time.Duration
		read, total, want int64
	}{
		{20 * time.Millisecond, 9, 1 << 20, 1},
		{5 * time.Second, 0, 1 << 20, 1},
		{2 * time.Second, 100, 400, 6},
		{2 * time.Second, 500, 400, 0},
	} {
		if got := secondsLeft(c.elapsed, c.read, c.total); got != c.want {
			t.Errorf("%+v: got %d", c, got)
		}
	}
}
