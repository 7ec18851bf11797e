package trace

import (
	"fmt"
	"math"
	"math/bits"
	"strconv"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/resp"
)

// A histogram has rows of equal buckets. The first row ends at 1 µs, and each
// later one at twice the one before, so a bucket is at most 1/32 of its value wide.
const (
	rowBits = 5
	rowSize = 1 << rowBits
	rows    = 32
	longest = time.Microsecond << (rows - 1)
)

type histogram [rows * rowSize]int64

func bucketOf(took time.Duration) int {
	steps := uint64(min(max(took, 1), longest)-1) * rowSize / uint64(time.Microsecond)
	shift := max(bits.Len64(steps)-rowBits-1, 0)
	return shift*rowSize + int(steps>>shift)
}

// upperMicros is the longest time that falls in a bucket.
func upperMicros(bucket int) float64 {
	shift := max(bucket/rowSize-1, 0)
	return math.Ldexp(float64(bucket-shift*rowSize+1), shift-rowBits)
}

func (h *histogram) add(took time.Duration) { h[bucketOf(took)]++ }

func sum(counts []int64) (total int64) {
	for _, count := range counts {
		total += count
	}
	return total
}

// percentile returns the microseconds within which that share of the calls ended.
func (h *histogram) percentile(percent float64) float64 {
	remaining := max(int64(math.Round(percent/100*float64(sum(h[:])))), 1)
	for bucket, count := range h {
		if remaining -= count; remaining <= 0 {
			return upperMicros(bucket)
		}
	}
	return 0
}

// write gives the running total at the end of each row that has any calls.
func (h *histogram) write(w *resp.Writer) {
	w.Map(2)
	w.BulkString("calls")
	w.Int64(sum(h[:]))
	w.BulkString("histogram_usec")
	mark, used, total := w.Mark(), 0, int64(0)
	for row := range rows {
		if count := sum(h[row*rowSize:][:rowSize]); count > 0 {
			used, total = used+1, total+count
			w.Int64(1 << row)
			w.Int64(total)
		}
	}
	w.Enclose(mark, resp.Map, used)
}

type histograms struct {
	engine *engine.Engine
	// byCommand is indexed by ID, and has nil for a command that has not run.
	byCommand []*histogram
}

func (all *histograms) of(cmd *engine.Command) *histogram {
	if cmd.ID >= len(all.byCommand) || all.byCommand[cmd.ID] == nil {
		all.create(cmd.ID)
	}
	return all.byCommand[cmd.ID]
}

func (all *histograms) create(id int) {
	for len(all.byCommand) <= id {
		all.byCommand = append(all.byCommand, nil)
	}
	all.byCommand[id] = new(histogram)
}

func (all *histograms) info(info *engine.Info) {
	cfg := all.engine.Config
	for id, h := range all.byCommand {
		if h == nil || !cfg.LatencyTracking {
			continue
		}
		var figures []string
		for _, percent := range cfg.LatencyTrackingInfoPercentiles {
			figures = append(figures, fmt.Sprintf("p%s=%.3f", strconv.FormatFloat(percent, 'f', -1, 64), h.percentile(percent)))
		}
		info.Add("latency_percentiles_usec_"+all.engine.Commands()[id].FullName, strings.Join(figures, ","))
	}
}

// report answers LATENCY HISTOGRAM. A command's name stands for its subcommands too.
func (all *histograms) report(c *engine.Call) error {
	named := map[string]bool{}
	for _, name := range c.Args[2:] {
		named[strings.ToLower(string(name))] = true
	}
	mark, count := c.Reply.Mark(), 0
	for id, h := range all.byCommand {
		cmd := all.engine.Commands()[id]
		if h != nil && (len(named) == 0 || named[cmd.FullName] || cmd.Parent != nil && named[cmd.Parent.Name]) {
			count++
			c.Reply.BulkString(cmd.FullName)
			h.write(c.Reply)
		}
	}
	c.Reply.Enclose(mark, resp.Map, count)
	return nil
}
