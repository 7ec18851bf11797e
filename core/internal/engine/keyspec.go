package engine

import "github.com/holdfast-kv/holdfast/core/internal/number"

// KeyFlags say what a command does with a key, as in Redis's key specifications.
type KeyFlags uint16

// A key has exactly one of the first four flags.
const (
	KeyRO KeyFlags = 1 << iota
	KeyRW
	KeyOW
	KeyRM
	KeyAccess
	KeyUpdate
	KeyInsert
	KeyDelete
	// NotKey marks a shard channel, which only looks like a key.
	NotKey
	KeyIncomplete
	KeyVariableFlags
)

// KeyFlagNames has the name of each key flag, by bit.
var KeyFlagNames = []string{"RO", "RW", "OW", "RM", "access", "update", "insert", "delete", "not_key", "incomplete", "variable_flags"}

// KeySpec says where some of a command's keys are. Build one with [Key],
// [KeyRange], [KeyCount] or [KeyAfter].
type KeySpec struct {
	Flags KeyFlags
	// First is the position of the first key, of the count, or from where to
	// look for Keyword.
	First int
	// Last is the position of the last key. A negative one counts from the end.
	Last int
	Step int
	// Counted means that the argument at First is the number of keys after it.
	Counted bool
	// Keyword is in upper case. One key follows it, or with Half, the first half
	// of the remaining arguments are keys.
	Keyword string
	Half    bool
}

// KeyArg is one key of a call.
type KeyArg struct {
	Position int
	Flags    KeyFlags
}

// Key is a single key at a fixed position.
func Key(position int, flags KeyFlags) KeySpec { return KeyRange(position, position, 1, flags) }

// KeyRange is every step-th argument from first to last, where -1 is the end.
func KeyRange(first, last, step int, flags KeyFlags) KeySpec {
	return KeySpec{Flags: flags, First: first, Last: last, Step: step}
}

// KeyCount is a number of keys at position, followed by those keys.
func KeyCount(position int, flags KeyFlags) KeySpec {
	return KeySpec{Flags: flags, First: position, Step: 1, Counted: true}
}

// KeyAfter is the key after a keyword that stands at or after position from.
func KeyAfter(keyword string, from int, flags KeyFlags) KeySpec {
	return KeySpec{Flags: flags, First: from, Step: 1, Keyword: keyword}
}

// AppendKeys appends the keys in args, which have the command's arity. Keys that
// a malformed call does not supply are left out.
func (cmd *Command) AppendKeys(keys []KeyArg, args [][]byte) []KeyArg {
	if cmd.FindKeys != nil {
		return append(keys, cmd.FindKeys(args)...)
	}
	for _, spec := range cmd.Keys {
		first, last := spec.bounds(args)
		for i := first; i <= last && i < len(args); i += spec.Step {
			keys = append(keys, KeyArg{i, spec.Flags})
		}
	}
	return keys
}

func (spec KeySpec) bounds(args [][]byte) (first, last int) {
	switch {
	case spec.First >= len(args):
	case spec.Counted:
		if count, ok := number.ParseInt(args[spec.First]); ok && count > 0 && count < int64(len(args)-spec.First) {
			return spec.First + 1, spec.First + int(count)
		}
	case spec.Keyword != "":
		for i := spec.First; i < len(args); i++ {
			if Is(args[i], spec.Keyword) && spec.Half {
				return i + 1, i + (len(args)-i-1)/2
			} else if Is(args[i], spec.Keyword) {
				return i + 1, i + 1
			}
		}
	case spec.Last < 0:
		return spec.First, len(args) + spec.Last
	default:
		return spec.First, spec.Last
	}
	return 0, -1
}
