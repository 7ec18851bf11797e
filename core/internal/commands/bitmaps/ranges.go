package bitmaps

import (
	"encoding/binary"
	"math/bits"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
)

// span is a range of a string as a command gives it: both ends included, and
// negative ones counted from the end.
type span struct {
	start, end int64
	// unit is the number of bits in each step.
	unit int64
}

func parseUnit(arg []byte) (int64, error) {
	switch {
	case engine.Is(arg, "bit"):
		return 1, nil
	case engine.Is(arg, "byte"):
		return 8, nil
	}
	return 0, engine.ErrSyntax
}

// parseSpan reads [start [end [unit]]].
func parseSpan(args [][]byte) (s span, err error) {
	s = span{0, -1, 8}
	if len(args) > 0 {
		s.start, err = engine.Int(args[0])
	}
	if len(args) > 1 && err == nil {
		s.end, err = engine.Int(args[1])
	}
	if len(args) > 2 && err == nil {
		s.unit, err = parseUnit(args[2])
	}
	return s, err
}

// within returns the offsets of the first bit and of the one after the last.
func (s span) within(text []byte) (from, to int64) {
	length := int64(len(text)) * 8 / s.unit
	if s.start < 0 {
		s.start = max(s.start+length, 0)
	}
	if s.end < 0 {
		s.end = max(s.end+length, 0)
	}
	return min(s.start, length) * s.unit, (min(s.end, length-1) + 1) * s.unit
}

func bitCount(c *engine.Call) error {
	entry := c.Lookup(c.Args[1])
	text, err := engine.Text(entry)
	switch {
	case err != nil:
		return err
	case !entry.Exists():
		c.Reply.Int(0)
		return nil
	case len(c.Args) == 3 || len(c.Args) > 5:
		return engine.ErrSyntax
	}
	s, err := parseSpan(c.Args[2:])
	if backwards := s.start < 0 && s.end < 0 && s.start > s.end; backwards && (err == nil || s.unit == 0) {
		c.Reply.Int(0)
		return nil
	} else if err != nil {
		return err
	}
	count := 0
	for at, to := s.within(text); at < to; {
		if at%8 == 0 && to-at >= 64 {
			count, at = count+bits.OnesCount64(binary.BigEndian.Uint64(text[at/8:])), at+64
		} else {
			count, at = count+int(bitAt(text, at)), at+1
		}
	}
	c.Reply.Int(count)
	return nil
}

func bitPos(c *engine.Call) error {
	bit, err := engine.Int(c.Args[2])
	if err != nil {
		return err
	} else if bit != 0 && bit != 1 {
		return engine.Error("ERR The bit argument must be 1 or 0.")
	}
	entry := c.Lookup(c.Args[1])
	text, err := engine.Text(entry)
	switch {
	case err != nil:
		return err
	case !entry.Exists():
		c.Reply.Int64(-bit) // endless zeros
		return nil
	case len(c.Args) > 6:
		return engine.ErrSyntax
	}
	s, err := parseSpan(c.Args[3:])
	if err != nil {
		return err
	}
	from, to := s.within(text)
	position := findBit(text, from, to, byte(bit))
	if position < 0 && bit == 0 && len(c.Args) <= 4 && from < to {
		position = to // without an end, zeros follow the string
	}
	c.Reply.Int64(position)
	return nil
}

func findBit(text []byte, at, to int64, bit byte) int64 {
	without := uint64(bit) - 1
	for at < to {
		switch {
		case at%8 == 0 && to-at >= 64 && binary.BigEndian.Uint64(text[at/8:]) == without:
			at += 64
		case bitAt(text, at) == bit:
			return at
		default:
			at++
		}
	}
	return -1
}
