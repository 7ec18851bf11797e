package hyperloglogs

import (
	"encoding/binary"
	"fmt"
	"math"
	"strings"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/hll"
)

func debug(c *engine.Call) error {
	action, key := c.Args[1], c.Args[2]
	entry := c.LookupWrite(key)
	if !entry.Exists() {
		return engine.Error("ERR The specified key does not exist")
	}
	sketch, err := sketchOf(entry)
	switch {
	case err != nil:
		return err
	case engine.Is(action, "encoding"):
		c.Reply.Status(map[bool]string{true: "dense", false: "sparse"}[sketch.Dense()])
	case engine.Is(action, "decode") && sketch.Dense():
		return engine.Error("ERR HLL encoding is not sparse")
	case engine.Is(action, "decode"):
		c.Reply.BulkString(describeRuns(sketch))
	case engine.Is(action, "todense") || engine.Is(action, "getreg"):
		return unpack(c, key, sketch, engine.Is(action, "getreg"))
	default:
		return engine.Errorf("Unknown PFDEBUG subcommand '%s'", engine.Clip(action, 128))
	}
	return nil
}

func describeRuns(sketch hll.Sketch) string {
	var words []string
	for run := range sketch.Runs() {
		switch {
		case run.Rank > 0:
			words = append(words, fmt.Sprintf("v:%d,%d", run.Rank, run.Length))
		case run.Wide:
			words = append(words, fmt.Sprint("Z:", run.Length))
		default:
			words = append(words, fmt.Sprint("z:", run.Length))
		}
	}
	return strings.Join(words, " ")
}

func unpack(c *engine.Call, key []byte, sketch hll.Sketch, list bool) error {
	var registers hll.Registers
	if registers.Merge(sketch) != nil {
		return errCorrupt
	}
	wasSparse := !sketch.Dense()
	if wasSparse {
		store(c, key, registers.Encode(sketch, 0))
		c.Dirty(1)
	}
	if !list {
		c.Reply.Flag(wasSparse)
		return nil
	}
	c.Reply.Array(len(registers))
	for _, rank := range &registers {
		c.Reply.Int(int(rank))
	}
	return nil
}

// selfTest counts a million elements, and at each power of ten checks that the
// registers survive encoding and that the estimate is within six standard errors.
func selfTest(c *engine.Call) error {
	var registers hll.Registers
	tolerance := 6 * 1.04 / math.Sqrt(hll.Size)
	for n, checkAt := uint64(1), uint64(1); n <= 1e6; n++ {
		if registers.Add(binary.LittleEndian.AppendUint64(nil, n)); n < checkAt {
			continue
		}
		checkAt *= 10
		var decoded hll.Registers
		if err := decoded.Merge(registers.Encode(hll.Empty(), c.Engine.Config.HLLSparseMaxBytes)); err != nil || decoded != registers {
			return engine.Errorf("TESTFAILED the registers of %d elements changed in encoding", n)
		}
		if estimate := registers.Count(); math.Abs(float64(estimate)-float64(n)) > math.Ceil(tolerance*float64(n)) {
			return engine.Errorf("TESTFAILED %d elements are counted as %d", n, estimate)
		}
	}
	c.Reply.OK()
	return nil
}
