package strs

import (
	"slices"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/resp"
)

type lcsOptions struct {
	length, positions, runLengths bool
	shortestRun                   int64
}

// run is a stretch that two strings share, by where it starts in each.
type run struct{ inA, inB, length int }

func lcs(c *engine.Call) error {
	a, errA := engine.Text(c.Lookup(c.Args[1]))
	b, errB := engine.Text(c.Lookup(c.Args[2]))
	if errA != nil || errB != nil {
		return engine.Error("ERR The specified keys must contain string values")
	}
	opts, err := parseLCSOptions(c.Args[3:])
	if err != nil {
		return err
	}
	// The bound is on Redis's table of four bytes a cell. It also bounds the time.
	if int64(len(a)+1)*int64(len(b)+1) > c.Engine.Config.ProtoMaxBulkLen/4 {
		return engine.Error("ERR Insufficient memory, transient memory for LCS exceeds proto-max-bulk-len")
	}
	runs := commonRuns(a, b)
	var common []byte
	for _, r := range slices.Backward(runs) {
		common = append(common, a[r.inA:r.inA+r.length]...)
	}
	switch {
	case opts.positions:
		c.Reply.Map(2)
		c.Reply.BulkString("matches")
		replyRuns(c.Reply, runs, opts)
		c.Reply.BulkString("len")
		c.Reply.Int(len(common))
	case opts.length:
		c.Reply.Int(len(common))
	default:
		c.Reply.Bulk(common)
	}
	return nil
}

func parseLCSOptions(args [][]byte) (opts lcsOptions, err error) {
	for i := 0; i < len(args) && err == nil; i++ {
		switch {
		case engine.Is(args[i], "len"):
			opts.length = true
		case engine.Is(args[i], "idx"):
			opts.positions = true
		case engine.Is(args[i], "withmatchlen"):
			opts.runLengths = true
		case engine.Is(args[i], "minmatchlen") && i+1 < len(args):
			i++
			opts.shortestRun, err = engine.Int(args[i])
		default:
			err = engine.ErrSyntax
		}
	}
	if err == nil && opts.length && opts.positions {
		err = engine.Error("ERR If you want both the length and indexes, please just use IDX.")
	}
	return opts, err
}

// commonRuns returns a longest common subsequence, last run first. It keeps two
// rows of lengths, and for each cell one bit: whether to drop a byte of a or of b.
func commonRuns(a, b []byte) []run {
	dropA := make([]byte, len(a)*len(b)/8+1)
	above, row := make([]int32, len(b)+1), make([]int32, len(b)+1)
	for i := range a {
		for j := range b {
			switch cell := i*len(b) + j; {
			case a[i] == b[j]:
				row[j+1] = above[j] + 1
			case above[j+1] > row[j]:
				row[j+1] = above[j+1]
				dropA[cell/8] |= 1 << (cell % 8)
			default:
				row[j+1] = row[j]
			}
		}
		above, row = row, above
	}

	var runs []run
	for i, j := len(a)-1, len(b)-1; i >= 0 && j >= 0; {
		switch cell := i*len(b) + j; {
		case a[i] == b[j]:
			if last := len(runs) - 1; last >= 0 && runs[last].inA == i+1 && runs[last].inB == j+1 {
				runs[last] = run{i, j, runs[last].length + 1}
			} else {
				runs = append(runs, run{i, j, 1})
			}
			i, j = i-1, j-1
		case dropA[cell/8]&(1<<(cell%8)) != 0:
			i--
		default:
			j--
		}
	}
	return runs
}

func replyRuns(reply *resp.Writer, runs []run, opts lcsOptions) {
	mark, count := reply.Mark(), 0
	for _, r := range runs {
		if int64(r.length) < opts.shortestRun {
			continue
		}
		if count++; opts.runLengths {
			reply.Array(3)
		} else {
			reply.Array(2)
		}
		for _, start := range [...]int{r.inA, r.inB} {
			reply.Array(2)
			reply.Int(start)
			reply.Int(start + r.length - 1)
		}
		if opts.runLengths {
			reply.Int(r.length)
		}
	}
	reply.Enclose(mark, resp.Array, count)
}
