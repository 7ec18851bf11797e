package bitmaps

import (
	"math/big"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
	"github.com/holdfast-kv/holdfast/core/internal/number"
)

type fieldAction int

const (
	getField fieldAction = iota
	setField
	addToField
)

type overflow int

const (
	wrap overflow = iota
	saturate
	fail
)

// fieldOp is one operation of BITFIELD.
type fieldOp struct {
	action        fieldAction
	signed        bool
	width, offset int64
	operand       int64
	overflow      overflow
}

// actionNamed returns an action and how many arguments follow its name, or 0.
func actionNamed(word []byte) (action fieldAction, args int) {
	switch {
	case engine.Is(word, "get"):
		return getField, 2
	case engine.Is(word, "set"):
		return setField, 3
	case engine.Is(word, "incrby"):
		return addToField, 3
	}
	return 0, 0
}

// fieldKeys lets ACL treat a BITFIELD that only reads as a read.
func fieldKeys(args [][]byte) []engine.KeyArg {
	for rest := args[2:]; len(rest) > 0; {
		switch {
		case engine.Is(rest[0], "get") && len(rest) > 2:
			rest = rest[3:]
		case engine.Is(rest[0], "overflow") && len(rest) > 1:
			rest = rest[2:]
		default:
			return []engine.KeyArg{{Position: 1, Flags: engine.KeyRW | engine.KeyAccess | engine.KeyUpdate}}
		}
	}
	return []engine.KeyArg{{Position: 1, Flags: engine.KeyRO | engine.KeyAccess}}
}

func parseFieldOps(c *engine.Call) (ops []fieldOp, err error) {
	mode := wrap
	for args := c.Args[2:]; len(args) > 0 && err == nil; {
		if engine.Is(args[0], "overflow") && len(args) > 1 {
			mode, err = parseOverflow(args[1])
			args = args[2:]
			continue
		}
		action, count := actionNamed(args[0])
		if count == 0 || len(args) <= count {
			return nil, engine.ErrSyntax
		}
		op := fieldOp{action: action, overflow: mode}
		if op.signed, op.width, err = parseFieldType(args[1]); err == nil {
			op.offset, err = parseOffset(c, args[2], op.width)
		}
		if action != getField && err == nil {
			op.operand, err = engine.Int(args[3])
		}
		ops, args = append(ops, op), args[1+count:]
	}
	return ops, err
}

func parseOverflow(arg []byte) (overflow, error) {
	for mode, name := range [...]string{wrap: "wrap", saturate: "sat", fail: "fail"} {
		if engine.Is(arg, name) {
			return overflow(mode), nil
		}
	}
	return 0, engine.Error("ERR Invalid OVERFLOW type specified")
}

func parseFieldType(arg []byte) (signed bool, width int64, err error) {
	if len(arg) > 1 {
		width, ok := number.ParseInt(arg[1:])
		if ok && width >= 1 && (arg[0] == 'i' && width <= 64 || arg[0] == 'u' && width <= 63) {
			return arg[0] == 'i', width, nil
		}
	}
	return false, 0, engine.Error("ERR Invalid bitfield type. Use something like i16 u8. Note that u64 is not supported but i64 is.")
}

func bitField(c *engine.Call) error {
	key := c.Args[1]
	ops, err := parseFieldOps(c)
	if err != nil {
		return err
	}
	length := 0
	for _, op := range ops {
		if op.action != getField {
			length = max(length, int((op.offset+op.width+7)/8))
		}
	}
	lookup := c.Lookup
	if length > 0 {
		if lookup = c.LookupWrite; c.Command.Flags&engine.ReadOnly != 0 {
			return engine.Error("ERR BITFIELD_RO only supports the GET subcommand")
		}
	}
	entry := lookup(key)
	text, err := engine.Text(entry)
	if err != nil {
		return err
	}
	// Growing the string is a change even if every operation then fails.
	grows, changes := length > len(text), 0
	if length > 0 {
		text = c.EditString(key, entry, length)
	}
	c.Reply.Array(len(ops))
	for _, op := range ops {
		if op.apply(c, text) {
			changes++
		}
	}
	if changes > 0 || grows {
		c.ChangedBy(key, max(changes, 1), engine.EventString, "setbit")
	}
	return nil
}

func (op fieldOp) apply(c *engine.Call, text []byte) (changed bool) {
	var raw uint64
	for i := range op.width {
		raw = raw<<1 | uint64(bitAt(text, op.offset+i))
	}
	old := op.interpret(raw)
	if op.action == getField {
		c.Reply.Int64(old)
		return false
	}
	result, fits := op.compute(old)
	switch {
	case !fits:
		c.Reply.Null()
		return false
	case op.action == setField:
		c.Reply.Int64(old)
	default:
		c.Reply.Int64(result)
	}
	for i := range op.width {
		putBit(text, op.offset+i, byte(result>>(op.width-1-i)&1))
	}
	return result != old
}

// interpret reads the low bits of raw as the field's type.
func (op fieldOp) interpret(raw uint64) int64 {
	unused := 64 - op.width
	if op.signed {
		return int64(raw) << unused >> unused
	}
	return int64(raw << unused >> unused)
}

// compute returns the field's next value, or false if it must stay as it is.
func (op fieldOp) compute(old int64) (int64, bool) {
	if op.action == setField {
		old = 0
	}
	exact := big.NewInt(op.operand)
	if op.action == setField && !op.signed {
		// Redis takes a negative value for a very large one here.
		exact.SetUint64(uint64(op.operand))
	}
	exact.Add(exact, big.NewInt(old))
	wrapped := op.interpret(uint64(old + op.operand))
	if op.overflow == wrap || exact.IsInt64() && exact.Int64() == wrapped {
		return wrapped, true
	}
	lowest, highest := int64(0), op.interpret(^uint64(0))
	if op.signed {
		lowest = -1 << (op.width - 1)
		highest = ^lowest
	}
	if exact.Sign() < 0 {
		return lowest, op.overflow == saturate
	}
	return highest, op.overflow == saturate
}
