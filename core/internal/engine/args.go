package engine

import (
	"cmp"
	"math"
	"strconv"

	"github.com/holdfast-kv/holdfast/core/internal/glob"
	"github.com/holdfast-kv/holdfast/core/internal/number"
)

// Is reports whether arg is word, ignoring ASCII case.
func Is(arg []byte, word string) bool {
	if len(arg) != len(word) {
		return false
	}
	for i, char := range arg {
		if toLower(char) != toLower(word[i]) {
			return false
		}
	}
	return true
}

func toLower(char byte) byte {
	if char-'A' < 26 {
		return char + 'a' - 'A'
	}
	return char
}

// Int parses an integer argument.
func Int(arg []byte) (int64, error) {
	if n, ok := number.ParseInt(arg); ok {
		return n, nil
	}
	return 0, ErrNotInteger
}

// IntBetween parses an integer argument from low to high. If problem is not nil,
// it is the error for any other argument.
func IntBetween(arg []byte, low, high int64, problem error) (int64, error) {
	n, err := Int(arg)
	switch {
	case err == nil && low <= n && n <= high:
		return n, nil
	case problem != nil:
		return 0, problem
	case err != nil:
		return 0, err
	}
	return 0, Errorf("value is out of range, value must between %d and %d", low, high)
}

// Count parses an argument that may be 0 or more.
func Count(arg []byte) (int64, error) { return IntBetween(arg, 0, math.MaxInt64, ErrNotPositive) }

// Float parses a floating-point argument, which may be infinite.
func Float(arg []byte) (float64, error) {
	if f, ok := number.ParseFloat(arg); ok {
		return f, nil
	}
	return 0, ErrNotFloat
}

// AddInts returns a sum that must not overflow.
func AddInts(a, b int64) (int64, error) {
	if sum := a + b; (sum > a) == (b > 0) {
		return sum, nil
	}
	return 0, ErrOverflow
}

// DBIndex parses the number of a database.
func (c *Call) DBIndex(arg []byte) (int, error) {
	index, err := IntBetween(arg, math.MinInt32, math.MaxInt32, nil)
	if err == nil && (index < 0 || index >= int64(c.Engine.Keyspace.Databases())) {
		err = ErrDBIndex
	}
	return int(index), err
}

// DeadlineInSeconds turns the timeout of a blocking command into a [Wait] deadline.
func (c *Call) DeadlineInSeconds(arg []byte) (int64, error) {
	seconds, ok := number.ParseFloat(arg)
	if !ok {
		return 0, Error("ERR timeout is not a float or out of range")
	}
	millis := math.Ceil(seconds * 1000)
	if millis >= math.MaxInt64 {
		return 0, errTimeoutRange
	}
	return c.deadlineAfter(int64(max(millis, -1)))
}

// DeadlineInMillis is DeadlineInSeconds for a timeout in whole milliseconds.
func (c *Call) DeadlineInMillis(arg []byte) (int64, error) {
	millis, ok := number.ParseInt(arg)
	if !ok {
		return 0, Error("ERR timeout is not an integer or out of range")
	}
	return c.deadlineAfter(millis)
}

const errTimeoutRange = Error("ERR timeout is out of range")

func (c *Call) deadlineAfter(millis int64) (int64, error) {
	switch {
	case millis < 0:
		return 0, Error("ERR timeout is negative")
	case millis > math.MaxInt64-c.Now():
		return 0, errTimeoutRange
	case millis == 0:
		return 0, nil
	}
	return c.Now() + millis, nil
}

// ScanCursor parses the cursor of a command of the SCAN family. Like Redis 7.2, it
// takes an empty one as 0, and a negative one as the same bits without a sign.
func ScanCursor(arg []byte) (uint64, error) {
	text := cmp.Or(string(arg), "0")
	sign := text[0]
	if sign == '-' || sign == '+' {
		text = text[1:]
	}
	cursor, err := strconv.ParseUint(text, 10, 64)
	if err != nil {
		return 0, Error("ERR invalid cursor")
	}
	if sign == '-' {
		cursor = -cursor
	}
	return cursor, nil
}

// ScanOptions are the options of the SCAN family.
type ScanOptions struct {
	// Match is nil when everything matches.
	Match []byte
	Count int
	// Type is nil when not given.
	Type []byte
}

// ParseScanOptions reads the arguments after the cursor. Only SCAN allows TYPE.
func ParseScanOptions(args [][]byte, allowType bool) (ScanOptions, error) {
	options := ScanOptions{Count: 10}
	for ; len(args) > 0; args = args[2:] {
		switch {
		case len(args) < 2:
			return options, ErrSyntax
		case Is(args[0], "count"):
			count, err := Int(args[1])
			if err != nil {
				return options, err
			} else if count < 1 {
				return options, ErrSyntax
			}
			options.Count = int(min(count, math.MaxInt32))
		case Is(args[0], "match") && string(args[1]) == "*":
			options.Match = nil
		case Is(args[0], "match"):
			if err := glob.CheckCost(args[1]); err != nil {
				return options, err
			}
			options.Match = append([]byte{}, args[1]...)
		case Is(args[0], "type") && allowType:
			options.Type = append([]byte{}, args[1]...)
		default:
			return options, ErrSyntax
		}
	}
	return options, nil
}

// CloneArgs copies arguments that must outlive their command.
func CloneArgs(args [][]byte) [][]byte {
	size := 0
	for _, arg := range args {
		size += len(arg)
	}
	storage, clones := make([]byte, 0, size), make([][]byte, len(args))
	for i, arg := range args {
		storage = append(storage, arg...)
		clones[i] = storage[len(storage)-len(arg) : len(storage) : len(storage)]
	}
	return clones
}
