// Package sequence holds what the commands on lists and sorted sets have in common.
package sequence

import (
	"bytes"
	"errors"
	"math"
	"strconv"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/number"
)

// Indexes are the first and last of a range. A negative one counts from the end.
type Indexes struct{ start, stop int64 }

// ParseIndexes reads the two ends of a range.
func ParseIndexes(start, stop []byte) (r Indexes, err error) {
	if r.start, err = engine.Int(start); err == nil {
		r.stop, err = engine.Int(stop)
	}
	return r, err
}

// Within returns the part of the range that a sequence of this length has.
func (r Indexes) Within(length int) (first, count int) {
	start, stop, n := r.start, r.stop, int64(length)
	if start < 0 {
		start = max(start+n, 0)
	}
	if stop < 0 {
		stop += n
	}
	if stop = min(stop, n-1); start > stop {
		return 0, 0
	}
	return int(start), int(stop - start + 1)
}

// LooseFloat reads a number where Redis is less strict than it is with a score:
// the text may be empty, which is 0, start with spaces, and end at a zero byte.
// With saturate, it may also be beyond the range of a float64.
func LooseFloat(text []byte, saturate bool) (f float64, ok bool) {
	if f, ok = number.ParseFloat(text); ok {
		return f, true
	}
	if text = engine.Clip(text, len(text)); len(text) == 0 {
		return 0, true
	}
	text = bytes.TrimLeft(text, " \t\n\v\f\r")
	if f, ok = number.ParseFloat(text); ok || !saturate || bytes.IndexByte(text, '_') >= 0 {
		return f, ok
	}
	f, err := strconv.ParseFloat(string(text), 64)
	return f, (err == nil || errors.Is(err, strconv.ErrRange)) && !math.IsNaN(f)
}
