// Package sorting has SORT and SORT_RO, which read lists, sets and sorted sets.
package sorting

import (
	"bytes"

	"github.com/holdfast-kv/holdfast/core/internal/engine"
)

const (
	reads      = engine.KeyRO | engine.KeyAccess
	overwrites = engine.KeyOW | engine.KeyUpdate
)

// Register adds the two commands.
func Register(e *engine.Engine) {
	const categories = engine.CatSet | engine.CatSortedSet | engine.CatList | engine.CatDangerous
	// Specifications without a position stand for the keys of patterns, and the target.
	keys := []engine.KeySpec{engine.Key(1, reads), {Flags: reads}, {Flags: overwrites}}
	e.Register("generic",
		&engine.Command{Name: "sort", Arity: -2, Flags: engine.Write | engine.DenyOOM, Categories: categories,
			Keys: keys, FindKeys: findKeys, Since: "1.0.0", Run: run,
			Summary: "Sorts the elements of a collection, and can store the result."},
		&engine.Command{Name: "sort_ro", Arity: -2, Flags: engine.ReadOnly, Categories: categories,
			Keys: keys[:2], FindKeys: func([][]byte) []engine.KeyArg { return sourceKey() }, Since: "7.0.0", Run: run,
			Summary: "Sorts the elements of a collection."},
	)
}

func sourceKey() []engine.KeyArg { return []engine.KeyArg{{Position: 1, Flags: reads}} }

// findKeys names the last STORE target, which is the one that gets written.
func findKeys(args [][]byte) []engine.KeyArg {
	keys := sourceKey()
	for i := 2; i < len(args); i += 1 + operands(args[i]) {
		if engine.Is(args[i], "store") && i+1 < len(args) {
			keys = append(keys[:1], engine.KeyArg{Position: i + 1, Flags: overwrites})
		}
	}
	return keys
}

// operands counts the arguments that belong to an option.
func operands(word []byte) int {
	switch {
	case engine.Is(word, "limit"):
		return 2
	case engine.Is(word, "by"), engine.Is(word, "get"), engine.Is(word, "store"):
		return 1
	}
	return 0
}

type options struct {
	descending, alphabetic bool
	// unsorted comes from a BY pattern that names the same key for every element.
	unsorted bool
	by       *pattern
	gets     []pattern
	// count is negative for all.
	offset, count int64

	target    []byte
	hasTarget bool
}

func parseOptions(c *engine.Call) (o options, err error) {
	o.count = -1
	for args := c.Args[2:]; len(args) > 0 && err == nil; {
		end := 1 + operands(args[0])
		if end > len(args) {
			return o, engine.ErrSyntax
		}
		err, args = o.parse(c, args[0], args[1:end]), args[end:]
	}
	return o, err
}

func (o *options) parse(c *engine.Call, word []byte, args [][]byte) (err error) {
	switch {
	case engine.Is(word, "asc"):
		o.descending = false
	case engine.Is(word, "desc"):
		o.descending = true
	case engine.Is(word, "alpha"):
		o.alphabetic = true
	case engine.Is(word, "limit"):
		if o.offset, err = engine.Int(args[0]); err == nil {
			o.count, err = engine.Int(args[1])
		}
	case engine.Is(word, "store") && c.Command.Flags&engine.Write != 0:
		o.target, o.hasTarget = args[0], true
	case engine.Is(word, "by") && !bytes.Contains(args[0], []byte("*")):
		o.unsorted = true
	case engine.Is(word, "by"):
		by := parsePattern(args[0])
		o.by, err = &by, allowPatterns(c, "BY")
	case engine.Is(word, "get"):
		o.gets, err = append(o.gets, parsePattern(args[0])), allowPatterns(c, "GET")
	default:
		err = engine.ErrSyntax
	}
	return err
}

// allowPatterns guards keys that cannot be checked beforehand, as their names
// come from the data.
func allowPatterns(c *engine.Call, option string) error {
	if c.Client.Is(engine.Obeyed) || c.Engine.Access.ReadsAllKeys(c) {
		return nil
	}
	return engine.Errorf("%s option of SORT denied due to insufficient ACL permissions.", option)
}

// window returns the part of so many sorted elements that LIMIT selects.
func (o *options) window(length int) (first, count int) {
	first = int(min(max(o.offset, 0), int64(length)))
	if o.count < 0 {
		return first, length - first
	}
	return first, int(min(o.count, int64(length-first)))
}
