package server

import (
	"bytes"
	"math/rand/v2"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/version"
)

// lolwut draws kelp, each stalk from the holdfast that anchors it. Every VERSION
// gives the same kind of picture.
func lolwut(c *engine.Call) error {
	const width, height, spacing = 64, 12, 8
	if len(c.Args) > 2 && engine.Is(c.Args[1], "version") {
		if _, err := engine.Int(c.Args[2]); err != nil {
			return err
		}
	}
	rows := make([][]byte, height)
	for y := range rows {
		rows[y] = bytes.Repeat([]byte(" "), width)
	}
	for root := spacing / 2; root < width; root += spacing {
		copy(rows[height-1][root-1:], `/|\`)
		for x, y, top := root, height-2, rand.IntN(height/2); y >= top; y-- {
			sway := rand.IntN(3)
			rows[y][x] = "(|)"[sway]
			x = min(max(x+sway-1, 0), width-1)
		}
	}
	c.Reply.Verbatim("txt", string(bytes.Join(rows, []byte("\n")))+"\nHoldfast "+version.Holdfast()+", answering as Redis ver. "+version.Redis+"\n")
	return nil
}
