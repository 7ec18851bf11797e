// Package bitmaps has the commands that treat a string as an array of bits. Bit 0
// is the most significant bit of the first byte.
package bitmaps

import (
	"crypto/subtle"
	"math"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/keyspace"
	"github.com/holdfast-kv/holdfast/core/internal/number"
)

// Register adds the bitmap commands.
func Register(e *engine.Engine) {
	const (
		write   = engine.Write | engine.DenyOOM
		reads   = engine.KeyRO | engine.KeyAccess
		updates = engine.KeyRW | engine.KeyAccess | engine.KeyUpdate
	)
	key := func(flags engine.KeyFlags) []engine.KeySpec { return []engine.KeySpec{engine.Key(1, flags)} }
	commands := []*engine.Command{
		{Name: "getbit", Arity: 3, Flags: engine.ReadOnly | engine.Fast, Keys: key(reads), Since: "2.2.0", Run: getBit,
			Summary: "Reads one bit."},
		{Name: "setbit", Arity: 4, Flags: write, Keys: key(updates), Since: "2.2.0", Run: setBit,
			Summary: "Writes one bit and replies with what it was."},
		{Name: "bitcount", Arity: -2, Flags: engine.ReadOnly, Keys: key(reads), Since: "2.6.0", Run: bitCount,
			Summary: "Counts the bits that are 1."},
		{Name: "bitpos", Arity: -3, Flags: engine.ReadOnly, Keys: key(reads), Since: "2.8.7", Run: bitPos,
			Summary: "Finds the first bit that is 1, or 0."},
		{Name: "bitop", Arity: -4, Flags: write, Since: "2.6.0", Run: bitOp,
			Keys:    []engine.KeySpec{engine.Key(2, engine.KeyOW|engine.KeyUpdate), engine.KeyRange(3, -1, 1, reads)},
			Summary: "Stores the AND, OR, XOR or NOT of strings."},
		{Name: "bitfield", Arity: -2, Flags: write, Keys: key(updates | engine.KeyVariableFlags), FindKeys: fieldKeys, Since: "3.2.0", Run: bitField,
			Summary: "Reads, writes and adds to integers of any width at any bit offset."},
		{Name: "bitfield_ro", Arity: -2, Flags: engine.ReadOnly | engine.Fast, Keys: key(reads), Since: "6.0.0", Run: bitField,
			Summary: "BITFIELD that only reads."},
	}
	for _, cmd := range commands {
		cmd.Categories = engine.CatBitmap
	}
	e.Register("bitmap", commands...)
}

// parseOffset reads a bit offset. Given a field width, "#n" means the nth field.
func parseOffset(c *engine.Call, arg []byte, width int64) (int64, error) {
	scale := int64(1)
	if width > 0 && len(arg) > 0 && arg[0] == '#' {
		scale, arg = width, arg[1:]
	}
	n, ok := number.ParseInt(arg)
	if !ok || n < 0 || n > math.MaxInt64/64 || n*scale/8 >= c.Engine.Config.ProtoMaxBulkLen && !c.Client.Is(engine.Obeyed) {
		return 0, engine.Error("ERR bit offset is not an integer or out of range")
	}
	return n * scale, nil
}

// bitAt reads zeros past the end.
func bitAt(text []byte, offset int64) byte {
	if offset/8 >= int64(len(text)) {
		return 0
	}
	return text[offset/8] >> (7 - offset%8) & 1
}

func putBit(text []byte, offset int64, bit byte) {
	text[offset/8] ^= (bitAt(text, offset) ^ bit) << (7 - offset%8)
}

func getBit(c *engine.Call) error {
	offset, err := parseOffset(c, c.Args[2], 0)
	if err != nil {
		return err
	}
	text, err := engine.Text(c.Lookup(c.Args[1]))
	if err == nil {
		c.Reply.Int(int(bitAt(text, offset)))
	}
	return err
}

func setBit(c *engine.Call) error {
	key := c.Args[1]
	offset, err := parseOffset(c, c.Args[2], 0)
	if err != nil {
		return err
	}
	bit, err := engine.IntBetween(c.Args[3], 0, 1, engine.Error("ERR bit is not an integer or out of range"))
	if err != nil {
		return err
	}
	entry := c.LookupWrite(key)
	text, err := engine.Text(entry)
	if err != nil {
		return err
	}
	old, length := bitAt(text, offset), int(offset/8)+1
	if old != byte(bit) || length > len(text) {
		putBit(c.EditString(key, entry, length), offset, byte(bit))
		c.Changed(key, engine.EventString, "setbit")
	}
	c.Reply.Int(int(old))
	return nil
}

func bitOp(c *engine.Call) error {
	name, destination, keys := c.Args[1], c.Args[2], c.Args[3:]
	and, or, xor, not := engine.Is(name, "and"), engine.Is(name, "or"), engine.Is(name, "xor"), engine.Is(name, "not")
	if !and && !or && !xor && !not {
		return engine.ErrSyntax
	} else if not && len(keys) != 1 {
		return engine.Error("ERR BITOP NOT must be called with a single source key.")
	}
	sources, length := make([][]byte, len(keys)), 0
	for i, key := range keys {
		var err error
		if sources[i], err = engine.Text(c.Lookup(key)); err != nil {
			return err
		}
		length = max(length, len(sources[i]))
	}

	result := make([]byte, length)
	copy(result, sources[0])
	for _, source := range sources[1:] {
		combine(result, source, and, or)
	}
	for i := 0; not && i < length; i++ {
		result[i] ^= 0xff
	}
	if length > 0 {
		c.Put(destination, keyspace.StringValue(result), keyspace.NoExpiry)
		c.Changed(destination, engine.EventString, "set")
	} else if c.Delete(destination) {
		c.Changed(destination, engine.EventGeneric, "del")
	}
	c.Reply.Int(length)
	return nil
}

// combine folds source, padded with zeros, into result: by AND, OR, or else XOR.
func combine(result, source []byte, and, or bool) {
	overlap := result[:len(source)]
	switch {
	case and:
		for i, b := range source {
			overlap[i] &= b
		}
		clear(result[len(source):])
	case or:
		for i, b := range source {
			overlap[i] |= b
		}
	default:
		subtle.XORBytes(overlap, overlap, source)
	}
}
