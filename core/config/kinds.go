package config

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// The texts of the errors about values are Redis's, since CONFIG SET replies with them.
var (
	errArgumentCount = errors.New("wrong number of arguments")
	errNotInteger    = errors.New("argument couldn't be parsed into an integer")
	errNotSize       = errors.New("argument must be a memory value")
)

const (
	maxInt  = math.MaxInt32
	maxLong = math.MaxInt64
)

// kind is the type of a directive's value.
type kind struct {
	// syntax is shown in errors and in the reference.
	syntax string
	// several is set if a line can have more than one argument.
	several bool
	// bare means that a line with no argument is valid.
	bare bool
	// cumulative is set if a line adds to the lines before it, starting from nothing.
	cumulative bool
	zero       any
	// parse must not change old.
	parse func(old any, args []string, at Place) (any, error)
	lines func(value any) [][]string
	// clear, if set, are the arguments that undo earlier lines.
	clear []string
	// redact, if set, takes the secrets out of a line for CONFIG GET.
	redact func(args []string) []string
}

// compound makes a kind whose lines have several arguments.
func compound[T any](syntax string, parse func(T, []string, Place) (T, error), lines func(T) [][]string) kind {
	var zero T
	return kind{
		syntax:  syntax,
		several: true,
		zero:    zero,
		parse:   func(old any, args []string, at Place) (any, error) { return parse(old.(T), args, at) },
		lines:   func(value any) [][]string { return lines(value.(T)) },
	}
}

// single makes a kind of one argument.
func single[T any](syntax string, parse func(string) (T, error), format func(T) string) kind {
	k := compound(syntax,
		func(_ T, args []string, _ Place) (T, error) { return parse(args[0]) },
		func(value T) [][]string { return [][]string{{format(value)}} })
	k.several = false
	return k
}

var yesNo = single("yes|no",
	func(arg string) (bool, error) {
		if yes := strings.EqualFold(arg, "yes"); yes || strings.EqualFold(arg, "no") {
			return yes, nil
		}
		return false, errors.New("argument must be 'yes' or 'no'")
	},
	func(yes bool) string {
		if yes {
			return "yes"
		}
		return "no"
	})

// checked makes a kind of text that check accepts.
func checked(syntax string, check func(string) error) kind {
	return single(syntax, func(arg string) (string, error) { return arg, check(arg) }, func(s string) string { return s })
}

var (
	text = checked("TEXT", func(string) error { return nil })
	path = checked("PATH", checkPath)
)

func checkPath(arg string) error {
	if strings.ContainsRune(arg, 0) {
		return errors.New("a path can't hold a NUL byte")
	}
	return nil
}

// baseName is the name of a file or folder directly inside dir.
func baseName(directive, noun string) kind {
	return checked("NAME", func(arg string) error {
		switch {
		case arg == "":
			return fmt.Errorf("%s can't be empty", directive)
		case strings.ContainsAny(arg, `/\`) || arg == "." || arg == "..":
			return fmt.Errorf("%s can't be a path, just a %s", directive, noun)
		}
		return checkPath(arg)
	})
}

// folder is the kind of dir. Redis changes to each in turn, so a relative one
// continues from the one before.
var folder = func() kind {
	k := path
	k.parse = func(old any, args []string, _ Place) (any, error) {
		if args[0] == "" {
			return nil, errors.New("the path is empty")
		}
		return resolveDir(old.(string), args[0]), checkPath(args[0])
	}
	return k
}()

func resolveDir(from, dir string) string {
	if !filepath.IsAbs(dir) && from != "" {
		// Not filepath.Join, which would cancel ".." against a symbolic link.
		dir = from + string(os.PathSeparator) + dir
	}
	if resolved, err := filepath.EvalSymlinks(dir); err == nil {
		return resolved
	}
	return filepath.Clean(dir)
}

func oneOf(words ...string) kind {
	return single(strings.Join(words, "|"),
		func(arg string) (string, error) {
			if word := strings.ToLower(arg); slices.Contains(words, word) {
				return word, nil
			}
			return "", errNotAmong(words)
		},
		func(word string) string { return word })
}

func errNotAmong(words []string) error {
	return errors.New("argument(s) must be one of the following: " + strings.Join(words, ", "))
}

func decimal(n int64) string { return strconv.FormatInt(n, 10) }

func bounded(syntax string, parse func(string) (int64, error), least, most int64) kind {
	return single(syntax,
		func(arg string) (int64, error) {
			n, err := parse(arg)
			if err == nil && (n < least || n > most) {
				err = fmt.Errorf("argument must be between %d and %d inclusive", least, most)
			}
			return n, err
		}, decimal)
}

func integer(least, most int64) kind { return bounded("NUMBER", parseInteger, least, most) }

func size(least int64) kind { return bounded("SIZE", parseSize, least, maxLong) }

var (
	count     = integer(0, maxInt)
	longCount = integer(0, maxLong)
	port      = integer(0, 65535)
)

// parseInteger takes only the plain spelling, so that 010 is neither 8 nor 10.
func parseInteger(arg string) (int64, error) {
	n, err := strconv.ParseInt(arg, 10, 64)
	if err != nil || decimal(n) != arg {
		return 0, errNotInteger
	}
	return n, nil
}

var units = map[string]int64{"": 1, "b": 1, "k": 1e3, "m": 1e6, "g": 1e9, "kb": 1 << 10, "mb": 1 << 20, "gb": 1 << 30}

func parseSize(arg string) (int64, error) {
	suffix := strings.TrimLeft(arg, "0123456789")
	unit, known := units[strings.ToLower(suffix)]
	n, err := strconv.ParseInt(strings.TrimSuffix(arg, suffix), 10, 64)
	if !known || err != nil || n > maxLong/unit {
		return 0, errNotSize
	}
	return n * unit, nil
}

// sizeOrPercent holds a percentage as a negative number.
var sizeOrPercent = single("SIZE|PERCENT%",
	func(arg string) (int64, error) {
		if n, err := parseSize(arg); err == nil {
			return n, nil
		}
		digits, isPercent := strings.CutSuffix(arg, "%")
		n, err := parseInteger(digits)
		switch {
		case !isPercent || err != nil || n < 0:
			return 0, errors.New("argument must be a memory or percent value")
		case n > 100:
			return 0, errors.New("percentage argument must be less or equal to 100")
		}
		return -n, nil
	},
	func(n int64) string {
		if n < 0 {
			return decimal(-n) + "%"
		}
		return decimal(n)
	})

var permissions = single("OCTAL",
	func(arg string) (int64, error) {
		n, err := strconv.ParseInt(arg, 8, 64)
		switch {
		case err != nil:
			return 0, errors.New("argument couldn't be parsed as an octal number")
		case n < 0 || n > 0o777:
			return 0, errors.New("argument must be between 0 and 777 inclusive")
		}
		return n, nil
	},
	func(n int64) string { return strconv.FormatInt(n, 8) })
